"""Error bars, figures of merit and goodness of fit of a photon counter. See "Photon counters" in book/error_bars.md."""

from dataclasses import replace

import numpy as np

from ...problem.experiment import Experiment
from ...problem.losses import Likelihood
from ...problem.observations import Observations
from ...problem.problems import DiagonalProblem
from ...problem.result import Analysis, Result
from ...support.checks import Array
from ..qubits.merit import is_readout, readout_figures
from ..scatter import effective_shots, with_goodness
from .bands import counter_bands
from .merit import counts_per_photon

_LEAST_COUNT = 0.1  # a frequency worth less than this at the inferred shots would not have been seen
_MOST_RANGES = 6  # that a warning lists


def analyse_counter(experiment: Experiment, problem: DiagonalProblem, result: Result) -> Analysis:
    probes, data, povm = experiment.diagonal_probes, experiment.data, result.povm
    predicted = probes.probabilities(povm)
    if not isinstance(problem.loss, Likelihood):  # the error bars always rest on the likelihood
        problem = replace(problem, loss=Likelihood(_as_counts(data, predicted)))
    tuned = result.loss == "likelihood" and result.settings.get("smoothing") == "auto"
    bands = counter_bands(experiment, problem, tuned, povm)
    if bands is None:
        text = "This F is too large and unstructured for error bars."
        return Analysis(kind="general", figures={}, warnings=(text,), observed=data.frequencies, predicted=predicted)
    if (means := experiment.stated_means) is not None and (gain := counts_per_photon(means, data, experiment.sigma)):
        bands.figures["counts_per_photon"] = gain
    text = (
        f"The probes do not determine the POVM at photon numbers {_ranges(bands.rows, bands.undetermined)}. "
        "Values there rest on the smoothing; only more probes or shots near those means can fix them."
    )
    analysis = Analysis(
        kind="photons",
        figures=bands.figures,
        warnings=(text,) if bands.undetermined.any() else (),
        lower=bands.lower,
        upper=bands.upper,
        rows=bands.rows,
        undetermined=bands.undetermined,
    )
    if experiment.labels:  # patterns or bins, of which the figures of a counter say nothing
        analysis = replace(analysis, kind="general", figures={})
    elif probes.near_basis and is_readout(*povm.shape):
        analysis = replace(analysis, kind="qubits", figures=readout_figures(povm, None), warnings=())
    return with_goodness(analysis, data, predicted, bands.parameters)


def _as_counts(data: Observations, predicted: Array) -> Observations:
    """Frequencies without shots get the number of shots that their residuals imply."""
    if data.shots is not None:
        return data
    shots = effective_shots(data.frequencies, predicted)
    return Observations(data.frequencies * (shots * data.frequencies > _LEAST_COUNT), np.full(len(predicted), shots))


def _ranges(rows: Array, marked: Array) -> str:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    spans = [f"{rows[a]}–{rows[b - 1]}" if b - a > 1 else str(rows[a]) for a, b in edges]
    return ", ".join(spans) if len(spans) <= _MOST_RANGES else f"{', '.join(spans[: _MOST_RANGES - 1])}, … {spans[-1]}"
