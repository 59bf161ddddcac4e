"""The choice of solver for a diagonal POVM Π, M×N, under `method="auto"`.

    basis states, and λ = 0      the closed form
    large M, and smooth probes   the interior-point method on knots, after a try on all rows if that is quick
    any other                    the interior-point method, or projected gradient where its steps cost too much

Here λ is the weight of the smoothing penalty, and knots are selected rows of Π between which it is taken to be linear.
See "How `auto` works" in book/solvers.md. Costs are in floating-point operations, of which a core does about 1e10 a
second on these matrices.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ...methods import Auto
from ...problem.dataset import Dataset
from ...problem.knots import KnotBasis, initial_knots
from ...problem.penalties import CURVATURE_POWERS
from ...problem.problems import DiagonalProblem, SolverOutput
from . import closed_form, interior_point, on_knots, projected_gradient
from .costs import affordable, step_cost
from .windows import Windows

_FEW_ROWS = 400  # The largest M that never gets knots. They would be over a quarter of the rows, and save too little.
_FEW_ENTRIES = 2e5  # Entries of Π below which, given a quick step, all rows take under a second and need no knots.
_QUICK_STEP = 3e8  # Operations in a Newton step below which, given few entries, all rows take under a second.


def solve(dataset: Dataset, problem: DiagonalProblem, method: Auto) -> SolverOutput:
    """Return the solution of the first attempt that converges, or else that of the last."""
    states = dataset.diagonal_probes.basis_states
    if states is not None and not problem.smoothing and problem.sites is None:
        return closed_form.solve(states, problem.loss)
    for attempt in attempts(dataset, problem, method):
        if (solution := attempt()).meets(problem.loss, method.tolerance):
            break
    return solution


def attempts(dataset: Dataset, problem: DiagonalProblem, method: Auto) -> Iterator[partial[SolverOutput]]:
    """Yield the calls of solvers to make in turn."""
    (dim, outcomes), tolerance, limit = problem.shape, method.tolerance, method.max_iterations
    first_order = problem.penalty not in CURVATURE_POWERS and problem.sites is None
    if first_order and dim <= _FEW_ROWS and problem.loss.name == "likelihood" and dataset.moments is not None:
        problem = replace(problem, low_rank=True)
    elif first_order and dim > _FEW_ROWS:
        if dim * outcomes < _FEW_ENTRIES and step_cost(problem, windows := Windows.guess(problem)) < _QUICK_STEP:
            yield partial(interior_point.solve, problem, tolerance, limit, windows, _QUICK_STEP)
        if dataset.moments is not None and len(rows := initial_knots(dim, dataset.moments)) < dim / 2:
            yield partial(on_knots.solve, problem, KnotBasis(problem.matrix, rows), tolerance, limit)
            return
    if affordable(problem, windows := Windows.guess(problem)):
        yield partial(interior_point.solve, problem, tolerance, limit, windows)
    else:
        yield partial(projected_gradient.solve, problem, tolerance, limit)
