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
# # The extension: descent on the Stiefel manifold
#
# The paper proposes descent on the Stiefel manifold, Eq. {eq}`eq-cayley`, for POVMs that are not diagonal, and leaves
# its evaluation open. Here we evaluate it, beside the eigenvalue scaling that the paper's appendix discusses, the general
# solver SCS {cite:p}`odonoghue2016`, and our solver. {doc}`optical_phase` turns to real optical detectors.

# %% mystnb={"code_prompt_show": "Show the parameters"} tags=["parameters", "hide-input"]
# These are the book's values. Any that you change win over the profile.
profile = "paper"  # or "quick", which shrinks the sizes
qubit_counts = [1, 2, 3, 4, 5, 6]  # Q, a list
study_qubits = 4  # Q for the studies of rank and noise
outcomes = 8  # N
epochs = 1000  # steps of each descent, each on all the probes
momentum = 0.98  # β, of the Stiefel descent that has it
true_rank = 4  # of the detector in the study of rank
ranks = [2, 3, 4, 6, 8, 12, 16]  # r, a list
shot_counts = [100, 1000, 10000, 100000, 1000000]  # S, a list
dims = [32, 64, 128, 256]  # M for the cost on a diagonal detector, a list
seed = 0

# %% tags=["hide-input"]
import warnings
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch

import qdt_core as qdt
from qdt_book import prose
from qdt_book.chapter import Chapter
from qdt_book.experiments import scores, timed
from qdt_book.figures import compare
from qdt_book.names import method_name
from qdt_book.paper import sweeps
from qdt_book.paper.narration import course
from qdt_book.prose import number, say, span, value, when

chapter = Chapter("phase_sensitive", globals())
run = chapter.parameters


# %% [markdown]
# ## The Stiefel step
#
# A detector that senses phase has elements with entries off the diagonal {cite:p}`zhang2012`. The loss is the same,
# with $q$ from {eq}`eq-povm`, and there is no penalty. The paper again builds the constraints into the unknowns.
#
# Write $E_n = W_n^\dagger W_n$, which is positive for any $W_n$. If $W_n$ has $r$ rows, $E_n$ has rank at most $r$.
# Stack the $W_n$ into one tall matrix $W$. The sum rule becomes $W^\dagger W = I$, and the matrices that obey it form
# the *Stiefel manifold*. {cite:t}`gaikwad2025` use the same parameterisation.
#
# A plain gradient step would leave the manifold, but multiplying $W$ by a unitary matrix does not. To find one that
# leads downhill, take the gradient $G$ of the loss with respect to $W$, and set blocks side by side:
#
# ```{math}
# \begin{aligned}
# U &= \big[\, G / \lVert G \rVert,\ W \,\big], \\
# V &= \big[\, W,\ -G / \lVert G \rVert \,\big].
# \end{aligned}
# ```
#
# The product $UV^\dagger = (GW^\dagger - WG^\dagger) / \lVert G \rVert$ is anti-Hermitian. For any learning rate
# $\gamma$, its Cayley transform
#
# ```{math}
# \left(I + \tfrac{\gamma}{2} UV^\dagger\right)^{-1} \left(I - \tfrac{\gamma}{2} UV^\dagger\right)
# ```
#
# is therefore unitary. The matrix to invert is as tall as $W$, but $U$ and $V$ have only $2M$ columns. The Woodbury
# identity uses this to turn the step into {cite:p}`wen2013`
#
# ```{math}
# :label: eq-cayley
# W \leftarrow W - \gamma U \left(I + \tfrac{\gamma}{2} V^\dagger U\right)^{-1} V^\dagger W,
# ```
#
# in which the inverse is only $2M \times 2M$. The paper calls $U$ and $V$ by the letters A and B.
#
# ## Momentum
#
# The loss is a long, narrow valley, since some combinations of entries hardly change any probability. The gradient
# points mostly across the valley, so the paper's steps zigzag. In a running sum of gradients, the parts across the
# valley cancel, and those along it add up. This is *momentum*, which {cite:t}`li2020` combine with the Cayley step.
#
# Only the part of $G$ that is tangent to the manifold can move $W$, so that is the part that we sum:
#
# ```{math}
# \begin{aligned}
# G_\parallel &= G - \tfrac12 W \big(W^\dagger G + G^\dagger W\big), \\
# v &\leftarrow \beta v + G_\parallel / \lVert G_\parallel \rVert.
# \end{aligned}
# ```
#
# The sum $v$ then takes the place of $G$ in $U$ and $V$. As $W$ moves, the older terms stop being tangent, but the
# Cayley step ignores that part of them. The terms are normalised so that the large gradients of the
# first steps do not outweigh the later ones. With $\beta = 0.98$, it remembers about 50 steps. The paper has no
# momentum, and neither has `qdt.Stiefel` unless you ask for it, as in `qdt.Stiefel(momentum=0.98)`.
#
# ## Eigenvalue scaling
#
# {cite:t}`gaikwad2025` have a second way to build in the constraints. Take any matrices $T_n$, and diagonalise the sum
# $S = \sum_n T_n^\dagger T_n$. Scaling each of its eigenvalues $s$ to $s^{-1/2}$ gives $S^{-1/2}$, and then
#
# ```{math}
# E_n = S^{-1/2}\, T_n^\dagger T_n\, S^{-1/2}
# ```
#
# is a POVM. The $T_n$ are free, so Adam can descend on them. The library does not have this method. We write it here
# from that equation, as a function that `qdt.solve` takes, with the learning rate of its authors' tutorial.


