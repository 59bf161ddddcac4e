"""An analogue detector, which records a voltage, a point in the IQ plane or a fluorescence count in each shot.

This kind finds the discriminator that turns those values into outcomes, and hands the counts to the kind that fits
them. See "From voltages to a POVM" in the book.
"""

import contextlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from qdt_core.problem.probe_sets import DiagonalProbes
from qdt_core.support.checks import InputError
from qdt_core.support.runtime import one_thread

from ...problem.analogue import Signals
from ...problem.chip import PreparedStates
from ...problem.notation import annotated, notation_of
from ...problem.penalty_names import Penalty
from ...results.result import Analysis, Estimate, Model, Result
from .. import chip, counter
from .. import readout as basis_states
from ..counter import REJECTED
from ..experiment import Experiment
from ..protocol import Checked, Fit, Kind, ProbeSet, described
from ..request import Request

if TYPE_CHECKING:
    from .histograms import Counted

# The least rise of the mean outcome for each photon at which the outcomes 0, 1, 2, … are taken for the channels of a
# spectrum. No counter gives that many counts for each photon.
_LEAST_GAIN = 1.5
_LEAST_BINS = 30  # fewest outcomes of a table that may be a histogram of pulse heights; fewer leave no room for peaks


@dataclass(frozen=True, eq=False)
class AnalogueExperiment:
    """Analogue values that were turned into counts.

    Attributes:
        counted: The counts, with the discriminator that made them.
        kind: The kind of detector that fits those counts.
        discrete: That kind's own experiment.
    """

    counted: "Counted"
    kind: Kind[Checked]
    discrete: Checked

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.counted.notes, *self.discrete.notes)

    def as_fitted(self, result: Result) -> Self:
        """Refuse a result unless these values give its discriminator."""
        theirs, ours = result.discriminator, self.counted.discriminator
        if theirs is None or not np.array_equal(theirs.histograms, ours.histograms):
            raise InputError("The result was not fitted to these probes and outcomes: they give other histograms.")
        return replace(self, discrete=self.discrete.as_fitted(result))


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    """Take analogue values, and also a table of light whose many outcomes are a spectrum with resolved peaks."""
    if isinstance(outcomes, Signals) or (signals := _as_spectrum(probes, outcomes)) is None:
        return isinstance(outcomes, Signals)
    return _has_resolved_peaks(probes, signals)


def _has_resolved_peaks(probes: ProbeSet, signals: Signals) -> bool:
    from ...inference.codes import screened
    from . import peaks

    with contextlib.suppress(InputError):  # A table that only the screening would refuse may be one of counts.
        signals, _ = screened(signals)
    found = peaks.counted(cast(DiagonalProbes, probes), signals).figures.get("resolved_counts")
    return found is not None and found.value > 1


def _as_spectrum(probes: ProbeSet, outcomes: object) -> Signals | None:
    """Return a table of counts whose outcomes are labelled by numbers, as pulse heights.

    The outcomes 0, 1, 2, … are the channels of a spectrum only if they grow far faster than the photons.
    """
    if not isinstance(probes, DiagonalProbes) or probes.means is None:
        return None
    try:
        counts = np.asarray(outcomes, float)
        heights = np.array(probes.labels.outcomes, float) if probes.labels else np.arange(counts.shape[-1])
    except (TypeError, ValueError, IndexError):
        return None
    if len(heights) < _LEAST_BINS or counts.shape != (len(probes), len(heights)):
        return None
    if not counts.min() >= 0 or (counts % 1).any() or not counts.any(axis=1).all():
        return None
    mean_outcomes = counts @ heights / counts.sum(axis=1)
    if not probes.labels and np.ptp(mean_outcomes) < _LEAST_GAIN * np.ptp(probes.means):
        return None
    rows, columns = np.indices(counts.shape).reshape(2, -1)
    return Signals("pulse height", rows, [(heights[columns],)], counts.ravel())


