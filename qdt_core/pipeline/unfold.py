"""Correct new counts for a known detector."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from ..files.formats.objects import is_frame, is_sequence
from ..files.hints import Hints, KeyOptions
from ..files.meaning.account import Account
from ..files.new_counts import counts_of, is_batch, warn_of_guess
from ..problem.chip import labels_of
from ..problem.povm import off_diagonals
from ..problem.result import Result
from ..support.checks import Array, InputError, check_array, check_nonnegative, warn
from ..unfolding.chip import LARGEST_VECTOR, warn_of_blind
from ..unfolding.light import regularised
from ..unfolding.maximum_likelihood import most_likely, warn_of_misfit, warn_of_saturation
from ..unfolding.readout import Readout, Strings
from .calibration import Calibration, read_strings

Announce = Callable[[Account, Array], None]  # This tells the user how the counts were read, before they are unfolded.
_LEAST_COHERENCE = 0.01  # A smaller entry off the diagonal matters less than a typical readout error.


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
    hints, calibration = Hints(options, KeyOptions), Calibration.of(result)
    warn_of_coherences(calibration)
    if qubits is not None or calibration.chip:
        return _in_form_of_counts(calibration, calibration.readout(qubits), counts, hints)
    detector = calibration.detector
    dim, outcomes = detector.shape
    if _is_numbers(counts):
        table = check_nonnegative(check_array(counts, "counts", "N", "D×N"), "counts")
        if table.shape[-1] != outcomes:
            raise InputError(f"counts has {table.shape[-1]} outcomes, but the detector has {outcomes}.")
        hints.refuse_unused("an array in the POVM's order")
        return distributions_of(calibration, table, regularise)
    table, account = counts_of(counts, detector, hints)
    warn_of_guess(account, table)
    distributions = distributions_of(calibration, table, regularise)
    if is_frame(counts):
        return distributions
    names = detector.state_names(detector.is_mirrored(hints)) or range(dim)
    by_name = [dict(zip(names, row, strict=True)) for row in distributions.reshape(-1, dim).tolist()]
    return by_name if table.ndim == 2 else by_name[0]


def unfold_qubits(
    calibration: Calibration, readout: Readout, counts: object, hints: Hints, announce: Announce
) -> list[Strings]:
    """Read new counts of qubits, and return each experiment's strings and their probabilities."""
    experiments, account = read_strings(counts, calibration.detector, readout, hints)
    announce(account, experiments[0][1])
    return [readout.unfold(*each) for each in experiments]


def _in_form_of_counts(calibration: Calibration, readout: Readout, counts: Any, hints: Hints) -> object:
    """Unfold counts of qubits, and return arrays for arrays, dicts for dicts, and several for several."""
    found = unfold_qubits(calibration, readout, counts, hints, warn_of_guess)
    is_numbers = _is_numbers(counts) and readout.matrix is not None
    are_several = (
        len(found) > 1 or hasattr(counts, "columns") or (np.ndim(counts) == 2 if is_numbers else is_batch(counts))
    )
    if (is_numbers or is_frame(counts)) and len(readout.wanted) <= LARGEST_VECTOR:
        return np.array([chances for _, chances in found]) if are_several else found[0][1]
    by_name = [by_string(*each, calibration.detector.is_mirrored(hints)) for each in found]
    return by_name if are_several else by_name[0]


def by_string(strings: Array, chances: Array, mirrored: bool) -> dict[str, float]:
    """Return the probabilities by bit string, with qubit 0 leftmost if `mirrored`.

    Up to 16 qubits, all the strings come in their order. Of longer ones, those that were found come, likeliest first.
    """
    order = np.argsort(-chances, kind="stable") if strings.shape[1] > LARGEST_VECTOR else slice(None)
    return dict(zip(labels_of(strings[order][:, :: -1 if mirrored else 1]), chances[order].tolist(), strict=True))


def warn_of_coherences(calibration: Calibration) -> None:
    """Warn that only the diagonal of a full POVM is used. For qubits, do so only if the rest is clearly there."""
    if calibration.result is None or calibration.povm.ndim < 3:
        return
    if calibration.result.settings.get("coherent"):
        warn(
            "This detector may be sensitive to the phase, and only the diagonal of its POVM is used. So the result "
            "holds only for light whose phase is random, or was averaged over."
        )
    elif (analysis := calibration.analysis) and analysis.lower is not None and analysis.upper is not None:
        sizes = np.abs(off_diagonals(calibration.povm))
        if (sizes > np.maximum(np.abs(analysis.upper - analysis.lower), _LEAST_COHERENCE)).any():
            warn(
                f"This POVM has entries of up to {sizes.max():.2g} off its diagonal, and only the diagonal is used. "
                "So the result for a superposition can be off by as much or more. `estimate` allows for that."
            )


def distributions_of(calibration: Calibration, table: Array, regularise: bool = True) -> Array:
    """Return the distribution over the M rows of the POVM behind N counts, or one for each row of a D×N table."""
    matrix, is_light, rows = calibration.matrix, calibration.counts_photons, np.atleast_2d(table)
    if calibration.result is not None and calibration.is_readout:
        readout = calibration.readout()
        warn_of_blind(readout.rates(), readout.wanted)
    if regularise and is_light:
        analysis = calibration.analysis
        shots = np.inf if analysis is None or analysis.shots is None else float(analysis.shots.mean())
        distributions = np.array([regularised(matrix, row, shots) for row in rows])
    else:
        distributions = np.array([most_likely(matrix, row) for row in rows])
    warn_of_saturation(matrix, rows, distributions, is_light)
    if is_light:
        warn_of_misfit(matrix, rows, distributions)
    return distributions if table.ndim == 2 else distributions[0]


def _is_numbers(counts: Any) -> bool:
    """Return whether the counts are plain numbers, at any depth, and so have no labels to read."""
    for _ in range(3):
        if is_frame(counts) or isinstance(counts, Mapping | str):
            return False
        if not is_sequence(counts) or not len(counts):
            break
        counts = counts[0]
    return not any(
        hasattr(counts, name) for name in ("get_counts", "join_data", "measurements", "metadata", "__fspath__")
    )
