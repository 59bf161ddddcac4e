"""Whether a table's rows or its columns are the probes."""

import re
from dataclasses import replace

import numpy as np

from ...support.checks import InputError
from ..formats.cells import is_number
from ..formats.table import Table
from ..hints import Hints, how_to_state
from ..vocabulary import LIGHT, Role, meaning_of
from .account import Account
from .evidence import are_equal, are_round
from .keys import are_clearly_states, is_state_label

_STEADIER = 5  # sums that vary this many times less than the others are the shots, less a few that were discarded
_WRAPPED_NUMBER = re.compile(r"(\D*?)(\d[\d.,]*(?:[eE][-+]?\d+)?)(\D*)")


def oriented(table: Table, hints: Hints, account: Account) -> Table:
    """The table with a row for each probe."""
    stated = hints.take("prepared_in")
    are_states = all(map(is_state_label, table.names)) if stated else are_clearly_states(table.names)
    if are_states and len(table.cells) == len(table.names):
        account.remarks.append("the rows are taken in the order of the header")
        table = labelled_alike(table, table.names)
    labelled = _has_outcomes_down_the_side(table)
    if not (stated == "columns" if stated else _is_transposed(table, labelled)):
        return table
    account.remarks.append("the probes are the columns")
    if any(table.names) and not labelled and meaning_of(table.names[0]).role in LIGHT:
        raise InputError(f"Its first column is headed {table.names[0]!r}, so the probes cannot be the columns.")
    return _with_probe_names(table.transposed(labelled)) if labelled else table.transposed(False)


def labelled_alike(matrix: Table, labels: list[str]) -> Table:
    """A square matrix, with the same labels along its top and down its side."""
    cells = np.array([labels, *map(matrix.texts, range(len(labels)))], object).T
    return replace(matrix, names=["", *labels], cells=cells, places=[0, *matrix.places])


def _has_outcomes_down_the_side(table: Table) -> bool:
    """Whether the first column could be a header: distinct labels of outcomes or states, and perhaps of the shots."""
    labels = table.texts(0)
    if len(set(labels)) < len(labels) or len(table.names) < 2:
        return False
    if not any(table.names):
        return _names_the_light(labels)
    others = [label for label in labels if meaning_of(label).role not in (Role.SHOTS, *LIGHT)]
    numbers = sorted(int(label) for label in others if label.isdecimal())
    counts_up = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    are_bits = len(others) > 2 and all(label and not label.strip("01") for label in others)
    named = all(label.isdecimal() or (label and not is_number(label)) for label in others)
    return are_bits or (named and counts_up)


def _names_the_light(labels: list[str]) -> bool:
    return any(meaning_of(label).role in LIGHT for label in labels if not is_number(label))


def _could_be_probes(header: list[str]) -> bool:
    names = [name for name in header if meaning_of(name).role is not Role.SHOTS]
    return all(is_number(name) or is_state_label(name) for name in names) or _common_name(names) is not None


def _common_name(cells: list[str]) -> tuple[str, list[str]] | None:
    """Cells such as "mu=0.5", "1.2 pW" or "prep_01", as the name that they share and their numbers."""
    parts = [_WRAPPED_NUMBER.fullmatch(cell) for cell in cells]
    names = {f"{part[1]} {part[3]}".strip(" =:_") for part in parts if part}
    if all(parts) and len(names) == 1 and meaning_of(name := names.pop()).role in (*LIGHT, Role.PREPARED):
        return name, [part[2] for part in parts if part]
    return None


def _with_probe_names(table: Table) -> Table:
    """After transposing, the corner must name what is now the first column."""
    cells, corner = table.cells.copy(), table.names[0]
    if common := _common_name(table.texts(0)):
        corner, cells[:, 0] = common
    elif meaning_of(corner).role in (Role.LABEL, Role.OUTCOME, Role.SHOTS) or corner.lower() in ("k", "photons"):
        corner = ""  # it named the outcomes
    return replace(table, names=[corner, *table.names[1:]], cells=cells)


def _is_transposed(table: Table, labelled: bool) -> bool:
    if labelled and _names_the_light(table.texts(0)):  # a row of means, perhaps below a header of run names
        return True
    if not any(table.names):  # bare numbers: the means would be the first row, or the first column
        values = table.values
        return len(values) > 2 and are_equal(values[1:].sum(axis=0)) and not are_equal(values[:, 1:].sum(axis=1))
    if not labelled:
        return False
    side, top = table.texts(0), table.names[1:]
    if not _could_be_probes(top):
        return False
    rows = [meaning_of(label).role is not Role.SHOTS for label in side]
    columns = [meaning_of(name).role is not Role.SHOTS for name in top]
    block = np.nan_to_num(table.values[:, 1:][np.ix_(rows, columns)])
    by_names, by_sums = _by_names(table, all(rows), all(columns)), _by_sums(block)
    corner = meaning_of(table.names[0]).role
    contradicted = None not in (by_names, by_sums) and by_names != by_sums and corner in (Role.PREPARED, Role.LABEL)
    verdict = by_names if by_sums is None else by_sums
    if contradicted:
        raise _undecided(
            f"Its corner says {table.names[0]!r}, but only the {'columns' if by_sums else 'rows'} have equal sums."
        )
    if verdict is None and sorted(side) == sorted(top) and not _is_symmetric(block, side, top):
        raise _undecided("Neither its names nor its sums say whether the rows or the columns are the prepared states.")
    return bool(verdict)


def _is_symmetric(block: np.ndarray, side: list[str], top: list[str]) -> bool:
    """If so, the orientation does not matter."""
    in_order = block[np.argsort(side)][:, np.argsort(top)]
    return np.array_equal(in_order, in_order.T)


def _by_names(table: Table, no_shots_row: bool, no_shots_column: bool) -> bool | None:
    corner, side, top = meaning_of(table.names[0]).role, table.texts(0), table.names[1:]
    if corner in (Role.LABEL, Role.OUTCOME) or (no_shots_column and not no_shots_row) or _common_name(top):
        return True
    if corner is Role.PREPARED or not no_shots_column:
        return False
    if not all(map(is_number, side)) and not all(map(is_state_label, side)):  # such as "3+" or "no click"
        return True
    if any(is_number(name) and not name.isdecimal() for name in top):  # means along the top; or bins, if negative
        return not any(name.startswith("-") for name in top)
    return False if corner in LIGHT else None


def _by_sums(block: np.ndarray) -> bool | None:
    """The sums over one probe's outcomes are its shots: equal, or round, or at least far steadier than the others."""
    rows, columns = block.sum(axis=1), block.sum(axis=0)
    if min(block.shape) < 2 or rows.min() <= 0 or columns.min() <= 0:
        return (are_equal(columns) and not are_equal(rows)) or None
    for test in (are_equal, are_round):
        if test(rows) != test(columns):
            return test(columns)
    row_spread, column_spread = (np.ptp(sums) / sums.mean() for sums in (rows, columns))
    is_clear = max(row_spread, column_spread) > _STEADIER * min(row_spread, column_spread)
    return bool(column_spread < row_spread) if is_clear and len(rows) == len(columns) > 2 else None


def _undecided(cause: str) -> InputError:
    return InputError(f"{cause} Say which with {how_to_state('prepared_in', 'rows', 'columns')}.")
