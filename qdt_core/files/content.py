"""Open a file of any supported format as keyed counts, named arrays, or rows of cells."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..support.checks import InputError, Matrix, check_array, densify
from . import arrays, bitstrings
from .cells import Row, sheet_rows, text_rows
from .source import read_text
from .table import Table


class Json(NamedTuple):
    data: Any


def content_of(path: Path) -> Json | dict[str, Matrix] | list[Row]:
    suffix = path.suffix.lower()
    if suffix in arrays.SUFFIXES:
        return arrays.read_arrays(path)
    if suffix in (".xls", ".ods"):
        raise InputError("This spreadsheet format is not supported. Save it as .xlsx or .csv.")
    if suffix in (".xlsx", ".xlsm"):
        rows = sheet_rows(path)
    else:
        text = read_text(path)
        if text.lstrip().startswith("{") or ".json" in path.name.lower():
            return Json(bitstrings.parse_json(text))
        rows = text_rows(text)
    return _bit_table(rows) or rows


def _bit_table(rows: list[Row]) -> Json | None:
    """A table whose header is the 2ⁿ bit strings holds a readout calibration: its labels are not numbers."""
    for index, row in enumerate(rows[:20]):
        labels = [cell for cell in row.cells if re.fullmatch(r"[01]{2,}", cell)]
        if len(labels) > 3 and len(set(labels)) == 2 ** len(labels[0]) == len(row.cells) - 1:
            body = [each for each in rows[index + 1 :] if not each.comment]
            if short := next((each for each in body if len(each.cells) != len(row.cells)), None):
                raise InputError(f"Row {short.line} has {len(short.cells)} columns, not {len(row.cells)}.")
            return Json({each.cells[0]: dict(zip(labels, each.cells[1:], strict=True)) for each in body})
    return None


def array_table(named: dict[str, Matrix]) -> Table:
    array = arrays.pick_or_only(named, "p", "counts", "outcomes", "frequencies")
    array = densify(array, "The table of outcomes")
    table = Table.of(np.atleast_2d(check_array(array, "The array", "D×N", "N")))
    table.check_values()
    return table
