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
# # The paper's ten figures
#
# Each thumbnail leads to its figure. Blue is Adam, and orange is the convex solver. Broad pale lines are the published
# curves, and thin ones with marks are ours. Throughout this book, a figure's number is the paper's.

# %% tags=["remove-input"]
import functools

from IPython.display import HTML, display

from qdt_book import figures, prose
from qdt_book.chapter import mention_reruns, results
from qdt_book.paper import gallery, panels

figures.use_style()
mention_reruns(*panels.CHAPTERS)
rows_of = functools.cache(results)
display(HTML(gallery.cards(rows_of)))

# %% [markdown]
# ## Agreement, panel by panel
#
# For accuracy, the table gives the largest difference between our Adam and the published one: in fidelity, or as a
# share of the error. Times come from two machines, so there we compare one ratio, the solver's time divided by
# Adam's, and give its range in brackets. [The published runs](../book/settings.md#how-agreement-is-judged) explains what we allow.

# %% tags=["remove-input"]
prose.show_table(gallery.agreement_table(gallery.agreements(rows_of)))
