"""This module words lists and numbers for use in sentences."""

from collections.abc import Iterable

_MOST_NAMED = 6  # A longer list is cut short, so that its sentence stays readable.


def listed(items: Iterable[object], last: str = "and") -> str:
    """Return the items as a list in words, with `last` before the final one.

    >>> listed("abc"), listed(range(20))
    ('a, b and c', '0, 1, 2, 3, 4 and 15 more')
    """
    texts = list(map(str, items))
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED - 1 :] = [f"{len(texts) - _MOST_NAMED + 1} more"]
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, which is in the plural unless the number is 1.

    >>> counted(1, "qubit"), counted(2000, "probe")
    ('1 qubit', '2000 probes')
    """
    return f"{number} {noun}{'s' * (number != 1)}"