def check(probes: ProbeSet, outcomes: object, probe_sigma: ArrayLike | None) -> AnalogueExperiment:
    from ...inference.codes import screened
    from . import homodyne, peaks, readout

    signals = outcomes if isinstance(outcomes, Signals) else _as_spectrum(probes, outcomes)
    assert signals is not None
    if isinstance(probes, PreparedStates) != (signals.quantity == "readout") or len(probes) != len(signals.shots):
        raise InputError("These analogue values need the probes that `read` gave with them.")
    signals, notes = screened(signals)
    with one_thread():
        if isinstance(probes, PreparedStates):
            counted = readout.counted(probes.bits.astype(int), signals, notation_of(probes))
        elif isinstance(probes, DiagonalProbes) and probes.means is not None:
            counted = (peaks if signals.phases is None else homodyne).counted(replace(probes, labels=None), signals)
            counted = counted._replace(probes=annotated(counted.probes, notation_of(probes)))
        else:
            raise InputError("Pulse heights and quadratures need probes of known mean photon numbers.")
    counted = counted._replace(notes=[*notes, *counted.notes])
    discrete_kinds = cast(tuple[Kind[Checked], ...], (chip, basis_states, counter))
    kind = next(kind for kind in discrete_kinds if kind.recognises(counted.probes, counted.outcomes))
    return AnalogueExperiment(counted, kind, kind.check(counted.probes, counted.outcomes, probe_sigma))


def solve(experiment: AnalogueExperiment, request: Request) -> Fit[AnalogueExperiment]:
    """Fit the counts. Along a quadrature, only the penalty that treats all rows alike makes sense."""
    counted = experiment.counted
    if counted.discriminator.quantity == "quadrature":
        request.allow_penalty(Penalty("first"), "The rows of this POVM are values of a quadrature")
        request = replace(request, penalty=Penalty("first"))
    fit = experiment.kind.solve(experiment.discrete, request)
    result = replace(described(fit.result, experiment.kind), discriminator=counted.discriminator)
    return Fit(replace(experiment, discrete=fit.experiment), result, (*counted.notes, *fit.notes))


def analyse(experiment: AnalogueExperiment, result: Result, model: str) -> Analysis:
    """Return the analysis of the counts, with the figures and the warnings that only the values can give."""
    from .line import line_figures
    from .peaks.confusion import allowing_for_confusion

    counted = experiment.counted
    if counted.discriminator.quantity == "pulse height" and not counted.figures and model not in ("auto", "none"):
        raise InputError(f"The model {model!r} cannot be fitted: the peaks of the first counts are not resolved.")
    analysis = experiment.kind.analyse(experiment.discrete, result, model)
    figures = _with_margins(analysis.figures | counted.figures | line_figures(counted), counted.margins or {})
    if isinstance(experiment.discrete, Experiment) and (confusion := experiment.discrete.confusion):
        figures = allowing_for_confusion(figures, result.povm, confusion)
    if analysis.model:
        analysis = replace(analysis, model=_with_spectrum(analysis.model, figures))
    if counted.model and model == "auto":
        is_accepted = counted.model.p_value >= REJECTED
        words = "gaussian (loss and a linear gain)," if is_accepted else "gaussian is rejected, with"
        verdict = f"{words} p = {counted.model.p_value:.2g}"
        analysis = replace(analysis, model=counted.model if is_accepted else None, model_verdict=verdict)
    return replace(analysis, figures=figures, warnings=(*counted.notes, *analysis.warnings))


def _with_margins(figures: dict[str, Estimate], margins: dict[str, float]) -> dict[str, Estimate]:
    """Return the figures, with the intervals of some probabilities reaching at least so far to either side."""
    figures = dict(figures)
    for name, margin in margins.items():
        if margin and name in figures:
            value, low, high = figures[name]
            figures[name] = Estimate(value, min(low, max(value - margin, 0.0)), max(high, min(value + margin, 1.0)))
    return figures


def _with_spectrum(model: Model, spectrum: dict[str, Estimate]) -> Model:
    """Return a model whose figures take account of what the spectrum and its confusion matrix already hold."""
    figures = dict(model.figures)
    if "afterpulsing" in figures and (partial := spectrum.get("afterpulsing")):
        # The model has fitted only the afterpulses of full height, since its confusion matrix holds the others.
        figures["afterpulsing"] = Estimate(*np.add(figures["afterpulsing"], partial).tolist())
    if misassignment := figures.get("misassignment"):
        # That matrix holds the overlap too. Any further misassignment rests on the vacuum's counts, which may be dark.
        value, low, high = figures["dark_counts"]
        figures["dark_counts"] = Estimate(value, low, max(high, value + misassignment.high))
    return replace(model, figures=figures)
