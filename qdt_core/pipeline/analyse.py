"""Add error bars to a result that was found earlier."""

from dataclasses import replace
from typing import Any

from ..inference.analysis import analysis_of
from ..problem.experiment import Experiment
from ..problem.povm import for_probes, outcome_count
from ..problem.problems import DiagonalProblem
from ..problem.result import Result
from ..support.checks import InputError, warn


def analyse(probes: Any, outcomes: Any, result: Result) -> Result:
    """Return `result` with its `analysis` filled in. Pass the probes and outcomes that it was fitted to.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.coherent_grid(30, 60)
    >>> counts = qdt.simulate(probes, qdt.detectors.click(30, efficiency=0.6), shots=100_000)
    >>> result = qdt.analyse(probes, counts, qdt.reconstruct(probes, counts))
    >>> round(result.analysis.figures["efficiency"].value, 1)
    0.6
    """
    experiment = Experiment.of(probes, outcomes, result.settings.get("probe_sigma"))
    same_form = for_probes(experiment.probes, result.povm).shape == result.povm.shape
    if not same_form or experiment.data.frequencies.shape[1] != outcome_count(result.povm):
        raise InputError("The result was not fitted to these probes and outcomes: its POVM has another shape.")
    warn(*experiment.notes)
    if experiment.sigma is not None and result.means is not None:
        experiment = experiment.at_means(result.means)
    problem = experiment.pose("squares")  # the analysis turns to the likelihood where it needs that
    if isinstance(problem, DiagonalProblem):
        problem = problem.penalised(result.smoothing, result.penalty)
    return replace(result, analysis=analysis_of(experiment, problem, result))
