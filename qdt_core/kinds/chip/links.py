"""Fit a chip's sparse model: a regression for each qubit, whose parents are added one at a time.

A cheap score picks the next candidate among all the other qubits. It is kept if the likelihood then rises by more than
chance would give, with the scatter between circuits allowed for. See "Finding the links" in book/chips.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ...inference.intervals import SPARE_EVENTS
from ...problem.chip import LEAST_CIRCUITS, Chip, Records, chance_at
from ...support.checks import Array
from ...support.floats import NEGLIGIBLE
from ...support.runtime import progress

MOST_PARENTS = 6  # a qubit's neighbours and those on its readout line
_FALSE_LINKS = 0.1  # are expected on a chip that has none
_MOST_TRIALS = 2 * MOST_PARENTS  # candidates that one qubit's search fits
_PRIOR_PRECISION = 1e-6  # of each weight. It only keeps the variance finite of one that no shot measures
_UNSEEN = 0.1  # of an error and of a correct reading are spread over the shots, to keep every chance off 0 and 1
_NEWTON_STEPS, _SETTLED = 200, 1e-7  # the last is in nats. Five steps are usual, and more near a chance of 0
_LONGEST_STEP = 0.8  # of any h, that a step may change it by. So it stays positive
_INDEPENDENT = 1e-3  # of a candidate's variance must be left by the parents so far, or it only repeats them


class QubitFit(NamedTuple):
    """One qubit's regression. `weights` and `covariance` are as in `Chip`.

    parents: the qubits whose bits matter, and Q plus those whose errors do.
    expected: its errors in each circuit.    statistic, freedom: Pearson's χ² of those.
    decrement: what Newton's method still expected to gain.
    """

    parents: list[int]
    weights: Array
    covariance: Array
    cost: float
    expected: Array
    statistic: float
    freedom: float
    decrement: float

    @property
    def dispersion(self) -> float:
        return max(1, self.statistic / self.freedom) if self.freedom >= 1 else 1


def sources_and_partners(parents: list[int], qubits: int) -> tuple[list[int], list[int]]:
    """Of a `QubitFit`'s parents, the qubits whose bits matter, and those whose errors do."""
    return [each for each in parents if each < qubits], [each - qubits for each in parents if each >= qubits]


def threshold(qubits: int) -> float:
    """The p-value below which a link counts. There are Q(Q − 1) kinds of crosstalk, and half as many correlations."""
    return _FALSE_LINKS / max(3 * qubits * (qubits - 1) / 2, 100)


def covariances(states: Array, records: Records) -> tuple[Array, Array]:
    """For each pair of qubits, how many more shots had both errors than each circuit's own rates explain; and the
    variance of that. Both are 2×Q×Q, by the bit that the second qubit holds.
    """
    assert records.errors is not None and records.circuits is not None
    rates, errors = records.wrong / records.trials, records.errors.tocoo()
    weighted = (sparse.diags_array(records.counts) @ records.errors).T.tocsr()
    excess, variances = [], []
    for bit in (False, True):
        kept = states[records.circuits[errors.row], errors.col] == bit
        own = sparse.csr_array((errors.data[kept], (errors.row[kept], errors.col[kept])), errors.shape)
        excess.append((weighted @ own).toarray() - records.wrong.T @ (rates * (states == bit)))
        variances.append((records.wrong * (1 - rates)).T @ (rates * (1 - rates) * (states == bit)))
    return np.array(excess), np.array(variances)


def correlation_scores(excess: Array, variances: Array) -> Array:
    """χ² on two degrees of freedom, for each earlier and later qubit. One more shot's variance tames rare errors."""
    return np.triu((excess**2 / (variances + 1)).sum(axis=0), 1)


class Cells(NamedTuple):
    """One qubit's shots, grouped by their circuit and by the `errors` of its partners.

    design: what its weights multiply.    own_bits: what it holds.    trials, wrong: the shots, and its own errors.
    """

    circuits: Array
    errors: Array
    design: Array
    own_bits: Array
    trials: Array
    wrong: Array

    def chances(self, weights: Array) -> Array:
        """Of an error in each cell, by the qubit's weights for a 0 and for a 1."""
        return chance_at((self.design * weights[self.own_bits.astype(int)]).sum(axis=1))