# %% tags=["experiment"]
def eigenvalue_scaling(states, P, smoothing, epochs, batch_size=None):
    seeded = torch.Generator().manual_seed(run.seed)
    shape = P.shape[1], *states.shape[1:]
    T = torch.randn(shape, dtype=torch.cdouble, generator=seeded)
    optimiser = torch.optim.Adam([T.requires_grad_()], lr=0.01)

    def povm():
        values, vectors = torch.linalg.eigh((T.mH @ T).sum(0))
        scaled = T @ (vectors / values.sqrt()) @ vectors.mH
        return scaled.mH @ scaled

    rows = torch.from_numpy(states).flatten(1), torch.from_numpy(P)
    batches = [each.split(batch_size or len(P)) for each in rows]
    for _ in range(epochs):
        for rho, wanted in zip(*batches, strict=True):
            optimiser.zero_grad()
            traces = (rho @ povm().mT.flatten(1).T).real
            (traces - wanted).square().sum().backward()
            optimiser.step()
    return povm()


# %% [markdown]
# ## The experiment
#
# The detector is a random POVM on $Q$ qubits, and the probes are the $4^Q$ products of $|0\rangle$, $|1\rangle$,
# $|{+}\rangle$ and $|{+\mathrm i}\rangle$. Without shots, the data are exact. For full matrices, the fidelity of
# Eq. {eq}`eq-metrics` becomes
#
# ```{math}
# \mathcal F_n = \frac{\Big(\operatorname{Tr} \sqrt{\sqrt{E_n}\, \hat E_n \sqrt{E_n}}\Big)^2}{\operatorname{Tr} \hat E_n\, \operatorname{Tr} E_n}.
# ```


# %% tags=["experiment"]
def random(dim, outcomes, true_rank=None):
    return qdt.detectors.random_povm(
        dim, outcomes, rank=true_rank, seed=run.seed
    )


def experiment(
    method, detector, qubits, outcomes, shots=None, loss="squares"
):
    probes = qdt.probes.pauli(qubits)
    truth = detector(2**qubits, outcomes)
    data = qdt.simulate(probes, truth, shots=shots, seed=run.seed)
    with timed():
        fit = qdt.solve(probes, data, method, loss)
    return scores(fit, truth, qdt.metrics.fidelity, qdt.metrics.mse)


# %% [markdown]
# That function is what the sweeps below run, once for each point. The book stores its results, and computes again
# whatever an edit of it, or of a parameter, touches. The paper gives no settings for its descent, so the number of
# steps is our choice. A function of your own gets the density matrices as its `F`; see {doc}`own_optimiser`.

# %% tags=["experiment"]
stiefel = qdt.Stiefel(epochs=run.epochs, seed=run.seed)
with_momentum = replace(stiefel, momentum=run.momentum)
methods = {
    "stiefel": stiefel,
    "stiefel-momentum": with_momentum,
    "eigenvalue-scaling": partial(eigenvalue_scaling, epochs=run.epochs),
    "cvxpy": sweeps.general_solver(run, free="SCS"),
    "auto": qdt.Auto(),
}

# Add yours to these. They then appear in the figures below.
own_methods = {}  # name: function(F, P, smoothing)
own_detectors = {}  # name: function(dim, outcomes)

# %% [markdown]
# The figures' points come from a stored table, so we run one of them now, and compare.

