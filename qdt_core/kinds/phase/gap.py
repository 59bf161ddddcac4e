"""The gap of any POVM in the smoothed problem of coherent probes."""

from ...problem.experiment import Experiment
from ...problem.losses import Squares
from ...problem.problems import TOLERANCE
from ...solvers.full import smooth_splitting
from ...support.checks import Array, InputError
from .prior import maximise_evidence


def smooth_gap(experiment: Experiment, povm: Array, smoothing: float) -> float:
    """The optimum is bounded by a fit."""
    if (block := experiment.block) is None:
        raise InputError("This penalty needs coherent probes of several phases.")
    problem, loss = maximise_evidence(block, experiment.data).problem(block, smoothing), Squares(experiment.data)
    diagonals, best = block.design.diagonals, smooth_splitting.solve(problem, loss, TOLERANCE)
    penalty = problem.penalty(diagonals.of(povm[:, : diagonals.dim, : diagonals.dim]) - block.uniform)
    return max(loss.value(experiment.probes.probabilities(povm)) + penalty - (best.objective - best.gap), 0.0)
