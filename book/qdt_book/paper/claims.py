"""The claims that the paper makes of its figures, in our words, each with the rule that judges it."""

import functools

import pandas as pd

from ..cases import AS_DESCRIBED
from ..prose import LEVEL, rounded, select, span, value
from . import appendix_claims
from .agreement import LEVEL_FACTOR
from .judging import (
    GENERAL,
    NOTHING_PUBLISHED,
    UNTESTED,
    Curves,
    Finding,
    RowsOf,
    Rule,
    Verdict,
    against_both,
    clauses,
    judge,
    our_curves,
    tally,
    too_few,
)
from .panels import CHAPTERS as FIGURE_CHAPTERS
from .panels import PANELS

CHAPTERS = (*FIGURE_CHAPTERS, "phase_sensitive")
# The paper calls the two curves of its Fig. 4a comparable, and nine in ten of their points are this close.
COMPARABLE = 0.05
MUCH_FASTER = 3  # Timings vary by about a third from run to run, so "much" must be a far larger factor.
FAR_MORE = 10  # A solver needs far more memory than another if it needs this many times as much.
SAME_ORDER = 3  # Errors are comparable within this factor, which is half an order of magnitude.
VISIBLE = 0.001  # A figure would not show a smaller change in fidelity.
_FIRST_SLOWER = 7  # From this many qubits on, the paper finds MOSEK slower than Adam.
_TWO_SMALLEST = 390  # This is the second smallest number of probes in Fig. 6.


def _lead(table: pd.DataFrame) -> str:
    return f"Over all points, Adam's fidelity less the solver's is {span(table.adam - table.convex, '+z.3f')}."


def _x(table: pd.DataFrame) -> pd.Index:
    return table.index.get_level_values(1)


def _higher(*panels: str) -> Rule:
    def rule(curves: Curves) -> Finding:
        table = curves(*panels)
        return tally(table.adam > table.convex, "Adam is higher", most=True, more=_lead(table))

    return rule


def _close(panel: str, within: float) -> Rule:
    def rule(curves: Curves) -> Finding:
        table = curves(panel)
        return tally((table.adam - table.convex).abs() < within, f"They are within {within}", more=_lead(table))

    return rule


def _no_worse(*panels: str) -> Rule:
    def rule(curves: Curves) -> Finding:
        table = curves(*panels)
        kept_up = table.adam > table.convex - COMPARABLE
        return tally(kept_up, f"Adam is higher, or within {COMPARABLE},", more=_lead(table))

    return rule


def _much_faster(curves: Curves) -> Finding:
    """The paper's claim is about scaling, so it is judged at the largest dimension."""
    times = curves("1a")
    if times.empty:
        return too_few("a point at which both finished")
    factor = times.convex.iloc[-1] / times.adam.iloc[-1]
    return clauses(
        f"At M = {_x(times)[-1]:g}, the solver's time over Adam's is {rounded(factor)}.", factor > MUCH_FASTER
    )


def _level_and_rising(panel: str) -> Rule:
    def rule(curves: Curves) -> Finding:
        times = curves(panel)
        if len(times) < 2:
            return too_few("two dimensions at which both finished")
        rise = times.iloc[-1] / times.iloc[0]
        evidence = f"Over the sweep, Adam's is multiplied by {rise.adam:.1f} and the solver's by {rise.convex:.1f}."
        return clauses(evidence, rise.adam < LEVEL_FACTOR, rise.convex > LEVEL_FACTOR)

    return rule


def _lower_error(curves: Curves) -> Finding:
    errors = curves("3a", "3b")
    return tally(errors.adam < errors.convex, "Adam's is lower", most=True)


def _both_fall(*panels: str) -> Rule:
    def rule(curves: Curves) -> Finding:
        tables = [curves(panel)[["adam", "convex"]] for panel in panels]
        falls = [fall > VISIBLE for table in tables if len(table) > 1 for fall in table.iloc[0] - table.iloc[-1]]
        if not falls:
            return too_few("two points")
        return clauses(f"From end to end, {sum(falls)} of {len(falls)} curves fall by over {VISIBLE}.", *falls)

    return rule


def _resilient(curves: Curves) -> Finding:
    table = curves("4b")
    if len(table) < 2:
        return too_few("a lossy detector at two levels of noise")
    lost = table.iloc[0] - table.iloc[1:]
    more = f"By the last, Adam has lost {lost.adam.iloc[-1]:.3f} and the solver {lost.convex.iloc[-1]:.3f}."
    return tally(lost.adam < lost.convex, "Adam loses less fidelity to the noise", most=True, more=more)