# %% tags=["hide-input"]
setting = {"detector": random, "outcomes": run.outcomes}
study = setting | {"qubits": run.study_qubits}
descents = {
    name: methods[name]
    for name in ("stiefel", "stiefel-momentum", "eigenvalue-scaling")
}
chapter.check(experiment, study, method=descents, shots=run.shot_counts[-1])

# %% [markdown]
# ## How the descent converges
#
# With counts, the optimum has a loss above zero, and the certificate tells us what it is.

# %% mystnb={"figure": {"caption": "How far the Stiefel descent's best loss so far is above the optimum, for three qubits at 10,000 shots a probe. Solid lines take the paper's step, and dashed ones have momentum.", "name": "fig-stiefel-convergence"}, "image": {"alt": "Excess loss against epoch on a logarithmic scale for three learning rates, with and without momentum."}}
states = qdt.probes.pauli(3)
detector = qdt.detectors.random_povm(8, run.outcomes, seed=run.seed)
counts = qdt.simulate(states, detector, shots=10_000, seed=run.seed)
best = qdt.solve(states, counts)

for colour, rate in enumerate((0.01, 0.1, 0.5)):
    lines = (stiefel, "-", f"γ = {rate}"), (with_momentum, "--", "")
    for method, line, label in lines:
        fit = qdt.solve(states, counts, replace(method, learning_rate=rate))
        lowest = np.minimum.accumulate(fit.history)
        excess = lowest - best.objective + best.gap
        plt.semilogy(excess, line, color=f"C{colour}", label=label)
plt.gca().set(xlabel="step", ylabel="loss above the optimum")
plt.legend()
plt.show()

# %% [markdown]
# The paper's rule normalises the gradient, so the length of a step is set by $\gamma$, however close the optimum is.
# The descent therefore gains accuracy only as $\gamma$ decays; by default it falls a hundredfold over the run.
#
# ## Scaling

# %% mystnb={"figure": {"caption": "Time and accuracy on exact probabilities.", "name": "fig-full-exact"}, "image": {"alt": "Time and infidelity against the number of qubits for five methods."}} tags=["hide-input"]
every = methods | own_methods
timing = {"method": every, "qubits": run.qubit_counts, "measure": "time"}
exact = chapter.sweep(experiment, [setting], **timing)
panels = [(exact, "seconds", "time"), (exact, "infidelity", "accuracy")]
for name, own in own_detectors.items():
    rows = chapter.sweep(
        experiment, [setting], detector={name: own}, **timing
    )
    panels.append((rows, "infidelity", name))
compare("qubits", *panels)
plt.show()

# %% tags=["remove-input"]
most = max(run.qubit_counts)
by_stiefel, by_momentum, by_scaling = (
    prose.select(exact, method=name, status="ok")
    .set_index("qubits")
    .fidelity
    for name in descents
)
say(
    f"From Q = {min(run.qubit_counts)} to {most}, the fidelity of the Stiefel descent {course(by_stiefel)}.",
    f"With momentum, it is {span(by_momentum, '.4f')}.",
    f"That of eigenvalue scaling {course(by_scaling)}",
    f"by Q = {by_scaling.index.max():g}." if len(by_scaling) else ".",
    f"Our solver has {span(prose.select(exact, method='auto').fidelity, '.4f')}.",
)

# %% [markdown]
# ### Is it the method, or our budget?
#
# The descents get the same number of steps at every size. To see what that costs, we give them more at one size.

# %% mystnb={"figure": {"caption": "Accuracy on exact probabilities as the descents get more steps.", "name": "fig-stiefel-budget"}, "image": {"alt": "Infidelity against the number of steps on logarithmic axes, for the Stiefel descent with and without momentum, and for eigenvalue scaling."}} tags=["hide-input"]
budgets = [run.epochs, 3 * run.epochs, 10 * run.epochs]
points = [
    study
    | {
        "method": {
            "stiefel": replace(stiefel, epochs=budget),
            "stiefel-momentum": replace(with_momentum, epochs=budget),
            "eigenvalue-scaling": partial(
                eigenvalue_scaling, epochs=budget
            ),
        }
    }
    for budget in budgets
]
longer = chapter.sweep(experiment, points)
longer["epochs"] = np.repeat(budgets, len(descents))
compare("epochs", (longer, "infidelity", f"Q = {run.study_qubits}"))
plt.show()

