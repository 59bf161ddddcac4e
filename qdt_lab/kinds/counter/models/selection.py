"""Find the simplest physical model of a photon counter that the data do not reject.

A fit's `cost` is its deviance: twice its negative log-likelihood, less that of a perfect fit. A richer model is one
with more parameters, and its gain is the amount by which it lowers the deviance. A rival does not displace the accepted
model, but is likely enough that the intervals must allow for it. See "Choosing one" in book/models.md.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from qdt_core.problem.observations import Observations
from qdt_core.support.checks import Array, InputError
from qdt_core.support.runtime import one_thread

from ....inference.goodness import assured_shots
from ....results.result import Analysis, Estimate, Model
from ....results.wording import AS_ASKED
from ...experiment import Experiment
from .counts import Counts
from .families import FAMILIES, SIMPLER, Family
from .flaws import allowing_for_flaws
from .model_draws import model_posterior
from .model_fit import MAX_ABSORBED, ModelFit
from .scatter import allowing_for_scatter, scatter_factor

MODELS = ("auto", "none", *FAMILIES)
REJECTED = 0.005  # The p-value of χ² below which a model is rejected, so that the true one is lost once in 200 fits.
OUTDONE = 0.002  # The p-value of a richer model's gain that rejects a model. It is stricter, since several are tried.
# The p-value of its gain below which an extension of the model is a rival, short of rejecting it.
_RIVAL_P_VALUE = 0.04
# The excess deviance up to which any other model is a rival. It is one nat, or less than a factor of 3 in likelihood.
_RIVAL_DEVIANCE = 2
_SCREENING_PROBES = 40  # Probes on which the families are screened. They suffice, being as many as a lab takes in all.
# The multiple of the least deviance above which the screening drops a family, since further probes will not save it.
_SCREENING_FACTOR = 1.2
# The deviance added to that cutoff, so that chance does not drop a family where all deviances are small.
_SCREENING_MARGIN = 50
_LEAST_FREEDOM = 1  # Degrees of freedom that a test needs. With fewer, a model could fit any counts.
_TYPICAL_SHOTS = 1e5  # Shots that bare frequencies count as against the prior on the means, for a first guess of those.
# Shots a probe that frequencies are first fitted as if to. That sets only how closely a fit converges.
TRIAL_SHOTS = 1e9
# The p-value below which a named model gets a jackknife. A misfit biases it before it is rejected.
_HINT_OF_MISFIT = 0.2
_LEAST_P_VALUE = 0.001  # The least p-value that a verdict gives, since the digits of a smaller one say nothing more.
MODEL_REJECTED = "The data reject the model"
_MOST_ENTRIES = 2e7  # Rows or probes, times absorbed photons, up to which models are tried. These take about a second.


def with_model(analysis: Analysis, experiment: Experiment, choice: str) -> Analysis:
    """Return `analysis` with the accepted model, if any, and the outcome of the search in `model_verdict`.

    `choice` is one of `MODELS`. A model must pass a χ² test, and a likelihood-ratio test against each richer model. Of
    those that do, the one with the fewest parameters is taken, and among equals the most likely. A model that is
    chosen by name is reported whether it passes or not.
    """
    if choice == "none" or analysis.kind != "photons":
        return analysis
    if choice != "auto":
        return _with_named_model(analysis, experiment, choice)
    counts = _counts(experiment)
    if isinstance(counts, str):
        return replace(analysis, model_verdict=f"none was tried: {counts}")
    fits = _fitted(_suited(counts.outcomes), counts)
    p_values = {fit: _p_value(fit) for fit in fits}
    if (best := _simplest(p_values)) is None:
        return replace(analysis, model_verdict=_why_none(p_values))
    passed = [fit for fit in fits if p_values[fit] >= REJECTED]
    verdict = f"{best.family.title}, p = {p_values[best]:.2g}"
    if rivals := [other for other in passed if other is not best and _is_rival(other, best)]:
        more = f" and {len(rivals) - 1} more" if len(rivals) > 1 else ""
        likeliest = min(rivals, key=lambda fit: fit.cost).family
        verdict += f", with intervals that also allow for {likeliest.title}{more}"
    figures, posterior = _joint_figures(best, rivals), model_posterior(best, rivals)
    model = Model(name=best.family.name, figures=figures, povm=best.povm(), p_value=p_values[best], posterior=posterior)
    return replace(analysis, model=model, model_verdict=verdict)


def is_named(analysis: Analysis) -> bool:
    """Return whether the analysis has a model that the user chose by name."""
    return AS_ASKED in analysis.model_verdict


def _with_named_model(analysis: Analysis, experiment: Experiment, name: str) -> Analysis:
    """Return `analysis` with this model, however well it fits, and with a warning if the data reject it."""
    family, has_shots = FAMILIES[name], experiment.data.shots is not None
    counts = _counts(experiment if has_shots else _as_if(experiment, TRIAL_SHOTS))
    if isinstance(counts, str):
        raise InputError(f"The model {name!r} cannot be fitted: {counts}.")
    if family not in (suited := _suited(counts.outcomes)):
        names = ", ".join(each.name for each in suited)
        raise InputError(
            f"The model {name!r} does not suit a detector of {counts.outcomes} outcomes. These do: {names}."
        )
    fit = ModelFit(family, counts, near=_fitted([family], counts)[0], is_thorough=True)
    if not has_shots:
        shots = assured_shots(counts.frequencies, fit.predict(fit.values, fit.means), len(fit.parameters))
        fit = ModelFit(family, replace(counts, table=shots * counts.frequencies), near=fit, is_thorough=True)
    p_value = _p_value(fit) if has_shots else np.nan
    figures = allowing_for_scatter(fit, has_misfit=p_value < _HINT_OF_MISFIT or not has_shots)
    posterior = model_posterior(fit, widening=scatter_factor(fit))
    model = Model(name=name, figures=figures, povm=fit.povm(), p_value=p_value, posterior=posterior)
    if np.isnan(p_value):
        verdict = f"{family.title}, {AS_ASKED}, but not tested {'on so few data' if has_shots else 'without shots'}"
        return replace(analysis, model=model, model_verdict=verdict)
    statistic, freedom = fit.goodness()
    chance = f"p < {_LEAST_P_VALUE}" if p_value < _LEAST_P_VALUE else f"p = {p_value:.2g}"
    misfit = f"χ² is {statistic / freedom:.2f} times its degrees of freedom, {chance}"
    if p_value >= REJECTED:
        return replace(analysis, model=model, model_verdict=f"{family.title}, {AS_ASKED}; {misfit}")
    verdict = f"{name} is rejected, with {_chi_square(fit)}; it stands for {family.meaning}, and is given {AS_ASKED}"
    warning = (
        f"{MODEL_REJECTED} {name}: {misfit}. Its intervals are widened by that scatter, but hold only if the misfit is "
        "noise, such as errors in the probes' means, and not another kind of detector."
    )
    return replace(analysis, model=model, model_verdict=verdict, warnings=(*analysis.warnings, warning))


def _chi_square(fit: ModelFit) -> str:
    return "χ² = {:.0f} for {:.0f} degrees of freedom".format(*fit.goodness())


def plain_efficiency(experiment: Experiment) -> Estimate | None:
    """Return the efficiency if loss and background alone explain the data, and None otherwise.

    In that model, every absorbed photon gives exactly one count, which no discriminator misreads.
    """
    counts = _counts(replace(experiment, confusion=None))
    if isinstance(counts, str) or experiment.labels:
        return None
    (fit,) = _fitted([FAMILIES["counter"]], counts)
    return fit.figures()["efficiency"] if _p_value(fit) >= REJECTED else None


@one_thread()
def model_means(experiment: Experiment) -> tuple[Array, bool] | None:
    """Return the probes' means under the best model, and whether the data accept it, or None if none can be fitted.

    Frequencies without shots accept no model, but the nearest one still has means.
    """
    counts = _counts(_as_if(experiment, _TYPICAL_SHOTS) if experiment.data.shots is None else experiment)
    if isinstance(counts, str) or experiment.labels:
        return None
    fits = _fitted(_suited(counts.outcomes), counts)
    best = None if experiment.data.shots is None else _simplest({fit: _p_value(fit) for fit in fits})
    return (best or min(fits, key=lambda fit: fit.cost)).means, best is not None


def trial_fits(experiment: Experiment, shots: float) -> list[ModelFit]:
    """Return untested fits of the families to frequencies, as if each probe had these `shots` and an exact mean."""
    counts = _counts(replace(_as_if(experiment, shots), sigma=None))
    return [] if isinstance(counts, str) else _fitted(_suited(counts.outcomes), counts)


def _as_if(experiment: Experiment, shots: float) -> Experiment:
    """Return the experiment as if each probe had so many shots."""
    frequencies = experiment.data.frequencies
    return replace(experiment, data=Observations(frequencies, np.full(len(frequencies), shots)))


def _fitted(families: list[Family], counts: Counts) -> list[ModelFit]:
    """Return fits of the families, each of which may start from the best fit before it, or from a simpler one.

    With many probes, a few of them first screen out the families that stand no chance, and give the rest a start.
    """
    if len(counts.stated) > 2 * _SCREENING_PROBES:
        trials = _fitted(families, counts.thinned(_SCREENING_PROBES))
        cutoff = _SCREENING_FACTOR * min(trial.cost for trial in trials) + _SCREENING_MARGIN
        return [ModelFit(trial.family, counts, near=trial) for trial in trials if trial.cost < cutoff]
    fits: dict[str, ModelFit] = {}
    for family in families:
        best = min(fits.values(), key=lambda fit: fit.cost, default=None)
        fits[family.name] = ModelFit(family, counts, near=best, simpler=fits.get(SIMPLER.get(family.name, "")))
    return list(fits.values())


def _counts(experiment: Experiment) -> Counts | str:
    """Return the data as the models need them, or the reason why no model can be fitted."""
    data, means, dim = experiment.data, experiment.stated_means, experiment.probes.dim
    if means is None:
        return "the models need coherent or thermal probes given by their means"
    if data.shots is None:
        return "frequencies without shots cannot test a model"
    depth = min(max(family.depth(data.frequencies.shape[1]) for family in FAMILIES.values()), dim, MAX_ABSORBED)
    if depth * max(dim, len(means)) > _MOST_ENTRIES or 2 * data.frequencies.shape[1] > MAX_ABSORBED:
        return "the problem is too large"
    sigma = np.zeros(len(means)) if experiment.sigma is None else experiment.sigma
    table = data.frequencies * data.shots[:, None]
    return Counts(experiment.probes.kind, means, sigma, table, dim, experiment.confusion)


def _suited(outcomes: int) -> list[Family]:
    """Return the families that suit this number of outcomes."""
    return [family for family in FAMILIES.values() if family.outcomes[0] <= outcomes <= family.outcomes[1]]


def _simplest(p_values: dict[ModelFit, float]) -> ModelFit | None:
    """Return the fit of fewest parameters that neither χ² nor a richer fit rejects, given the p-value of each χ²."""
    passed = [fit for fit, p_value in p_values.items() if p_value >= REJECTED]
    accepted = [fit for fit in passed if all(_likelihood_ratio_test(fit, other) >= OUTDONE for other in p_values)]
    return min(accepted, key=lambda fit: (len(fit.values), fit.cost), default=None)


def _p_value(fit: ModelFit) -> float:
    """Return the p-value of the fit's χ², or NaN if the data are too few to test the model."""
    statistic, freedom = fit.goodness()
    is_tested = freedom >= _LEAST_FREEDOM and freedom + fit.free_parameters > len(fit.parameters)
    return float(special.chdtrc(freedom, statistic)) if is_tested else np.nan


