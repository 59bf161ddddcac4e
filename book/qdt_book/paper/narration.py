"""Sentences and tables that the chapters of the paper's figures share. All are computed from a chapter's rows."""

import numpy as np
import pandas as pd

from ..cases import AS_DESCRIBED, AS_RUN
from ..prose import MISSING, listed, rounded, say, show_table, span
from .agreement import agreement
from .panels import FIGURES, PANELS, Panel

_NO_TREND = 0.001  # A fidelity that moves by less than this over a sweep has no trend of which a share could remain.
_MOST = 0.5  # If more than this share of a trend remains, it had mainly another cause.


def ends(curve: pd.Series) -> tuple[float, float]:
    """Return the first and the last value of a curve, or NaN for both if it has fewer than two points."""
    return (curve.iloc[0], curve.iloc[-1]) if len(curve) > 1 else (np.nan, np.nan)


def course(curve: pd.Series, form: str = ".3f") -> str:
    """Return how a curve runs from end to end.

    >>> course(pd.Series([0.99, 0.95])), course(pd.Series([1, 1.0001])), course(pd.Series([1.0]))
    ('falls from 0.990 to 0.950', 'stays at 1.000', 'no result')
    """
    first, last = ends(curve)
    if np.isnan(first):
        return MISSING
    start, end = format(first, form), format(last, form)
    if start == end:
        return f"stays at {start}" if {format(x, form) for x in curve} == {start} else f"starts and ends at {start}"
    return f"{'rises' if last > first else 'falls'} from {start} to {end}"


def agreement_in_words(number: int, rows: pd.DataFrame) -> str:
    """Return how far our Adam is from the published one in a figure of accuracy."""
    found = {panel.name[-1]: each for panel in FIGURES[number] if (each := agreement(panel, rows)).points}
    if not found:
        return "These are not the published settings, so we do not measure the agreement."
    differences = listed(f"{each.described} in ({letter})" for letter, each in found.items())
    sentence = f"Our Adam differs from the published one by at most {differences}."
    if apart := [f"({letter})" for letter, each in found.items() if not each.agrees]:
        return f"{sentence} In {listed(apart)}, that is more than we allow for chance."
    chance = "different random starts" if FIGURES[number][0].sweep else "different random detectors"
    return f"{sentence} That is within what we allow for {chance}."


def remaining_share(panel: Panel, rows: pd.DataFrame, method: str) -> float:
    """Return the change from end to end of a sweep as described, over that as run, on the points that both have.

    Times and errors change by factors, so their logarithms are compared. The result is NaN if there is no trend.
    """
    both = _both_protocols(panel, rows, method)
    if panel.quantity != "fidelity":
        both = np.log(both.where(both > 0))
    as_run, as_described = (last - first for first, last in map(ends, (both[AS_RUN], both[AS_DESCRIBED])))
    return as_described / as_run if abs(as_run) > _NO_TREND else np.nan


def _both_protocols(panel: Panel, rows: pd.DataFrame, method: str) -> pd.DataFrame:
    curves = {protocol: panel.curve(rows, method, protocol) for protocol in (AS_RUN, AS_DESCRIBED)}
    return pd.DataFrame(curves).dropna().sort_index()


def show_trends(rows: pd.DataFrame, *curves: tuple[str, str, str]) -> None:
    """Show how each curve, given as (panel, method, label), runs from end to end under the two protocols."""
    records = []
    for name, method, label in curves:
        panel = PANELS[name]
        if len(both := _both_protocols(panel, rows, method)) > 1:
            form = {"fidelity": "{:.3f}".format, "mse": "{:.1e}".format}.get(panel.quantity, rounded)
            runs = {protocol: " → ".join(map(form, ends(curve))) for protocol, curve in both.items()}
            records.append(
                {"curve": f"{name}, {label}", **runs, "described / run": remaining_share(panel, rows, method)}
            )
    if records:
        say(
            "The table has both ends of each curve. Its last column is the ratio of the two trends, which is 1 if the",
            "whole trend remains. For times and errors, it is taken on a logarithmic scale.",
        )
        show_table(pd.DataFrame(records), **{"described / run": "z.2f"})
    else:
        say("It takes two points to have a trend.")


def effect_of_outcomes(number: int, rows: pd.DataFrame) -> str:
    """Return how the number of outcomes runs in a figure of fidelity, and how much of Adam's trend rests on that."""
    panel = FIGURES[number][0]
    as_run, as_described = (panel.rows(rows, "adam", protocol).outcomes for protocol in (AS_RUN, AS_DESCRIBED))
    if set(as_run) == set(as_described):
        return "With these parameters, N is the same under both protocols, and only the brightest probe differs."
    growth = f"N goes from {as_run.min()} to {as_run.max()}" if as_run.nunique() > 1 else f"N is {as_run.max()}"
    text = f"As run, {growth}. As described, it is {as_described.max()} throughout."
    shifts = pd.concat([each.described(rows, "adam") - each.curve(rows, "adam") for each in FIGURES[number]])
    text += f" That moves Adam's fidelity by {span(shifts, '+z.3f')}."
    shares = {each.detector: remaining_share(each, rows, "adam") for each in FIGURES[number]}
    if shares := {name: share for name, share in shares.items() if np.isfinite(share)}:
        sizes = listed(f"{share:z.2f} times as large on the {name} counter" for name, share in shares.items())
        text += f" The trend, from the first point to the last, is then {sizes}."
        if min(shares.values()) > _MOST:
            text += " So the published trend does not rest on the growth of N."
    return text
