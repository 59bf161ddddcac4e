"""The objects of Qiskit and Cirq as plain dicts and lists. They are known by their methods, so neither is imported."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...support.checks import InputError

_LABEL_KEYS = ("state_label", "prepared", "prepared_state", "state", "label")


def unwrapped(value: Any) -> Any:
    """Counts as {bit string: count}, shots as an array of shots × bits, and several of either as a list or a dict."""
    if hasattr(value, "results") and hasattr(value, "to_dict"):  # Qiskit's Result
        value = value.to_dict()
    if isinstance(value, Mapping) and isinstance(value.get("results"), list) and _has_data(value["results"]):
        return _qiskit_result(value["results"])
    if hasattr(value, "join_data"):  # what a sampler returns for one circuit
        value = value.join_data()
    if hasattr(value, "num_bits") and hasattr(value, "get_counts"):  # a BitArray, which may hold a sweep
        return [value.get_counts(index) for index in np.ndindex(value.shape)] if value.shape else value.get_counts()
    if type(value).__name__ == "PrimitiveResult":
        labels = [_stated_label(each.metadata.get("circuit_metadata")) for each in value]
        return _by_label(labels, [unwrapped(each) for each in value])
    if isinstance(getattr(value, "measurements", None), Mapping):  # Cirq's Result
        return np.hstack(list(value.measurements.values()))
    return value


def _has_data(results: list[Any]) -> bool:
    return bool(results) and all(
        isinstance(each, Mapping) and isinstance(each.get("data"), Mapping) for each in results
    )


def _qiskit_result(results: list[Mapping[str, Any]]) -> Any:
    """Its keys are hexadecimal, and each circuit's header gives their width."""
    labels: list[str | None] = []
    counts: list[Any] = []
    names = []
    for number, result in enumerate(results, 1):
        header = result["header"] if isinstance(result.get("header"), Mapping) else {}
        data, width = result["data"].get("counts") or result["data"].get("memory"), header.get("memory_slots")
        if result.get("success") is False or not isinstance(data, Mapping | list):
            raise InputError(f"Circuit {number} of this Qiskit result has no counts.")
        if isinstance(data, Mapping):
            counts.append({_padded(key, width): count for key, count in data.items()})
        else:
            counts.append([_padded(key, width) for key in data])
        names.append(str(header.get("name")))
        labels.append(_stated_label(header.get("metadata")) or _label_in(names[-1], width))
    return _by_label(labels if all(labels) else list(states_among(names) or labels), counts)


def _padded(key: Any, width: Any) -> Any:
    is_hex = isinstance(key, str) and re.fullmatch(r"0x[0-9a-f]+", key)
    return format(int(key, 16), f"0{width}b") if is_hex and isinstance(width, int) and 0 < width < 10_000 else key


def _stated_label(metadata: Any) -> str | None:
    if not isinstance(metadata, Mapping):
        return None
    return next((str(metadata[key]) for key in _LABEL_KEYS if key in metadata), None)


def _label_in(name: str, width: Any) -> str | None:
    """Calibration circuits are named like cal_01. Qiskit's own names, such as circuit-10, only look so."""
    match = re.fullmatch(r"(?!circuit-\d)(?:.*\D)?([01]+)", name)
    return match[1] if match and len(match[1]) == width else None


def states_among(names: list[str]) -> list[str] | None:
    """The bit strings by which names differ, if those are all the basis states.

    >>> states_among(["cal_1_run1", "cal_0_run1"])
    ['1', '0']
    """
    pieces = [re.split(r"(\d+)", name) for name in names]
    differing = [list(piece) for piece in zip(*pieces, strict=False) if len(set(piece)) > 1]
    sites = len(names).bit_length() - 1
    every = [format(state, f"0{sites}b") for state in range(len(names))]
    return differing[0] if len(differing) == 1 and sorted(differing[0]) == every else None


def _by_label(labels: list[str | None], counts: list[Any]) -> Any:
    if len(counts) == 1 or not all(labels):
        return counts
    if len(set(labels)) < len(labels):
        raise InputError(f"Two circuits prepare the state {max(labels, key=labels.count)!r}. Add their counts first.")
    return dict(zip(labels, counts, strict=True))
