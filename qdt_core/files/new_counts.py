"""Read the counts of a new experiment, to be unfolded."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.experiment import SUM_TOLERANCE
from ..problem.povm import as_povm, outcome_count
from ..support.atomic import PathLike
from ..support.checks import Array, InputError, check_array
from . import bitstrings, columns
from .cells import Row
from .content import Json, array_table, content_of
from .source import naming
from .table import Table, find_table

_AMOUNT = re.compile(r"^counts?$|freq|prob|events|shots|occur", re.IGNORECASE)


def read_counts(path: PathLike, detector: Any) -> Array:
    """New counts on `detector` (a result or a POVM), ready for `unfold`: N of them, or a row for each experiment."""
    outcomes = outcome_count(as_povm(detector))
    with naming(Path(path)):
        content = content_of(Path(path))
        if isinstance(content, Json):
            return _keyed(content.data, outcomes)
        if isinstance(content, dict):
            table = array_table(content)
        else:
            rows = [row._replace(cells=[_plain_label(cell, outcomes) for cell in row.cells]) for row in content]
            if pairs := _under_bit_strings([row.cells for row in rows if not row.comment], outcomes):
                return _keyed(pairs, outcomes)
            table = find_table(rows, least_labels=max(outcomes, 3))
            if pairs := _pairs(table, rows, outcomes):
                return _keyed(pairs, outcomes)
        if table.values.shape[1] == 1:
            table = _as_row(table, 0)
        elif (column := columns.named_mean(table)) is not None:
            table = columns.without_mean(table, column)
        values = columns.outcomes_of(table)
        if values.shape[1] != outcomes:
            raise InputError(f"It holds {values.shape[1]} outcomes, but the detector has {outcomes}.")
        return values[0] if len(values) == 1 else values


def _plain_label(cell: str, outcomes: int) -> str:
    """Write the labels 0x3, "0 11" and 8+ with digits alone."""
    if re.fullmatch(r"0x[0-9a-fA-F]{1,8}", cell):
        return str(int(cell, 16))
    if re.fullmatch(r"[01]+( [01]+)+", cell) and 2 ** len(cell.replace(" ", "")) == outcomes:
        return cell.replace(" ", "")
    return cell.removesuffix("+")


def _under_bit_strings(rows: list[list[str]], outcomes: int) -> dict[str, Any] | None:
    """One row of counts below a header of bit strings, which would otherwise pass for numbers."""
    if len(rows) < 2 or not len(set(rows[-2])) == len(rows[-2]) == len(rows[-1]) > 2:
        return None
    bits = all(2 ** len(label) == outcomes and not label.strip("01") for label in rows[-2])
    return dict(zip(rows[-2], rows[-1], strict=True)) if bits else None


def _as_row(table: Table, column: int) -> Table:
    values = table.values[:, column]
    if np.array_equal(values, np.arange(len(values))):
        raise InputError("It holds the outcomes 0, 1, 2, … but no counts.")
    if (values % 1).any() and values.sum() > 1 + SUM_TOLERANCE and abs(values.sum() - 100) > 3:
        row = (values % 1 != 0).argmax()
        raise InputError(f"{table.place(row, column)}: {values[row]:.15g} is neither a whole count nor a frequency.")
    return Table.of(values[None])


def _pairs(table: Table, rows: list[Row], outcomes: int) -> dict[str, float] | None:
    """Two columns, outcome and count. With two outcomes, only the labels 0 and 1 tell that from two rows."""
    if table.values.shape[1] != 2:
        return None
    label = int(bool(_AMOUNT.search(table.names[0])) and not _AMOUNT.search(table.names[1]))
    if outcomes == 2 and sorted(table.values[:, label]) != [0, 1]:
        return None
    written = {row.line: row.cells for row in rows}
    keys = [written[line][table.columns[label]] for line in table.lines]
    if not all(key.isdigit() for key in keys):
        keys = [f"{value:g}" for value in table.values[:, label]]
    if len(set(keys)) < len(keys):
        raise InputError(f"The outcome {max(keys, key=keys.count)} appears twice.")
    return dict(zip(keys, _as_row(table, 1 - label).values[0].tolist(), strict=True))


def _keyed(data: Any, outcomes: int) -> Array:
    """Counts keyed by bit strings, or by photon counts 0, 1, 2, …; or a plain list of them."""
    if isinstance(data, list):
        return check_array(data, "The list", "N", "D×N")
    if not isinstance(data, dict) or any(isinstance(value, dict) for value in data.values()):
        raise InputError("The counts of one experiment must have the form {outcome: count}.")
    qubits, row = (outcomes - 1).bit_length(), np.zeros(outcomes)
    numbers = {key: int(key.rstrip("+")) for key in data if re.fullmatch(r"(0|[1-9]\d{0,8})\+?", key)}
    as_bits = outcomes == 2**qubits and all(len(key) == qubits and not key.strip("01") for key in numbers)
    if numbers and len(numbers) == len(data) and not as_bits:
        if max(numbers.values()) >= outcomes:
            raise InputError(f"It holds the outcome {max(numbers.values())}, but the detector has {outcomes} outcomes.")
        data = {hex(numbers[key]): count for key, count in data.items()}
    elif outcomes != 2**qubits:
        raise InputError(f"The outcomes must be numbered 0 to {outcomes - 1}.")
    bitstrings.Outcomes(qubits).fill(row, data, "Among the counts, ")
    return row
