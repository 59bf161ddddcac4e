"""Solve a diagonal problem on knots, which are K selected rows between which the POVM is taken to be linear.

The M×N POVM is Π = Φ Π̃, where Π̃ holds its K×N values at the knots, and the M×K matrix Φ interpolates linearly.
The gap of the full problem, a proven bound on objective − optimum, must fall below the goal that the tolerance sets.
Each round solves on the knots, and then halves the intervals between them that add most to that gap.
See "A million photons" and "The certificate on knots" in book/solvers.md.
"""

from dataclasses import replace

import numpy as np

from ...problem.knots import KnotBasis
from ...problem.problems import DiagonalProblem, SolverOutput
from ...support.checks import Array
from ...support.runtime import one_thread
from . import interior_point
from .costs import LARGEST_STEP, step_cost
from .knot_certificate import full_gap

_MOST_ROWS_PER_KNOT = 8  # Rows for each knot, above which the knots save too much for all rows to be considered.
_GAIN_PER_ROUND = 8  # The rough factor by which the gap falls when the knots' spacing is halved, at twice the cost.
_LEFT_UNREFINED = 1 / 4  # The share of the goal that unrefined intervals may hold. The rest is for the refined ones.


def solve(problem: DiagonalProblem, basis: KnotBasis, tolerance: float, limit: int | None) -> SolverOutput:
    """Solve and refine in turn, until the gap is small, a step would cost too much, or `limit` steps are taken."""
    dim, history, spent = problem.shape[0], np.empty(0), 0.0
    while True:
        small = interior_point.solve(basis.restrict(problem), tolerance, limit and limit - len(history))
        history = np.append(history, small.history)
        if len(basis.knots) == dim:
            return replace(small, iterations=len(history), history=history)
        with one_thread():
            gap, shares = full_gap(problem, basis, small)
        goal = problem.loss.tolerance(small.objective, tolerance)
        if gap <= goal or len(history) >= (limit or np.inf):
            break
        finer = KnotBasis(problem.matrix, _refined(basis.knots, shares, goal))
        can_gain = len(finer.knots) > len(basis.knots) and small.gap < max(goal, gap / 2)
        cost = step_cost(finer.restrict(problem)) if can_gain else np.inf
        if dim < _MOST_ROWS_PER_KNOT * len(finer.knots):  # All rows may cost less than the past and coming rounds.
            expected = spent + cost * 2 ** np.floor(np.log(gap / goal) / np.log(_GAIN_PER_ROUND))
            every_row = KnotBasis(problem.matrix, np.arange(dim))
            if (whole := step_cost(every_row.restrict(problem))) < min(expected, LARGEST_STEP):
                finer, cost = every_row, whole
        if cost > LARGEST_STEP:
            break
        basis, spent = finer, spent + cost
    name = f"{small.solver} on {len(basis.knots)} knots"
    return SolverOutput(basis.hats @ small.povm, small.objective, gap, len(history), name, history)


def _refined(knots: Array, shares: Array, goal: float) -> Array:
    """Return the knots after halving the intervals with the largest shares of the gap, and their neighbours."""
    order = np.argsort(shares)
    chosen = order[np.cumsum(shares[order]) > _LEFT_UNREFINED * goal]
    chosen = np.unique(np.clip(np.add.outer(chosen, [-1, 0, 1]), 0, len(shares) - 1))
    return np.union1d(knots, (knots[chosen] + knots[chosen + 1]) // 2)
