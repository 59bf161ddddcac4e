"""The counts of one run, from any of the ways in which they are held."""

import numbers
import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ...problem.observations import MAX_SHOTS
from ...support.checks import InputError
from ..formats.objects import WRAPPERS, is_frame, is_sequence, too_deep
from ..formats.sdk import unwrapped
from ..vocabulary import Role, meaning_of

Tally = dict[Hashable, float]
_DEEPEST = 4  # wrappers around one run's counts


class Listed(dict[Hashable, float]):
    """Counts that came as a plain list, and are keyed by their places in it."""


def tally(value: Any, outcomes: int | None, where: str = "") -> Tally:
    """{outcome: count}, from such a dict or Series, a list of counts, or a record of single shots.

    A list of numbers holds counts if it has one for each of the `outcomes`, or if they could not be outcomes.
    """
    for _ in range(_DEEPEST):
        value = unwrapped(value)
        if is_frame(value) and not hasattr(value, "columns"):
            if not value.index.is_unique:
                raise InputError(f"{where}an outcome appears twice.")
            value = value.dropna().to_dict()
        if is_sequence(value):
            return _of_list(value, outcomes, where)
        if not isinstance(value, Mapping):
            break
        inner = next((key for key in WRAPPERS if not np.isscalar(value.get(key, 0))), None)
        if inner is None:
            return _checked(value, where)
        value = value[inner]
    else:
        raise too_deep()
    raise InputError(f"{where}it must hold an object {{outcome: count}}, or a list.")


def _of_list(items: Any, outcomes: int | None, where: str) -> Tally:
    if len(items) and all(isinstance(item, numbers.Real) for item in items):
        could_be_shots = all(float(item).is_integer() and 0 <= item < len(items) for item in items)
        if len(items) == outcomes or not could_be_shots:
            return Listed(_checked(dict(enumerate(items)), where))
    try:
        shots = Counter(
            tuple(shot) if is_sequence(shot) else shot
            for shot in (items.tolist() if isinstance(items, np.ndarray) else items)
        )
    except TypeError:
        raise too_deep() from None
    return _checked(shots, where)


def _checked(counts: Mapping[Hashable, Any], where: str) -> Tally:
    """Every count as a number. A key such as "shots" must be their sum, and is set aside."""
    checked = {}
    for key, count in counts.items():
        if isinstance(count, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*", count):
            count = float(count)
        is_number = type(count) in (int, float) or isinstance(count, np.integer | np.floating)
        if not is_number or not 0 <= count <= MAX_SHOTS:
            shown = "…" if isinstance(count, Mapping) or is_sequence(count) else str(count)[:40]
            raise InputError(f"{where}outcome {str(key)[:50]!r}: {shown} is not a count of zero or more.")
        checked[key] = float(count)
    totals = [
        key for key in checked if isinstance(key, str) and key[:1].isalpha() and meaning_of(key).role is Role.SHOTS
    ]
    for key in totals:
        shots = checked.pop(key)
        total = sum(count for other, count in checked.items() if other not in totals)
        if abs(total - shots) >= 1 / 2:
            raise InputError(f"{where}the counts sum to {total:.15g}, not {shots:.15g} {key}.")
    if not any(checked.values()):
        raise InputError(f"{where}there are no shots.")
    return checked
