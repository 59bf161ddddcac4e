"""The rules that turn measurements into verdicts. They know nothing of any particular claim.

Each claim is a rule on some panels of the paper, and is asked two questions apart:

1. Is it reproduced? With the authors' settings, the rule must come out for our Adam as well as it does on the
   published curves: against MOSEK's published curve, and against a solver of ours that stops about where MOSEK did.
2. Does it hold? The rule is applied to the experiment as the text describes it, against the certified optimum.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from ..cases import AS_DESCRIBED, AS_RUN
from .panels import PANELS

YES, IN_PART, NO, UNTESTED, UNPUBLISHED = "yes", "in part", "no", "not tested", "no published result"
GENERAL = "our general solver"
NEARLY_ALL = 0.9  # A claim holds on this share of the points: one stray point in a sweep of ten does not refute it.
SOME = 0.25  # On this share of the points, it holds in part.

RowsOf = Callable[[str], pd.DataFrame]  # It gives a chapter's rows from its name.
# Given the names of panels, it gives the columns `adam`, `convex` and `spread`, indexed by the panel and by x.
Curves = Callable[..., pd.DataFrame]


class Finding(NamedTuple):
    word: str
    evidence: str


class Verdict(NamedTuple):
    claim: str
    reproduced: Finding
    holds: Finding


Rule = Callable[[Curves], Finding]
NOTHING_PUBLISHED = Finding(UNPUBLISHED, "")


def tally(points: pd.Series | Sequence[bool], what: str, *, most: bool = False, more: str = "") -> Finding:
    """Judge by the share of points that bear a claim out. Where the paper says "most", more than half will do."""
    count, total = int(sum(points)), len(points)
    if not total:
        return Finding(UNTESTED, "The sweeps have no points for it.")
    if most:  # A minority is no part of "most".
        word = YES if 2 * count > total else NO
    else:
        word = YES if count >= NEARLY_ALL * total else IN_PART if count >= SOME * total else NO
    return Finding(word, f"{what} at {count} of {total} points. {more}".strip())


def clauses(evidence: str, *parts: bool) -> Finding:
    """Judge a claim that has several parts, each true or false."""
    return Finding(YES if all(parts) else IN_PART if any(parts) else NO, evidence)


def too_few(needed: str) -> Finding:
    return Finding(UNTESTED, f"That takes {needed}.")


def published_curves(*names: str) -> pd.DataFrame:
    """Return the published points of these panels. Their bands were not read off, so `spread` is NaN."""
    tables = {name: PANELS[name].published().dropna().rename(columns={"mosek": "convex"}) for name in names}
    return pd.concat(tables).reindex(columns=["adam", "convex", "spread"])


def our_curves(rows_of: RowsOf, protocol: str, convex: str = "") -> Curves:
    """Return our points at which both methods finished. By default, the convex one is the stand-in for MOSEK."""

    def one(name: str) -> pd.DataFrame:
        panel, rows = PANELS[name], rows_of(PANELS[name].chapter)
        methods = {"adam": panel.adam, "convex": convex or panel.baseline}
        table = pd.DataFrame({column: panel.curve(rows, method, protocol) for column, method in methods.items()})
        return table.assign(spread=panel.rows(rows, panel.adam, protocol).fidelity_std).dropna().sort_index()

    return lambda *names: pd.concat({name: one(name) for name in names})


def our_adam_and_published_mosek(rows_of: RowsOf) -> Curves:
    """Return the published points with our Adam in place of the authors', wherever it had their settings.

    The qubit panels give no points, since our random detectors are not the authors'.
    """

    def one(name: str) -> pd.DataFrame:
        panel = PANELS[name]
        ours = panel.with_published_settings(rows_of(panel.chapter))
        columns = {"adam": ours[panel.quantity], "convex": panel.published().mosek, "spread": ours.fidelity_std}
        table = pd.DataFrame(columns).dropna().astype(float).sort_index()
        return table if panel.sweep else table.head(0)

    return lambda *names: pd.concat({name: one(name) for name in names})


def judge(claim: str, rule: Rule, rows_of: RowsOf, *, of_cost: bool = False) -> Verdict:
    """Answer both questions for one claim.

    The optimum is the same whoever finds it, but its cost is not. So a claim `of_cost` must hold against the general
    solver and against `auto`. It cannot be set against MOSEK's times, which are from another machine.
    """
    on_published = rule(published_curves).word

    def as_published(curves: Curves) -> Finding:
        found = rule(curves)
        return found._replace(word=YES) if found.word == on_published == IN_PART else found

    reproduced = as_published(our_curves(rows_of, AS_RUN))
    holds = rule(our_curves(rows_of, AS_DESCRIBED, "auto"))
    if of_cost:
        holds = against_both({GENERAL: rule(our_curves(rows_of, AS_DESCRIBED)), "`auto`": holds})
    elif (with_mosek := as_published(our_adam_and_published_mosek(rows_of))).word != UNTESTED:
        reproduced = against_both({"MOSEK's published curve": with_mosek, GENERAL: reproduced})
    return Verdict(claim, reproduced, holds)


def against_both(findings: dict[str, Finding]) -> Finding:
    """Join the findings against two rivals, given by their names. If they differ, the answer is "in part"."""
    words = {found.word for found in findings.values()}
    word = UNTESTED if UNTESTED in words else words.pop() if len(words) == 1 else IN_PART
    return Finding(word, " ".join(f"Against {name}, {each.word}. {each.evidence}" for name, each in findings.items()))
