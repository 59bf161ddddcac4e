"""Estimate quantities of unknown light or qubits, corrected for the detector, with intervals."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from ..files.hints import CountOptions, Hints
from ..files.new_counts import counts_of, warn_of_guess
from ..inference import common_scale
from ..problem.result import Estimate, Result
from ..support.checks import Array, InputError
from ..unfolding.light_bounds import ConfidenceRegion, calibration_variances
from ..unfolding.maximum_likelihood import MOST_ROWS, require_counts
from .calibration import Calibration, read_strings
from .unfold import distributions_of, warn_of_coherences

_NOT_LIGHT = "The mean and g2 are those of light, but the rows of this POVM are not photon numbers."


def estimate(
    result: Result | Any,
    counts: Any,
    quantity: str,
    qubits: Sequence[int] | None = None,
    **options: Unpack[CountOptions],
) -> Estimate:
    """Return an `Estimate` of a quantity of whatever gave `counts`, corrected for the detector, with its 95 % interval.

    For light, the value is that of the distribution from `qdt.unfold`. The interval spans every distribution of fewer
    than M photons that explains the counts, within their noise and that of the calibration. For qubits, the value is
    unbiased, so noise can take it a little past ±1.

    Args:
        result: This is a result, or a bare POVM, which is taken as exact.
        counts: These are the counts of one experiment, in any form that `qdt.read_counts` takes.
        quantity: For light, this is "mean" for ⟨k⟩, or "g2" for ⟨k(k − 1)⟩/⟨k⟩². For qubits, it is a string of I and Z,
            with qubit 0 rightmost.
        qubits: If given, the string is for these qubits, as in `qdt.unfold`.
        options: These are the options of `qdt.read_counts`.

    Pulses of exactly two photons have g2 = 1/2, however many of them the detector loses.

    >>> import qdt_core as qdt
    >>> povm = qdt.detectors.photon_counter(12, 8, efficiency=0.5)
    >>> counts = [25_000, 50_000, 25_000, 0, 0, 0, 0, 0]
    >>> round(qdt.estimate(povm, counts, "mean").value, 2)
    2.0
    >>> round(qdt.estimate(povm, counts, "g2").value, 2)
    0.5
    """
    hints = Hints(options, CountOptions)
    return estimates(Calibration.of(result), counts, [quantity], qubits, hints)[0][0]


def estimates(
    calibration: Calibration, counts: object, quantities: Sequence[str], qubits: Sequence[int] | None, hints: Hints
) -> tuple[list[Estimate], str]:
    """Return an estimate of each quantity from one reading of the counts, and a sentence on how they were read."""
    are_strings = [isinstance(each, str) and bool(each) and not each.strip("IZ") for each in quantities]
    for quantity, is_string in zip(quantities, are_strings, strict=True):
        if not is_string and quantity not in ("mean", "g2"):
            raise InputError(f"quantity must be one of 'mean', 'g2', or a string of I and Z, not {quantity!r}.")
    if any(are_strings) or qubits is not None or calibration.chip:
        readout = calibration.readout(qubits)
        if not all(are_strings):
            raise InputError(_NOT_LIGHT)
        experiments, account = read_strings(counts, calibration.detector, readout, hints)
        _require_one(len(experiments))
        bits, table = experiments[0]
        found = [readout.estimate(bits, table, quantity) for quantity in quantities]
    else:
        rows, account = counts_of(counts, calibration.detector, hints)
        _require_one(len(np.atleast_2d(rows)))
        table = rows.ravel()
        warn_of_coherences(calibration)
        region = confidence_region(calibration, table, distributions_of(calibration, table))
        found = [figure_of(calibration, region, quantity) for quantity in quantities]
    warn_of_guess(account, table)
    return found, account.sentence(table)


def _require_one(experiments: int) -> None:
    if experiments > 1:
        raise InputError(f"estimate takes the counts of one experiment, not of {experiments}.")


def confidence_region(calibration: Calibration, counts: Array, distribution: Array) -> ConfidenceRegion:
    """Return the distributions of photon numbers that explain N counts, of which `distribution` is the estimate."""
    matrix, result = calibration.matrix, calibration.result
    if result is not None and not calibration.counts_photons:
        raise InputError(_NOT_LIGHT)
    if len(matrix) > MOST_ROWS:
        raise InputError(f"Intervals for light need M ≤ {MOST_ROWS}, but this POVM has {len(matrix)} rows.")
    require_counts(counts)
    variances = np.zeros(len(counts)) if result is None else calibration_variances(result, distribution)
    return ConfidenceRegion(matrix, counts, variances, distribution)


def figure_of(calibration: Calibration, region: ConfidenceRegion, quantity: str) -> Estimate:
    """Return the "mean" or the "g2" of the light, with its interval.

    An error in the scale of the probes passes into the mean. It leaves g2 alone, as any loss does.
    """
    if quantity == "g2":
        return region.g2()
    sigma = calibration.analysis.scale_sigma if calibration.analysis else 0
    return common_scale.widened(region.mean(), sigma, np.inf)