class Shots:
    """A calibration, arranged for the regressions."""

    def __init__(self, states: Array, records: Records) -> None:
        self.states, self.records, self.values = states, records, states.astype(float)
        self._columns = None if records.errors is None else records.errors.tocsc()

    def cells(self, qubit: int, parents: list[int], others: Sequence[int] = ()) -> Cells:
        """`parents` is in rising order, so the bits come before the errors.

        The errors of the qubits in `others` split the cells further, but are no part of the design.
        """
        sources, partners = sources_and_partners(parents, self.states.shape[1])
        circuits, errors, trials, wrong = self._grouped(qubit, [*partners, *others])
        bits, held = self.values[:, sources][circuits], self.values[:, partners][circuits]
        causes = errors[:, : len(partners)]
        design = np.column_stack([np.ones(len(circuits)), bits, causes * (1 - held), causes * held])
        return Cells(circuits, errors, design, self.states[circuits, qubit], trials, wrong)

    def _grouped(self, qubit: int, partners: list[int]) -> tuple[Array, Array, Array, Array]:
        records, count = self.records, len(self.states)
        if not partners:
            return np.arange(count), np.empty((count, 0)), records.trials[:, qubit], records.wrong[:, qubit]
        assert self._columns is not None and records.circuits is not None and records.counts is not None
        rows = [self._columns.indices[slice(*self._columns.indptr[each : each + 2])] for each in (qubit, *partners)]
        cells = records.circuits << len(partners)
        for place, marked in enumerate(rows[1:]):
            cells[marked] += 1 << place
        trials = np.bincount(cells, records.counts)
        wrong, used = np.bincount(cells[rows[0]], records.counts[rows[0]], len(trials)), np.flatnonzero(trials)
        return used >> len(partners), (used[:, None] >> np.arange(len(partners))) & 1, trials[used], wrong[used]


class _Search:
    def __init__(self, shots: Shots, scores: Array) -> None:
        self.shots, self.scores, self.qubits = shots, scores, shots.states.shape[1]
        self.states, self.records, self.values = shots.states, shots.records, shots.values

    def fit(self, qubit: int, parents: list[int]) -> QubitFit:
        sources, _ = sources_and_partners(parents, self.qubits)
        cells = self.shots.cells(qubit, parents)
        circuits, _, design, own_bits, trials, wrong = cells
        fits = [_regression(design[half], trials[half], wrong[half]) for half in (~own_bits, own_bits)]
        weights, covariance, costs, decrements = map(np.array, zip(*fits, strict=True))
        chances = cells.chances(weights)
        expected = np.bincount(circuits, trials * chances, len(self.states))
        variances = np.bincount(circuits, trials * chances * (1 - chances), len(self.states))
        # As in `scatter.pearson`, a term that is expected less than once counts only as that fraction of one.
        statistic = float(((self.records.wrong[:, qubit] - expected) ** 2 / np.maximum(variances, 1)).sum())
        freedom = np.minimum(variances, 1).mean() * (len(variances) - 2 * (1 + len(sources)))
        return QubitFit(parents, weights, covariance, costs.sum(), expected, statistic, freedom, decrements.sum())

    def _crosstalk_scores(self, qubit: int, fit: QubitFit) -> Array:
        """For each other qubit, about twice the log-likelihood that its bit would gain as a further parent."""
        scores, sources = np.zeros(self.qubits), sources_and_partners(fit.parents, self.qubits)[0]
        trials = self.records.trials[:, qubit]
        odds = (trials - fit.expected) / (fit.expected + _UNSEEN / len(trials))  # against an error
        pulls = (self.records.wrong[:, qubit] - fit.expected) * (1 + odds)  # the slopes of the log-likelihood in h
        for half in (~self.states[:, qubit], self.states[:, qubit]):
            roots, values = np.sqrt((trials * odds)[half] + NEGLIGIBLE)[:, None], self.values[half]
            known = np.linalg.svd(roots * np.column_stack([np.ones(len(values)), values[:, sources]]), False)[0]
            new = roots * values - known @ (known.T @ (roots * values))
            sizes = np.square(new).sum(axis=0)
            is_new = sizes > _INDEPENDENT * np.square(roots).sum()
            scores += np.where(is_new, (pulls[half] / roots[:, 0] @ new) ** 2 / (sizes + NEGLIGIBLE), 0)
        return scores

    def best(self, qubit: int) -> QubitFit:
        fit, tried, level = self.fit(qubit, []), list[int](), threshold(self.qubits)
        has_sources_left = True
        while len(self.states) >= LEAST_CIRCUITS and len(fit.parents) < MOST_PARENTS and len(tried) < _MOST_TRIALS:
            scores = np.concatenate([has_sources_left * self._crosstalk_scores(qubit, fit), self.scores[:, qubit]])
            scores[tried] = 0
            # Of sources that the circuits cannot tell apart, the nearest comes first.
            ties = np.flatnonzero(scores >= (1 - _INDEPENDENT) * scores.max())
            candidate = int(ties[np.abs(ties % self.qubits - qubit).argmin()])
            if special.chdtrc(2, scores[candidate]) > level:
                break
            tried.append(candidate)
            richer = self.fit(qubit, sorted([*fit.parents, candidate]))
            gain = 2 * (fit.cost - richer.cost)
            chance = special.chdtrc(richer.weights.size - fit.weights.size, max(gain, 0))
            if candidate < self.qubits and richer.freedom >= 1:  # the F test, unless shot noise alone is stricter
                chance = max(
                    chance,
                    special.fdtrc(
                        2, richer.freedom, max(gain, 0) / 2 * richer.freedom / (richer.statistic + NEGLIGIBLE)
                    ),
                )
            if chance < level:
                fit = richer
            elif candidate < self.qubits:  # no weaker source would pass either
                has_sources_left = False
        return fit


