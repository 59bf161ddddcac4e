"""Quantities of unknown light, corrected for the detector, with intervals."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from ..files.hints import CountOptions, Hints
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of, warn_of_guess
from ..inference import common_scale
from ..problem.povm import diagonals, physical_povm
from ..problem.result import Estimate, Result
from ..support.checks import Array, InputError
from ..unfolding.light_bounds import Compatible, calibration_variances
from ..unfolding.maximum_likelihood import MOST_ROWS, require_counts
from .bit_strings import Readout
from .unfold import counts_photons, unfold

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
    return estimates(result, counts, [quantity], qubits, Hints(options, CountOptions))[0][0]


def estimates(
    result: Any, counts: Any, quantities: Sequence[str], qubits: Sequence[int] | None, hints: Hints
) -> tuple[list[Estimate], str]:
    """Several from one reading of the counts, with the words for how they were read."""
    are_strings = [isinstance(each, str) and bool(each) and not each.strip("IZ") for each in quantities]
    for quantity, is_string in zip(quantities, are_strings, strict=True):
        if not is_string and quantity not in ("mean", "g2"):
            raise InputError(f"quantity must be one of 'mean', 'g2', or a string of I and Z, not {quantity!r}.")
    if any(are_strings) or qubits is not None or getattr(result, "chip", None):
        readout = Readout.of(result, qubits)
        if not all(are_strings):
            raise InputError(_NOT_LIGHT)
        experiments, account = readout.read(counts, hints)
        bits, table = _only(experiments)
        found = [readout.estimate(bits, table, quantity) for quantity in quantities]
    else:
        rows, account = counts_of(counts, Detector.of(result), hints)
        table = _only(np.atleast_2d(rows))
        light = compatible(result, table, unfold(result, table))
        found = [figure_of(result, light, quantity) for quantity in quantities]
    warn_of_guess(account, table)
    return found, account.sentence(table)


def _only(experiments: Any) -> Any:
    if len(experiments) > 1:
        raise InputError(f"estimate takes the counts of one experiment, not of {len(experiments)}.")
    return experiments[0]


def compatible(source: Any, counts: Array, distribution: Array) -> Compatible:
    matrix = diagonals(physical_povm(source))
    if isinstance(source, Result) and not counts_photons(source, matrix):
        raise InputError(_NOT_LIGHT)
    if len(matrix) > MOST_ROWS:
        raise InputError(f"Intervals for light need M ≤ {MOST_ROWS}, but this POVM has {len(matrix)} rows.")
    require_counts(counts)
    variances = calibration_variances(source, distribution) if isinstance(source, Result) else np.zeros(len(counts))
    return Compatible(matrix, counts, variances, distribution)


def figure_of(source: Any, light: Compatible, quantity: str) -> Estimate:
    """An error in the scale of the probes passes into the mean. It leaves g2 alone, as any loss does."""
    if quantity == "g2":
        return light.g2()
    sigma = source.analysis.scale_sigma if isinstance(source, Result) and source.analysis else 0
    return common_scale.widened(light.mean(), sigma, np.inf)