def _alike_on_both_detectors(curves: Curves) -> Finding:
    ideal, lossy = (curves(panel).convex.droplevel(0) for panel in ("4a", "4b"))
    apart = (ideal - lossy).dropna().abs()
    more = f"They differ by {span(apart, '.3f')}."
    return tally(apart < COMPARABLE, f"Its two fidelities are within {COMPARABLE}", more=more)


def _same_trend(curves: Curves) -> Finding:
    opposed = []
    for fidelity, error in ((curves("4a"), curves("5a")), (curves("4b"), curves("5b"))):
        if len(fidelity) > 1:
            product = (fidelity.iloc[-1] - fidelity.iloc[0]) * (error.iloc[-1] - error.iloc[0])
            opposed += [product.adam < 0, product.convex < 0]
    if not opposed:
        return too_few("two levels of noise")
    return clauses(f"On {sum(opposed)} of {len(opposed)} curves, one rises where the other falls.", *opposed)


def _higher_but_at_the_smallest(curves: Curves) -> Finding:
    table = curves("6a")
    table = table[_x(table) > _TWO_SMALLEST]
    return tally(table.adam > table.convex, "Adam is higher", more=_lead(table))


def _similar_at_the_smallest(curves: Curves) -> Finding:
    table = curves("6a")
    if table.empty:
        return too_few("a point at which both finished")
    first = table.iloc[0]
    evidence = f"At D = {_x(table)[0]:g}, Adam reaches {first.adam:.3f} and the solver {first.convex:.3f}."
    return clauses(evidence, abs(first.adam - first.convex) < COMPARABLE)


def _steadier(curves: Curves) -> Finding:
    spread = curves("6a").spread.dropna()
    if len(spread) < 2 or not spread.any():
        return too_few("two numbers of probes, and several starts")
    evidence = f"Its standard deviation goes from {spread.iloc[0]:.4f} to {spread.iloc[-1]:.4f}."
    return clauses(evidence, spread.iloc[-1] < spread.iloc[0])


def _tenfold(curves: Curves) -> Finding:
    errors = curves("7a")
    if len(errors) < 2:
        return too_few("two numbers of probes")
    cut = errors.iloc[0] / errors.iloc[-1]
    evidence = f"Adam's is divided by {rounded(cut.adam)} and the solver's by {rounded(cut.convex)}."
    return clauses(evidence, 10 / SAME_ORDER < cut.adam < 10 * SAME_ORDER, cut.convex < cut.adam)


def _similar_errors(curves: Curves) -> Finding:
    errors = curves("7b")
    ratios = errors.adam / errors.convex
    more = f"Adam's over the solver's is {span(ratios)}."
    return tally(ratios.between(1 / SAME_ORDER, SAME_ORDER), f"They are within a factor of {SAME_ORDER}", more=more)


def _crossover(curves: Curves) -> Finding:
    times = curves("8a")
    as_stated = (times.convex < times.adam) == (_x(times) < _FIRST_SLOWER)
    more = f"The solver's time over Adam's is {span(times.convex / times.adam)}."
    return tally(as_stated, "The faster one is as stated", more=more)


def _longer_iterations(curves: Curves) -> Finding:
    times = curves("8b")
    return tally(times.convex > times.adam, "It is longer")


def _memory(rows: pd.DataFrame) -> Verdict:
    def against(method: str) -> Finding:
        panel = PANELS["1a"]
        adam, convex = (panel.rows(rows, name, AS_DESCRIBED).peak_mb.clip(lower=1) for name in (panel.adam, method))
        factors = (convex / adam).dropna()
        return tally(factors > FAR_MORE, f"It needs over {FAR_MORE} times as much")

    claim = "An interior-point solver needs far more memory than Adam"
    return Verdict(claim, NOTHING_PUBLISHED, against_both({GENERAL: against("cvxpy"), "`auto`": against("auto")}))


def _lack_of_probes(rows_of: RowsOf) -> Verdict:
    """If the probes were too few for a large M, the optimum would lose fidelity as Adam does."""
    table = our_curves(rows_of, AS_DESCRIBED, "auto")("2a")
    finding = too_few("two dimensions, between which Adam loses fidelity")
    if len(table) > 1 and (fall := table.iloc[0] - table.iloc[-1]).adam > VISIBLE:
        evidence = f"On the ideal detector, Adam loses {fall.adam:.3f}. From the same probes, the optimum's lowest "
        finding = clauses(f"{evidence}fidelity is {table.convex.min():.4f}.", fall.convex > VISIBLE)
    return Verdict("Fidelity falls with M probably because D does not grow with it", NOTHING_PUBLISHED, finding)


