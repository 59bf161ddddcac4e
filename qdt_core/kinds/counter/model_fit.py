"""Fit one physical model by maximum likelihood, with Fisher scoring. See "Fitting a model" in book/models.md.

The cost is the deviance 2 Σ n log(n / e) of the counts n against the expected e. Where the probes' means are
uncertain they are fitted too, and each adds its ((μ − stated) / σ)².
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ... import detectors
from ...inference.goodness import pearson
from ...inference.intervals import Z
from ...physics import photon_statistics
from ...problem.result import Estimate
from ...support.checks import Array
from .families import Family

DEEPEST = 600  # absorbed photons that a response follows; any more are taken to act like so many
_DARK_REACH = 40  # counts that the strongest background can add to a pulse
_LEAST_CHANCE = 1e-14  # of an outcome, so that a count which a model forbids costs much, but not infinitely much
_LEAST_EXPECTED = 1e-3  # counts. In outcomes that are rarer and never came, rounding would pass for information
_ROUNDS, _HALVINGS = 40, 12  # a model that fits settles in a few rounds, with full steps
_SETTLED = 0.002  # in the deviance. A parameter is then within a twentieth of a deviation of its optimum
_FORESEEN = 0.01  # a step that gains what a parabola foretold, to within this, has landed on the optimum
_STALLED = 0.01  # of the deviance beyond what shot noise explains: a round that gains less will never make it fit
_STEP, _LEAST_STEP = 1e-6, 1e-9  # of the finite differences: relative, and absolute
_LARGEST_FALL = 3  # times, in one round, of a parameter that must not reach 0
_RIDGE = 1e-12  # on the scaled information, so that a parameter which the data leave open gets a vast variance
_TRIED_EFFICIENCIES = 2.0 ** -np.arange(24)  # scoring finds the optimum from within a factor of two
_RISE_FROM_A_LIMIT = 6  # −2 log 0.05: an event that was never seen may still be expected three times
_BISECTIONS = 8  # in the logarithm of the distance: they find an end of an interval to a few percent
_NEAREST_END = 1e-10


@dataclass(eq=False)
class Counts:
    """The data: D×N counts from light of this kind. `sigma` is zero where a mean is exact."""

    kind: str
    stated: Array
    sigma: Array
    table: Array
    dim: int

    def __post_init__(self) -> None:
        self.shots, self.outcomes = self.table.sum(axis=1), self.table.shape[1]
        self.frequencies, self.seen = self.table / self.shots[:, None], np.flatnonzero(self.table)
        self.weights = np.divide(1, self.sigma**2, out=np.zeros(len(self.sigma)), where=self.sigma > 0)

    def thinned(self, count: int) -> "Counts":
        """About so many probes: half evenly spread in the order of their means, and half in its logarithm."""
        ranks = np.concatenate([space(1, len(self.stated), count // 2) for space in (np.linspace, np.geomspace)])
        kept = np.argsort(self.stated)[np.unique(ranks.round().astype(int)) - 1]
        return Counts(self.kind, self.stated[kept], self.sigma[kept], self.table[kept], self.dim)

    def absorbed(self, means: Array, dark_counts: float, depth: int) -> Array:
        """D × depth: how many photons are absorbed. Loss keeps the kind of light, and only lowers its mean."""
        if self.kind == "coherent":
            chances = _poisson(means + dark_counts, depth - 1)
        else:
            background = np.triu(linalg.toeplitz(_poisson(np.array([dark_counts]), depth - 1)[0]))
            chances = photon_statistics.distributions(self.kind, means, depth - 1) @ background
        return np.column_stack([chances, (1 - chances.sum(axis=1)).clip(0)])


def _poisson(means: Array, size: int) -> Array:
    steps, logarithms = np.arange(size), np.log(np.maximum(means, _LEAST_CHANCE**2))
    exponents = np.column_stack([logarithms, means, np.ones(len(means))]) @ np.array(
        [steps, -np.ones(size), -special.gammaln(steps + 1)]
    )
    np.maximum(exponents, 3 * np.log(_LEAST_CHANCE), out=exponents)  # subnormal numbers are slow
    return np.exp(exponents, out=exponents)


class _Linearised(NamedTuple):
    """With the means eliminated: the information and the score of the parameters, and how the means follow them."""

    information: Array
    score: Array
    own_step: Array
    following: Array


class ModelFit:
    """`values` holds the efficiency, the dark counts, and then the family's own parameters."""

    values: Array
    means: Array

    def __init__(self, family: Family, counts: Counts, near: "ModelFit | None" = None) -> None:
        """The fit starts from the parameters that it shares with the fit `near`, if no other start is better.

        That may be a fit of the same family to some of the probes.
        """
        self.family, self.counts, self.parameters = family, counts, family.parameters(counts.outcomes)
        self.depth = min(family.depth(counts.outcomes), counts.dim + _DARK_REACH, DEEPEST)
        self._response = functools.lru_cache(maxsize=8)(self._until_saturated)
        self._absorbed = functools.lru_cache(maxsize=4)(self._absorbed_at)
        start, self.low, self.high = np.array([each[1:4] for each in self.parameters], float).T
        starts = [(np.array([each, *start[1:]]), counts.stated) for each in _efficiencies(near)]
        if near and near.family is family:
            starts = [(near.values, counts.stated)]
        elif near:
            known = {each.name: value for each, value in zip(near.parameters, near.values, strict=True) if value > 0}
            shared = np.array([known.get(each.name, each.start) for each in self.parameters])
            starts += [(shared, near.means), (np.array([*near.values[:2], *start[2:]]), near.means)]
        costs = [self.cost_at(*pair) for pair in starts]
        (self.values, self.means), self.cost = starts[np.argmin(costs)], min(costs)
        self._descend()

    def _until_saturated(self, *shape: float) -> Array:
        """The response, without the rows that only repeat its last."""
        response = self.family.response(self.depth, self.counts.outcomes, *shape)
        changing = np.flatnonzero(np.abs(response - response[-1]).max(axis=1) > _LEAST_CHANCE)
        return response[: changing.max(initial=0) + 2]

    def _absorbed_at(self, means: bytes, background: float, depth: int) -> Array:
        return self.counts.absorbed(np.frombuffer(means), background, depth)

    def _split(self, values: Array) -> tuple[float, Array]:
        """The background that is absorbed like light, and the response."""
        if self.family.darks_are_absorbed:
            return values[1], self._response(*values[2:])
        return 0, self._response(*values[1:])

    def chances(self, values: Array, means: Array) -> Array:
        if self.family.to_poisson and self.counts.kind == "coherent":
            absorbed = values[0] * means + values[1]
            return self.family.to_poisson(absorbed, self.counts.outcomes, *values[2:]) + _LEAST_CHANCE
        background, response = self._split(values)
        return self._absorbed((values[0] * means).tobytes(), background, len(response)) @ response + _LEAST_CHANCE

    def cost_at(self, values: Array, means: Array) -> float:
        counts, chances = self.counts, self.chances(values, means)
        ratios = chances.take(counts.seen) / counts.frequencies.take(counts.seen)
        surplus = counts.shots @ (chances.sum(axis=1) - 1)
        return 2 * float(surplus - counts.table.take(counts.seen) @ np.log(ratios)) + self._prior(means)

    def _prior(self, means: Array) -> float:
        return float(self.counts.weights @ (means - self.counts.stated) ** 2)

    def _linearise(self) -> _Linearised:
        counts, chances = self.counts, self.chances(self.values, self.means)
        floors = (counts.table == 0) * _LEAST_EXPECTED / counts.shots[:, None]
        roots = np.sqrt(counts.shots[:, None] / (chances + floors))
        residuals = roots * (counts.frequencies - chances)
        steps = np.maximum(_STEP * np.abs(self.values), _LEAST_STEP)
        steps = np.where(self.values + steps > self.high, -steps, steps)
        moved = [self.chances(self.values + step, self.means) for step in np.diag(steps)]
        slopes = np.array([(each - chances) * roots / step for each, step in zip(moved, steps, strict=True)])
        flat = slopes.reshape(len(steps), -1)
        information, score = flat @ flat.T, flat @ residuals.ravel()
        if not counts.sigma.any():
            return _Linearised(information, score, 0 * self.means, np.zeros((len(self.means), len(steps))))
        nudges = np.maximum(_STEP * self.means, _LEAST_STEP)
        by_mean = roots * (self.chances(self.values, self.means + nudges) - chances) / nudges[:, None]
        variances = counts.sigma**2 / (1 + counts.sigma**2 * (by_mean**2).sum(axis=1))
        coupling = np.einsum("dn,pdn->dp", by_mean, slopes)
        own_step = variances * ((by_mean * residuals).sum(axis=1) - counts.weights * (self.means - counts.stated))
        following = variances[:, None] * coupling
        return _Linearised(information - coupling.T @ following, score - own_step @ coupling, own_step, following)

    def _descend(self) -> None:
        for _ in range(_ROUNDS):
            local = self._linearise()
            floor = np.where([each.is_quadratic for each in self.parameters], self.values / _LARGEST_FALL, self.low)
            step = _bounded_step(local, floor - self.values, self.high - self.values)
            mean_step, start, before = local.own_step - local.following @ step, self.values, self.cost
            for length in 2.0 ** -np.arange(_HALVINGS):
                values = np.clip(self.values + length * step, self.low, self.high)
                means = np.maximum(self.means + length * mean_step, 0)
                if (cost := self.cost_at(values, means)) < before:
                    self.values, self.means, self.cost = values, means, cost
                    break
            gain, foreseen = before - self.cost, 2 * local.score @ step - step @ local.information @ step
            is_parabola = abs(gain - foreseen) < _FORESEEN and not ((floor > self.low) & (step <= floor - start)).any()
            if is_parabola or gain < max(_SETTLED, _STALLED * (self.cost - 2 * self.counts.table.size)):
                return

    @property
    def free_parameters(self) -> int:
        """One that sits at its limit has used up no degree of freedom."""
        return int(((self.low < self.values) & (self.values < self.high)).sum())

    def goodness(self) -> tuple[float, float]:
        """χ², and its degrees of freedom."""
        counts = self.counts
        statistic, terms = pearson(counts.table, self.chances(self.values, self.means), counts.shots)
        return statistic + self._prior(self.means), terms - self.free_parameters

    def povm(self) -> Array:
        background, response = self._split(self.values)
        absorbed = detectors.photon_counter(
            self.counts.dim, len(response), efficiency=self.values[0], dark_counts=background
        )
        povm = (absorbed @ response).clip(0)
        return povm / povm.sum(axis=1, keepdims=True)

    def figures(self) -> dict[str, Estimate]:
        """Each interval is the wider of two: 1.96 deviations by Fisher's information, and the reach of the likelihood.

        The first allows for the other parameters. The second holds for a parameter that rests on a few counts.
        """
        deviations = np.sqrt(np.diag(_inverse(self._linearise().information)))
        figures = {}
        for place, parameter in enumerate(self.parameters):
            if parameter.name:
                value = float(self.values[place])
                below, above = (
                    self._reach(place, end, Z * deviations[place]) for end in (parameter.low, parameter.high)
                )
                figures[parameter.name] = Estimate(value, value - below, value + above)
        return figures

    def _reach(self, place: int, limit: float, least: float) -> float:
        """How far one parameter can move towards `limit` before the data object, but no less than `least`."""
        room = limit - self.values[place]
        at_a_limit = self.values[place] - self.low[place] < _NEAREST_END
        allowed = self.cost + (_RISE_FROM_A_LIMIT if at_a_limit else Z**2)

        def is_allowed(distance: float) -> bool:
            values = self.values + np.copysign(distance, room) * (np.arange(len(self.values)) == place)
            return self.cost_at(values.clip(self.low, self.high), self.means) < allowed

        near, far = max(least, _NEAREST_END), abs(room)
        if near >= far or not is_allowed(near):
            return float(min(near, far))
        for _ in range(_BISECTIONS):
            middle = np.sqrt(near * far)
            near, far = (middle, far) if is_allowed(middle) else (near, middle)
        return float(far)


