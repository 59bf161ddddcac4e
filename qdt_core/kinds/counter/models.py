"""Name the detector: the simplest physical model that the data do not reject. See "Choosing one" in book/models.md."""

import functools
from dataclasses import replace

import numpy as np
from scipy import special

from ...problem.experiment import Experiment
from ...problem.result import Analysis, Estimate, Model
from ...support.checks import InputError
from ...support.runtime import one_thread
from .families import FAMILIES, Family
from .model_fit import DEEPEST, Counts, ModelFit

MODELS = ("auto", "none", *FAMILIES)
_REJECTED = 0.005  # a p-value of χ² below this rejects a model; the true one is then lost once in 200 fits
_OUTDONE = 0.002  # the same for the gain of a richer model. It is stricter, since several are tried
_RIVALLED = 0.04  # a gain as unlikely as this does not reject a model, but its intervals must then allow for the other
_AS_GOOD = 2  # in the deviance: one nat, or less than three times as likely
_SCREENING_PROBES = 40  # as many as a lab takes in all
_FAR_WORSE, _HOPELESS = 1.2, 50  # times the least deviance on those, plus this: the rest of the probes will not undo it
_LEAST_FREEDOM = 1  # a model that could fit any counts has not been tested by them
_MOST_ENTRIES = 2e7  # rows or probes, times absorbed photons: about a second's work


def with_model(analysis: Analysis, experiment: Experiment, choice: str) -> Analysis:
    """Add the accepted model, and in `model_verdict` the outcome of the search. `choice` is one of MODELS."""
    if choice == "none" or analysis.kind != "photons":
        return analysis
    counts = _counts(experiment)
    if isinstance(counts, str):
        if choice != "auto":
            raise InputError(f"The model {choice!r} cannot be fitted: {counts}.")
        return replace(analysis, model_verdict=f"none was tried: {counts}")
    with one_thread():
        fits = _fitted(_candidates(choice, counts.outcomes), counts)
        chances = {fit: _p_value(fit) for fit in fits}
        passed = [fit for fit in fits if chances[fit] >= _REJECTED]
        accepted = [fit for fit in passed if all(_chance_of_gain(fit, other) >= _OUTDONE for other in fits)]
        if not accepted:
            return replace(analysis, model_verdict=_why_none(chances, choice))
        best = min(accepted, key=lambda fit: (len(fit.values), fit.cost))
        figures, verdict = best.figures(), f"{best.family.name} ({best.family.meaning}), p = {chances[best]:.2g}"
        if rivals := [other for other in passed if other is not best and _is_rival(other, best)]:
            figures = functools.reduce(_allowing_for, rivals, figures)
            more = f" and {len(rivals) - 1} more" if len(rivals) > 1 else ""
            verdict += f", with intervals that also allow for {min(rivals, key=lambda fit: fit.cost).family.name}{more}"
        model = Model(name=best.family.name, figures=figures, povm=best.povm(), p_value=chances[best])
    return replace(analysis, model=model, model_verdict=verdict)


def plain_efficiency(experiment: Experiment) -> Estimate | None:
    """The efficiency, if loss and background explain the data, with every absorbed photon counted as just one."""
    counts = _counts(experiment)
    if isinstance(counts, str) or experiment.labels:
        return None
    with one_thread():
        (fit,) = _fitted([FAMILIES["counter"]], counts)
        return fit.figures()["efficiency"] if _p_value(fit) >= _REJECTED else None


def _fitted(families: list[Family], counts: Counts) -> list[ModelFit]:
    """With many probes, a few of them first sort out the families that stand no chance, and give the rest a start."""
    if len(counts.stated) > 2 * _SCREENING_PROBES:
        trials = _fitted(families, counts.thinned(_SCREENING_PROBES))
        least = min(trial.cost for trial in trials)
        return [
            ModelFit(trial.family, counts, near=trial)
            for trial in trials
            if trial.cost < _FAR_WORSE * least + _HOPELESS
        ]
    fits: list[ModelFit] = []
    for family in families:
        fits.append(ModelFit(family, counts, near=min(fits, key=lambda fit: fit.cost, default=None)))
    return fits


def _counts(experiment: Experiment) -> Counts | str:
    """The data as the models need them, or the reason why there are none."""
    data, means, dim = experiment.data, experiment.stated_means, experiment.probes.dim
    if means is None:
        return "the models need coherent or thermal probes given by their means"
    if data.shots is None:
        return "frequencies without shots cannot test a model"
    depth = min(max(family.depth(data.frequencies.shape[1]) for family in FAMILIES.values()), dim, DEEPEST)
    if depth * max(dim, len(means)) > _MOST_ENTRIES or 2 * data.frequencies.shape[1] > DEEPEST:
        return "the problem is too large"
    sigma = np.zeros(len(means)) if experiment.sigma is None else experiment.sigma
    return Counts(experiment.probes.kind, means, sigma, data.frequencies * data.shots[:, None], dim)


def _candidates(choice: str, outcomes: int) -> list[Family]:
    suited = [family for family in FAMILIES.values() if family.outcomes[0] <= outcomes <= family.outcomes[1]]
    if choice != "auto" and FAMILIES[choice] not in suited:
        names = ", ".join(family.name for family in suited)
        raise InputError(f"The model {choice!r} does not suit a detector of {outcomes} outcomes. These do: {names}.")
    return suited if choice == "auto" else [FAMILIES[choice]]


def _p_value(fit: ModelFit) -> float:
    statistic, freedom = fit.goodness()
    is_tested = freedom >= _LEAST_FREEDOM and freedom + fit.free_parameters > len(fit.values)
    return float(special.chdtrc(freedom, statistic)) if is_tested else np.nan


def _chance_of_gain(fit: ModelFit, other: ModelFit) -> float:
    """How likely a richer model is to fit so much better by chance.

    χ² over many terms can miss a small, systematic misfit. A model with the missing parameter finds it.
    """
    more, gain = len(other.values) - len(fit.values), fit.cost - other.cost
    return float(special.chdtrc(more, gain)) if more > 0 and gain > 0 else 1.0


def _is_rival(other: ModelFit, best: ModelFit) -> bool:
    """A model that only adds parameters must show that they are needed. Another explanation need only be as good."""
    own, others = ({each.name for each in fit.parameters} for fit in (best, other))
    if own < others:
        return _chance_of_gain(best, other) < _RIVALLED
    return other.cost < best.cost + _AS_GOOD


def _allowing_for(figures: dict[str, Estimate], rival: ModelFit) -> dict[str, Estimate]:
    """Stretch the intervals of the parameters that both models have."""
    stretched = dict(figures)
    for name, other in rival.figures().items():
        if own := figures.get(name):
            stretched[name] = Estimate(own.value, min(own.low, other.low), max(own.high, other.high))
    return stretched


def _why_none(chances: dict[ModelFit, float], choice: str) -> str:
    tested = [fit for fit, chance in chances.items() if not np.isnan(chance)]
    if not tested:
        return "none could be tested on so few data"
    nearest = min(tested, key=lambda fit: fit.cost)
    statistic, freedom = nearest.goodness()
    if choice != "auto":
        return f"{nearest.family.name} is rejected, with χ² {statistic:.0f} on {freedom:.0f}"
    return f"all are rejected; the nearest is {nearest.family.name}, with χ² {statistic:.0f} on {freedom:.0f}"
