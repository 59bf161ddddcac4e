"""A phase-sensitive detector of light, which is calibrated with coherent states of several phases.

Its POVM has N elements of size M×M. By default they are smoothed along their diagonals, as derived in book/phase.md.
That is fastest if the probes lie on rings, which are circles of equally spaced phases. A fit without smoothing is that
of any other full POVM.
"""

from dataclasses import replace

from qdt_core.methods import Auto, Recursive
from qdt_core.problem.probe_sets import KetProbes
from qdt_core.solve import solve_problem
from qdt_core.solvers.full import recursion, semidefinite
from qdt_core.support.checks import InputError
from qdt_core.support.runtime import one_thread

from ...problem.penalty_names import DIAGONALS, Penalty
from ...results.result import Analysis, Result
from .. import full
from ..counter import choose_smoothing
from ..experiment import MOST_SCATTERED, Experiment
from ..protocol import Fit, ProbeSet, fit_of
from ..request import Request

_QUICK_STEP = 5e9  # operations in a Newton step, above which a fit without smoothing takes over five seconds

check = Experiment.of


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    return isinstance(probes, KetProbes) and probes.layout is not None


def solve(experiment: Experiment, request: Request) -> Fit[Experiment]:
    """Use Zhang's recursion if it is asked for, and else the smoothed fit wherever the options allow that."""
    from . import smooth_splitting
    from .prior import maximise_evidence

    probes, method, weight = experiment.probes, request.method, request.smoothing
    assert isinstance(probes, KetProbes) and probes.layout is not None
    problem = experiment.pose_full("squares")
    wants_smoothing = isinstance(method, Auto) and request.loss != "likelihood" and weight != 0
    if isinstance(method, Recursive) and probes.layout.phases:
        request.allow_penalty(Penalty("first"), "The recursion smooths by first differences")
        if weight is None:
            weight = choose_smoothing(recursion.main_diagonal(problem), ("first",), False, False)[0]
        solution = solve_problem(experiment, replace(problem, smoothing=weight), method)
    elif isinstance(method, Auto) and wants_smoothing and experiment.block:
        request.allow_penalty(Penalty(DIAGONALS), "A phase-sensitive POVM is smoothed along its diagonals")
        with one_thread():
            smooth = maximise_evidence(experiment.block, experiment.data).problem(experiment.block, weight)
        solution = smooth_splitting.solve(smooth, problem.loss, method.tolerance, method.max_iterations)
        solution = replace(solution, smoothing=float(f"{smooth.weights[0]:.12g}"), penalty=DIAGONALS)
    elif wants_smoothing and (weight or semidefinite.step_cost(problem) > _QUICK_STEP):
        raise InputError(
            f"These {len(probes)} coherent probes lie on no rings, and the size limit for a smoothed fit of those "
            f"is {MOST_SCATTERED}. Put them on rings, or use fewer. Or ask for smoothing=0, "
            "which is slow and follows the noise."
        )
    elif isinstance(method, Auto) and weight is None:
        fewer = f"Put the probes on rings, or use at most {MOST_SCATTERED}"
        remedy = "Leave the loss to us" if experiment.block else fewer
        note = f"This fit is not smoothed, so it follows the noise at all but the fewest photons. {remedy}."
        return full.solve(experiment, request, (note,))
    else:
        return full.solve(experiment, request)
    return fit_of(experiment, request, problem.loss, solution)


def analyse(experiment: Experiment, result: Result, model: str) -> Analysis:
    from .analysis import analyse_smooth_povm

    is_smoothed = result.penalty == DIAGONALS
    return analyse_smooth_povm(experiment, result) if is_smoothed else full.analyse(experiment, result, model)
