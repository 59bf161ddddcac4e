"""A detector with a full POVM, probed by kets or density matrices, such as the Pauli states of qubits.

The POVM has N elements of size M×M, and is not smoothed. See "Full POVMs" in book/solvers.md.
"""

from qdt_core.problem.dataset import incompleteness
from qdt_core.problem.probe_sets import FullProbes
from qdt_core.solve import solve_problem

from ...results.result import Analysis, Result
from ..experiment import Experiment
from ..protocol import Fit, ProbeSet, fit_of
from ..request import Request

check = Experiment.of


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    return isinstance(probes, FullProbes)


def solve(experiment: Experiment, request: Request, notes: tuple[str, ...] = ()) -> Fit[Experiment]:
    """Find the POVM. `notes` are further warnings, from a kind that has handed its fit on to this one."""
    request.refuse_phase_options()
    if experiment.probes.kind == "pauli":
        request.refuse_smoothing("The states of this readout have no neighbours")
    request.refuse_smoothing('This POVM is not diagonal, nor a fit of coherent probes by "auto" under the squares')
    problem = experiment.pose_full(request.loss_to_minimise)
    solution = solve_problem(experiment, problem, request.method)
    return fit_of(experiment, request, problem.loss, solution, (*incompleteness(experiment.probes), *notes))


def analyse(experiment: Experiment, result: Result, model: str) -> Analysis:
    from .analysis import analyse_full_povm

    return analyse_full_povm(experiment, result.povm)
