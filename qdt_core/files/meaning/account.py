"""The line that tells the user how an input was read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem.observations import is_whole
from ...support.checks import Array

_MOST_NAMED = 6  # a longer list is cut short


def listed(items: Iterable[object], last: str = "and") -> str:
    """
    >>> listed("abc"), listed(range(20))
    ('a, b and c', '0, 1, 2, 3, 4 and 15 more')
    """
    texts = list(map(str, items))
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED - 1 :] = [f"{len(texts) - _MOST_NAMED + 1} more"]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "qubit"), counted(2000, "probe")
    ('1 qubit', '2000 probes')
    """
    return f"{number} {noun}{'s' * (number != 1)}"


@dataclass
class Account:
    """Each step of the reading fills in its part."""

    probes: str = ""
    shots_from: str = ""
    outcomes: str = ""
    remarks: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    has_guessed: bool = False  # whether keys were widened on no better evidence than that nothing else fits

    def sentence(self, values: Array) -> str:
        """`values` holds the counts or frequencies that were read, a row for each probe."""
        totals = values.sum(axis=-1)
        shots = "frequencies without shots"
        if totals.max() > 1 and is_whole(totals) and is_whole(np.atleast_2d(values)[0]):
            low, high = f"{totals.min():,.0f}", f"{totals.max():,.0f}"
            shots = f"{low if low == high else f'{low} to {high}'} shots{self.shots_from and ' from '}{self.shots_from}"
        parts: Sequence[str] = [", ".join(filter(None, [self.probes, shots, self.outcomes])), *self.remarks]
        return "; ".join([*parts, *([f"ignored {listed(self.ignored)}"] if self.ignored else [])])
