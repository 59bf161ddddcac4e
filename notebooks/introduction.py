# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,mystnb
#     notebook_metadata_filter: kernelspec,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Quantum detector tomography
#
# To find out what a detector measures, one sends in known states and fits a model to the outcomes. That fit is usually
# left to a convex solver. {cite:t}`anteneh2026` replace the solver by gradient descent, with the optimiser Adam, and
# claim that this is **much faster, with higher or comparable accuracy**, even with noisy or scarce data.
#
# This book reruns all ten of their figures, explains them, and then goes further.

# %% mystnb={"figure": {"caption": "How close each method comes to the true detector, as the problem grows. MOSEK and Clarabel are general convex solvers, the certified optimum is the exact solution of their problem, and a fidelity of 1 is perfect.", "name": "fig-headline"}, "image": {"alt": "Fidelity against dimension for Adam, for a general convex solver, and for the certified optimum of the convex problem."}} tags=["remove-input"]
import functools

import matplotlib.pyplot as plt

from qdt_book import figures, prose
from qdt_book.chapter import mention_reruns, results
from qdt_book.paper import gallery, panels
from qdt_book.paper.figures import headline
from qdt_book.paper.panels import PANELS
from qdt_book.prose import say, span, when

figures.use_style()
rows_of = functools.cache(results)
counters = rows_of("photon_counters")
headline(counters)
plt.show()

# %% [markdown]
# ## What we found

# %% tags=["remove-input"]
mention_reruns(*panels.CHAPTERS)
compared = [x for x in gallery.agreements(rows_of).values() if x.points]
agreeing = sum(each.agrees for each in compared)
solver = prose.solver_name(PANELS["1a"].rows(counters, "cvxpy"))
published = PANELS["1a"].published()
adam_time, solver_time, scs_time, auto_time = (
    PANELS["1a"].curve(counters, method)
    for method in ("adam-autograd", "cvxpy", "cvxpy-scs", "auto")
)
scs_fidelity = PANELS["1a"].rows(counters, "cvxpy-scs").fidelity
adam, general, optimum = (
    PANELS["2a"].curve(counters, x) for x in ("adam", "cvxpy", "auto")
)
noisy, weak, strong = (
    PANELS["4b"].described(rows_of("noise"), method).mean()
    for method in ("adam", "auto", "auto-batch")
)
findings = [
    [
        when(agreeing == len(PANELS), "**The figures reproduce.**"),
        when(
            compared,
            f"With the authors' settings, {agreeing} of {len(compared)} panels",
            "{doc}`agree <gallery>`. We compare our Adam's accuracy point by",
            "point, and the curves of time by their shapes.",
        ),
        when(
            len(compared) < len(PANELS),
            f"This build ran {len(PANELS) - len(compared)} of the {len(PANELS)}",
            "panels with other settings, so they cannot be compared.",
        ),
    ],
    [
        when(
            (solver_time / adam_time).median() > 1,
            "**On large photon counters, Adam is faster than a general interior-point solver.**",
        ),
        f"The paper's solver, MOSEK, takes {span(published.mosek / published.adam)}",
        f"times as long as Adam, and here {solver} takes {span(solver_time / adam_time)}",
        "times as long.",
        f"A solver of another kind, SCS, takes {span(scs_time / adam_time)}",
        f"times as long, and ends at a fidelity of {span(scs_fidelity, '.2f')}.",
        "Our own convex solver, built for this one problem,",
        f"takes {span(100 * auto_time / adam_time)} % of Adam's time.",
    ],
    [
        when(
            (optimum > adam).all() and (general - adam).mean() < 0,
            "**The convex solver looks less accurate, we infer, because it stops early.**",
            "The problem is so flat that a nearly optimal fit can be visibly wrong.",
        ),
        f"Its optimum has a fidelity of {span(optimum, '.3f')} on the ideal counter,",
        f"where Adam has {span(adam, '.3f')}.",
        f"We {{ref}}`vary the stopping point <sec-stopping>` of {solver}, and",
        "can only infer that of MOSEK, which is commercial and was not run.",
    ],
    [
        when(
            noisy > weak + prose.LEVEL and strong > (noisy + weak) / 2,
            "**With noisy probes and a lossy detector, Adam does win, by smoothing more.**",
        ),
        f"Over the levels of noise, Adam averages {noisy:.2f}, and the",
        f"optimum {weak:.2f}. Given {{doc}}`the same smoothing <noise>`,",
        f"the optimum has {strong:.2f}.",
    ],
    [
        "**The published runs differ from the text in two ways that move",
        "curves.** The number of outcomes grows along each sweep, and the",
        "random qubit detector is not a valid one. We show each experiment",
        "{doc}`as run and as described <../book/settings>`.",
    ],
]
say("\n".join(f"- {prose.complete_sentences(*each)}" for each in findings))

# %% [markdown]
# ## Where to go
#
# | To | Read |
# | --- | --- |
# | learn the method, and play with it | {doc}`algorithm` |
# | find a figure | {doc}`gallery` |
# | see which claims hold | {doc}`verdicts` |
# | fit your own counts, with error bars | {doc}`your_detector` |
# | rerun a chapter with your parameters | {doc}`../docs/book` |
#
# This is an independent reproduction. For the method, cite the paper, [New J. Phys.,
# doi:10.1088/1367-2630/ae4d7a](https://doi.org/10.1088/1367-2630/ae4d7a). The published curves and settings come from
# the authors' code {cite:p}`anteneh2026code`. For the book or its library, `qdt_core`, see the file `CITATION.cff`.
