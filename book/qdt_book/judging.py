"""The rules that turn measurements into verdicts. They know nothing of any particular claim."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from .prose import listed

HOLDS, IN_PART, FAILS, UNTESTED, NO_CLAIM = "holds", "holds in part", "does not hold", "not tested", "no claim"
DEPENDS = "depends on"
NEARLY_ALL = 0.9  # of the points, for a claim to hold: one stray point in a sweep of ten does not refute it
SOME = 0.25  # of the points, for it to hold in part


class Finding(NamedTuple):
    word: str
    evidence: str


class Verdict(NamedTuple):
    claim: str
    word: str
    evidence: str
    choices: tuple[str, ...] = ()  # those that it depends on
    can_hold: bool = False  # whether it holds outright under one of them

    @property
    def phrase(self) -> str:
        return f"{DEPENDS} {listed(self.choices)}" if self.choices else self.word


@dataclass(frozen=True)
class Reading:
    """One way to settle what the paper leaves open."""

    choices: tuple[str, ...] = ()
    change: str = ""
    adam: str = "adam"
    convex: str = "cvxpy"
    comparable: float = 0.02  # the largest difference in fidelity that counts as none


_START, _STEPS, _WEIGHT, _CLOSE = "Adam's start", "Adam's number of steps", "the weight of λ", "what counts as close"
READINGS = (
    Reading(),
    Reading((_START,), "From a uniform start", adam="adam-uniform"),
    Reading((_STEPS,), "With equal steps", adam="adam-steps"),
    Reading((_WEIGHT,), "With Adam's λ scaled by B/D", adam="adam-scaled"),
    Reading((_WEIGHT,), "Against `auto` at λ × D/B", convex="auto-batch"),
    Reading(("the convex solver",), "Against `auto`", convex="auto"),
    Reading((_CLOSE,), "If 0.05 counts as close", comparable=0.05),
    Reading((_START, _CLOSE), "From a uniform start, if 0.05 is close", adam="adam-uniform", comparable=0.05),
    Reading((_STEPS, _CLOSE), "With equal steps, if 0.05 is close", adam="adam-steps", comparable=0.05),
)


def tally(points: pd.Series | Sequence[bool], what: str, *, most: bool = False, more: str = "") -> Finding:
    """Judge by the share of points that bear a claim out. Where the paper says "most", more than half will do."""
    count, total = int(sum(points)), len(points)
    if not total:
        return Finding(UNTESTED, "The sweeps have no points for it.")
    if most:  # a minority is no part of "most"
        word = HOLDS if 2 * count > total else FAILS
    else:
        word = HOLDS if count >= NEARLY_ALL * total else IN_PART if count >= SOME * total else FAILS
    return Finding(word, f"{what} at {count} of {total} points. {more}".strip())


def clauses(evidence: str, *parts: bool) -> Finding:
    """Judge a claim that has several parts, each true or false."""
    return Finding(HOLDS if all(parts) else IN_PART if any(parts) else FAILS, evidence)


def too_few(needed: str) -> Finding:
    return Finding(UNTESTED, f"That takes {needed}.")


def under_all_readings(claim: str, judge: Callable[[Reading], Finding]) -> Verdict:
    """Our own reading's verdict if no other reading changes it. Otherwise it depends on those that do.

    Two choices together are mentioned only if they give a verdict that no single one does.
    """
    ours = judge(READINGS[0])
    lines, choices, words = [f"With our choices it {ours.word}. {ours.evidence}"], dict[str, None](), {ours.word}
    for reading in READINGS[1:] if ours.word != UNTESTED else ():
        word, evidence = judge(reading)
        if word != UNTESTED and word not in (words if len(reading.choices) > 1 else {ours.word}):
            lines.append(f"{reading.change}, it {word}. {evidence}")
            choices |= dict.fromkeys(reading.choices)
            words.add(word)
    return (
        Verdict(claim, DEPENDS, "\n".join(lines), tuple(choices), HOLDS in words) if choices else Verdict(claim, *ours)
    )


def side_by_side(rows: pd.DataFrame, column: str, x: str, reading: Reading) -> pd.DataFrame:
    """Columns `adam` and `convex`, with a row for each detector and x at which both finished.

    A variant is run only where its choice matters (λ does not on the ideal detector). Elsewhere the plain method
    stands in for it.
    """
    rows = rows[rows.status == "ok"].astype({column: float})
    table = rows.pivot_table(index=["efficiency", x], columns="method", values=column)

    def results(method: str, plain: str) -> pd.Series:
        both = table.reindex(columns=[method, plain])
        return both.iloc[:, 0].fillna(both.iloc[:, 1])

    plain = Reading()
    pair = {"adam": results(reading.adam, plain.adam), "convex": results(reading.convex, plain.convex)}
    return pd.DataFrame(pair).dropna().sort_index()
