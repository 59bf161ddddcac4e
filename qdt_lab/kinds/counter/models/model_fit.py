"""Fit one physical model of a photon counter by maximum likelihood, with Fisher scoring.

A model's POVM is Π = B R, where B is the loss and background, and the response R gives the chance of each of N outcomes
for each number of absorbed photons. It predicts the probabilities q, D×N, of the outcomes for D probes.

The cost is the deviance 2 Σ n log(n / e) of the counts n against the expected counts e. Where the probes' means μ have
standard deviations σ, they are fitted too, and each adds its ((μ − stated) / σ)². Fisher scoring is Newton's method,
with the Fisher information I for the curvature. See "Fitting a model" in book/models.md.

Counts that were cut from pulse heights have passed a discriminator, and then Π = B R C, with its confusion matrix C.
The errors of C are fitted too, in standard deviations z, and each adds its z² to the cost.
"""

import functools

import numpy as np

from qdt_core import detectors
from qdt_core.support.checks import Array

from ....inference.goodness import pearson
from ....inference.intervals import SPARE_EVENTS, Z
from ....results.result import Estimate
from ...experiment import Confusion
from .counts import LEAST_CHANCE, Counts
from .families import Family
from .scoring import ScoringSystem, inverse, joint_step

MAX_ABSORBED = 600  # Absorbed photons that R tells apart, which bounds its size. Any more act like this number.
# Background counts a pulse above which starts with that background are tried too. Scoring could stall at a start that
# has next to none.
_STRONG_BACKGROUND = 1
_DARK_REACH = 40  # Counts that the strongest background can add to a pulse, for which R needs further rows.
_LEAST_EXPECTED = 1e-3  # The floor on an unseen outcome's expected counts. Below it, rounding passes for information.
_TRIED_EFFICIENCIES = 2.0 ** -np.arange(24)  # Starts for the efficiency. Scoring converges from within a factor of two.
_NEARBY_EFFICIENCIES = np.array([2, 4])  # Factors on another family's efficiency, which is right to within a few times.
_MOST_AT_ONCE = 100_000  # Probes times rows of R that are predicted in one call. More would save no time.

_ROUNDS = 40  # Steps of scoring at most, which is ample, since a model that fits converges in a few.
_HALVINGS = 12  # Lengths tried for one step at most, which is ample, since a model that fits takes full steps.
# The fall in deviance below which a round is the last. Each parameter is then within 0.05 deviations of its optimum.
_TOLERANCE = 0.002
# The difference in deviance within which a step gains what a parabola predicted, and so has landed on the optimum.
_FORECAST_TOLERANCE = 0.01
# The share of the deviance beyond shot noise that a round must remove. A model that gains less will never fit.
_LEAST_GAIN_SHARE = 0.01
_STEP = 1e-6  # The relative step of the finite differences, which trades their rounding against their bias.
_LEAST_STEP = 1e-9  # The least absolute step of the finite differences, for values near 0.
_LARGEST_FALL = 3  # The factor by which a parameter that `is_quadratic` may fall in a round, since it must not reach 0.

# The rise in deviance that ends the interval of a parameter that is at its lower limit. It is −2 log 0.05, since an
# event that was never seen may still be expected three times.
_RISE_FROM_A_LIMIT = 6
_BISECTIONS = 8  # Bisections of the log distance to an end of an interval, which find that to a few percent.
_NEAREST_END = 1e-10  # The distance in a parameter that counts as none, since bisection in the log cannot start from 0.


