"""Figures of merit, the test of fit, and the warnings for a chip's sparse model. See book/chips.md."""

import itertools

import numpy as np
from scipy import special

from ...inference.goodness import is_overdispersed
from ...inference.intervals import Z, wilson
from ...inference.readout_figures import normal_estimate, unusable_qubits
from ...problem.chip import LEAST_CIRCUITS, Chip, Records, every_string, labels_of, values_of
from ...problem.result import Analysis, Estimate
from ...support.checks import MAX_QUBITS, Array
from ...support.floats import NEGLIGIBLE
from ...support.words import listed
from .links import MOST_PARENTS, QubitFit, correlation_scores, threshold
from .misfit import Misfit

_OPEN = Estimate(0.0, -1.0, 1.0)
_NEARLY_COMPLETE = 0.9  # of the basis states. Nobody leaves out so few on purpose
_SLOW = 0.3  # of the switches of a shuffled bit. One that switches less often keeps step with the clock
_NOTICEABLE = 0.01  # of the shots. A smaller misfit only widens the intervals: it moves a parity by about 0.01 at most
_LEAST_DEVIATION = 1e-6  # for a qubit that is never misread, whose correlations are then zero


def analyse_chip(
    states: Array, records: Records, chip: Chip, fits: list[QubitFit], pairs: tuple[Array, Array], misfit: Misfit
) -> Analysis:
    """`pairs` are the `covariances` of the errors."""
    statistic, freedom = sum(fit.statistic for fit in fits), sum(fit.freedom for fit in fits)
    ratio, chance = (statistic / freedom, special.chdtrc(freedom, statistic)) if freedom >= 1 else (np.nan, np.nan)
    figures = _errors(states, records, chip, fits) | _links(states, records, fits, pairs)
    warnings = [
        *unusable_qubits(figures, chip.qubits),
        *_blind_spots(states, records, fits, pairs),
        *_drift(states, fits),
        *_left_out(misfit),
    ]
    if is_overdispersed(ratio, chance):
        worst = np.argsort([-fit.dispersion for fit in fits])[:3]
        warnings.append(
            f"The errors scatter between circuits more than shot noise explains: χ² is {ratio:.3g} a degree of "
            f"freedom, and most for the qubits {listed(worst)}. The readout may drift, or have many weak links. The "
            "intervals are widened to match."
        )
    return Analysis(
        kind="qubits",
        figures=figures,
        warnings=tuple(warnings),
        shots=records.trials.max(axis=1),
        dispersion=float(ratio),
        degrees_of_freedom=float(freedom) if freedom >= 1 else np.nan,
        p_value=float(chance),
    )


def _errors(states: Array, records: Records, chip: Chip, fits: list[QubitFit]) -> dict[str, Estimate]:
    """Averages over all basis states, by the model."""
    rates, scatter = chip.rates(np.full(chip.qubits, 1 / 2)), np.array([fit.dispersion for fit in fits])
    trials = np.array([(records.trials * (states == bit)).sum(axis=0) / scatter for bit in (False, True)]).T
    low, high = wilson(rates, trials + NEGLIGIBLE)
    figures = {}
    if trials.all():
        # A whole string is read correctly if each qubit is, given that the ones before it were.
        is_bit = (chip.parents < chip.qubits)[:, None]
        weights = chip.weights * np.pad(is_bit, ((0, 0), (0, 0), (1, 0)), constant_values=True)
        alone = Chip(parents=chip.parents, weights=weights, covariance=chip.covariance)
        right = 1 - alone.rates(np.full(chip.qubits, 1 / 2)).mean(axis=1)
        spread = Z * np.sqrt((np.square(high - low).sum(axis=1) / (4 * Z * right) ** 2).sum())
        value = float(right.prod())
        figures["assignment_fidelity"] = Estimate(
            value, value * float(np.exp(-spread)), min(value * float(np.exp(spread)), 1)
        )
    for qubit, bit in itertools.product(range(chip.qubits), (0, 1)):
        figures[f"error_{bit}[{qubit}]"] = Estimate(*(float(each[qubit, bit]) for each in (rates, low, high)))
    return figures


def _links(states: Array, records: Records, fits: list[QubitFit], pairs: tuple[Array, Array]) -> dict[str, Estimate]:
    """Every pair on a small chip, and only the links on a wide one. Their values come straight from the data."""
    count, figures = states.shape[1], {}
    for victim, source in itertools.permutations(range(count), 2) if count <= MAX_QUBITS else _found(fits, 0):
        figures[f"crosstalk[{source},{victim}]"] = _crosstalk(states, records, fits[victim], source, victim)
    rates, shots = records.wrong / np.maximum(records.trials, 1), records.trials.max(axis=1).sum()
    deviations = np.sqrt((records.wrong * (1 - rates)).sum(axis=0) / shots) + _LEAST_DEVIATION
    excess, variances = (each.sum(axis=0) for each in pairs)
    every = ((b, a) for a, b in itertools.combinations(range(count), 2))
    for b, a in every if count <= MAX_QUBITS else _found(fits, 1):
        scale = shots * deviations[a] * deviations[b]
        measured = normal_estimate(excess[a, b] / scale, (variances[a, b] + abs(excess[a, b]) + 1) / scale**2)
        figures[f"correlation[{a},{b}]"] = _OPEN if records.errors is None else measured
    return figures


