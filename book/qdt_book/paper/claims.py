"""Our verdicts on the twelve claims of the paper that matter most.

Each verdict is written for the paper's settings, and quotes the stored rows. It comes with the facts that its words
rest on, so that they can be checked again on the rows of a rerun.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..prose import LEVEL, growth, listed, number, rounded, select, span
from .agreement import LEVEL_FACTOR
from .narration import ends
from .panels import CHAPTERS as FIGURE_CHAPTERS
from .panels import PANELS
from .sweeps import AS_DESCRIBED, AS_RUN

CHAPTERS = (*FIGURE_CHAPTERS, "phase_sensitive")
RowsOf = Callable[[str], pd.DataFrame]  # the rows of a chapter, by its name
# The paper does not say what "comparable" allows. We allow this much fidelity, since it uses the word for its Fig. 4a,
# where nine in ten points are so close.
COMPARABLE = 0.05
MUCH = 3  # Timings vary by about a third from run to run, so "much faster" must be at least this factor.


class Verdict(NamedTuple):
    """What we say of one claim.

    Attributes:
        claim: The paper's claim, in our words.
        answer: A few words for the table of all claims.
        reasons: A paragraph with the evidence.
        facts: What the answer rests on. Each is a sentence, with a margin that is positive wherever it is true.
    """

    claim: str
    answer: str
    reasons: str
    facts: dict[str, pd.Series | float]


def _curve(rows_of: RowsOf, panel: str, method: str, protocol: str = AS_RUN) -> pd.Series:
    return PANELS[panel].curve(rows_of(PANELS[panel].chapter), method, protocol)


def _lead(rows_of: RowsOf, panel: str, over: str) -> pd.Series:
    """Return Adam's fidelity less that of another method, or less MOSEK's published one."""
    rows = rows_of(PANELS[panel].chapter)
    if over == "mosek":  # Its curve belongs to the published settings alone.
        return (PANELS[panel].as_published(rows).fidelity - PANELS[panel].published().mosek).dropna()
    return (_curve(rows_of, panel, "adam") - _curve(rows_of, panel, over)).dropna()


def _speed(rows_of: RowsOf) -> Verdict:
    adam, compiled, general, ours = (_curve(rows_of, "1a", x) for x in ("adam-autograd", "adam", "cvxpy", "auto"))
    published, factors = PANELS["1a"].published(), (general / adam).dropna()
    return Verdict(
        "On large problems, Adam takes much less time than convex optimisation",
        "Only against a general solver",
        f"At M = {factors.index.max():g}, Clarabel takes {rounded(ends(factors)[1])} times as long as Adam, and the "
        f"published MOSEK {rounded(ends(published.mosek / published.adam)[1])} times. But the cost lies in the "
        f"general solver, and not in convexity. At every size our solver takes {span(100 * ours / adam)} % of Adam's "
        f"time, or {span(100 * ours / compiled)} % of compiled Adam's.",
        {
            "Clarabel takes much longer than Adam at the largest M": ends(factors)[1] - MUCH,
            "our solver is faster than both forms of Adam": pd.concat([adam - ours, compiled - ours]),
        },
    )


def _level_time(rows_of: RowsOf) -> Verdict:
    adam, general = (_curve(rows_of, "1a", method) for method in ("adam-autograd", "cvxpy"))
    rise = np.divide(*ends(general)[::-1])
    return Verdict(
        "As M grows, Adam's time stays level and the solver's rises",
        "Yes",
        f"From M = {adam.index.min():g} to {adam.index.max():g}, Adam takes {span(adam)} s, while Clarabel's time "
        f"grows {rounded(rise)}-fold. Adam's is level because at these sizes PyTorch's overhead sets it.",
        {
            "Adam's time stays within a factor of two": LEVEL_FACTOR - adam / adam.min(),
            "Clarabel's time more than doubles": rise - LEVEL_FACTOR,
        },
    )


def _memory(rows_of: RowsOf) -> Verdict:
    rows = rows_of("photon_counters")
    adam, general, ours = (PANELS["1a"].rows(rows, x).peak_mb.astype(float) for x in ("adam-autograd", "cvxpy", "auto"))
    return Verdict(
        "An interior-point solver needs more memory than Adam",
        "Only a general one does",
        f"During a fit of Fig. 1, the memory rises by {span(adam)} MB with Adam, {span(general)} MB with Clarabel, "
        f"and {span(ours)} MB with our solver, which is an interior-point method too. The paper plots no memory. A "
        "picture in the authors' repository has MOSEK at about twice Adam's. We infer that it counts whole processes.",
        {
            "Clarabel needs much more memory than Adam": general - MUCH * adam,
            "our solver needs no more than about Adam's memory": MUCH * adam.clip(lower=1) - ours,
        },
    )


def _clean_data(rows_of: RowsOf) -> Verdict:
    over_mosek, over_optimum = (pd.concat([_lead(rows_of, x, to) for x in ("2a", "2b")]) for to in ("mosek", "auto"))
    return Verdict(
        "On exact data, Adam mostly has the higher fidelity",
        "Above MOSEK, but below the optimum",
        f"Our Adam is above the published MOSEK at {(over_mosek > 0).sum()} of the {len(over_mosek)} points of Fig. 2. "
        f"Yet the optimum of MOSEK's problem is above Adam at all of them, by {span(-over_optimum, '.3f')}. We infer "
        "that MOSEK {ref}`stopped early <sec-stopping>`.",
        {"Adam is mostly above MOSEK": over_mosek.median(), "the optimum is always above Adam": -over_optimum},
    )


def _too_few_probes(rows_of: RowsOf) -> Verdict:
    adam, optimum = (_curve(rows_of, "2a", method) for method in ("adam", "auto"))
    first, last = ends(adam)
    return Verdict(
        "Fidelity falls with M, probably because the probes become too few",
        "It falls, for another reason",
        f"On the ideal counter, Adam's fidelity falls from {first:.3f} to {last:.3f}. From the same probes, the "
        f"optimum has {span(optimum, '.4f')} at every M. So the data suffice, and the methods stop short.",
        {"Adam's fidelity falls with M": first - last - LEVEL, "the optimum stays near 1": optimum - (1 - LEVEL)},
    )


def _noise_on_the_ideal_counter(rows_of: RowsOf) -> Verdict:
    over_mosek, over_optimum = (_lead(rows_of, "4a", method) for method in ("mosek", "auto"))
    return Verdict(
        "With noisy probes and an ideal counter, the two are comparable, and Adam is typically ahead",
        "Comparable; ahead of MOSEK, but not of the optimum",
        f"Our Adam is above the published MOSEK at {(over_mosek > 0).sum()} of {len(over_mosek)} levels of noise, but "
        f"above the optimum at only {(over_optimum > 0).sum()}. It is at most {-over_optimum.min():.3f} behind.",
        {
            "Adam is mostly above MOSEK": over_mosek.median(),
            "Adam is mostly below the optimum": -over_optimum.median(),
            "Adam stays comparable with the optimum": over_optimum + COMPARABLE,
        },
    )


def _noise_on_the_lossy_counter(rows_of: RowsOf) -> Verdict:
    lead = _lead(rows_of, "4b", "auto")
    adam, weak, strong = (_curve(rows_of, "4b", x, AS_DESCRIBED).mean() for x in ("adam", "auto", "auto-batch"))
    return Verdict(
        "With noisy probes and a lossy counter, Adam is the more resilient",
        "Yes, by smoothing more",
        f"Adam is above the optimum at every level of noise, by {span(lead, '.3f')}. Its batches make its penalty "
        f"stronger, though. With N held fixed, it averages {adam:.3f}, and the optimum {weak:.3f}. With Adam's "
        f"penalty, the optimum has {strong:.3f}.",
        {
            "Adam is always above the optimum": lead,
            "Adam's penalty gives the optimum most of that lead": strong - (adam + weak) / 2,
        },
    )


def _few_probes(rows_of: RowsOf) -> Verdict:
    lead = pd.concat([_lead(rows_of, panel, "auto") for panel in ("6a", "6b")])
    behind = lead[lead < -COMPARABLE]
    plain, longer = (_curve(rows_of, "6a", method, AS_DESCRIBED) for method in ("adam", "adam-steps"))
    fewest = plain.index.min()
    return Verdict(
        "Adam's fidelity stays higher or comparable with few probes",
        "Not with the fewest",
        f"Adam is more than {COMPARABLE} behind the optimum at {len(behind)} of the {len(lead)} points of Fig. 6, by "
        f"up to {-lead.min():.2f}. Those are the points that the claim is about: none has more than "
        f"{behind.index.max():g} probes. Adam lacks steps there, and not data. With N held fixed and {fewest:g} "
        f"probes, it has {ends(plain)[0]:.3f}. Given as many steps as it takes on 2000 probes, it has "
        f"{ends(longer)[0]:.3f}.",
        {
            "Adam is far behind the optimum at the fewest probes": -COMPARABLE - lead[lead.index == fewest].min(),
            "Adam is comparable at the most probes": lead[lead.index == lead.index.max()] + COMPARABLE,
            "more steps make Adam comparable": ends(longer)[0] - (1 - COMPARABLE),
        },
    )


def _crossover(rows_of: RowsOf) -> Verdict:
    adam, general, ours = (_curve(rows_of, "8a", method) for method in ("adam-autograd", "cvxpy-plain", "auto"))
    factors = (general / adam).dropna()
    small, large = factors[factors.index < 7], factors[factors.index >= 7]
    return Verdict(
        "On qubits, the solver is faster below 7, and Adam from there on",
        "Not with our solvers",
        f"Below 7 qubits, Clarabel takes {span(small)} times as long as Adam. From there on it takes {span(large)} "
        f"times as long, so we see no clear crossover. Our solver is at least {rounded((adam / ours).min())} times "
        "faster than Adam at every size. We did not run MOSEK, and so cannot test that it runs out of memory at 10.",
        {
            "Clarabel is faster than Adam below 7 qubits": 1 - small,
            "Clarabel is still faster at 7 qubits": 1 - factors.get(7, np.nan),
            "our solver is much faster than Adam": adam - MUCH * ours,
        },
    )


def _qubit_accuracy(rows_of: RowsOf) -> Verdict:
    apart = pd.concat([_lead(rows_of, panel, "auto") for panel in ("9a", "10a")]).abs()
    worst = select(rows_of("qubits"), detector="crosstalk", method="adam").fidelity.min()
    return Verdict(
        "On qubits, the two are very similar in accuracy, with or without depolarising noise",
        "Yes, on the paper's random detectors",
        f"In Figs. 9 and 10, Adam and the optimum differ by at most {apart.max():.4f} in fidelity. But those detectors "
        f"are nearly flat, and are not POVMs. On a realistic readout, the paper's settings give Adam too few steps, "
        f"and its fidelity is as low as {worst:.2f}.",
        {
            "Adam is level with the optimum on random detectors": LEVEL - apart,
            "Adam is far behind on a realistic readout": 1 - COMPARABLE - worst,
        },
    )


def _stiefel(rows_of: RowsOf) -> Verdict:
    exact = select(rows_of("phase_sensitive"), method="stiefel", detector="random", status="ok")
    exact = exact[exact.shots.isna() & exact.reindex(columns=["true_rank"]).true_rank.isna()]
    by_size = select(exact, measure="time").set_index("qubits").fidelity
    control = select(exact, measure="accuracy")
    few, many = ends(control.fidelity)
    heavy = select(rows_of("phase_sensitive"), method="stiefel-momentum", detector="random", measure="time")
    with_momentum = number(heavy[heavy.shots.isna()], "fidelity", qubits=by_size.index.max())
    return Verdict(
        "Descent on the Stiefel manifold can extend the method to detectors that sense phase",
        "Yes, given enough steps",
        f"With our budget of steps, its fidelity is {few:.3f} at {number(control, 'qubits'):g} qubits, and "
        f"{ends(by_size)[1]:.2f} at {by_size.index.max():g}. Ten times the steps raise the first to {many:.4f}, and "
        f"momentum raises the second to {with_momentum:.3f}. The paper only proposes this method, so the settings and "
        "the momentum are ours.",
        {"with ten times the steps, the Stiefel descent finds the detector": many - (1 - LEVEL)},
    )


def _diagonal_cost(rows_of: RowsOf) -> Verdict:
    cost = select(rows_of("phase_sensitive"), experiment="on_a_counter", status="ok")
    epoch = {x: select(cost, method=x).set_index("dim").per_iteration for x in ("adam-autograd", "stiefel")}
    factors = (epoch["stiefel"] / epoch["adam-autograd"]).dropna()
    powers = listed(f"{growth(cost, 'per_iteration', method):.1f}" for method in epoch)
    return Verdict(
        "On a diagonal detector, the diagonal method is cheaper than one with full matrices",
        "Yes",
        f"From M = {factors.index.min():g} to {factors.index.max():g}, an epoch of the Stiefel descent takes "
        f"{span(factors)} times as long as one of Adam. Between the two largest sizes, the times of Adam and of the "
        f"descent grow as M to the powers {powers}. The appendix states the powers 1 and 2, without counting the "
        "matrix that the descent must invert.",
        {"an epoch of Adam is the quicker": factors - 1},
    )


_CLAIMS = {
    "Time and memory (Figs. 1 and 8)": (_speed, _level_time, _memory, _crossover),
    "Exact data (Figs. 2, 3, 6 and 7)": (_clean_data, _too_few_probes, _few_probes),
    "Noisy probes (Figs. 4 and 5)": (_noise_on_the_ideal_counter, _noise_on_the_lossy_counter),
    "Qubits (Figs. 9 and 10)": (_qubit_accuracy,),
    "The extension, and the appendix": (_stiefel, _diagonal_cost),
}


def verdicts(rows_of: RowsOf) -> dict[str, list[Verdict]]:
    """Return the verdicts by topic, given the rows of each of `CHAPTERS`."""
    return {topic: [judge(rows_of) for judge in judges] for topic, judges in _CLAIMS.items()}


def doubts(verdict: Verdict) -> tuple[list[str], list[str]]:
    """Return those of a verdict's facts that its rows contradict, and those for which they have no points."""
    margins = {fact: pd.Series(margin, dtype=float).dropna() for fact, margin in verdict.facts.items()}
    broken = [fact for fact, margin in margins.items() if (margin <= 0).any()]
    return broken, [fact for fact, margin in margins.items() if margin.empty]
