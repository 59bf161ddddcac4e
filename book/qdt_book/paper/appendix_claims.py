"""The claims of the paper's last section and of its appendix. They come without figures, so only we measure them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import qdt_core as qdt

from ..prose import LEVEL, growth, rounded, select, span
from .judging import Finding, clauses, tally, too_few

EXPONENT_SLACK = 0.3  # A third more or less in one timing moves an exponent, measured over a doubling of M, this far.


def full_povms(rows: pd.DataFrame) -> Iterator[tuple[str, Finding]]:
    """Yield each claim with our finding, given the rows of the chapter on the Stiefel manifold."""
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
        adam, stiefel = (
            select(cost, method=method).set_index("dim").per_iteration for method in ("adam-autograd", "stiefel")
        )
        factors = (stiefel / adam).dropna()
        return tally(
            factors > 1, "An epoch is quicker", more=f"Both run in PyTorch, and the factor is {span(factors)}."
        )

    yield "If the rank is known, an ansatz of that rank makes the problem smaller", rank_ansatz()
    yield from _ranks_of_counters()
    yield "On a diagonal detector, the diagonal method is cheaper than one with full matrices", cheaper()
    yield "The diagonal method costs O(NM)", scaling("adam-autograd", 1)
    yield "The Stiefel method costs O(NM²), in time and memory", scaling("stiefel", 2)


def _ranks_of_counters(dim: int = 200, outcomes: int = 25) -> Iterator[tuple[str, Finding]]:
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
    yield "An ideal counter's elements have rank 1", clauses(evidence, *(ideal == 1))
    evidence = (
        f"{size}, their ranks run from {lossy.max()} down to {lossy.min()}, since n counts take at least n photons. "
    )
    evidence += "The paper's point stands: they are far from rank 1."
    yield "A lossy counter's elements have full rank", clauses(evidence, *(lossy == dim))
    evidence = f"At M = {dim}, it is {click[1]}."
    yield "The click of an ideal bucket detector has rank M − 1", clauses(evidence, click[1] == dim - 1)
