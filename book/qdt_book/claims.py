"""The paper's claims, each with the rule that judges it on a chapter's rows."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import qdt_core as qdt

from .judging import NO_CLAIM, UNTESTED, Finding, Reading, Verdict, clauses, side_by_side, tally, too_few
from .judging import under_all_readings as judged
from .prose import LEVEL, growth, number, rounded, select, value

MUCH_FASTER = 3  # times; timings vary by about a third from run to run
FAR_MORE = 10  # times the memory
ABOUT_CONSTANT = 2  # the largest factor by which a time that "stays constant" may change
SAME_ORDER = 3  # the largest factor between errors that are "comparable": half an order of magnitude
VISIBLE = 0.001  # the smallest change in fidelity that a figure would show
EXPONENT_SLACK = 0.3  # what a third more or less in one timing does to an exponent measured over a doubling of M
AS_IN_THE_PAPER = Reading(adam="adam-autograd", convex="cvxpy-plain")  # for time and memory


def _accuracy(rows: pd.DataFrame, column: str, x: str, reading: Reading) -> pd.DataFrame:
    """Adam as the mean over all its starts; its timed rows have only one."""
    return side_by_side(rows[(rows.measure == "accuracy") | (rows.method != "adam")], column, x, reading)


def _cost(rows: pd.DataFrame, column: str, x: str, reading: Reading = AS_IN_THE_PAPER) -> pd.DataFrame:
    return side_by_side(select(rows, measure="time", method=[reading.adam, reading.convex]), column, x, reading)


def _ideal(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.index.get_level_values("efficiency") == 1].droplevel("efficiency")


def _lossy(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.index.get_level_values("efficiency") < 1].droplevel("efficiency")


def _span(values: pd.Series, form: Callable[[float], str] = rounded) -> str:
    if values.empty:
        return "unknown"
    low, high = form(values.min()), form(values.max())
    return low if low == high else f"{low} to {high}"


def _lead(table: pd.DataFrame) -> str:
    return f"Adam's lead is {_span(table.adam - table.convex, '{:+.3f}'.format)}."


def _higher(table: pd.DataFrame, most: bool = True) -> Finding:
    return tally(table.adam > table.convex, "Adam is higher", most=most, more=_lead(table))


def _close(table: pd.DataFrame, reading: Reading) -> Finding:
    close = (table.adam - table.convex).abs() < reading.comparable
    return tally(close, f"The fidelities are within {reading.comparable}", more=_lead(table))


def _no_worse(table: pd.DataFrame, reading: Reading) -> Finding:
    kept_up = table.adam > table.convex - reading.comparable
    return tally(kept_up, f"Adam is higher or within {reading.comparable}", more=_lead(table))


def abstract(counters: pd.DataFrame, noise: pd.DataFrame, limited: pd.DataFrame) -> Iterator[Verdict]:
    timed = select(counters, efficiency=1)

    def speed_up(fast: str, slow: str) -> pd.Series:
        seconds = _cost(timed, "seconds", "dim", Reading(adam=fast, convex=slow))
        return seconds.convex / seconds.adam

    factors = speed_up("adam-autograd", "cvxpy-plain")
    more = f"The factor is {_span(factors)}."
    plain, compiled = speed_up("auto", "adam-autograd"), speed_up("auto", "adam")
    if len(plain) and len(compiled):
        more += f" `auto` is convex too, yet Adam takes {_span(plain)} times as long through autograd, "
        more += f"and {_span(compiled)} times as long compiled."
    finding = tally(factors > MUCH_FASTER, f"It is over {MUCH_FASTER} times faster", more=more)
    yield Verdict("Adam takes much less time than a general convex solver", *finding)
    noisy = select(noise[noise.amplitude_noise > 0], shots=0)
    yield judged(
        "Its fidelity is higher or comparable", lambda r: _no_worse(_accuracy(counters, "fidelity", "dim", r), r)
    )
    yield judged(
        "That stays so with noise in the probes",
        lambda r: _no_worse(_accuracy(noisy, "fidelity", "amplitude_noise", r), r),
    )
    yield judged("That stays so with few probes", lambda r: _no_worse(_accuracy(limited, "fidelity", "probes", r), r))


def photon_counters(rows: pd.DataFrame) -> Iterator[Verdict]:
    def level_and_rising(column: str) -> Finding:
        times = _ideal(_cost(rows, column, "dim"))
        if len(times) < 2:
            return too_few("two dimensions at which both finished")
        adam, convex = times.iloc[-1] / times.iloc[0]
        evidence = f"Over the sweep, Adam's is multiplied by {adam:.1f} and CVXPY's by {convex:.1f}."
        return clauses(evidence, adam < ABOUT_CONSTANT, convex > ABOUT_CONSTANT)

    def memory() -> Finding:
        used = _ideal(_cost(rows, "peak_mb", "dim"))
        ours = select(rows, method="auto", measure="time").peak_mb
        more = f"`auto` is an interior-point method too, and its largest peak is {ours.max():.0f} MB." * bool(
            ours.count()
        )
        return tally(
            used.convex > FAR_MORE * used.adam.clip(lower=1), f"It needs over {FAR_MORE} times more", more=more
        )

    def lower_error(reading: Reading) -> Finding:
        error = _accuracy(rows, "mse", "dim", reading)
        return tally(error.adam < error.convex, "Adam's is lower", most=True)

    def both_fall(reading: Reading) -> Finding:
        curves = [curve for _, curve in _accuracy(rows, "fidelity", "dim", reading).groupby("efficiency")]
        falls = [fall > VISIBLE for curve in curves if len(curve) > 1 for fall in curve.iloc[0] - curve.iloc[-1]]
        if not falls:
            return too_few("two dimensions")
        evidence = f"From the smallest M to the largest, {sum(falls)} of {len(falls)} curves fall by over {VISIBLE}."
        return clauses(evidence, *falls)

    yield Verdict("As M grows, Adam's wall time stays level and the solver's rises", *level_and_rising("seconds"))
    yield Verdict("The same goes for their time per iteration", *level_and_rising("per_iteration"))
    yield Verdict("A general interior-point solver needs far more memory than Adam", *memory())
    yield judged(
        "On clean data, Adam has the higher fidelity in most cases",
        lambda r: _higher(_accuracy(rows, "fidelity", "dim", r)),
    )
    yield judged("On clean data, Adam has the lower mean squared error in most cases", lower_error)
    yield judged("Both methods lose fidelity as M grows", both_fall)
    yield Verdict(
        "That is probably because D does not grow with M", UNTESTED, "Like the paper's, our sweep holds D fixed."
    )


def noise(rows: pd.DataFrame) -> Iterator[Verdict]:
    rows = select(rows, shots=0)

    def noisy(reading: Reading, column: str = "fidelity") -> pd.DataFrame:
        return _accuracy(rows[rows.amplitude_noise > 0], column, "amplitude_noise", reading)

    def resilient(reading: Reading) -> Finding:
        curves = _lossy(_accuracy(rows, "fidelity", "amplitude_noise", reading))
        if len(curves) < 2:
            return too_few("a lossy detector at two levels of noise")
        lost = curves.iloc[0] - curves.iloc[1:]
        more = f"At σ = {lost.index[-1]:g}, Adam has lost {lost.adam.iloc[-1]:.3f} and the convex method "
        more += f"{lost.convex.iloc[-1]:.3f}."
        return tally(lost.adam < lost.convex, "Adam loses less fidelity to the noise", most=True, more=more)

    def alike(reading: Reading) -> Finding:
        table = noisy(reading)
        apart = (_ideal(table).convex - _lossy(table).convex).dropna().abs()
        more = f"They differ by {_span(apart, '{:.3f}'.format)}."
        return tally(apart < reading.comparable, f"Its two fidelities are within {reading.comparable}", more=more)

    def same_trend(reading: Reading) -> Finding:
        fidelity, error = noisy(reading), noisy(reading, "mse")
        changes = [table.groupby("efficiency").diff().dropna().stack() for table in (fidelity, error)]
        return tally(changes[0] * changes[1] < 0, "With more noise, one rises where the other falls")

    yield judged(
        "On the ideal detector, the two are comparable at all noise levels", lambda r: _close(_ideal(noisy(r)), r)
    )
    yield judged(
        "With noise on the ideal detector, Adam is typically a little better", lambda r: _higher(_ideal(noisy(r)))
    )
    yield judged("On the lossy detector, Adam is more resilient to noise", resilient)
    yield judged("The convex method does about as well on the lossy detector as on the ideal one", alike)
    yield judged("The mean squared error shows the same trend as the fidelity", same_trend)


def limited_data(rows: pd.DataFrame) -> Iterator[Verdict]:
    def table(reading: Reading, column: str = "fidelity") -> pd.DataFrame:
        return _accuracy(rows, column, "probes", reading)

    def at_smallest(reading: Reading) -> Finding:
        first = _ideal(table(reading)).head(1)
        if first.empty:
            return too_few("a point at which both finished")
        adam, convex = first.iloc[0]
        evidence = f"At D = {first.index[0]}, Adam reaches {adam:.3f} and the convex method {convex:.3f}."
        return clauses(evidence, abs(adam - convex) < reading.comparable)

    def steadier(reading: Reading) -> Finding:
        spread = _ideal(table(reading, "fidelity_std")).adam
        if len(spread) < 2 or not spread.any():
            return too_few("two numbers of probes, and several starts")
        evidence = f"Its standard deviation goes from {spread.iloc[0]:.4f} to {spread.iloc[-1]:.4f}, "
        evidence += f"with a peak of {spread.max():.4f} at D = {spread.idxmax()}."
        return clauses(evidence, spread.iloc[-1] < spread.iloc[0])

    def tenfold(reading: Reading) -> Finding:
        error = _ideal(table(reading, "mse"))
        if len(error) < 2:
            return too_few("two numbers of probes")
        adam, convex = error.iloc[0] / error.iloc[-1]
        evidence = f"Adam's is divided by {rounded(adam)} and the convex method's by {rounded(convex)}."
        return clauses(evidence, 10 / SAME_ORDER < adam < 10 * SAME_ORDER, convex < 10 / SAME_ORDER)

    def similar_errors(reading: Reading) -> Finding:
        error = _lossy(table(reading, "mse"))
        ratios = error.adam / error.convex
        more = f"Adam's over the convex method's is {_span(ratios)}."
        return tally(ratios.between(1 / SAME_ORDER, SAME_ORDER), f"They are within a factor of {SAME_ORDER}", more=more)

    yield judged(
        "On the ideal detector, Adam wins at all but the two smallest D",
        lambda r: _higher(_ideal(table(r)).iloc[2:], most=False),
    )
    yield judged("At the smallest D, the two are very similar", at_smallest)
    yield judged("Adam's fidelity varies less as D grows", steadier)
    yield judged("With few probes on the lossy detector, Adam wins in most cases", lambda r: _higher(_lossy(table(r))))
    yield judged("More probes cut Adam's error about tenfold, but not the convex method's", tenfold)
    yield judged("With few probes on the lossy detector, the errors are comparable", similar_errors)


def qubits(rows: pd.DataFrame) -> Iterator[Verdict]:
    rows = select(rows, detector="qubits")
    clean = select(rows, depolarising=0)
    noisy = select(rows, qubits=rows[rows.depolarising > 0].qubits.max())

    def crossover() -> Finding:
        seconds = _ideal(_cost(clean, "seconds", "qubits"))
        faster, small = seconds.convex < seconds.adam, seconds.index < 7
        more = f"From 7 qubits on, it is faster at {faster[~small].sum()} of {(~small).sum()}." if any(~small) else ""
        return tally(faster[small], "It is faster", more=more)

    def out_of_memory() -> Finding:
        top = select(clean, method="cvxpy-plain", qubits=10)
        if len(top) and top.convex_solver.iloc[0] == "MOSEK" and top.status.iloc[0] != "time cap":
            evidence = f"With a cap of {top.memory_cap.iloc[0]:g} GB, its peak is {value(top, 'peak_mb')}."
            return clauses(evidence, top.status.iloc[0] == "memory cap")
        other = f" Clarabel needs {value(top, 'peak_mb')} there." if any(top.status == "ok") else ""
        return Finding(UNTESTED, f"MOSEK was not run to the end at 10 qubits.{other}")

    def both_fall(reading: Reading) -> Finding:
        changes = _accuracy(noisy, "fidelity", "depolarising", reading).diff().dropna()
        return tally((changes < 0).all(axis=1), "Both fall")

    each = _cost(clean, "per_iteration", "qubits")
    yield Verdict("The convex method is faster below 7 qubits", *crossover())
    yield Verdict("Its time per iteration is longer at every size", *tally(each.convex > each.adam, "It is longer"))
    yield Verdict("MOSEK runs out of memory at 10 qubits", *out_of_memory())
    yield judged("The two are very similar in accuracy", lambda r: _close(_accuracy(clean, "fidelity", "qubits", r), r))
    yield judged(
        "Under depolarising noise they are nearly identical",
        lambda r: _close(_accuracy(noisy, "fidelity", "depolarising", r), r),
    )
    yield judged("Both degrade as that noise grows", both_fall)


def full_povms(rows: pd.DataFrame) -> Iterator[Verdict]:
    descents = select(rows, detector="random", method="stiefel", shots=0, status="ok")
    cost = select(rows, detector="counter")

    def rank_ansatz() -> Finding:
        capped = descents[(descents.true_rank > 0) & (descents["rank"] >= descents.true_rank)].sort_values("rank")
        if len(capped) < 2:
            return too_few("two ranks that are at least the detector's own")
        low, high = capped.iloc[0], capped.iloc[-1]
        evidence = (
            f"On a detector of rank {low.true_rank}, an ansatz of rank {low['rank']} reaches {low.fidelity:.4f} in "
            f"{rounded(low.seconds)} s, and one of rank {high['rank']} reaches {high.fidelity:.4f} in "
            f"{rounded(high.seconds)} s."
        )
        return clauses(evidence, low.fidelity > high.fidelity - LEVEL, low.seconds < high.seconds)

    def scaling(method: str, stated: int) -> Finding:
        time, memory = growth(cost, "per_iteration", method), growth(cost[cost.peak_mb >= 1], "peak_mb", method)
        if np.isnan(time):
            return too_few("two dimensions at which it finished")
        evidence = f"Between the two largest M, time grows as M to the power {time:.2f}"
        if np.isnan(memory):
            return clauses(
                f"{evidence}. Its memory is below the megabyte that we resolve.", time < stated + EXPONENT_SLACK
            )
        parts = (exponent < stated + EXPONENT_SLACK for exponent in (time, memory))
        return clauses(f"{evidence}, and memory {memory:.2f}.", *parts)

    def cheaper() -> Finding:
        each = _cost(cost, "per_iteration", "dim", Reading(adam="adam-autograd", convex="stiefel"))
        more = f"Both run in PyTorch, and the factor is {_span(each.convex / each.adam)}."
        return tally(each.adam < each.convex, "An epoch is quicker", more=more)

    whole = select(descents, true_rank=0).sort_values("qubits")
    sizes = sorted({whole.qubits.min(), whole.qubits.max()}) if len(whole) else []
    reached = ", ".join(f"{number(whole, 'fidelity', qubits=size):.3f} at Q = {size}" for size in sizes)
    evidence = "The paper leaves its evaluation open. " + f"With our settings it reaches {reached}." * bool(reached)
    yield Verdict("Descent on the Stiefel manifold extends the method to full POVMs", NO_CLAIM, evidence)
    yield Verdict("If the rank is known, an ansatz of that rank makes the problem smaller", *rank_ansatz())
    yield from _ranks_of_counters()
    yield Verdict("On a diagonal detector, the diagonal method is cheaper than one with full matrices", *cheaper())
    yield Verdict("The diagonal method costs O(NM)", *scaling("adam-autograd", 1))
    yield Verdict("The Stiefel method costs O(NM²), in time and memory", *scaling("stiefel", 2))


def _ranks_of_counters(dim: int = 200, outcomes: int = 25) -> Iterator[Verdict]:
    """These need no measurement: the rank of a diagonal element is the number of its entries above zero."""
    models = qdt.detectors
    ideal, lossy, click = (
        (povm > 0).sum(axis=0)
        for povm in (
            models.photon_counter(dim, outcomes),
            models.photon_counter(dim, outcomes, efficiency=0.85),
            models.click(dim),
        )
    )
    size = f"At M = {dim} and N = {outcomes}"
    evidence = (
        f"{size}, that is true of {sum(ideal == 1)}. The last, which takes all higher counts, has rank {ideal[-1]}."
    )
    yield Verdict("An ideal counter's elements have rank 1", *clauses(evidence, *(ideal == 1)))
    evidence = (
        f"{size}, their ranks run from {lossy.max()} down to {lossy.min()}, since n counts take at least n photons. "
    )
    evidence += "The paper's point stands: they are far from rank 1."
    yield Verdict("A lossy counter's elements have full rank", *clauses(evidence, *(lossy == dim)))
    evidence = f"At M = {dim}, it is {click[1]}."
    yield Verdict("The click of an ideal bucket detector has rank M − 1", *clauses(evidence, click[1] == dim - 1))


CHAPTERS = ("photon_counters", "noise", "limited_data", "qubits", "phase_sensitive")


def all_verdicts(rows_of: Callable[[str], pd.DataFrame]) -> dict[str, list[Verdict]]:
    """The verdicts by topic, given a function from the name of each of `CHAPTERS` to its rows."""
    counters, noisy, limited, chips, full = map(rows_of, CHAPTERS)
    return {
        "abstract": list(abstract(counters, noisy, limited)),
        "photon counters": list(photon_counters(counters)),
        "noise": list(noise(noisy)),
        "limited data": list(limited_data(limited)),
        "qubits": list(qubits(chips)),
        "full POVMs": list(full_povms(full)),
    }
