"""Split a text file or a spreadsheet into rows of cells, and read the cells as numbers."""

import csv
import re
import unicodedata
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..support.checks import InputError
from .source import MAX_TEXT_BYTES, parsing

_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)? ?%?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(([{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(\{mark}\d*)?")
    for mark, group in (".,", ",.")
}
_UNDECIDED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"(?!#[A-Z/0]+[!?]|#N/A|#{3,}[,;\t])(#|//|%|!)+")  # but not a spreadsheet's #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _clean(cells: Iterable[object]) -> list[str]:
    texts = ["" if cell is None else str(cell) for cell in cells]
    texts = [
        text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
        for text in texts
    ]
    texts = [text.strip(" \t\u200b").lstrip("'") for text in texts]
    texts = [text[2:-1] if text.startswith('="') and text.endswith('"') else text for text in texts]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _split(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return _clean(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return [line]


def text_rows(text: str) -> list[Row]:
    """Split on whichever delimiter turns the most lines into numbers; ties go to the less ambiguous one."""
    lines = [(number, line) for number, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()]
    sample = [line for _, line in lines[:: max(1, len(lines) // 200)] if not _COMMENT.match(line.lstrip())]

    def score(delimiter: str) -> int:
        rows = [_split(line, delimiter) for line in sample]
        return sum(sum(map(_is_plain_number, row)) > max(1, len(row) / 2 - 0.5) for row in rows)

    delimiter = max("\t;|, ", key=score)
    if delimiter == "," and score(" ") == score(",") and not any(", " in line for line in sample):
        delimiter = " "  # decimal commas between spaces
    if not score(delimiter):  # one column of numbers, perhaps beside labels
        delimiter = next((mark for mark in "\t;|," if sum(mark in line for line in sample) > len(sample) / 2), " ")
    rows = []
    for number, line in lines:
        comment = _COMMENT.match(line.lstrip())
        body = (
            line.lstrip()[comment.end() :]
            if comment
            else re.split(r"\s#", line)[0]
            if line.lstrip()[0].isdigit()
            else line
        )
        rows.append(Row(number, _split(body, delimiter), comment is not None))
    return [row for row in rows if row.cells]


def _is_plain_number(cell: str) -> bool:
    """A number that is not several numbers run together."""
    bare = cell.rstrip(" %")
    return is_number(cell) and (
        (sum(map(bare.count, ".,' ")) < 2 and " " not in bare)
        or any(form.fullmatch(bare) for form in _GROUPED.values())
    )


def sheet_rows(path: Path) -> list[Row]:
    """The rows of the one sheet that holds a table of numbers."""
    import openpyxl

    with parsing("xlsx"), path.open("rb") as stream:
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > MAX_TEXT_BYTES:
            raise InputError(f"It holds more than the size limit of {MAX_TEXT_BYTES // 2**20} MiB.")
        tables = {}
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True):
            sheet.reset_dimensions()
            rows = [Row(number, _clean(values)) for number, values in enumerate(sheet.values, 1)]
            tables[sheet.title] = [
                row._replace(comment=bool(_COMMENT.match(row.cells[0]))) for row in rows if row.cells
            ]
    sizes = {name: sum(sum(map(is_number, row.cells)) > 1 for row in rows) for name, rows in tables.items()}
    filled = [name for name, size in sizes.items() if size > 1]
    if len(filled) > 1:
        raise InputError(f"The sheets {', '.join(map(repr, filled))} all hold tables. Keep one in the file.")
    return tables[filled[0]] if filled else max(tables.values(), key=len, default=[])


def decimal_mark(cells: list[tuple[int, int, str]]) -> str:
    """The decimal mark that the numbers (line, column, text) agree on. In "1,234" it could be either."""
    evidence: dict[str, str] = {}
    undecided = None
    for line, column, cell in cells:
        if cell.isdigit() or not is_number(cell):
            continue
        bare, place = cell.rstrip(" %"), f"row {line}, column {column + 1} ({cell!r})"
        marks = re.findall(r"[.,]", bare)
        if _UNDECIDED.fullmatch(bare):
            undecided = undecided or (place if marks == [","] else None)
        elif marks:
            evidence.setdefault(marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], ""), place)
    if len(evidence) > 1:
        raise InputError(f"The decimal mark is a point in {evidence['.']} but a comma in {evidence[',']}.")
    if not evidence and undecided:
        raise InputError(
            f"The comma in {undecided} could mark decimals or thousands. Save the file without thousands "
            "separators and with decimal points."
        )
    return next(iter(evidence), ".")


def to_number(cell: str, mark: str) -> float:
    """Raises ValueError for anything but a number. A percentage becomes a fraction."""
    if not is_number(cell):
        raise ValueError(cell)
    bare = cell.rstrip(" %")
    if _GROUPED[mark].fullmatch(bare):
        bare = re.sub(rf"[^\d+\-{mark}]", "", bare)
    return float(bare.replace(mark, ".") if mark == "." or "." not in bare else "") / (100 if cell.endswith("%") else 1)
