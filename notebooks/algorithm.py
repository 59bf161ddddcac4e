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
# # The paper's algorithm
#
# The constraints make {eq}`eq-diagonal` awkward for gradient descent: a step along the gradient soon leaves the set
# of POVMs. Algorithm 1 of {cite:t}`anteneh2025` removes them by a change of variables, and then uses the optimiser
# that trains neural networks. This page writes it out, first in equations and then in PyTorch.

# %% mystnb={"code_prompt_show": "Show the parameters"} tags=["parameters", "hide-input"]
# Set any of these. None takes the value from book/profiles.
profile = "paper"  # or "quick"
dim = None  # M
outcomes = None  # N
probes = None  # D
efficiency = None  # η
seed = None

# %% tags=["hide-input"]
import matplotlib.pyplot as plt

from qdt_book.chapter import Chapter
from qdt_book.portraits import over_truth

chapter = Chapter("algorithm", globals())
run = chapter.parameters

# %% [markdown]
# ## The equations
#
# Let each row of $\Pi$ be the softmax of a row of free numbers, the *logits* $\Theta$:
#
# ```{math}
# :label: eq-softmax
# \Pi_{kn} = \frac{\exp \Theta_{kn}}{\sum_{n'} \exp \Theta_{kn'}}.
# ```
#
# Whatever $\Theta$ is, these rows are positive and sum to one. An *epoch* shuffles the probes, and goes through
# them in batches of $B$. Step $t$ takes the gradient $g_t$, with respect to $\Theta$, of
#
# ```{math}
# :label: eq-batch
# \sum_{i \in \text{batch}} \sum_n (P_{in} - q_{in})^2 + \lambda \lVert \Delta\Pi \rVert^2.
# ```
#
# Adam {cite:p}`kingma2015` keeps running means of the gradient and of its square, entry by entry. They start at
# zero, so it divides out the share of their weight that is still missing:
#
# ```{math}
# :label: eq-moments
# \begin{aligned}
# m_t &= \beta_1 m_{t-1} + (1 - \beta_1)\, g_t, \\
# v_t &= \beta_2 v_{t-1} + (1 - \beta_2)\, g_t^2, \\
# \hat m_t &= m_t / (1 - \beta_1^t), \\
# \hat v_t &= v_t / (1 - \beta_2^t).
# \end{aligned}
# ```
#
# In epoch $\ell = 0, 1, \ldots$ the logits then move by
#
# ```{math}
# :label: eq-adam
# \Theta \leftarrow \Theta - \gamma\, \chi^\ell \frac{\hat m_t}{\sqrt{\hat v_t} + \delta}.
# ```
#
# The paper's Table 1 sets $\gamma = 0.01$, $\chi = 0.999$, $\beta_1 = \beta_2 = 0.9$ and $B = 25$, for 100 epochs.
# The constant $\delta = 10^{-8}$ only prevents a division by zero.
#
# Two consequences return in later chapters.
#
# - The quotient in {eq}`eq-adam` is of order one, however large or small the gradient. So a step moves a logit by
#   about $\gamma$ at most, and **the number of steps limits how far Adam can get** from its start.
# - An epoch meets each probe once, but the penalty in {eq}`eq-batch` once for each batch. So **Adam weighs the
#   penalty $D/B$ times as heavily** as {eq}`eq-diagonal` does. The paper does not say how it treats this; see
#   {doc}`../book/choices`.
#
# ## The code
#
# PyTorch {cite:p}`paszke2019` finds the gradient, and its optimiser holds the moments.

# %%
import torch


def algorithm_1(F, P, smoothing, epochs=100, batch=25):
    logits = torch.randn(F.shape[1], P.shape[1], dtype=F.dtype)
    logits.requires_grad_()
    adam = torch.optim.Adam([logits], lr=0.01, betas=(0.9, 0.9))
    decay = torch.optim.lr_scheduler.ExponentialLR(adam, 0.999)
    for _ in range(epochs):
        for rows in torch.randperm(len(F)).split(batch):
            povm = logits.softmax(dim=1)
            loss = (P[rows] - F[rows] @ povm).square().sum()
            roughness = povm.diff(dim=0).square().sum()
            adam.zero_grad()
            (loss + smoothing * roughness).backward()
            adam.step()
        decay.step()
    return logits.softmax(dim=1).detach().numpy()


# %% [markdown]
# ## A run
#
# We simulate a photon counter, Eq. {eq}`eq-counter`, and give the function its exact probabilities. The library has
# the same algorithm as `method="adam"`, so we run that too. Its random numbers differ, but its steps do not.

# %% mystnb={"figure": {"caption": "The function above and the library's Adam, each drawn over the true detector for a few outcomes n.", "name": "fig-algorithm"}, "image": {"alt": "Two plots of outcome probability against photon number, with fitted dots over true curves."}}
from scipy.sparse import csr_array

import qdt_core as qdt

light = qdt.probes.coherent_grid(run.dim, run.probes)
truth = qdt.detectors.photon_counter(
    run.dim, run.outcomes, efficiency=run.efficiency
)
data = qdt.simulate(light, truth)

torch.manual_seed(run.seed)
F = torch.tensor(csr_array(light.matrix).toarray())  # sparse at large M
ours = algorithm_1(F, torch.tensor(data), smoothing=1e-5)
library = qdt.reconstruct(
    light, data, method=qdt.Adam(seed=run.seed), smoothing=1e-5
)
over_truth(truth, {"algorithm_1": ours, "qdt.Adam": library.povm})
plt.show()

# %% [markdown]
# The library has two engines for these steps, and the figures of this book show both. **Adam, autograd** is a loop
# like the one above. **Adam, compiled** takes the same steps with the gradient written out by hand, in a loop that
# Numba {cite:p}`lam2015` compiles. It saves PyTorch's overhead on small matrices, and changes no setting.
