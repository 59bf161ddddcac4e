"""Which smoothing and which solvers a problem gets. Nothing here solves anything: `pipeline.solving` follows the plan.

    diagonal POVM, basis-state probes   the closed form
    diagonal POVM, large and smooth     an exact solver on knots; failing that, on all rows if that is cheap
    any other diagonal POVM             the interior-point method; projected gradient where its steps cost too much
    full POVM, well-conditioned probes  splitting; for the likelihood, soon L-BFGS on square roots; failing that,
                                        the interior-point method if the problem is small
    full POVM, ill-conditioned probes   the interior-point method if the problem is small, else splitting

See "How `auto` works" in book/solvers.md. Costs are in floating-point operations, of which a core does about 1e10 a
second on these matrices.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass

from ..methods import Adam, Auto, Cvxpy, Method, Stiefel
from ..problem.experiment import Experiment
from ..problem.knots import KnotBasis, initial_knots
from ..problem.losses import Likelihood
from ..problem.penalties import CURVATURE_POWERS
from ..problem.probe_sets import DiagonalProbes, FullProbes
from ..problem.problems import DiagonalProblem, FullProblem, Problem
from ..support.checks import InputError
from .diagonal.costs import affordable, step_cost
from .diagonal.windows import Windows

EXACT_SMOOTHING = 1e-9  # λ for data without noise: it only picks the smoothest of the POVMs that fit

_CANDIDATES = ("first", "scaled", "logarithmic")  # "curvature" lies between the last two, and seldom beats both
_FEW_ROWS = 400  # up to this M, knots would be more than a quarter of the rows, and save too little
_FEW_ENTRIES, _QUICK_STEP = 2e5, 3e8  # with a smaller Π and a cheaper step, all rows take under a second
_RETRY_ENTRIES, _RETRY_STEP = 1e6, 3e9  # if the knots fail, all rows are tried where that takes a few seconds
_LARGEST_FULL_STEP = 1e11  # a full POVM's interior-point method needs some twenty of these: minutes in all
_WELL_CONDITIONED = 1e3  # beyond this ratio of the probes' singular values, splitting crawls
_SHARP = 3  # times a uniform detector's typical 1/q. Beyond it, splitting crawls under the likelihood
_SHORT_TRIAL = 60  # steps, in which splitting usually solves the likelihood of a detector that is not sharp
_TRIAL_STEPS_PER_ROW, _TRIAL_STEPS = 25, 400  # splitting gets about as long as the interior-point method would take


class Solver(enum.Enum):
    CLOSED_FORM = enum.auto()
    INTERIOR_POINT = enum.auto()
    PROJECTED_GRADIENT = enum.auto()
    SPLITTING = enum.auto()
    SQUARE_ROOTS = enum.auto()
    SEMIDEFINITE = enum.auto()
    ADAM = enum.auto()
    STIEFEL = enum.auto()
    CVXPY = enum.auto()


_NAMED_BY_METHOD = {Adam: Solver.ADAM, Stiefel: Solver.STIEFEL, Cvxpy: Solver.CVXPY}


@dataclass(frozen=True, eq=False)
class Attempt:
    """One solver to run. Without `max_iterations`, it has its own limit."""

    solver: Solver
    max_iterations: int | None = None
    knots: KnotBasis | None = None
    windows: Windows | None = None  # those that its cost was estimated for, if it is on all rows


@dataclass(frozen=True, eq=False)
class Plan:
    """problem: on all rows, with its λ. While that is still to be chosen, it has `EXACT_SMOOTHING`.
    candidates: the penalties from which the data choose one, with its λ. Empty if λ is settled.
    may_be_exact: whether to try first if some POVM fits the data exactly, and leave λ as it is if so.
    """

    experiment: Experiment
    problem: Problem
    method: Method
    candidates: tuple[str, ...] = ()
    may_be_exact: bool = False

    def attempts(self) -> Iterator[Attempt]:
        """The solvers to run in turn, until one converges. Their cost depends on λ, so ask once that is settled."""
        if not isinstance(self.method, Auto):
            yield Attempt(_NAMED_BY_METHOD[type(self.method)])
        elif isinstance(self.problem, FullProblem):
            yield from _for_full_povm(self.experiment, self.problem, self.method.max_iterations)
        elif has_closed_form(self.experiment, self.problem.smoothing):
            yield Attempt(Solver.CLOSED_FORM)
        else:
            yield from _for_diagonal_povm(self.experiment, self.problem, self.method.max_iterations)


def make_plan(experiment: Experiment, problem: Problem, method: Method, smoothing: float | None, penalty: str) -> Plan:
    """`smoothing` is None and `penalty` is "auto" where the user left them to us."""
    probes = experiment.probes
    if isinstance(probes, FullProbes) or isinstance(problem, FullProblem):
        return Plan(experiment, problem, method)
    if isinstance(method, Auto) and has_closed_form(experiment, smoothing):
        return Plan(experiment, problem, method)
    has_no_neighbours = probes.basis_states is not None or probes.near_basis
    if smoothing is None and has_no_neighbours:
        smoothing = 0.0
    named = "first" if penalty == "auto" else penalty
    problem = problem.penalised(EXACT_SMOOTHING if smoothing is None else smoothing, named)
    if smoothing is not None:
        return Plan(experiment, problem, method)
    is_settled = penalty != "auto" or isinstance(method, Adam)  # Adam keeps to the paper's penalty
    return Plan(experiment, problem, method, (named,) if is_settled else _CANDIDATES, experiment.may_be_exact)


def check_pairing(experiment: Experiment, method: Method, smoothing: float | None) -> None:
    """Refuse a method or a smoothing that does not suit the probes."""
    probes = experiment.probes
    if isinstance(probes, FullProbes) and isinstance(method, Adam):
        raise InputError('Adam fits diagonal POVMs, but these probes ask for a full one. Use method="stiefel".')
    if isinstance(probes, DiagonalProbes) and isinstance(method, Stiefel):
        raise InputError('method="stiefel" fits full POVMs: give the probes as kets or density matrices.')
    if smoothing and (isinstance(probes, FullProbes) or probes.kind == "basis"):
        what = "Qubit outcomes have no neighbours" if probes.kind != "states" else "This POVM is not diagonal"
        unless = ', but for "auto" with squares on coherent probes of several phases' * (probes.kind == "states")
        raise InputError(f'{what}, so it cannot be smoothed{unless}. Use smoothing=0 or "auto".')


def has_closed_form(experiment: Experiment, smoothing: float | None) -> bool:
    probes = experiment.probes
    return isinstance(probes, DiagonalProbes) and probes.basis_states is not None and not smoothing


def _knots_for(experiment: Experiment, problem: DiagonalProblem) -> KnotBasis | None:
    """Knots on which to approach the optimum of all rows, if those are many and the probes are smooth."""
    dim, outcomes = problem.shape
    if dim <= _FEW_ROWS or problem.penalty in CURVATURE_POWERS or problem.sites is not None:
        return None
    quick_on_all_rows = dim * outcomes < _FEW_ENTRIES and step_cost(problem) < _QUICK_STEP
    if quick_on_all_rows or experiment.moments is None:
        return None
    knots = initial_knots(dim, experiment.moments)
    return KnotBasis(problem.matrix, knots) if len(knots) < dim / 2 else None


def _for_diagonal_povm(experiment: Experiment, problem: DiagonalProblem, limit: int | None) -> Iterator[Attempt]:
    knots = _knots_for(experiment, problem)
    solved = knots.restrict(problem) if knots else problem
    windows = Windows.guess(solved)
    solver = Solver.INTERIOR_POINT if affordable(solved, windows) else Solver.PROJECTED_GRADIENT
    yield Attempt(solver, limit, knots, None if knots else windows)

    may_retry = knots and not limit and problem.shape[0] * problem.shape[1] < _RETRY_ENTRIES
    if may_retry and step_cost(problem, windows := Windows.guess(problem)) < _RETRY_STEP:
        yield Attempt(Solver.INTERIOR_POINT, windows=windows)


def _for_full_povm(experiment: Experiment, problem: FullProblem, limit: int | None) -> Iterator[Attempt]:
    dim, outcomes = problem.shape
    newton_step = outcomes * dim**4 * (dim**2 + len(problem.probes))  # to form and invert N blocks of M²×M²
    last_resort = Attempt(Solver.SPLITTING if newton_step >= _LARGEST_FULL_STEP else Solver.SEMIDEFINITE, limit)
    trial, condition = min(_TRIAL_STEPS, _TRIAL_STEPS_PER_ROW * dim), experiment.frame.condition
    if isinstance(problem.loss, Likelihood) and condition <= _WELL_CONDITIONED:
        is_sharp = problem.loss.typical_curvature > _SHARP * outcomes
        if limit:
            yield Attempt(Solver.SQUARE_ROOTS if is_sharp else Solver.SPLITTING, limit)
            return
        yield Attempt(Solver.SPLITTING, 1 if is_sharp else _SHORT_TRIAL)  # its first step is linear inversion
        yield Attempt(Solver.SQUARE_ROOTS)
    elif last_resort.solver is Solver.SEMIDEFINITE and condition <= _WELL_CONDITIONED:
        yield Attempt(Solver.SPLITTING, limit or trial)
        if limit:
            return
    yield last_resort
