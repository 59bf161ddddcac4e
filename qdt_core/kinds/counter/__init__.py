"""A photon counter has a diagonal POVM, M×N, whose neighbouring rows are alike, so that it can be smoothed.

This kind takes all diagonal probes that no other kind has claimed. See "Photon counters" in book/error_bars.md.
"""

from ...problem.experiment import Experiment
from ...problem.probe_sets import DiagonalProbes
from ...problem.result import Result
from ..protocol import Fit, ProbeSet, fit_of
from ..request import Request
from . import probe_means
from .analysis import analyse_counter
from .fitting import best_solution, pose

check, analyse = Experiment.of, analyse_counter


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    return isinstance(probes, DiagonalProbes)


def solve(experiment: Experiment, request: Request) -> Fit[Experiment]:
    """Fit the POVM, and the probes' means too if those are uncertain."""
    problem = pose(experiment, request)
    if experiment.sigma is None:
        return fit_of(experiment, request, problem.loss, best_solution(experiment, problem, request))
    fitted, solution = probe_means.fit_with_means(experiment, problem, request)
    return fit_of(fitted, request, problem.loss, solution)


def owns(result: Result) -> bool:
    return result.povm.ndim == 2