def _efficiencies(near: ModelFit | None) -> Sequence[float]:
    """Another family's efficiency is right to within a few times."""
    return _TRIED_EFFICIENCIES.tolist() if near is None else np.minimum(near.values[0] * np.array([2, 4]), 1).tolist()


def _inverse(information: Array) -> Array:
    scales = np.sqrt(np.maximum(np.diag(information), _RIDGE))
    levels, axes = np.linalg.eigh(information / np.outer(scales, scales))
    return (axes / np.maximum(levels, _RIDGE)) @ axes.T / np.outer(scales, scales)


def _bounded_step(local: _Linearised, low: Array, high: Array) -> Array:
    """The scoring step. The first parameter to cross a limit is held there, and the step of the rest is found anew."""
    step = np.zeros(len(low))
    free = ~(((low == 0) & (local.score <= 0)) | ((high == 0) & (local.score >= 0)))
    while free.any():
        score = local.score - local.information[:, ~free] @ step[~free]
        step[free] = _inverse(local.information[np.ix_(free, free)]) @ score[free]
        inside = np.clip(step, low, high)
        if np.array_equal(inside, step):
            break
        first = np.argmin(np.divide(inside, step, out=np.ones(len(step)), where=inside != step))
        step[first], free[first] = inside[first], False
    return step
