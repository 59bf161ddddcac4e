"""Warnings about a photon counter's data. Each is something that the user can act on."""

import numpy as np

from ...inference.intervals import Z
from ...problem.experiment import Experiment
from ...problem.result import Analysis, spans
from ...support.checks import Array

_FAR_SIDE = (
    0.8  # of the brightest mean. Rows beyond it have probes on one side only, and more probes only move that edge
)
_MOST_SUGGESTED = 5  # means that a warning names
_SAME_MEAN = 0.15  # a probe within this share of another adds little but shots
_WEAK_MEANS = (0.3, 1)  # photons: with the vacuum, these fix the first rows
_SURELY_MORE = 1.05  # counts a photon. A calibration of the power is often a few percent off


def open_rows(experiment: Experiment, rows: Array, undetermined: Array) -> tuple[str, ...]:
    """Rows past the probes are always open, and only limit the valid range. Those among them call for more probes."""
    probes = experiment.diagonal_probes
    means = probes.matrix @ np.arange(probes.dim) if probes.means is None else probes.means
    gaps = undetermined & (rows <= max(_FAR_SIDE * means.max(), 1))
    if not gaps.any():
        return ()
    wanted = [0, *_WEAK_MEANS] * bool(gaps[:2].any()) + np.unique(rows[gaps]).tolist()
    new: list[float] = []
    for mean in wanted:
        if not np.isclose([*means, *new], mean, rtol=_SAME_MEAN).any():
            new.append(mean)
    chosen = (
        [new[place] for place in np.unique(np.linspace(0, len(new) - 1, _MOST_SUGGESTED).astype(int))] if new else []
    )
    remedy = f"Add probes with means near {', '.join(f'{mean:g}' for mean in chosen)}, or take more shots."
    return (
        f"The probes do not determine the POVM at photon numbers {spans(rows, gaps)}, so values there rest on the "
        f"smoothing. {remedy if chosen else 'The probes are close enough already, so take more shots.'}",
    )


def excess_counts(experiment: Experiment) -> tuple[str, ...]:
    """Background adds the same to every probe. So compare how much the counts grow with how much the photons do."""
    means, data = experiment.stated_means, experiment.data
    if means is None or not np.ptp(means):
        return ()
    numbers, weakest = np.arange(data.frequencies.shape[1]), int(means.argmin())
    first, second = data.frequencies @ numbers, data.frequencies @ numbers**2
    variances = 0 * first if data.shots is None else (second - first**2).clip(0) / data.shots
    brighter = means > 2 * means[weakest]
    photons = (means - means[weakest])[brighter]
    gains = (first - first[weakest])[brighter] / photons
    surely = gains - 2 * Z * np.sqrt(variances + variances[weakest])[brighter] / photons
    if not (surely > _SURELY_MORE).any():
        return ()
    return (
        f"The counts exceed the photons: each photon adds up to {gains[surely.argmax()]:.3g} counts. Unless crosstalk "
        "or afterpulses explain that, check the units of the means, and that the outcomes are numbers of counts.",
    )


def untested(experiment: Experiment, analysis: Analysis) -> tuple[str, ...]:
    """Frequencies without shots have a warning of their own."""
    if analysis.shots is None or np.isfinite(analysis.dispersion):
        return ()
    if experiment.sigma is not None:
        return (
            "The fit was not tested: with the probes' means free to move, a POVM could follow almost any counts. "
            "A physical model is still tested.",
        )
    return (
        "The fit was not tested: too few probes give more than one outcome, so a POVM could follow almost any counts. "
        "Errors in their means would go unseen. Add probes, or state those errors as probe_sigma.",
    )
