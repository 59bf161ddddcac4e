"""Find the block of data in rows of cells, with its header and whatever is written around it."""

import re
from collections import Counter

import numpy as np

from ...support.checks import InputError
from ..vocabulary import Role, is_unit, meaning_of
from .cells import UNCOMPUTED, Row, is_number
from .table import FOOTER, Table

_STATE = re.compile(r"\|[^|]+[>⟩]|0x[0-9a-fA-F]+|[(\[][\d, ]+[)\]]|\d+\+")
_MOST_NOTES, _LONGEST_NOTE = 20, 300  # lines and characters of the text above a table that a result keeps


def find_table(rows: list[Row], least_labels: int = 3) -> Table:
    """A first row of nothing but numbers is a header if it counts up through at least `least_labels` of them."""
    numeric = _data_rows(rows)
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]
    while len(numeric[0].cells) < width - 1 + _is_setting(numeric[0]) and not is_number(numeric[0].cells[0]):
        numeric.pop(0)  # such as "shots,1000" above the table
    may_be_header = len(numeric) > 1 and not _follows_a_header(numeric[0], rows)
    header = numeric.pop(0) if may_be_header and _is_header(numeric[0], numeric[1], width, least_labels) else None
    above = [row for row in rows if row.line < numeric[0].line]
    header, units = _header_and_units(above, header, numeric[0], width, least_labels)
    names = header.cells if header else []
    below = [row for row in rows[len(above) :] if not (row.comment or row.cells == names or FOOTER.match(row.cells[0]))]
    body = [row for row in below if row.line <= numeric[-1].line or is_number(row.cells[0])] or numeric

    names = [""] * (width - len(names)) + [plain_label(name) for name in names]
    names = [
        f"{name} ({unit})" if unit and is_unit(unit) else name
        for name, unit in zip(names, units + [""] * len(names), strict=False)
    ]
    for row in body:
        if any(map(_is_value, row.cells[len(names) :])):
            raise InputError(f"Row {row.line} has {len(row.cells)} columns, but the table has {len(names)}.")
    cells = np.array([(row.cells + [""] * len(names))[: len(names)] for row in body], object)
    notes = tuple(" ".join(filter(None, row.cells))[:_LONGEST_NOTE] for row in above[:_MOST_NOTES] if row is not header)
    return Table(names, cells, [row.line for row in body], range(1, len(names) + 1), notes=notes)


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell == UNCOMPUTED or _STATE.fullmatch(cell) is not None


def _is_setting(row: Row) -> bool:
    """A name and its value, and no header that is one name short."""
    return len(row.cells) <= 2 or not all(map(_is_value, row.cells[1:]))


def _data_rows(rows: list[Row]) -> list[Row]:
    """Those that are mostly numbers, or that have their numbers just where the bulk of the file has them."""
    candidates = [row for row in rows if not row.comment and not FOOTER.match(row.cells[0])]
    places = [tuple(place for place, cell in enumerate(row.cells) if _is_value(cell)) for row in candidates]
    weights = Counter({key: count * len(key) for key, count in Counter(places).items() if key and count > 1})
    usual = weights.most_common(1)[0][0] if weights else None
    numeric = [
        row
        for row, own in zip(candidates, places, strict=True)
        if own and (own == usual or 2 * len(own) >= sum(map(bool, row.cells)))
    ]
    if not numeric:
        raise InputError("It holds no table of numbers.")
    return numeric


def plain_label(cell: str) -> str:
    """An outcome's number without the decimals or exponent that a program may have given it."""
    match = re.fullmatch(r"\d{1,9}([.,]\d+)?([eE]\+?\d{1,2})?", cell)
    if match and any(match.groups()) and float(cell.replace(",", ".")).is_integer():
        return str(int(float(cell.replace(",", "."))))
    return cell


def _counts_up(cells: list[str]) -> bool:
    """Whether the numbers among the cells read 0, 1, 2, … or 1, 2, 3, …."""
    labels = [plain_label(cell.removesuffix("+")) for cell in cells if is_number(cell.removesuffix("+"))]
    return len(labels) > 1 and any(labels == [str(first + n) for n in range(len(labels))] for first in (0, 1))


def _follows_a_header(row: Row, rows: list[Row]) -> bool:
    """If the line above has a known name for every column, then this row is data, even with a faulty cell."""
    above = [other.cells for other in rows[: rows.index(row)] if not other.comment][-1:]
    names = above[0] if above else []
    are_names = all(not is_number(name) and meaning_of(name).role is not Role.UNKNOWN for name in names)
    return are_names and len(set(names)) == len(names) == len(row.cells) and not _counts_up(row.cells[1:])


def _is_header(row: Row, below: Row, width: int, least: int) -> bool:
    """Whether a first row that has numbers in it names the columns, judging by the row of data `below`."""
    cells = row.cells
    over_numbers = [cell for cell, under in zip(cells, below.cells, strict=False) if is_number(under)]
    words = [cell for cell in over_numbers if cell and not is_number(cell) and cell != UNCOMPUTED]
    if any(meaning_of(word).role is not Role.UNKNOWN or _STATE.fullmatch(word) for word in words):
        return not any(word.startswith("#") and len(word) > 1 for word in words)  # a spreadsheet's #DIV/0!
    numbers = [plain_label(cell) for cell in cells if is_number(cell)]
    distinct = len(set(numbers)) == len(numbers)
    if distinct and any(re.fullmatch(r"0[01]+", cell) for cell in cells[1:]):
        are_counts_padded = any(re.fullmatch(r"0\d+", cell) for cell in below.cells[1:])
        return len({len(number) for number in numbers}) == 1 and not are_counts_padded  # bit strings
    if not is_number(cells[0]) and cells[0].lower() not in ("nan", "inf", UNCOMPUTED):
        corner = not cells[0] or meaning_of(cells[0]).role in (Role.PREPARED, Role.LABEL)
        small = all(number.isdigit() and int(number) <= width for number in numbers)
        over_a_number = is_number(below.cells[0])
        return distinct and bool(numbers) and (small or (corner and (over_a_number or bool(below.cells[0]))))
    if not all(map(is_number, cells)):
        return _counts_up(sorted(cells, key=lambda cell: (len(cell), cell)))
    if len(cells) == width - 1:
        return _counts_up(cells)
    return (len(cells) >= least and _counts_up(cells)) or (len(cells) > least and _counts_up(cells[1:]))


def _header_and_units(
    above: list[Row], header: Row | None, first: Row, width: int, least: int
) -> tuple[Row | None, list[str]]:
    """The last row above the data that is as wide as they are, unless it is data commented out; and a row of units."""
    units: list[str] = []
    follows_a_header = len(above) > 1 and above[-1] is not header and (header or len(above[-2].cells) >= width)
    if follows_a_header and all(is_unit(cell) for cell in above[-1].cells if cell.strip("-")):
        above, units = above[:-1], above[-1].cells
    for row in reversed([] if header else above):
        wider = len(row.cells) > width and not row.comment and sum(map(bool, row.cells)) > 1
        mostly_text = 2 * sum(map(is_number, row.cells)) < sum(map(bool, row.cells))
        if (len(row.cells) == width or wider) and (mostly_text or _is_header(row, first, width, least)):
            return row, units
    return header, units