def _likelihood_ratio_test(fit: ModelFit, other: ModelFit) -> float:
    """Return the probability that `other` fits so much better by chance, or 1 if it is not a richer model.

    The fall in deviance is compared with χ² on as many degrees of freedom as `other` has more parameters. Pearson's χ²
    over many terms can miss a small, systematic misfit, which a model with the missing parameter finds.
    """
    more, gain = len(other.values) - len(fit.values), fit.cost - other.cost
    return float(special.chdtrc(more, gain)) if more > 0 and gain > 0 else 1.0


def _is_rival(other: ModelFit, best: ModelFit) -> bool:
    """Return whether the intervals of `best` must also allow for `other`.

    A model that only adds parameters must show that they are needed. Another explanation need only be as good.
    """
    own, others = ({each.name for each in fit.parameters} for fit in (best, other))
    if own < others:
        return _likelihood_ratio_test(best, other) < _RIVAL_P_VALUE
    return other.cost < best.cost + _RIVAL_DEVIANCE


def _joint_figures(best: ModelFit, rivals: list[ModelFit]) -> dict[str, Estimate]:
    """Return the figures of `best`, with each interval stretched over those of the rivals that share it."""
    figures = best.figures()
    figures["efficiency"] = allowing_for_flaws(figures["efficiency"], best)
    for rival in rivals:
        for name, other in rival.figures().items():
            if own := figures.get(name):
                figures[name] = Estimate(own.value, min(own.low, other.low), max(own.high, other.high))
    return figures


def _why_none(p_values: dict[ModelFit, float]) -> str:
    """Return the verdict for a search that accepted no model, given the p-value of each fit."""
    tested = [fit for fit, p_value in p_values.items() if not np.isnan(p_value)]
    if not tested:
        return "none could be tested on so few data"
    nearest = min(tested, key=lambda fit: fit.cost)
    name = nearest.family.name
    advice = f"ask for it by --model {name} or model={name!r} to get its figures all the same"
    return f"all are rejected; the nearest is {nearest.family.title}, with {_chi_square(nearest)}; {advice}"
