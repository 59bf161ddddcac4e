"""Warnings about a photon counter's data. Each is something that the user can act on."""

import numpy as np

from qdt_core.support.checks import Array

from ...inference.intervals import Z
from ...results.result import Analysis, spans
from ..experiment import Experiment

# The share of the brightest mean up to which the probes lie to both sides of a photon number. Past it, more of them
# would only move the edge of the valid range.
_FLANKED_SHARE = 0.8
# The distance from the nearest probe, in that probe's standard deviations, at which a photon number lies in a gap.
# Nearer probes overlap, so one more between them is worth no more than its shots.
_GAP_WIDTHS = 2
# Shots a probe below which more probes alone seldom help. Each frequency's interval is then over 0.06 wide, and undoing
# the probes' blur makes that several times wider.
_FEWEST_SHOTS = 1000
_MOST_SUGGESTED = 5  # Means that a warning names at most, so that it stays short.
_WEAK_MEANS = (0, 0.3, 1, 2)  # The mean photon numbers that determine the first rows of the POVM.
_SAME_MEAN = 1.6  # The factor within which a weak probe stands in for one of those.
# Counts per photon that still pass, since a calibration of power is often a few percent off.
_MOST_COUNTS_PER_PHOTON = 1.05
OSCILLATES = (
    "The response oscillates with the photon number, and the data reject the prior that it is smooth. The error bars "
    "are widened to do without that prior. Trust the POVM only where they are narrow."
)


def among_probes(experiment: Experiment, rows: Array) -> Array:
    """Return the mask of the `rows` that the probes are meant to determine.

    Rows past the probes are always undetermined. So are quadratures, which no probe resolves below the vacuum's width.
    """
    is_flanked = rows <= max(_FLANKED_SHARE * _means(experiment).max(), 1)
    return is_flanked & (experiment.probes.kind != "quadrature")


def open_rows(experiment: Experiment, rows: Array, undetermined: Array) -> tuple[str, ...]:
    """Return a warning if the efficiency is `undetermined`, or some `rows` in a gap between the probes are.

    Other undetermined rows only end the valid range. There the detector is sharper than overlapping probes can resolve,
    which is no fault of the experiment. See "Advice" in book/error_bars.md.
    """
    is_open, means = undetermined & among_probes(experiment, rows), _means(experiment)
    squares = experiment.diagonal_probes.matrix @ np.arange(experiment.probes.dim, dtype=float) ** 2
    reaches = _GAP_WIDTHS * np.sqrt((squares - means**2).clip(0))
    # A row lies in a gap if all the probes whose reach has begun there have also been left behind.
    gaps = rows[is_open & (rows > 1)]
    begun = np.searchsorted(np.sort(means - reaches), gaps, side="right")
    gaps = gaps[begun == np.searchsorted(np.sort(means + reaches), gaps)]
    # A coherent probe of mean μ has the width ½ in √μ, so one probe for each unit of that closes a gap.
    units = np.sqrt(gaps).round()
    wanted = [round(np.median(gaps[units == unit])) for unit in np.unique(units)]
    consequence, alternative = "values there rest on the smoothing", "use it only at other photon numbers"
    if is_open[:2].any():
        lacking = [x for x in _WEAK_MEANS if not ((x / _SAME_MEAN <= means) & (means <= x * _SAME_MEAN)).any()]
        wanted = [*lacking, *wanted]
        consequence, alternative = "the efficiency and the other figures are uncertain", "rely on a physical model"
    elif not wanted:
        return ()
    remedy = "The probes are close enough already, so take more shots."
    if wanted:
        places = np.unique(np.linspace(0, len(wanted) - 1, _MOST_SUGGESTED).round().astype(int))
        shots = experiment.data.shots
        action = "Take more shots and add" if shots is not None and np.median(shots) < _FEWEST_SHOTS else "Add"
        named = ", ".join(f"{wanted[place]:g}" for place in places)
        remedy = f"{action} probes with means near {named}, or {alternative}."
    finding = f"The probes do not determine the POVM at photon numbers {spans(rows, is_open)}"
    return (f"{finding}, so {consequence}. {remedy}",)


def _means(experiment: Experiment) -> Array:
    """Return the mean photon number of each probe."""
    probes = experiment.diagonal_probes
    return probes.matrix @ np.arange(probes.dim) if probes.means is None else probes.means


def excess_counts(experiment: Experiment) -> tuple[str, ...]:
    """Return a warning if each photon surely adds more than one count.

    Background adds the same to every probe, so the growth of the counts over the weakest probe is compared with the
    growth of the photons.
    """
    means, data = experiment.stated_means, experiment.data
    if means is None or not np.ptp(means):
        return ()
    numbers, weakest = np.arange(data.frequencies.shape[1]), int(means.argmin())
    first, second = data.frequencies @ numbers, data.frequencies @ numbers**2
    variances = 0 * first if data.shots is None else (second - first**2).clip(0) / data.shots
    brighter = means > 2 * means[weakest]
    photons = (means - means[weakest])[brighter]
    gains = (first - first[weakest])[brighter] / photons
    lowest = gains - 2 * Z * np.sqrt(variances + variances[weakest])[brighter] / photons
    if not (lowest > _MOST_COUNTS_PER_PHOTON).any():
        return ()
    return (
        f"The counts exceed the photons: each photon adds up to {gains[lowest.argmax()]:.3g} counts. Unless crosstalk "
        "or afterpulses explain that, check the units of the means, and that the outcomes are numbers of counts.",
    )


def untested(experiment: Experiment, analysis: Analysis) -> tuple[str, ...]:
    """Return a warning if the goodness of fit could not be tested.

    Frequencies without shots get none here, since they have a warning of their own.
    """
    if analysis.shots is None or np.isfinite(analysis.dispersion):
        return ()
    remedy = "Add probes, or state those errors as probe_sigma." if experiment.sigma is None else "Add probes."
    return (
        "The fit was not tested: too few probes give more than one outcome, so a POVM could follow almost any counts. "
        f"Errors in their means would go unseen. {remedy}",
    )
