"""Correct new counts for a known detector."""

from collections.abc import Mapping
from typing import Any, Unpack

from ..files.formats.objects import is_frame, is_sequence
from ..files.hints import Hints, KeyOptions
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of, warn_of_guess
from ..inference.unfolding import most_likely
from ..problem.povm import diagonals, physical_povm
from ..problem.result import Result
from ..support.checks import InputError, check_array, check_nonnegative


def unfold(result: Result | Any, counts: Any, **options: Unpack[KeyOptions]) -> Any:
    """The photon-number or bit-string distribution x ≥ 0, Σx = 1, under which `counts` are most likely.

    result: a result or a POVM; of a full POVM the diagonal is used.
    counts: N of them, or one row of them for each experiment, which give an array in the POVM's order. So do a
        Series and a DataFrame, which are read by their labels. A dict, or Qiskit's `Counts` or `BitArray`, gives
        a dict by bit string or by photon number, and a list of them gives a list.
    options: `qubit_zero` and `key_base`, as in docs/files.md.

    Where the detector cannot tell states apart, they share the probability.

    >>> unfold([[0.9, 0.1], [0.2, 0.8]], [55, 45]).round(3).tolist()
    [0.5, 0.5]
    >>> round(unfold([[0.9, 0.1], [0.2, 0.8]], {"1": 45, "0": 55})["1"], 3)
    0.5
    """
    matrix, hints = diagonals(physical_povm(result)), Hints(options, KeyOptions)
    if _is_numbers(counts):
        table = check_nonnegative(check_array(counts, "counts", "N", "D×N"), "counts")
        if table.shape[-1] != matrix.shape[1]:
            raise InputError(f"counts has {table.shape[-1]} outcomes, but the detector has {matrix.shape[1]}.")
        hints.refuse_unused("an array in the POVM's order")
        return most_likely(matrix, table)
    detector = Detector.of(result)
    table, account = counts_of(counts, detector, hints)
    warn_of_guess(account, table)
    distributions = most_likely(matrix, table)
    if is_frame(counts):
        return distributions
    names = detector.state_names(detector.is_mirrored(hints)) or range(len(matrix))
    by_name = [dict(zip(names, row, strict=True)) for row in distributions.reshape(-1, len(matrix)).tolist()]
    return by_name if table.ndim == 2 else by_name[0]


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