# %% tags=["remove-input"]
few, many = (
    number(longer, "fidelity", method="stiefel", epochs=x)
    for x in budgets[::2]
)
say(
    f"At Q = {run.study_qubits}, the Stiefel descent reaches {few:.4f} in {budgets[0]:,} steps,",
    f"and {many:.4f} in {budgets[-1]:,}, with the paper's step.",
    when(
        1 - many < (1 - few) / 10,
        "**So its shortfall comes from our budget of steps, and not from the manifold.**",
    ),
)

# %% [markdown]
# ### With counts
#
# On exact data, linear inversion is already positive, and our solver starts from it. Shot noise can make the positivity
# constraint bind, which is the fairer test.

# %% mystnb={"figure": {"caption": "Time and memory at 10,000 shots a probe.", "name": "fig-full-noisy"}, "image": {"alt": "Time and peak memory against the number of qubits for five methods."}} tags=["hide-input"]
noisy = chapter.sweep(experiment, [setting], shots=10_000, **timing)
compare("qubits", (noisy, "seconds", "time"), (noisy, "peak_mb", "memory"))
plt.show()

# %% tags=["remove-input"]
size = prose.nearest(run.qubit_counts, 5)
here = prose.select(noisy, qubits=size)
columns = {
    "seconds": "",
    "objective": ".4g",
    "gap": ".0e",
    "fidelity": ".3f",
}
table = {
    f"at Q = {size}": [
        method_name(prose.select(here, method=x)) for x in every
    ]
}
for column, form in columns.items():
    table[column.replace("seconds", "time")] = [
        value(here, column, form, method=x) for x in every
    ]
prose.show_table(pd.DataFrame(table))

# %% [markdown]
# ## The rank ansatz
#
# Giving each $W_n$ only $r$ rows caps the rank of $E_n$. No rank can exceed $M$, and the ranks must sum to at least
# $M$, since the elements sum to the identity. A lower rank saves arithmetic, but with few qubits most of a step's time
# is the overhead of its calls, so the times differ by little more than their noise.

# %% mystnb={"figure": {"caption": "The Stiefel descent with a capped rank, on exact probabilities of a detector whose elements have a known rank.", "name": "fig-rank"}, "image": {"alt": "Time and infidelity against the rank of the ansatz."}} tags=["hide-input"]
dimension = 2**run.study_qubits


def possible(rank):
    return rank <= dimension <= rank * run.outcomes


tried = list(filter(possible, run.ranks)) if possible(run.true_rank) else []
low_rank = partial(random, true_rank=run.true_rank)
points = [
    study | {"method": {"stiefel": replace(stiefel, rank=x)}} for x in tried
]
capped = chapter.sweep(
    experiment, points, detector=low_rank, measure="time"
)
compare(
    "rank",
    (capped, "seconds", "time"),
    (capped, "infidelity", f"accuracy; the true rank is {run.true_rank}"),
)
plt.show()


# %% tags=["remove-input"]
def reached(rank):
    return f"{value(capped, 'fidelity', '.4f', rank=rank)} in {value(capped, 'seconds', rank=rank)}"


low = [rank for rank in tried if rank < run.true_rank]
high = [rank for rank in tried if rank > run.true_rank]
impossible = sorted(
    rank for rank in {*run.ranks, run.true_rank} if not possible(rank)
)
say(
    f"With M = {dimension} and N = {run.outcomes}, no POVM has elements of "
    f"rank {prose.listed(impossible)}."
    if impossible
    else "",
    f"The true rank gives a fidelity of {reached(run.true_rank)}."
    if run.true_rank in tried
    else "",
    f"Rank {high[-1]}, which has room to spare, gives {reached(high[-1])}."
    if high
    else "",
    f"Rank {low[-1]} is too low to describe the detector, and gives "
    f"{reached(low[-1])}."
    if low
    else "",
)

# %% [markdown]
# ## Shot noise

# %% mystnb={"figure": {"caption": "Accuracy against shots. Lines that coincide hide one another.", "name": "fig-full-shots"}, "image": {"alt": "Infidelity and mean squared error against shots for six methods."}} tags=["hide-input"]
likelihood = {"method": {"default": qdt.Auto()}, "loss": "likelihood"}
points = [study | {"method": every}, study | likelihood]
counted = chapter.sweep(experiment, points, shots=run.shot_counts)
title = f"Q = {run.study_qubits}"
panels = (counted, "infidelity", title), (counted, "mse", title)
compare("shots", *panels, labels={"default": "optimum of the likelihood"})
plt.show()

# %% tags=["remove-input"]
standings = {}
for count in run.shot_counts:
    pair = (
        number(counted, "fidelity", method=method, shots=count)
        for method in ("stiefel", "auto")
    )
    standings.setdefault(prose.standing(*pair), []).append(f"{count:,}")
