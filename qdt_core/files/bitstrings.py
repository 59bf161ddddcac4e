"""Counts keyed by bit strings, as Qiskit gives them: index = int(bits, 2), and qubit 0 is rightmost."""

import itertools
import json
import re
from typing import Any

import numpy as np

from .. import probes as probe_sets
from ..problem.observations import MAX_SHOTS
from ..problem.probe_sets import Probes, pauli_product
from ..support.checks import MAX_QUBITS, Array, InputError, check_size

_STATES = "01+-rl"
_MAX_PAULI_QUBITS = 6


def parse_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            raise InputError(f"The key {next(a for a, b in itertools.pairwise(keys) if a == b)!r} appears twice.")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"Row {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError) as error:
        raise InputError(str(error)) from None


def _bare(key: str) -> str:
    return re.sub(r"[\s_|>⟩]", "", key).lower().replace("−", "-").removeprefix("0b")


def _is_hex(label: str) -> bool:
    return re.fullmatch(r"0x[0-9a-f]+", label) is not None


class Outcomes:
    """Turns `{outcome: count}` into a row of 2ⁿ counts."""

    def __init__(self, qubits: int) -> None:
        self.qubits = qubits
        self.known: dict[str, int] = {}

    def fill(self, row: Array, counts: dict[str, Any], where: str) -> None:
        for key, count in counts.items():
            if key not in self.known:
                self.known[key] = self._index(key, where)
            if isinstance(count, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*", count):
                count = float(count)
            if type(count) not in (int, float) or not 0 <= count <= MAX_SHOTS:
                raise InputError(f"{where}outcome {key!r}: {str(count)[:40]} is not a count of zero or more.")
            row[self.known[key]] += count
        if not row.any():
            raise InputError(f"{where}there are no shots.")

    def _index(self, key: str, where: str) -> int:
        label = _bare(key)
        if _is_hex(label) and int(label, 16) < 2**self.qubits:
            return int(label, 16)
        if len(label) == self.qubits and not label.strip("01"):
            return int(label, 2)
        raise InputError(f"{where}outcome {key[:50]!r} is not a string of {self.qubits} bits.")


def calibration(data: Any) -> tuple[Probes, Array]:
    """Probes and counts from `{prepared: {outcome: count}}`."""
    if not isinstance(data, dict) or not data:
        raise InputError("The JSON must be an object of the form {prepared: {outcome: count}}.")
    for key, counts in data.items():
        if not isinstance(counts, dict):
            raise InputError(f"The key {key[:50]!r} must hold an object {{outcome: count}}.")
    qubits = _width(data)
    prepared: dict[str, str] = {}
    for key in data:
        label = format(int(_bare(key), 16), f"0{qubits}b") if _is_hex(_bare(key)) else _bare(key)
        if len(label) != qubits or label.strip(_STATES):
            raise InputError(f"The prepared state {key[:50]!r} is not {qubits} of the labels 0 1 + - r l.")
        if prepared.setdefault(label, key) != key:
            raise InputError(f"The keys {prepared[label]!r} and {key!r} name the same prepared state.")
    alphabet = "".join(state for state in _STATES if state in "01" + "".join(prepared))
    if alphabet != "01" and qubits > _MAX_PAULI_QUBITS:
        raise InputError(f"Pauli labels on {qubits} qubits are past the size limit of {_MAX_PAULI_QUBITS}.")
    labels = ["".join(letters) for letters in itertools.product(alphabet, repeat=qubits)]
    if missing := [label for label in labels if label not in prepared]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(f"Missing prepared states: {', '.join(missing[:5])}{more}.")
    check_size(len(labels) * 2**qubits, "The table of counts")
    table, outcomes = np.zeros((len(labels), 2**qubits)), Outcomes(qubits)
    for row, label in zip(table, labels, strict=True):
        outcomes.fill(row, data[prepared[label]], f"Prepared state {prepared[label]!r}: ")
    return probe_sets.basis(qubits) if alphabet == "01" else pauli_product(alphabet, qubits), table


def _width(data: dict[str, dict[str, Any]]) -> int:
    """The number of qubits: from the prepared labels, else the outcomes, else the largest hexadecimal label."""
    labels = [_bare(key) for key in data]
    spelled = [label for label in labels if not _is_hex(label)]
    spelled = spelled or [label for label in map(_bare, next(iter(data.values()))) if not _is_hex(label)]
    lengths = sorted(map(len, spelled)) or [max(int(label, 16) for label in labels).bit_length()]
    qubits = max(lengths[len(lengths) // 2], 1)
    if qubits > MAX_QUBITS:
        raise InputError(f"Keys of {qubits} bits are past the size limit of {MAX_QUBITS} qubits.")
    return qubits
