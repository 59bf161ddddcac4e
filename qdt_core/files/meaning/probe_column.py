"""Which column of a table gives the probes."""

from dataclasses import replace

import numpy as np

from ...problem.observations import is_whole
from ...support.checks import InputError
from ..hints import Hints, how_to_name, how_to_state
from ..vocabulary import LIGHT, Meaning, Role
from .columns import Column, titles
from .evidence import are_equal
from .keys import are_clearly_states

# A coherent state of mean 1 gives any one outcome with a chance of 0.63 at most. A prepared level does far better.
_READ_CORRECTLY = 0.7
_NAMES_OF_ANYTHING = ("", "probe", "state", "input", "label", "in")


def named_probe_column(columns: list[Column], hints: Hints) -> Column | None:
    """The column whose name says that it gives the probes. Mean photon numbers win over what they were found from."""
    light = [column for column in columns if column.role in LIGHT and (column.has_numbers or column.index == 0)]
    means = [column for column in light if column.role is Role.MEAN]
    photons = [column for column in means if column.meaning.weak and "photon" in column.name.lower()]
    measures = [column for column in light if column.role is not Role.MEAN]
    attenuations = [column for column in measures if column.role is Role.ATTENUATION]
    for candidates in (
        [column for column in columns if column.stated and column.role in (*LIGHT, Role.PREPARED)],
        [column for column in means if not column.meaning.weak],
        [column for column in photons if len(set(column.texts)) == len(column.texts)],  # or it may count them
        [column for column in columns if column.role is Role.PREPARED],
        attenuations if "reference" in hints else [],
        [column for column in measures if column in attenuations or len(set(column.texts)) > 1],
        measures or means,
    ):
        if any(column.texts != candidates[0].texts for column in candidates):
            raise InputError(
                f"The probes could be given by {titles(candidates)}. If the light passes through all of these, "
                "combine them into one column. If one says it all, leave that one, with "
                f"{how_to_name(candidates[-1].key, 'ignore')}."
            )
        if candidates:
            return candidates[0]
    return None


def first_column(columns: list[Column]) -> Column:
    """Where no name says so, the probes come first, after any numbering and anything that is beside the point."""
    rest = [column for column in columns if column.role not in (Role.INDEX, Role.IGNORED) and any(column.texts)]
    rest = [
        column for column in rest if column.has_numbers or _has_state_labels(column) or column.role is not Role.UNKNOWN
    ]
    if len(rest) > 2 and _is_index_before(*rest[:2]):
        rest = rest[1:]
    if not rest or not (rest[0].role is Role.UNKNOWN or (rest[0].role is Role.SHOTS and rest[0].meaning.weak)):
        guess = next((column for column in columns if column.role is not Role.OUTCOME and column.has_numbers), None)
        remedy = (
            f"name it with {how_to_name(guess.key, 'mean', 'prepared')}"
            if guess
            else "add a column named mean or prepared"
        )
        raise InputError(
            f"No column gives the probes' mean photon numbers, or the prepared states. If there is one, {remedy}. "
            "Or give the probe matrix F with --probes."
        )
    return replace(rest[0], meaning=Meaning(Role.PREPARED if _has_state_labels(rest[0]) else Role.UNKNOWN))


def _is_index_before(first: Column, second: Column) -> bool:
    """Whether an unnamed first column is the index that pandas writes, so that the probes are in the second."""
    if first.name or not second.name or second.role is not Role.UNKNOWN or _has_state_labels(first):
        return False
    return is_whole(first.values) and (numbers_the_rows(first) or not is_whole(second.values))


def numbers_the_rows(column: Column) -> bool:
    steps = np.arange(len(column.values))
    return any(np.array_equal(column.values, steps + first) for first in (0, 1))


def _has_state_labels(column: Column) -> bool:
    """Labels such as 01, |1⟩ or +r, which no number looks like; or 0, 1, 10, 11, which have lost their zeros."""
    labels = set(column.texts)
    unpadded = len(labels) > 2 and labels == {f"{state:b}" for state in range(len(labels))}
    return unpadded or are_clearly_states(labels)


def role_by_data(first: Column, columns: list[Column]) -> Column:
    """Decide what a first column of plain numbers holds, given a row for each probe."""
    others = [
        column for column in columns if column.index > first.index and column.role in (Role.OUTCOME, Role.UNKNOWN)
    ]
    block = np.nan_to_num(first.table.values[:, [column.index for column in others]])
    values = first.numbers()
    if _is_assignment_matrix(first, others, block):
        return replace(first, meaning=Meaning(Role.PREPARED))
    with_it, without = block.sum(axis=1) + values, block.sum(axis=1)
    if _is_square_readout(np.column_stack([values, block])) and not first.name:
        raise InputError(
            "The first column could hold mean photon numbers, or be the first outcome of a readout matrix. Say which "
            f"with {how_to_name(first.key, 'mean')}, or {how_to_state('prepared_in', 'rows', 'columns')}."
        )
    if are_equal(with_it) and np.ptp(without) > 10 * np.ptp(with_it):
        raise InputError(
            "Every row has the same sum, so the first column looks like an outcome. Put each probe's mean photon "
            "number first, or give the probe matrix F with --probes. If this is a readout matrix, say where its "
            f"prepared states are with {how_to_state('prepared_in', 'rows', 'columns')}."
        )
    has_header = any(column.name for column in columns)
    if has_header and first.name.lower() in _NAMES_OF_ANYTHING and numbers_the_rows(first):
        raise InputError(
            f"The numbers in {first.title} could be mean photon numbers or prepared states, or only number the rows. "
            f"If they are either, say so with {how_to_name(first.key, 'mean', 'prepared')}."
        )
    return replace(first, meaning=Meaning(Role.MEAN, weak=True))


def _is_square_readout(matrix: np.ndarray) -> bool:
    """Whether the diagonal of a square matrix holds the largest entry of every row."""
    return matrix.shape[0] == matrix.shape[1] and np.array_equal(matrix.argmax(axis=1), np.arange(len(matrix)))


def _is_assignment_matrix(first: Column, others: list[Column], block: np.ndarray) -> bool:
    """Whether each row's label is also the outcome that it nearly always gives."""
    labels = [column.name or str(place) for place, column in enumerate(others)]
    if len(block) < 2 or len(set(first.texts)) < len(block) or not set(first.texts) <= set(labels):
        return False
    own = block[np.arange(len(block)), [labels.index(text) for text in first.texts]]
    return bool((own > _READ_CORRECTLY * block.sum(axis=1)).all())
