"""Open a file of any supported format, or a Python object, as a table, named arrays or keyed counts."""

import re
from pathlib import Path
from typing import Any

from ...support.checks import InputError, is_path
from . import arrays
from .block import find_table
from .cells import text_rows
from .objects import Arrays, Content, content_of_object, parse_json
from .source import read_text
from .spreadsheets import sheet_rows

_JSON_START = re.compile(r'\s*(\{|\[\s*[\[{"])')


def content_of(source: Any, least_labels: int = 3) -> Content:
    """`least_labels` is how many numbers a first row must count up through, to be taken for a header."""
    if not is_path(source):
        return content_of_object(source)
    path = Path(source)
    suffix = path.suffix.lower()
    if suffix in arrays.SUFFIXES:
        named = arrays.read_arrays(path)
        return content_of_object(named[""]) if "" in named else Arrays(named)
    if suffix in (".xls", ".ods"):
        raise InputError("This spreadsheet format is not supported. Save it as .xlsx or .csv.")
    if suffix in (".xlsx", ".xlsm"):
        return find_table(sheet_rows(path), least_labels)
    text = read_text(path)
    if suffix in (".jsonl", ".ndjson"):
        return content_of_object(parse_json("[" + ",\n".join(filter(str.strip, text.splitlines())) + "]"))
    if _JSON_START.match(text) or ".json" in path.name.lower():
        return content_of_object(parse_json(text))
    return find_table(text_rows(text), least_labels)
