"""From an experiment to a result: pose the problem, make a plan, and follow it."""

import time
from dataclasses import dataclass, replace

from ..inference.photons import calibration, loss_bound, smoothing
from ..methods import Adam, Auto
from ..problem.experiment import Experiment, incompleteness
from ..problem.penalties import Factoring, full_name, split_name
from ..problem.problems import TOLERANCE, DiagonalProblem, Problem, Solution
from ..problem.result import Result, unconverged
from ..solvers.plan import EXACT_SMOOTHING, Plan, check_pairing, make_plan
from ..solvers.running import run
from .request import Request

_EXACT_LOSS = 10 * EXACT_SMOOTHING  # the faint penalty alone can push the loss of exact data up to about this


@dataclass(frozen=True, eq=False)
class Solved:
    """A result, with all that its analysis needs. `notes` are the doubts that arose on the way."""

    experiment: Experiment
    problem: Problem
    result: Result
    notes: tuple[str, ...]


def solve(experiment: Experiment, request: Request, began: float) -> Solved:
    """`began` is the reading of `time.perf_counter` from which the result's time counts."""
    method, input_hash = request.method, experiment.fingerprint()
    check_pairing(experiment, method, request.smoothing)
    problem = experiment.pose("squares" if isinstance(method, Adam) else request.loss)
    if experiment.sigma is not None and isinstance(problem, DiagonalProblem):
        experiment = calibration.fit_means(experiment, problem)
        problem = replace(problem, matrix=experiment.diagonal_probes.matrix)
    penalty, factoring = split_name(request.penalty, "auto")
    if factoring is None and _leaves_all_to_us(request) and loss_bound.could_gain(experiment):
        factoring = loss_bound.best_factoring(experiment)
    if factoring is None:
        problem, solution = _follow(make_plan(experiment, problem, method, request.smoothing, penalty))
    else:
        problem, solution = _after_loss(experiment, problem, request, penalty, factoring)

    tolerance = method.tolerance if isinstance(method, Auto) else TOLERANCE
    converged = solution.meets(problem.loss, tolerance)
    shortfall = f"not converged: the tolerance is {problem.loss.tolerance(solution.objective, tolerance):.2g}"
    notes = (*experiment.notes, *incompleteness(experiment.probes), *solution.notes)
    if isinstance(method, Auto) and not converged:  # the other methods stop by rules of their own
        notes += (unconverged(solution.objective, solution.gap, solution.solver),)
    result = Result(
        povm=solution.povm,
        objective=float(solution.objective),
        gap=max(float(solution.gap), 0.0),
        converged=converged,
        reason="converged" if converged else shortfall,
        smoothing=problem.smoothing if isinstance(problem, DiagonalProblem) else 0.0,
        penalty=full_name(problem.penalty, factoring) if isinstance(problem, DiagonalProblem) else "first",
        loss=problem.loss.name,
        method=request.method_name,
        solver=solution.solver,
        iterations=solution.iterations,
        history=solution.history,
        starts=solution.starts,
        means=getattr(experiment.probes, "means", None),
        input_hash=input_hash,
        settings=request.settings(experiment.probes.kind, experiment.labels),
        compile_seconds=solution.compile_seconds,
        seconds=time.perf_counter() - began - solution.compile_seconds,
    )
    return Solved(experiment, problem, result, notes)


def _leaves_all_to_us(request: Request) -> bool:
    """A λ, a penalty, a loss or a method that is given means the problem as the paper poses it."""
    is_open = request.smoothing is None and request.penalty == "auto" and request.loss != "squares"
    return is_open and isinstance(request.method, Auto)


def _after_loss(
    experiment: Experiment, problem: Problem, request: Request, penalty: str, factoring: Factoring
) -> tuple[Problem, Solution]:
    """Fit R, and return Π = B R, with `problem` at the smoothing that R got."""
    inner, loss = loss_bound.after_loss(experiment, factoring)
    plan = make_plan(inner, inner.pose(problem.loss.name), request.method, request.smoothing, penalty)
    solved, solution = _follow(plan, is_sharp=factoring.saturates)
    assert isinstance(problem, DiagonalProblem) and isinstance(solved, DiagonalProblem)
    starts = None if solution.starts is None else loss @ solution.starts
    povm = loss @ solution.povm
    solution = replace(solution, povm=povm / povm.sum(axis=1, keepdims=True), starts=starts)
    return problem.penalised(solved.smoothing, solved.penalty), solution


def _follow(plan: Plan, is_sharp: bool = False) -> tuple[Problem, Solution]:
    """Settle the smoothing, and then run the solvers."""
    problem = plan.problem
    if not plan.candidates or not isinstance(problem, DiagonalProblem):
        return problem, run(plan)
    if plan.may_be_exact:
        is_auto = isinstance(plan.method, Auto)
        trial = run(plan if is_auto else replace(plan, method=Auto()))
        if problem.loss.value(problem.matrix @ trial.povm) <= _EXACT_LOSS:
            return problem, trial if is_auto else run(plan)
    smoothed = smoothing.choose(problem, plan.knots, plan.candidates, is_sharp)
    return smoothed, run(replace(plan, problem=smoothed))
