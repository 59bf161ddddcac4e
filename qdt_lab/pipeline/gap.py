"""The part of `qdt.metrics.gap` for a penalty that rests on choices from the data, such as the knots of a spline."""

from typing import Any

from qdt_core.problem.losses import LOSSES
from qdt_core.problem.problems import DiagonalProblem
from qdt_core.support.checks import InputError, check_choice, check_number, warn

from ..kinds import counter
from ..kinds.experiment import Experiment
from ..kinds.phase.gap import smooth_gap
from ..problem.penalty_names import DIAGONALS, Penalty


def gap_of_chosen_penalty(probes: Any, outcomes: Any, povm: Any, loss: str, smoothing: float, penalty: str) -> float:
    """Return a bound on objective − optimum, for a `penalty` that is "diagonals" or has "@" or "/spline" in it."""
    named = Penalty.named(penalty)
    check_choice(loss, "loss", ("auto", *LOSSES))
    smoothing = check_number(smoothing, "smoothing")
    experiment = Experiment.of(probes, outcomes)
    warn(*experiment.notes)
    problem, elements = experiment.pose(loss), experiment.checked_povm(povm)
    if penalty != DIAGONALS:
        return counter.subspace_gap(experiment, problem.loss, elements, smoothing, named)
    if isinstance(problem, DiagonalProblem):
        raise InputError(f'The penalty "{DIAGONALS}" is for full POVMs, but these probes ask for a diagonal one.')
    return smooth_gap(experiment, elements, smoothing) if smoothing else problem.certify(elements)[1]
