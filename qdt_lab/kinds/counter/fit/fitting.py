"""Choose the smoothing of a diagonal POVM Π and the form that it is fitted in, and then call a solver.

The unknown is Π itself, or the response R in Π = B R where a loss of photons B is factored out, or the coefficients of
a spline of either. λ is the weight of the penalty. See "Factoring out the loss" and "Splines" in book/error_bars.md.
"""

from dataclasses import replace

import numpy as np

from qdt_core.methods import Auto
from qdt_core.problem.losses import Loss
from qdt_core.problem.penalties import CURVATURE_POWERS
from qdt_core.problem.problems import DiagonalProblem, SolverOutput
from qdt_core.solve import solve_problem
from qdt_core.solvers.diagonal.costs import affordable
from qdt_core.solvers.diagonal.windows import Windows

from ....problem.penalty_names import Penalty
from ...experiment import Experiment
from ...request import Request
from .. import advice
from . import loss_bound, smoothing

EXACT_SMOOTHING = 1e-9  # The λ for data without noise, so faint that it only picks the smoothest of the POVMs that fit.
_EXACT_LOSS = 10 * EXACT_SMOOTHING  # The loss up to which data count as exact. That λ alone can cost about as much.
# The penalties that "auto" compares. "curvature" lies between the last two, and seldom beats both.
_CANDIDATES = ("first", "scaled", "logarithmic")
_NEAR_RATIO = 3  # The most by which the λ of a penalty changes when it is chosen at the noise scale of another.


def pose(experiment: Experiment, request: Request) -> DiagonalProblem:
    """Return the problem without smoothing, under the loss that the request asks for."""
    request.refuse_phase_options()
    return experiment.pose_diagonal(request.loss_to_minimise)


def best_solution(experiment: Experiment, problem: DiagonalProblem, request: Request) -> SolverOutput:
    """Return the solution for Π, of M photon numbers by N outcomes.

    A loss to factor out is sought only if the request leaves the choices to us. One that gives λ, a penalty, the
    squares or a method gets the problem as it poses it.
    """
    penalty = request.penalty
    is_open = request.smoothing is None and penalty == Penalty("auto") and request.loss != "squares"
    if is_open and isinstance(request.method, Auto) and loss_bound.could_gain(experiment):
        penalty = penalty._replace(factoring=loss_bound.best_factoring(experiment))
    if penalty.factoring is None:
        return _smoothed(experiment, problem, request, penalty)
    inner, loss = loss_bound.after_loss(experiment, penalty.factoring)
    solution = _smoothed(inner, inner.pose_diagonal(problem.loss.name), request, penalty)
    povm = loss @ solution.povm
    starts = None if solution.starts is None else loss @ solution.starts
    return replace(solution, povm=povm / povm.sum(axis=1, keepdims=True), starts=starts)


def suits_the_data(experiment: Experiment, loss: Loss, weight: float, operator: str) -> bool:
    """Tell whether the data would choose this λ for this penalty, as when a result's settings are passed back."""

    def chosen(candidates: tuple[str, ...]) -> tuple[float, str]:
        small = experiment.pose_small(loss, 0, operator)
        return smoothing.choose(small, candidates, False, bool(advice.excess_counts(experiment)))

    if not weight or experiment.data.shots is None:
        return False
    alone = chosen((operator,))[0]
    is_near = 1 / _NEAR_RATIO < alone / weight < _NEAR_RATIO
    return alone == weight or (is_near and chosen(_CANDIDATES) == (weight, operator))


def _smoothed(experiment: Experiment, problem: DiagonalProblem, request: Request, penalty: Penalty) -> SolverOutput:
    """Choose λ and the penalty where they were left open, and solve on all rows or on a spline."""
    method, weight, is_auto = request.method, request.smoothing, isinstance(request.method, Auto)
    operator = "first" if penalty.operator == "auto" else penalty.operator
    on_splines = penalty.on_splines
    if weight is None:
        if experiment.may_be_exact:
            faint = problem.penalised(EXACT_SMOOTHING, operator)
            trial = solve_problem(experiment, faint, method if is_auto else Auto())
            if problem.loss.value(problem.matrix @ trial.povm) <= _EXACT_LOSS:
                solution = trial if is_auto else solve_problem(experiment, faint, method)
                return replace(solution, penalty=Penalty(operator, penalty.factoring).name)
        candidates = _CANDIDATES if penalty.operator == "auto" and not request.keeps_to_the_paper else (operator,)
        is_sharp = penalty.factoring is not None and penalty.factoring.saturates
        small = experiment.pose_small(problem.loss, 0, operator)
        weight, operator = smoothing.choose(small, candidates, is_sharp, bool(advice.excess_counts(experiment)))
        on_splines |= is_auto
    elif is_auto and not on_splines and operator in CURVATURE_POWERS:
        # Such a penalty is too stiff for the first-order solver that would take all the rows of a large problem.
        on_all_rows = problem.penalised(weight, operator)
        on_splines = not affordable(on_all_rows, Windows.guess(on_all_rows))
    splines = experiment.splines if on_splines else None
    posed = splines.pose(problem.loss, weight, operator) if splines else problem.penalised(weight, operator)
    solution = solve_problem(experiment, posed, method)
    if splines:
        starts = None if solution.starts is None else np.array([splines.expand(each) for each in solution.starts])
        solver = f"{solution.solver} on {len(splines.sites)} splines"
        solution = replace(solution, povm=splines.expand(solution.povm), starts=starts, solver=solver)
    return replace(solution, penalty=Penalty(operator, penalty.factoring, splines is not None).name)
