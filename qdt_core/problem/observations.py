"""The observed outcomes, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.checks import Array, InputError, check_array, check_nonnegative, densify

MAX_SHOTS = 1e18  # about the largest 64-bit integer
_ROUNDING = 1e-12  # computed probabilities can fall this far below zero


@dataclass(frozen=True, eq=False)
class Observations:
    frequencies: Array  # P, D×N
    shots: Array | None  # D; None where only frequencies were given


def observe(outcomes: Any, probes: int) -> Observations:
    """Check D×N counts or frequencies."""
    array = check_array(densify(outcomes, "outcomes"), "outcomes", "D×N")
    if -_ROUNDING < array.min() < 0:
        array = np.maximum(array, 0)
    check_nonnegative(array, "outcomes")
    if len(array) != probes:
        hint = " It looks transposed." if array.shape[1] == probes else ""
        raise InputError(f"outcomes has {len(array)} rows, but there are {probes} probes.{hint}")
    if array.shape[1] < 2:
        raise InputError("outcomes has one column, but a detector has at least two outcomes.")
    totals = array.sum(axis=1)
    if (totals == 0).any():
        raise InputError(f"Probe {(totals == 0).argmax()} has no shots: its row of outcomes is all zero.")
    if totals.max() > MAX_SHOTS:
        raise InputError(f"Probe {totals.argmax()} has {totals.max():g} shots; the limit is 1e18.")
    are_counts = totals.max() > 1 and (array == np.rint(array)).all()
    return Observations(array / totals[:, None], totals) if are_counts else Observations(array, None)
