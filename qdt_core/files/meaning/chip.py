"""A calibration of a chip from only some of its basis states, or from one matrix for each qubit."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...problem.chip import MAX_CHIP_QUBITS, PreparedStates, Records, bits_of
from ...problem.observations import SUM_TOLERANCE, is_whole
from ...support.checks import Array, InputError, check_array, check_integer, check_nonnegative
from ...support.words import counted, listed
from ..formats.objects import is_sequence, text_of
from ..hints import Hints, how_to_state
from .account import Account
from .keys import decode
from .tally import Listed, Tally

_SINGLE_PRECISION = 1e-3  # by which the columns of a matrix that was rounded may miss a sum of 1
_FAR_FEWER = 3  # times. If mirrored outcomes have so many fewer errors, they were written from the other end


def strings_in(run: Tally, sites: int, base: int | None, account: Account) -> Array:
    """The keys as rows of bits. Plain bit strings, which may be millions, are taken in one go."""
    keys = list(run)
    if isinstance(run, Listed) and len(run) != 2**sites:
        raise InputError(f"it lists {len(run)} counts, but there are {2**sites:.6g} outcomes.")
    if all(type(key) is str and len(key) == sites for key in keys) and base in (None, 2):
        text = "".join(keys).encode()  # type: ignore[arg-type]
        if not text.translate(None, b"01"):
            return bits_of(keys)  # type: ignore[arg-type]
    decoded = decode(keys, sites, 10 if isinstance(run, Listed) else base)
    if decoded.remark and decoded.remark not in account.remarks and not isinstance(run, Listed):
        account.remarks.append(decoded.remark)
    account.has_guessed |= decoded.is_guess
    if strange := [key for key in keys if decoded.digits[key].strip("01")]:
        raise InputError(f"outcome {text_of(strange[0])[:50]!r} is not a string of {counted(sites, 'bit')}.")
    return bits_of([decoded.digits[key] for key in keys])


def some_states(
    runs: Mapping[Hashable, Tally],
    prepared: list[str],
    base: int | None,
    mirrored: bool,
    hints: Hints,
    account: Account,
) -> tuple[PreparedStates, Records]:
    """`prepared` has each run's state, with qubit 0 rightmost. It is leftmost in outcomes that are `mirrored`."""
    states = bits_of(prepared)
    sites = states.shape[1]
    if (fixed := np.flatnonzero(states.all(axis=0) | ~states.any(axis=0))).size:
        raise InputError(
            f"Missing prepared states: qubit {listed(fixed)} must be prepared both as 0 and as 1. `qdt states` lists a "
            "set that does."
        )
    shots, blocks, counts, from_the_other_end = hints.take("shots"), [], [], 0.0
    for state, (key, run) in zip(states, runs.items(), strict=True):
        try:
            read = strings_in(run, sites, base, account)[:, :: -1 if mirrored else 1]
        except InputError as error:
            raise InputError(f"Prepared state {text_of(key)[:50]!r}: {error}") from None
        counts.append(_counts(np.fromiter(run.values(), float, len(run)), shots))
        blocks.append(sparse.csr_array(read != state).astype(np.float32))
        from_the_other_end += counts[-1] @ (read[:, ::-1] != state).sum(axis=1)
    wrong = np.array([weights @ block for weights, block in zip(counts, blocks, strict=True)])
    if _FAR_FEWER * from_the_other_end < wrong.sum() and "," not in hints.given.get("qubit_zero", ""):
        raise mirror_image()
    trials = np.outer([each.sum() for each in counts], np.ones(sites))
    circuits = np.repeat(np.arange(len(counts)), [len(each) for each in counts])
    account.probes = f"{len(states)} basis states of {counted(sites, 'qubit')}{account.probes}"
    account.remarks.append(f"qubit 0 is {'leftmost' if mirrored else 'rightmost'}")
    return PreparedStates(states), Records(
        wrong, trials, sparse.vstack(blocks, "csr"), circuits, np.concatenate(counts)
    )


def mirror_image(preface: str = "") -> InputError:
    return InputError(
        f"{preface}Each state is mostly read as its mirror image, so the prepared states and the outcomes seem to "
        "count the qubits from opposite ends. Say where qubit 0 is in each with "
        f"{how_to_state('qubit_zero', 'left,right', 'right,left')}."
    )


def _counts(values: Array, shots: int | None) -> Array:
    if is_whole(values) and values.sum() > 1:
        if shots and abs(values.sum() - shots) > 1 / 2:
            raise InputError(f"A circuit's counts sum to {values.sum():.15g}, not to the {shots} shots.")
        return np.rint(values)
    if abs(values.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"A circuit's outcomes sum to {values.sum():.6g}. They must be whole counts, or sum to 1.")
    return values / values.sum() * _needed(shots)


def _needed(shots: int | None) -> int:
    if shots is None:
        raise InputError(
            f"It holds frequencies, but a chip's model needs the shots. Give {how_to_state('shots', 1000)}."
        )
    return shots


def are_qubit_matrices(data: Any) -> bool:
    """Whether this is what mthree saves: "cals", or just the list, with a 2×2 matrix or null for each qubit."""
    cals: Any = data.get("cals") if isinstance(data, Mapping) else data
    if isinstance(data, Mapping) or not is_sequence(cals):
        return is_sequence(cals)
    given = [each for each in cals if each is not None]
    return bool(given) and all(
        is_sequence(m) and len(m) == 2 and all(is_sequence(r) and len(r) == 2 for r in m) for m in given
    )


def qubit_matrices(data: Any, hints: Hints, account: Account) -> tuple[PreparedStates, Records]:
    """As if from two circuits, of all zeros and all ones. The columns of each matrix are the prepared states."""
    cals, stated = (data["cals"], data.get("shots")) if isinstance(data, Mapping) else (data, None)
    known = np.array([each is not None for each in cals], bool)
    check_integer(len(cals), "The number of qubits", 1, MAX_CHIP_QUBITS)
    matrices = check_nonnegative(check_array([each for each in cals if each is not None], "cals", "Q×2×2"), "cals")
    by_rows = hints.take("prepared_in") == "rows"
    matrices = matrices.mT if by_rows else matrices
    misses = np.abs(matrices.sum(axis=1) - 1).max(axis=1)
    if matrices.shape[1] != 2 or misses.max() > _SINGLE_PRECISION:
        raise InputError(
            f"The matrix of qubit {np.flatnonzero(known)[misses.argmax()]} must be 2×2, with a column for each "
            "prepared state that sums to 1. If its rows are the prepared states, say so with "
            f"{how_to_state('prepared_in', 'rows')}."
        )
    shots = check_integer(_needed(hints.take("shots") or stated), "shots")
    wrong = np.zeros((2, len(cals)))
    wrong[:, known] = shots * np.array([matrices[:, 1, 0], matrices[:, 0, 1]]).clip(0, 1)
    account.probes = f"one matrix for each of {counted(len(cals), 'qubit')}"
    account.remarks.append(f"the {'rows' if by_rows else 'columns'} are the prepared states")
    return PreparedStates(np.outer([False, True], np.ones(len(cals), bool))), Records(
        wrong, np.outer([shots, shots], known * 1.0)
    )