say(
    "The Stiefel descent's fidelity is",
    "; ".join(
        f"{word} that of the optimum at {prose.listed(counts)} shots"
        for word, counts in standings.items()
    )
    + ".",
    "It can lie closer to the truth because stopping short of the optimum "
    "regularises it."
    if "above" in standings
    else "",
)


# %% [markdown]
# ## The cost on a diagonal detector
#
# The paper's appendix says that on a diagonal detector its diagonal method costs $O(NM)$, against $O(NM^2)$ for
# the methods that hold full matrices. We time an epoch of each on one photon counter, with equal batches. The Cayley
# step holds $NM^2$ numbers, but multiplies matrices of $NM \times 2M$, so its work tends to $NM^3$.


# %% mystnb={"figure": {"caption": "Cost of an epoch on a diagonal detector, with N = 25, D = 200 and batches of 25.", "name": "fig-appendix"}, "image": {"alt": "Time per epoch and peak memory against dimension on logarithmic axes, for Adam and the two descents on full matrices."}} tags=["hide-input"]
def on_a_counter(method, dim, outcomes=25, probes=200, efficiency=0.85):
    light = qdt.probes.coherent_grid(dim, probes)
    truth = qdt.detectors.photon_counter(
        dim, outcomes, efficiency=efficiency
    )
    data, weight = qdt.simulate(light, truth), 1e-5
    if not isinstance(method, qdt.Adam):
        light = qdt.probes.coherent_kets(np.sqrt(light.means), dim=dim)
        weight = 0
    with timed(), warnings.catch_warnings():
        # One phase cannot determine a full POVM. Only time counts here.
        warnings.simplefilter("ignore", qdt.TomographyWarning)
        fit = qdt.solve(light, data, method, smoothing=weight)
    return scores(fit, truth, qdt.metrics.fidelity, qdt.metrics.mse)


brief = {"epochs": 3, "batch_size": 25}
rivals = {
    "stiefel": replace(stiefel, **brief),
    "eigenvalue-scaling": partial(eigenvalue_scaling, **brief),
    "adam": qdt.Adam(seed=run.seed),
    "adam-autograd": qdt.Adam(seed=run.seed, engine="autograd"),
}
cost = chapter.sweep(
    on_a_counter, method=rivals, dim=run.dims, measure="time"
)
cost["per_iteration"] = cost.seconds / cost.epochs.fillna(qdt.Adam.epochs)
panels = (cost, "per_iteration", "one epoch"), (cost, "peak_mb", "memory")
compare("dim", *panels, log_x=True)
plt.show()

# %% tags=["remove-input"]
powers = [
    prose.growth(cost, "per_iteration", x)
    for x in ("adam", "stiefel", "eigenvalue-scaling")
]
if np.isnan(powers).any():
    say("It takes two finished sizes to measure how the cost grows.")
else:
    say(
        "Between the two largest sizes, the time of an epoch grows as M to the",
        f"power {powers[0]:.1f} for compiled Adam, {powers[1]:.1f} for the Stiefel",
        f"descent, and {powers[2]:.1f} for eigenvalue scaling.",
    )

# %% [markdown]
# ## Conclusion

# %% tags=["remove-input"]
largest = prose.select(exact, qubits=most)
descent_time, own_time = (
    number(here, "seconds", method=x) for x in ("stiefel", "auto")
)
say(
    when(
        many > 1 - prose.LEVEL,
        "**The paper's extension works.** Every step is a POVM, its rank can be capped, and with enough steps it finds the detector.",
    ),
    f"But it needs more steps as the detector grows: after {run.epochs:,} of them,",
    f"its fidelity at Q = {most} is {value(largest, 'fidelity', '.2f', method='stiefel')}.",
    f"Momentum makes that {value(largest, 'fidelity', '.3f', method='stiefel-momentum')}.",
    f"At Q = {size}, the paper's step has {by_stiefel.get(size, np.nan):.2f}, and eigenvalue scaling {by_scaling.get(size, np.nan):.2f}.",
    f"With counts at that size, our solver is {prose.pace(own_time, descent_time)} the Stiefel descent,",
    "and it proves how near to the optimum it is.",
    when(
        powers[0] < min(powers[1:]),
        "For a detector that is known to be diagonal, the appendix is right that the paper's own method is far the cheapest.",
    ),
)

# %% tags=["remove-input"]
chapter.finish()