def _mosek_memory(rows: pd.DataFrame) -> Verdict:
    """Only MOSEK can test a claim about MOSEK."""
    top = select(PANELS["8a"].rows(rows, "cvxpy-plain"), qubits=10)
    other = f" Clarabel needs {value(top, 'peak_mb')} there." if any(top.status == "ok") else ""
    finding = Finding(UNTESTED, f"MOSEK was not run to the end at 10 qubits.{other}")
    if len(top) and top.convex_solver.iloc[0] == "MOSEK" and top.status.iloc[0] != "time cap":
        evidence = f"With a cap of {top.memory_cap.iloc[0]:g} GB, the run's status is “{top.status.iloc[0]}”."
        finding = clauses(evidence, top.status.iloc[0] == "memory cap")
    return Verdict("MOSEK runs out of memory at 10 qubits", finding, finding)


def all_verdicts(rows_of: RowsOf) -> dict[str, list[Verdict]]:
    """Return the verdicts by topic, given a function from the name of each of `CHAPTERS` to its rows."""
    rows_of = functools.cache(rows_of)
    of_accuracy = functools.partial(judge, rows_of=rows_of)
    of_cost = functools.partial(judge, rows_of=rows_of, of_cost=True)
    return {
        "The abstract": [
            of_cost("On large problems, Adam takes much less time than convex optimisation", _much_faster),
            of_accuracy(f"Its fidelity is higher or comparable (at most {COMPARABLE} lower)", _no_worse("2a", "2b")),
            of_accuracy("That stays so with noise in the probes", _no_worse("4a", "4b")),
            of_accuracy("That stays so with few probes", _no_worse("6a", "6b")),
        ],
        "Figs. 1–3: photon counters": [
            of_cost("As M grows, Adam's time stays level and the solver's rises", _level_and_rising("1a")),
            of_cost("The same goes for their time per iteration", _level_and_rising("1b")),
            _memory(rows_of("photon_counters")),
            of_accuracy("On clean data, Adam has the higher fidelity in most cases", _higher("2a", "2b")),
            of_accuracy("On clean data, Adam has the lower error in most cases", _lower_error),
            of_accuracy("Both methods lose fidelity as M grows", _both_fall("2a", "2b")),
            _lack_of_probes(rows_of),
        ],
        "Figs. 4–5: noise in the probes": [
            of_accuracy(
                "With noise on the ideal detector, the two are comparable at all levels", _close("4a", COMPARABLE)
            ),
            of_accuracy("With noise on the ideal detector, Adam is typically a little better", _higher("4a")),
            of_accuracy("On the lossy detector, Adam is more resilient to noise", _resilient),
            of_accuracy("The solver does about as well on both detectors", _alike_on_both_detectors),
            of_accuracy("The error shows the same trend as the fidelity", _same_trend),
        ],
        "Figs. 6–7: few probes": [
            of_accuracy("On the ideal detector, Adam wins at all but the two smallest D", _higher_but_at_the_smallest),
            of_accuracy("At the smallest D, the two methods are very similar in fidelity", _similar_at_the_smallest),
            of_accuracy("Adam's fidelity varies less as D grows", _steadier),
            of_accuracy("With few probes on the lossy detector, Adam wins in most cases", _higher("6b")),
            of_accuracy("More probes cut Adam's error about tenfold, but not the solver's as much", _tenfold),
            of_accuracy("With few probes on the lossy detector, the errors are comparable", _similar_errors),
        ],
        "Figs. 8–10: qubits": [
            of_cost("The solver is faster below 7 qubits, and Adam from there on", _crossover),
            of_cost("The solver's time per iteration is longer at every size", _longer_iterations),
            _mosek_memory(rows_of("qubits")),
            of_accuracy("The two are very similar in accuracy", _close("9a", LEVEL)),
            of_accuracy("Under depolarising noise they are nearly identical", _close("10a", LEVEL)),
            of_accuracy("Both degrade as that noise grows", _both_fall("10a")),
        ],
        "Full POVMs, and the appendix": [
            Verdict(claim, NOTHING_PUBLISHED, finding)
            for claim, finding in appendix_claims.full_povms(rows_of("phase_sensitive"))
        ],
    }
