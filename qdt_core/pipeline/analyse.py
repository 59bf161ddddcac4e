"""Add error bars to a result that was found earlier."""

from dataclasses import replace
from typing import Any

from ..inference.analysis import analysis_of
from ..inference.photons import common_scale
from ..inference.photons.common_scale import with_common_error
from ..inference.photons.models import MODELS, with_model
from ..problem.chip import PreparedStates
from ..problem.experiment import Experiment
from ..problem.povm import for_probes, outcome_count
from ..problem.result import Result
from ..support.checks import InputError, check_choice, warn


def analyse(
    probes: Any, outcomes: Any, result: Result, *, model: str = "auto", scale_sigma: float | str | None = None
) -> Result:
    """Return a copy of `result` with its `Analysis`: error bars, figures of merit, a test of fit and a model.

    The intervals are derived in book/error_bars.md.

    Args:
        probes: These are the probes that the result was fitted to.
        outcomes: These are the D×N outcomes that it was fitted to.
        result: This is what `qdt.reconstruct` returned.
        model: This is the physical model to try on a photon counter: "auto" for all, a name from book/models.md, or
            "none".
        scale_sigma: This is a relative error that all the probes' means share, such as "3%". It widens the interval of
            the efficiency.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.coherent_grid(30, 60)
    >>> truth = qdt.detectors.click(30, efficiency=0.6)
    >>> counts = qdt.simulate(probes, truth, shots=100_000)
    >>> result = qdt.analyse(probes, counts, qdt.reconstruct(probes, counts))
    >>> value, low, high = result.analysis.figures["efficiency"]
    >>> 0.58 < low < 0.6 < high < 0.62
    True
    """
    check_choice(model, "model", MODELS)
    common_error = common_scale.checked(scale_sigma)
    if isinstance(probes, PreparedStates):
        if result.chip is None or result.chip.qubits != probes.bits.shape[1] or result.analysis is None:
            raise InputError("The result was not fitted to these probes and outcomes.")
        return replace(result, analysis=with_common_error(with_model(result.analysis, None, model), common_error))
    experiment = Experiment.of(probes, outcomes, result.settings.get("probe_sigma"))
    same_form = for_probes(experiment.probes, result.povm).shape == result.povm.shape
    if not same_form or experiment.data.frequencies.shape[1] != outcome_count(result.povm):
        raise InputError("The result was not fitted to these probes and outcomes: its POVM has another shape.")
    warn(*experiment.notes)
    if experiment.sigma is not None and result.means is not None:
        experiment = experiment.at_means(result.means)
    return replace(result, analysis=analysis_of(experiment, result, model, common_error))
