"""Correct new counts for a known detector."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from ..files.formats.objects import is_frame, is_sequence
from ..files.hints import Hints, KeyOptions
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of, is_batch, warn_of_guess
from ..problem.chip import labels_of
from ..problem.povm import diagonals, off_diagonals, physical_povm
from ..problem.result import Result
from ..support.checks import Array, InputError, check_array, check_nonnegative, warn
from ..unfolding.chip import LARGEST_VECTOR, warn_of_blind
from ..unfolding.light import regularised
from ..unfolding.maximum_likelihood import most_likely, warn_of_misfit, warn_of_saturation
from .bit_strings import Readout, is_readout

_LEAST_COHERENCE = 0.01  # a smaller entry off the diagonal matters less than a typical readout error


def unfold(
    result: Result | Any,
    counts: Any,
    qubits: Sequence[int] | None = None,
    *,
    regularise: bool = True,
    **options: Unpack[KeyOptions],
) -> Any:
    """Return the distribution x of photon numbers or bit strings behind new counts. It has x ≥ 0 and Σx = 1, and

        probability of outcome n = Σ_k x_k Π_kn

    Where the detector cannot tell states apart, x is a guess among many, and `qdt.estimate` gives intervals that show
    it. The method is derived in book/unfolding.md.

    Args:
        result: This is a result or a POVM. Of a full POVM, the diagonal is used.
        counts: N counts, or a row of them for each experiment, give an array in the POVM's order. So do a Series and a
            DataFrame, which are read by their labels, up to 16 qubits. A dict, or Qiskit's `Counts` or `BitArray`,
            gives a dict by bit string or by photon number, and a list of them gives a list. Past 16 qubits, a dict
            lists only the strings that have some probability.
        qubits: These are the qubits to keep, of which the first becomes qubit 0. The keys have a bit for every qubit of
            the chip, or for just these. See "Using it" in docs/chips.md.
        regularise: If true, a photon counter's x is kept as smooth as the counts allow. False gives the most likely x.
        options: These are `qubit_zero` and `key_base`. See "Options" in docs/files.md.

    This readout favours 0, so 55 zeros in 100 shots come from an even mixture.

    >>> import qdt_core as qdt
    >>> readout = [[0.9, 0.1], [0.2, 0.8]]
    >>> qdt.unfold(readout, [55, 45]).round(3).tolist()
    [0.5, 0.5]
    >>> round(qdt.unfold(readout, {"1": 45, "0": 55})["1"], 3)
    0.5
    """
    hints = Hints(options, KeyOptions)
    warn_of_coherences(result)
    if qubits is not None or getattr(result, "chip", None):
        return _of_qubits(Readout.of(result, qubits), counts, hints)
    matrix = diagonals(physical_povm(result))
    if _is_numbers(counts):
        table = check_nonnegative(check_array(counts, "counts", "N", "D×N"), "counts")
        if table.shape[-1] != matrix.shape[1]:
            raise InputError(f"counts has {table.shape[-1]} outcomes, but the detector has {matrix.shape[1]}.")
        hints.refuse_unused("an array in the POVM's order")
        return _distributions(result, matrix, table, regularise)
    detector = Detector.of(result)
    table, account = counts_of(counts, detector, hints)
    warn_of_guess(account, table)
    distributions = _distributions(result, matrix, table, regularise)
    if is_frame(counts):
        return distributions
    names = detector.state_names(detector.is_mirrored(hints)) or range(len(matrix))
    by_name = [dict(zip(names, row, strict=True)) for row in distributions.reshape(-1, len(matrix)).tolist()]
    return by_name if table.ndim == 2 else by_name[0]


def _of_qubits(readout: Readout, counts: Any, hints: Hints) -> Any:
    experiments, account = readout.read(counts, hints)
    warn_of_guess(account, experiments[0][1])
    found = [readout.unfold(*each) for each in experiments]
    is_numbers = _is_numbers(counts) and readout.matrix is not None
    are_several = (
        len(found) > 1 or hasattr(counts, "columns") or (np.ndim(counts) == 2 if is_numbers else is_batch(counts))
    )
    if (is_numbers or is_frame(counts)) and len(readout.wanted) <= LARGEST_VECTOR:
        return np.array([chances for _, chances in found]) if are_several else found[0][1]
    by_name = [by_string(*each, readout.detector.is_mirrored(hints)) for each in found]
    return by_name if are_several else by_name[0]


def by_string(strings: Array, chances: Array, mirrored: bool) -> dict[str, float]:
    """All the strings in their order; or of long ones, those that were found, with the likeliest first."""
    order = np.argsort(-chances, kind="stable") if strings.shape[1] > LARGEST_VECTOR else slice(None)
    return dict(zip(labels_of(strings[order][:, :: -1 if mirrored else 1]), chances[order].tolist(), strict=True))


def counts_photons(source: Any, matrix: Array) -> bool:
    """Whether the rows are photon numbers. A bare matrix shows it by having more of them than outcomes."""
    is_of_light = isinstance(source, Result) and source.means is not None
    return is_of_light or (len(matrix) > matrix.shape[1] and Detector.of(source).state_names(False) is None)


def warn_of_coherences(source: Any) -> None:
    """Only the diagonal of a full POVM is used. For qubits, that is worth a warning if the rest is clearly there."""
    if not isinstance(source, Result) or source.povm.ndim < 3:
        return
    if source.settings.get("coherent"):
        warn(
            "This detector may be sensitive to the phase, and only the diagonal of its POVM is used. So the result "
            "holds only for light whose phase is random, or was averaged over."
        )
    elif (analysis := source.analysis) and analysis.lower is not None and analysis.upper is not None:
        sizes = np.abs(off_diagonals(source.povm))
        if (sizes > np.maximum(np.abs(analysis.upper - analysis.lower), _LEAST_COHERENCE)).any():
            warn(
                f"This POVM has entries of up to {sizes.max():.2g} off its diagonal, and only the diagonal is used. "
                "So the result for a superposition can be off by as much or more. `estimate` allows for that."
            )


def _distributions(source: Any, matrix: Array, table: Array, regularise: bool) -> Array:
    is_light, rows = counts_photons(source, matrix), np.atleast_2d(table)
    if isinstance(source, Result) and is_readout(source):
        readout = Readout.of(source, None)
        warn_of_blind(readout.rates(), readout.wanted)
    if regularise and is_light:
        analysis = source.analysis if isinstance(source, Result) else None
        shots = np.inf if analysis is None or analysis.shots is None else float(analysis.shots.mean())
        distributions = np.array([regularised(matrix, row, shots) for row in rows])
    else:
        distributions = np.array([most_likely(matrix, row) for row in rows])
    warn_of_saturation(matrix, rows, distributions, is_light)
    if is_light:
        warn_of_misfit(matrix, rows, distributions)
    return distributions if table.ndim == 2 else distributions[0]


def _is_numbers(counts: Any) -> bool:
    """Whether the counts are plain numbers, at any depth, and so have no labels to read."""
    for _ in range(3):
        if is_frame(counts) or isinstance(counts, Mapping | str):
            return False
        if not is_sequence(counts) or not len(counts):
            break
        counts = counts[0]
    return not any(
        hasattr(counts, name) for name in ("get_counts", "join_data", "measurements", "metadata", "__fspath__")
    )