def _found(fits: list[QubitFit], kind: int) -> list[tuple[int, int]]:
    """Each qubit with each of its parents, of crosstalk (kind 0) or of correlation (kind 1)."""
    count = len(fits)
    return [
        (qubit, parent % count) for qubit, fit in enumerate(fits) for parent in fit.parents if parent // count == kind
    ]


def _crosstalk(states: Array, records: Records, fit: QubitFit, source: int, victim: int) -> Estimate:
    """The slope of the victim's error against the source's bit, with its other sources held."""
    others = [parent for parent in fit.parents if parent < states.shape[1] and parent != source]
    value = variance = 0.0
    for half in (~states[:, victim], states[:, victim]):
        trials, expected = records.trials[half, victim], fit.expected[half]
        known = np.sqrt(trials)[:, None] * np.column_stack([np.ones(len(trials)), states[half][:, others]])
        new = np.sqrt(trials) * states[half, source]
        new -= known @ np.linalg.lstsq(known, new)[0]
        if new @ new < 1 / 2:  # less than a shot's worth of the source's bit is its own
            return _OPEN
        shares = new / np.sqrt(trials) / (new @ new) / 2
        value += shares @ records.wrong[half, victim]
        variance += shares**2 @ (expected * (1 - expected / trials) + 1 / len(trials))
    return normal_estimate(value, fit.dispersion * variance)


def _blind_spots(states: Array, records: Records, fits: list[QubitFit], pairs: tuple[Array, Array]) -> list[str]:
    """What these circuits cannot show, and what the model cannot hold."""
    (circuits, count), texts = states.shape, []
    more = "`qdt states` lists circuits that can."
    if count <= MAX_QUBITS and circuits > 2 and circuits >= min(_NEARLY_COMPLETE * 2**count, 2**count - 1):
        missing = labels_of(np.delete(every_string(count), values_of(states), axis=0))
        texts.append(
            f"Missing prepared states: {listed(missing)}. So this is a sparse model, and not the measured matrix. If "
            "they were lost by mistake, add them."
        )
    if circuits < LEAST_CIRCUITS:
        what = f"{circuits} circuits cannot show crosstalk"
        what = "One matrix for each qubit cannot show crosstalk or correlations" if records.errors is None else what
        texts.append(f"{what}, so the qubits are taken to be independent, and the fit is not tested for that. {more}")
        if linked := np.argwhere(special.chdtrc(2, correlation_scores(*pairs)) < threshold(count)).tolist():
            texts.append(
                f"The errors of the pairs {listed(map(tuple, linked))} are correlated, which the model leaves out."
            )
        return texts
    ones = states.astype(float)
    together = np.array([one.T @ other for one in (ones, 1 - ones) for other in (ones, 1 - ones)])
    if untested := np.argwhere(np.triu(together.min(axis=0) == 0, 1)).tolist():
        texts.append(
            f"The pairs {listed(map(tuple, untested))} were not prepared in all four ways, so their crosstalk may be "
            f"missed, or put down to another qubit. {more}"
        )
    if crowded := [qubit for qubit, fit in enumerate(fits) if len(fit.parents) == MOST_PARENTS]:
        texts.append(
            f"The qubits {listed(crowded)} may have more than the {MOST_PARENTS} links that the model can hold."
        )
    return texts


def _left_out(misfit: Misfit) -> list[str]:
    kinds = {
        "change with the number of 1s on the chip, as from many weak links": misfit.load,
        "come together with others in a way that pairs of qubits do not explain": misfit.joint,
    }
    return [
        f"The errors of the qubits {listed(marked)} {kind}. The model leaves that out, so their corrected values can "
        "be biased. The intervals of `estimate` are widened to match."
        for kind, variances in kinds.items()
        if (marked := np.flatnonzero(Z * np.sqrt(variances) > _NOTICEABLE)).size
    ]


def _drift(states: Array, fits: list[QubitFit]) -> list[str]:
    """The circuits are taken to have run in the order in which they are listed."""
    ones = states.mean(axis=0)
    is_slow = (states[1:] != states[:-1]).mean(axis=0) < _SLOW * 2 * ones * (1 - ones)
    if suspects := [f"[{source},{victim}]" for victim, source in _found(fits, 0) if is_slow[source]]:
        return [
            f"Drift could pass for the crosstalk {listed(suspects)}: the first qubit of each seldom changes from one "
            "circuit to the next, so it also tells the time. Run the states in a shuffled order, as `qdt states` "
            "lists them."
        ]
    return []