def _regression(design: Array, trials: Array, wrong: Array) -> tuple[Array, Array, float, float]:
    """Newton's method. Returns the weights, their covariance, minus the log-likelihood, and the last decrement."""
    weights, ridge = np.zeros(design.shape[1]), _PRIOR_PRECISION * np.eye(design.shape[1])
    if not trials.any():
        return weights + np.log(2), np.linalg.inv(ridge), 0.0, 0.0
    right = trials - wrong
    if design.shape[1] > 1 or not (wrong.any() and right.any()):
        wrong, right = (each + _UNSEEN * trials / trials.sum() for each in (wrong, right))
    weights[0] = np.log1p(wrong.sum() / right.sum())
    for _ in range(_NEWTON_STEPS):
        hazards = design @ weights
        odds = 1 / np.expm1(hazards)  # against an error
        gradient = design.T @ (wrong * odds - right)
        step = np.linalg.solve((design.T * wrong * odds * (1 + odds)) @ design + ridge, gradient)
        if (decrement := float(gradient @ step) / 2) < _SETTLED:
            break
        weights += step / max(1, np.abs(design @ step / hazards).max() / _LONGEST_STEP)
    cost = right @ hazards - wrong @ np.log(-np.expm1(-hazards))
    covariance = np.linalg.inv((design.T * trials * odds) @ design + ridge)
    covariance[0, 0] += SPARE_EVENTS / trials.sum() ** 2
    return weights, covariance, float(cost), decrement


def fit_links(shots: Shots, scores: Array) -> list[QubitFit]:
    """`scores` are the `correlation_scores`."""
    search = _Search(shots, scores)
    return [search.best(qubit) for qubit in progress(range(search.qubits), "qubits")]


def chip_of(fits: list[QubitFit], misfits: Array) -> Chip:
    """`misfits` are variances, one for each qubit, that its first weights get beyond those of the fit."""
    most, count = max(fit.weights.shape[1] for fit in fits) - 1, len(fits)
    spare = [most + 1 - fit.weights.shape[1] for fit in fits]
    pairs = list(zip(fits, spare, strict=True))
    chip = Chip(
        parents=np.array(
            [
                fit.parents + [each + count for each in fit.parents if each >= count] + [-1] * more
                for fit, more in pairs
            ],
            int,
        ).reshape(len(fits), most),
        weights=np.array([np.pad(fit.weights, ((0, 0), (0, more))) for fit, more in pairs]),
        covariance=np.array(
            [fit.dispersion * np.pad(fit.covariance, ((0, 0), (0, more), (0, more))) for fit, more in pairs]
        ),
    )
    chip.covariance[:, :, 0, 0] += misfits[:, None]
    return chip
