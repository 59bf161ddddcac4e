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
# # Verdicts
#
# A result can reproduce perfectly and still not show what it seems to. So we ask two questions of each claim.
#
# 1. **Is it reproduced?** We run the experiment as the authors did. Our Adam is set against MOSEK's published
#    curve, and against a general solver of ours that stops about where MOSEK did.
# 2. **Does it hold?** We run the experiment as the paper's text describes it, and set Adam against the certified
#    optimum.
#
# These are the four claims of the abstract, in our words. *Comparable* is a generous word: as in the paper, it allows
# Adam to be 0.05 behind in fidelity.

# %% tags=["remove-input"]
from collections import Counter

import pandas as pd

from qdt_book import prose
from qdt_book.chapter import mention_reruns, results
from qdt_book.paper import claims
from qdt_book.paper.judging import IN_PART, NO, YES
from qdt_book.prose import say, when

mention_reruns(*claims.CHAPTERS)
verdicts = claims.all_verdicts(results)


def table(some, form):
    records = [(x.claim, form(x.reproduced), form(x.holds)) for x in some]
    return pd.DataFrame(records, columns=["claim", "reproduced", "holds"])


prose.show_table(table(verdicts["The abstract"], lambda x: x.word))

every = [verdict for topic in verdicts.values() for verdict in topic]
reproduced = Counter(verdict.reproduced.word for verdict in every)
holding = Counter(verdict.holds.word for verdict in every)
compared = sum(reproduced[word] for word in (YES, IN_PART, NO))
say(
    f"In all, we judge {len(every)} statements. Of the {compared} that we",
    f"can set against a published figure, {reproduced[YES]} are reproduced,",
    f"{reproduced[IN_PART]} in part, and {reproduced[NO]} not.",
    f"To the second question, the answer is yes for {holding[YES]}, in part",
    f"for {holding[IN_PART]}, and no for {holding[NO]}.",
)
turned = [
    x
    for x in every
    if x.reproduced.word in (YES, IN_PART) and x.holds.word == NO
]
if turned:
    say(
        "These claims are reproduced, wholly or in part, and yet do not hold:"
    )
    say("\n".join(f"- {verdict.claim}." for verdict in turned))
    say(
        when(
            any(
                "Adam has" in x.claim or "Adam wins" in x.claim
                for x in turned
            ),
            "Where such a claim puts Adam ahead in accuracy, it is true of a",
            "solver that {ref}`stops early <sec-stopping>`, and not of the",
            "convex problem.",
        )
    )

# %% [markdown]
# ## Every claim, with its evidence

# %% tags=["remove-input"]
for topic, some in verdicts.items():
    rows = table(some, lambda x: f"**{x.word.capitalize()}.** {x.evidence}")
    prose.fold(topic, prose.table(rows))

# %% [markdown]
# ## How we judge
#
# Each claim is a rule on the points of some panels. It gets **yes** if at least 90 % of the points bear it out, and
# **in part** from 25 %, or if only some of its clauses are true. One that says "most" or "typically" needs more than
# half. A claim is reproduced if its rule comes out on our runs as well as it does on the published curves. If that is so
# against MOSEK's curve and not against our general solver, which ran at every third point, it is reproduced in part.
# Times and qubits are set against our solver alone, and so is a rerun with other settings than the published ones.
#
# Two fidelities are *comparable* within 0.05, which is how the paper uses the word for its Fig. 4a. They are *very
# similar* within 0.005. Errors are comparable within a factor of 3, and *much faster* means more than 3 times.
#
# The optimum is the same whoever finds it, but its cost is not. So a claim about time or memory holds only in part if
# it is true of the general solver and not of `auto`. Fig. 8 was timed only as run, and serves for both questions.
# A claim about MOSEK itself is not tested. The paper's appendix adds
# that the Stiefel method must also invert a matrix, which its $O(NM^2)$ leaves out; a steeper growth only strengthens
# its case for the diagonal method.
