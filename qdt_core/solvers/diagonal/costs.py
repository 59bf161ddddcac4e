"""Estimates of the cost of one interior-point step, in floating-point operations.

An outcome's window is the run of rows in which its entries are unknown. The step's Newton system is stored either with
one dense matrix for each window, or banded, with the rows cut into short blocks, or in the low rank of the probes.
"""

from functools import partial

import numpy as np

from ...problem.problems import DiagonalProblem
from ...support.checks import Array
from .newton_banded import BandedNewton, block_edges
from .newton_dense import DenseNewton
from .newton_low_rank import LowRankNewton
from .windows import Windows

LARGEST_STEP = 4e10  # Operations in the costliest step allowed. It takes a few seconds, and twenty about a minute.
_CHEAP_STEP = 5e7  # Operations in a step of milliseconds, for which seeking a band would cost as much as it could save.
_COST_PER_SIZE_CUBED = 8  # Operations for one outcome in a banded block, over the cube of its rows: the arithmetic.
_COST_PER_SIZE_SQUARED = 400  # Further ones, over the square of its rows, since small blocks are slow for their size.
_COST_PER_BLOCK = 1e6  # Operations that take as long as one banded block's calls into NumPy.
_RANK_PER_PEAK = 7  # The numerical rank of F over Σ_k max_i F[i, k], which counts the probes that hardly overlap.
_LOW_RANK_SPEED = 3  # The speed of the low-rank system's few large products, over that of the others' small ones.
_COST_PER_COLUMN_ENTRY = 200  # Operations that take as long as that system's tridiagonal solves, for each entry of W.
System = tuple[float, type[DenseNewton] | partial[BandedNewton]]


def cheapest_system(problem: DiagonalProblem, windows: Windows) -> System:
    """Return the cost of the cheapest Newton system, and the function that makes it from the problem and windows."""
    dense = dense_cost(windows)
    if dense < _CHEAP_STEP or problem.sites is not None:  # Splines are few, and the dense system is more exact.
        return dense, DenseNewton
    edges = block_edges(problem.matrix)
    systems: list[System] = [(dense, DenseNewton), (_banded_cost(edges, windows), partial(BandedNewton, edges=edges))]
    if problem.low_rank:
        ranks = (problem.loss.frequencies > 0).sum(axis=0).clip(max=_RANK_PER_PEAK * problem.matrix.max(axis=0).sum())
        products = windows.extent**3 / 3 + ranks @ (windows.extent**2 + 6 * ranks * windows.sizes)
        systems.append((products / _LOW_RANK_SPEED + _COST_PER_COLUMN_ENTRY * ranks @ windows.sizes, LowRankNewton))
    return min(systems, key=lambda system: system[0])


def step_cost(problem: DiagonalProblem, windows: Windows | None = None) -> float:
    """Return the operations in one Newton step, within the given windows or else within guessed ones."""
    return cheapest_system(problem, windows or Windows.guess(problem))[0]


def affordable(problem: DiagonalProblem, windows: Windows) -> bool:
    """Return whether a Newton step within these windows takes no more than a few seconds."""
    return step_cost(problem, windows) < LARGEST_STEP


def dense_cost(windows: Windows) -> float:
    """Return the cost of an inverse for each window, and of a Cholesky factor over all the rows that they span."""
    return float((windows.sizes.astype(float) ** 3).sum() + windows.extent**3 / 3)


def _banded_cost(edges: Array, windows: Windows) -> float:
    """Return the cost of the banded system, summed over its blocks and the outcomes in use in each."""
    sizes = np.diff(edges).astype(float)
    outcomes = np.logical_or.reduceat(windows.free, edges[:-1]).sum(axis=1)
    per_outcome = _COST_PER_SIZE_CUBED * sizes**3 + _COST_PER_SIZE_SQUARED * sizes**2
    return float(outcomes @ per_outcome + _COST_PER_BLOCK * len(sizes))
