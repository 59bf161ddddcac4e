"""Find the block of numbers in rows of cells, with its header and whatever is written around it."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..support.checks import Array, InputError
from .cells import Row, decimal_mark, is_number, to_number

_FOOTER = re.compile(r"(grand )?(totals?|sums?|summe)\b", re.IGNORECASE)
_REMARKS = re.compile(r"notes?|comments?|remarks?|", re.IGNORECASE)
_NOT_FINITE = ("nan", "inf")


@dataclass(frozen=True, eq=False)
class Table:
    values: Array
    names: list[str]  # empty strings where there is no header
    lines: list[int]
    columns: list[int]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, values: Array) -> "Table":
        rows, columns = values.shape
        return cls(values, [""] * columns, list(range(1, rows + 1)), list(range(columns)))

    def without(self, *dropped: int) -> "Table":
        kept = [index for index in range(len(self.names)) if index not in dropped]
        names, columns = [self.names[index] for index in kept], [self.columns[index] for index in kept]
        return Table(self.values[:, kept], names, self.lines, columns, self.notes)

    def place(self, row: int, column: int) -> str:
        return f"Row {self.lines[row]}, column {self.columns[column] + 1}"

    def check_values(self) -> None:
        for bad, cause in ((~np.isfinite(self.values), "not a finite number"), (self.values < 0, "negative")):
            if bad.any():
                row, column = np.argwhere(bad)[0]
                raise InputError(f"{self.place(row, column)}: {self.values[row, column]:g} is {cause}.")


def _label(cell: str) -> str:
    """An outcome's number without the decimals or exponent that a program may have given it."""
    if re.fullmatch(r"\d{1,9}([.,]\d+)?([eE]\+?\d{1,2})?", cell) and float(cell.replace(",", ".")).is_integer():
        return str(int(float(cell.replace(",", "."))))
    return cell


def _counts_up(cells: list[str]) -> bool:
    """Whether the numbers among the cells read 0, 1, 2, … or 1, 2, 3, …."""
    labels = [_label(cell) for cell in cells if is_number(cell)]
    return len(labels) > 1 and any(labels == [str(first + n) for n in range(len(labels))] for first in (0, 1))


def _is_header(cells: list[str], width: int, least: int) -> bool:
    """Whether a mostly numeric first row names the outcomes. `least` labels are needed where all are numbers."""
    if not is_number(cells[0]) and cells[0].lower() not in _NOT_FINITE:
        labels = {_label(cell) for cell in cells if is_number(cell)}
        distinct = len(labels) == sum(map(is_number, cells))
        return distinct and all(label.isdigit() and int(label) <= width for label in labels)
    if not all(map(is_number, cells)):
        return _counts_up(sorted(cells, key=lambda cell: (len(cell), cell)))
    if len(cells) == width - 1:
        return _counts_up(cells)
    return (len(cells) >= least and _counts_up(cells)) or (len(cells) > least and _counts_up(cells[1:]))


def _is_numeric(row: Row) -> bool:
    count = sum(map(is_number, row.cells))
    return count > 0 and 2 * count >= sum(map(bool, row.cells)) and not _FOOTER.match(row.cells[0])


def _header_among(above: list[Row], width: int, least: int) -> Row | None:
    """The last row above the numbers that is as wide as they are, unless it is data commented out."""
    for row in reversed(above):
        wider = len(row.cells) > width and not row.comment and sum(map(bool, row.cells)) > 1
        if (len(row.cells) == width or wider) and (not _is_numeric(row) or _is_header(row.cells, width, least)):
            return row
    return None


def find_table(rows: list[Row], least_labels: int = 3) -> Table:
    """Raises an error that names the row and column of any cell that does not fit."""
    numeric = [row for row in rows if not row.comment and _is_numeric(row)]
    if not numeric:
        raise InputError("It holds no table of numbers.")
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]
    while len(numeric[0].cells) < width and not is_number(numeric[0].cells[0]):
        numeric.pop(0)  # such as "shots,1000" above the table
    header = numeric.pop(0) if len(numeric) > 1 and _is_header(numeric[0].cells, width, least_labels) else None
    above = [row for row in rows if row.line < numeric[0].line]
    header = header or _header_among(above, width, least_labels)
    cells = header.cells if header else []
    below = [
        row for row in rows[len(above) :] if not (row.comment or row.cells == cells or _FOOTER.match(row.cells[0]))
    ]
    body = [row for row in below if row.line <= numeric[-1].line or is_number(row.cells[0])]
    notes = tuple(" ".join(filter(None, row.cells))[:300] for row in above[:20])
    return _numbers(body or numeric, [""] * (width - len(cells)) + list(map(_label, cells)), notes)


def _numbers(body: list[Row], names: list[str], notes: tuple[str, ...]) -> Table:
    width = len(names)
    for row in body:
        if any(map(is_number, row.cells[width:])):
            raise InputError(f"Row {row.line} has {len(row.cells)} columns, but the table has {width}.")
    grid = [(row.cells + [""] * width)[:width] for row in body]
    columns = [column for column in range(width) if _holds_data(names[column], [cells[column] for cells in grid])]
    mark = decimal_mark([(row.line, c, cells[c]) for row, cells in zip(body, grid, strict=True) for c in columns])
    values = np.empty((len(body), len(columns)))
    table = Table(values, [names[column] for column in columns], [row.line for row in body], columns, notes)
    for number, cells in enumerate(grid):
        for index, column in enumerate(columns):
            try:
                values[number, index] = to_number(cells[column], mark)
            except ValueError:
                cause = f"{cells[column][:40]!r} is not a number" if cells[column] else "the cell is empty, not 0"
                raise InputError(f"{table.place(number, index)}: {cause}.") from None
    table.check_values()
    return table


def _holds_data(name: str, cells: list[str]) -> bool:
    """A column of text is a remark. An empty one is data that went missing, if its header promises some."""
    if any(is_number(cell) or cell.lower() in _NOT_FINITE for cell in cells) or name[:1].isdigit():
        return True
    return not any(cells) and not _REMARKS.fullmatch(name)