class ModelFit:
    """The maximum-likelihood fit of one family to the counts. Constructing it runs the fit.

    Attributes:
        family: The family of models.
        counts: The data.
        parameters: The descriptions of the efficiency, the dark counts, and then the family's own parameters.
        values: The fitted values of `parameters`, followed by the errors z of any confusion matrix.
        low: The lower limits of `values`.
        high: The upper limits of `values`.
        means: The fitted means of the D probes.
        predicted: The fitted probabilities q, D×N.
        cost: The deviance at the fit, plus the priors' terms.
        depth: The most rows that the response can have, one for each number of absorbed photons.
    """

    values: Array
    means: Array
    predicted: Array

    def __init__(
        self,
        family: Family,
        counts: Counts,
        near: "ModelFit | None" = None,
        is_thorough: bool = False,
        simpler: "ModelFit | None" = None,
    ) -> None:
        """Fit the family, starting from the parameters that it shares with `near` if no other start is better.

        `near` may also be a fit of the same family to some of the probes, and is then the only start. A fit that has
        no hope of being accepted stops early, unless it `is_thorough`. `simpler` is a fit of the family that this one
        extends, which gives one more start.
        """
        self.family, self.counts, self.parameters = family, counts, family.parameters(counts.outcomes)
        self.depth, self._counted = response_shape(family, counts.dim, counts.outcomes, counts.confusion)
        self._response = functools.lru_cache(maxsize=8)(self._until_saturated)
        self._absorbed = functools.lru_cache(maxsize=4)(self._absorbed_at)
        errors = [(0, -np.inf, np.inf)] * (len(counts.confusion.errors) if counts.confusion else 0)
        start, self.low, self.high = np.array([*(each[1:4] for each in self.parameters), *errors], float).T
        starts = self._starts(start, near) + ([(self._extending(simpler), simpler.means)] if simpler else [])
        self.cost = np.inf
        for number, (values, means) in enumerate(starts):
            self._try(values, means, is_forced=not number)
        self._fisher_scoring(0 if is_thorough else _LEAST_GAIN_SHARE)

    def _starts(self, default: Array, near: "ModelFit | None") -> list[tuple[Array, Array]]:
        """Return the values and the means that the fit may start from, given the family's `default` values."""
        counts = self.counts
        means = np.maximum(counts.stated, counts.sigma)  # At 0, a threshold detector would give no slope to leave by.
        if near and near.family is self.family:
            return [(near.values, means)]
        weakest_count = counts.frequencies[counts.stated.argmin()] @ np.arange(counts.outcomes)
        background = min(weakest_count - counts.stated.min(), self.high[1])  # Counts that its photons cannot explain.
        darks = [default[1], background] if background > _STRONG_BACKGROUND else [default[1]]
        starts = [(self._at_best_efficiency(np.array([1, each, *default[2:]]), means, near), means) for each in darks]
        if near:
            known = {each.name: value for each, value in zip(near.parameters, near.values, strict=False) if value > 0}
            own = [known.get(each.name, each.start) for each in self.parameters]
            shared = np.append(own, near.values[len(near.parameters) :]).clip(self.low, self.high)
            starts += [(shared, near.means), (np.array([*near.values[:2], *default[2:]]), near.means)]
        return starts

    def _extending(self, simpler: "ModelFit") -> Array:
        """Return the values at which this family is the `simpler` fit, or nearly so."""
        known = {each.name: value for each, value in zip(simpler.parameters, simpler.values, strict=False) if each.name}
        own = [known.get(each.name, each.without_effect) for each in self.parameters]
        return np.append(own, simpler.values[len(simpler.parameters) :]).clip(self.low, self.high)

    def _at_best_efficiency(self, lossless: Array, means: Array, near: "ModelFit | None") -> Array:
        """Return the values with the best of some efficiencies in place of their own, which is 1.

        An efficiency only scales the means, so one prediction for several copies of the probes tries several at once.
        """
        tried = _TRIED_EFFICIENCIES if near is None else np.minimum(near.values[0] * _NEARBY_EFFICIENCIES, 1)
        batch, deviances = max(_MOST_AT_ONCE // (len(means) * self.depth), 1), []
        for first in range(0, len(tried), batch):
            predicted = self.predict(lossless, np.outer(tried[first : first + batch], means).ravel())
            deviances.append(self.counts.deviance(predicted.reshape(-1, *self.counts.table.shape)))
        return np.append(tried[np.concatenate(deviances).argmin()], lossless[1:])

    def _try(self, values: Array, means: Array, is_forced: bool = False) -> bool:
        """Move the fit to these parameters and means if that lowers its cost, and return whether it did."""
        predicted = self.predict(values, means)
        cost = float(self.counts.deviance(predicted)) + self._prior(values, means)
        if is_better := is_forced or cost < self.cost:
            self.values, self.means, self.predicted, self.cost = values, means, predicted, cost
        return is_better

    def _until_saturated(self, *shape: float) -> Array:
        """Return the response R at these parameters, without the rows that only repeat its last."""
        response = self.family.response(self.depth, self._counted, *shape)
        changing = np.flatnonzero(np.abs(response - response[-1]).max(axis=1) > LEAST_CHANCE)
        return response[: changing.max(initial=0) + 2]

    def _absorbed_at(self, means: bytes, background: float, depth: int) -> Array:
        """Return `Counts.absorbed` for means that are given as bytes, which a cache can hash."""
        return self.counts.absorbed(np.frombuffer(means), background, depth)

    def _split(self, values: Array) -> tuple[float, Array]:
        """Return the mean background that is absorbed like light, and the response R."""
        own = values[: len(self.parameters)]
        if self.family.darks_are_absorbed:
            return own[1], self._response(*own[2:])
        return 0, self._response(*own[1:])

    def predict(self, values: Array, means: Array) -> Array:
        """Return the probabilities q of the outcomes, D×N, at these parameters and means."""
        return self._discriminated(self._true_counts(values, means), values) + LEAST_CHANCE

    def _true_counts(self, values: Array, means: Array) -> Array:
        """Return the distribution of the detector's own count, before any discriminator, for each of the D probes."""
        if self.family.to_poisson and self.counts.light == "coherent":
            absorbed = values[0] * means + values[1]
            return self.family.to_poisson(absorbed, self._counted, *values[2 : len(self.parameters)])
        background, response = self._split(values)
        return self._absorbed((values[0] * means).tobytes(), background, len(response)) @ response

    def _discriminated(self, chances: Array, values: Array) -> Array:
        """Return the chances of the outcomes, for each row of `chances` of the detector's own count."""
        confusion = self.counts.confusion
        return chances @ confusion.at(values[len(self.parameters) :])[: chances.shape[1]] if confusion else chances

    def cost_at(self, values: Array, means: Array) -> float:
        """Return the deviance at these parameters and means, plus the priors' terms."""
        return float(self.counts.deviance(self.predict(values, means))) + self._prior(values, means)

    def _prior(self, values: Array, means: Array) -> float:
        """Return Σ ((μ − stated) / σ)² over the uncertain means, plus Σ z² over the errors of the confusion matrix."""
        errors = values[len(self.parameters) :]
        return float(self.counts.weights @ (means - self.counts.stated) ** 2 + errors @ errors)

    @property
    def darks_add_to_light(self) -> bool:
        """Whether the dark counts act just as more light would, as two Poisson numbers of absorbed photons add up."""
        return self.family.darks_are_absorbed and self.counts.light == "coherent"

    def _by_light(self) -> Array:
        """Return ∂q/∂(ημ), D×N. The efficiency η and each mean μ act only through that product."""
        absorbed = self.values[0] * self.means
        nudges = np.maximum(_STEP * absorbed, _LEAST_STEP)
        return (self.predict(np.append(1, self.values[1:]), absorbed + nudges) - self.predicted) / nudges[:, None]

    def _linearise(self, *further: Array, unseen: float = _LEAST_EXPECTED) -> ScoringSystem:
        """Return the scoring system at the current fit, with derivatives by finite differences.

        The information is I_ab = Σ_in (S_i / q_in) (∂q_in/∂θ_a) (∂q_in/∂θ_b), for S_i shots of probe i. Uncertain means
        are eliminated by a Schur complement. Each of `further` is ∂q/∂θ, D×N, for one more parameter. See "Fitting a
        model" in book/models.md. An outcome that never came is taken to be expected `unseen` times more.
        """
        counts, predicted = self.counts, self.predicted
        floors = (counts.table == 0) * unseen / counts.shots[:, None]
        roots = np.sqrt(counts.shots[:, None] / (predicted + floors))
        residuals = roots * (counts.frequencies - predicted)
        steps = np.maximum(_STEP * np.abs(self.values), _LEAST_STEP)
        steps = np.where((self.values + steps > self.high) & (self.values > steps), -steps, steps)
        errors = np.arange(len(self.parameters), len(steps))
        by_light = self._by_light()
        by_value = [self.means[:, None] * by_light, *([by_light] if self.darks_add_to_light else [])]
        for place in range(len(by_value), len(self.parameters)):
            moved = self.predict(self.values + np.diag(steps)[place], self.means)
            by_value.append((moved - predicted) / steps[place])
        if counts.confusion:
            true_counts = self._true_counts(self.values, self.means)
            by_value += list(true_counts @ counts.confusion.errors[:, : true_counts.shape[1]])
        slopes = roots * [*by_value, *further]
        flat = slopes.reshape(len(slopes), -1)
        information, score = flat @ flat.T, flat @ residuals.ravel()
        information[errors, errors] += 1
        score[errors] -= self.values[errors]
        if not counts.sigma.any():
            unmoved = np.zeros((len(self.means), len(slopes)))
            return ScoringSystem(information, score, 0 * self.means, unmoved, unmoved)
        by_mean = roots * self.values[0] * by_light
        variances = counts.sigma**2 / (1 + counts.sigma**2 * (by_mean**2).sum(axis=1))
        coupling = np.einsum("dn,pdn->dp", by_mean, slopes)
        own_step = variances * ((by_mean * residuals).sum(axis=1) - counts.weights * (self.means - counts.stated))
        following = variances[:, None] * coupling
        information, score = information - coupling.T @ following, score - own_step @ coupling
        return ScoringSystem(information, score, own_step, following, coupling)

    def _fisher_scoring(self, least_gain_share: float) -> None:
        """Take steps I⁻¹ score within the parameters' limits, and halve each until it lowers the cost."""
        quadratic = [place for place, each in enumerate(self.parameters) if each.is_quadratic]
        for _ in range(_ROUNDS):
            local = self._linearise()
            floor = self.low.copy()
            floor[quadratic] = self.values[quadratic] / _LARGEST_FALL
            step, mean_step = joint_step(local, floor - self.values, self.high - self.values, self.means)
            start, before = self.values, self.cost
            for length in 2.0 ** -np.arange(_HALVINGS):
                values = (self.values + length * step).clip(self.low, self.high)
                if self._try(values, np.maximum(self.means + length * mean_step, 0)):
                    break
            gain = before - self.cost
            foreseen = 2 * local.score @ step - step @ local.information @ step
            # A step that was cut short by `_LARGEST_FALL` has not reached the optimum, even if it gained as foreseen.
            is_cut_short = ((floor > self.low) & (step <= floor - start)).any()
            is_parabola = abs(gain - foreseen) < _FORECAST_TOLERANCE and not is_cut_short
            if is_parabola or gain < max(_TOLERANCE, least_gain_share * (self.cost - 2 * self.counts.table.size)):
                return

    @property
    def free_parameters(self) -> int:
        """The number of parameters inside their limits, since one at a limit uses up no degree of freedom."""
        return int(((self.low < self.values) & (self.values < self.high))[: len(self.parameters)].sum())

    def goodness(self) -> tuple[float, float]:
        """Return Pearson's χ², with the priors' terms added, and its degrees of freedom."""
        counts = self.counts
        statistic, terms = pearson(counts.table, self.predicted, counts.shots)
        return statistic + self._prior(self.values, self.means), terms - self.free_parameters

    def povm(self) -> Array:
        """Return the fitted model's POVM, M×N, with any discriminator. See "The families" in book/models.md."""
        background, response = self._split(self.values)
        dim, efficiency = self.counts.dim, self.values[0]
        absorbed = detectors.photon_counter(dim, len(response), efficiency=efficiency, dark_counts=background)
        povm = self._discriminated(absorbed @ response, self.values).clip(0)
        return povm / povm.sum(axis=1, keepdims=True)

    @functools.cached_property
    def covariance(self) -> Array:
        """The covariance of `values`, by the Fisher information, with zeros where one is held."""
        free, covariance = np.ix_(*[self.low < self.high] * 2), np.zeros((len(self.values),) * 2)
        # An outcome that never came allows a few counts, however near 0 the fit has put it.
        covariance[free] = inverse(self._linearise(unseen=SPARE_EVENTS).information[free])
        return covariance

    def deviations(self) -> Array:
        """Return the standard deviation of each of `values`."""
        return np.sqrt(np.diag(self.covariance))

    def figures(self) -> dict[str, Estimate]:
        """Return the named parameters with their 95 % intervals.

        Each side is the wider of two: 1.96 deviations by the Fisher information, and the limit that the likelihood
        ratio sets with the other parameters held. The first allows for the other parameters. The second holds for a
        parameter that rests on a few counts. See "Fitting a model" in book/models.md.
        """
        deviations = self.deviations()
        figures = {}
        for place, parameter in enumerate(self.parameters):
            if parameter.name:
                value = float(self.values[place])
                below = self._likelihood_limit(place, parameter.low, Z * deviations[place])
                above = self._likelihood_limit(place, parameter.high, Z * deviations[place])
                figures[parameter.name] = Estimate(value, value - below, value + above)
        return figures

    def extended(self, slope: Array, spread: float) -> tuple[Array, Array]:
        """Return the values and the deviations of the parameters if one more were fitted, by one step of scoring.

        That one comes last. It has the derivative `slope` = ∂q/∂θ, D×N, and a Gaussian prior of this `spread` about 0.
        """
        local, values = self._linearise(slope), np.append(self.values, 0)
        local.information[-1, -1] += 1 / spread**2
        low, high = np.append(self.low, -np.inf), np.append(self.high, np.inf)
        step, _ = joint_step(local, low - values, high - values, self.means)
        return values + step, np.sqrt(np.diag(inverse(local.information)))

    def _likelihood_limit(self, place: int, limit: float, least: float) -> float:
        """Return how far the parameter at `place` can move towards `limit` before the data reject it.

        The distance is found by bisection. It is no less than `least`, unless the limit itself is nearer.
        """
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


def response_shape(family: Family, dim: int, outcomes: int, confusion: Confusion | None) -> tuple[int, int]:
    """Return the most rows of the response R, and its columns, for a POVM of `dim` rows and so many `outcomes`."""
    # A discriminator may read the count N as less, and so it must be told from the higher ones.
    counted = outcomes + (confusion is not None and not family.is_bounded)
    return min(family.depth(counted), dim + _DARK_REACH, MAX_ABSORBED), counted
