"""Factor the loss out of a photon counter: Π = B R, with B the binomial loss at an efficiency η.

If η is at least the detector's efficiency, this is no restriction. But few probes cannot resolve single photon
numbers, and a fit of Π may then be sharper than any lossy detector is. B forbids that, and the more so the smaller η
is. So we take the smallest η that the data allow, and fit R. See "Factoring out the loss" in book/error_bars.md.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ... import detectors, probes
from ...inference.goodness import pearson
from ...problem.experiment import Experiment
from ...problem.losses import Likelihood
from ...problem.penalties import Factoring
from ...problem.probe_sets import DiagonalProbes
from ...solvers.diagonal import interior_point
from ...support.checks import Array, InputError
from ...support.runtime import one_thread
from .merit import counter_figures
from .models import plain_efficiency

_MOST_PROBES = 150  # more resolve the detector well without the search, which would cost more than the fit
_MOST_ROWS = 400  # the search forms B, of up to M×M, for each of its fits
_MOST_ENTRIES = 2e6  # of Π. Even the B of a plain counter is as large, and takes a tenth of a second
_TAIL = 1e-9  # of a probe, that may fall into the last row of R
_FAINT_SMOOTHING = 1e-3  # times 1/S. It keeps the search's Newton systems regular, and hardly costs any deviance
_TOLERANCE = 0.01  # of the search's objectives: they are compared with rises of a hundred
_STEEP = 7  # the root of a rise in deviance that a mere loss of free parameters would not cause
_MANY_PARAMETERS = 100  # about half of them are lost on the way to the knee, which would then look steep
_GOALS, _NEAR_ENOUGH = (10, 20), (14, 40)  # the roots aimed for at the two points, and the most that they may be
_APART = 1.4  # times, in their roots: a line through closer points would point anywhere
_KNEE = 1  # the root at which the line is taken to leave the flat side. The drift would put 0 a little too high
_MOST_FITS = 12  # three or four are usual
_LEAST_GUESS = 0.02  # a lower efficiency for one photon may belong to a threshold detector, and then says nothing
_BELOW_THE_GUESS = 0.05  # in log η: the first trial. At 1e5 shots, the root there is about 20
_FIRST_STEP, _LEAST_EFFICIENCY = 0.35, 1e-4  # of log η, and where the search gives up on a blind detector
_SEARCH_PRECISION = 1e-3  # relative: the best that the search does, at 1e7 shots
_SPARE_DIGITS, _FINEST_DIGIT = (
    2,
    1e-12,
)  # η keeps so many digits beyond its precision, which is taken as no finer than this


def could_gain(experiment: Experiment) -> bool:
    light, data = experiment.probes, experiment.data
    if not isinstance(light, DiagonalProbes) or light.means is None or experiment.sigma is not None:
        return False
    return (
        light.dim * data.frequencies.shape[1] <= _MOST_ENTRIES
        and data.shots is not None
        and len(np.unique(light.means)) > 1
    )


def after_loss(experiment: Experiment, factoring: Factoring) -> tuple[Experiment, Array]:
    """The experiment as R sees it, with the probe matrix F B; and B, M×M′. Loss only lowers a probe's mean."""
    light = experiment.probes
    if not isinstance(light, DiagonalProbes) or light.means is None:
        raise InputError("A penalty after loss needs coherent or thermal probes, given by their mean photon numbers.")
    means = factoring.efficiency * light.means
    depth = min(light.dim, probes.dimension_for(means, kind=light.kind, tail=_TAIL) + 1)
    depth = min(depth, experiment.data.frequencies.shape[1]) if factoring.saturates else depth
    loss = detectors.photon_counter(light.dim, max(depth, 2), efficiency=factoring.efficiency)
    return replace(experiment, probes=replace(light, matrix=light.matrix @ loss, means=means)), loss


def best_factoring(experiment: Experiment) -> Factoring | None:
    """If a plain counter explains the data, the top of its interval saves a search for η, and R saturates.

    With two outcomes, R then has no row left to make up for too high an η, so the fitted one is taken.
    """
    plain = plain_efficiency(experiment)
    if plain is None and (len(experiment.probes) > _MOST_PROBES or experiment.probes.dim > _MOST_ROWS):
        return None
    clicks = experiment.data.frequencies.shape[1] == 2
    found = (plain.value if clicks else plain.high) if plain else _search(experiment)
    efficiency = float(np.clip(found, _FINEST_DIGIT, 1))
    precision = max(plain.high - plain.value, _FINEST_DIGIT) if plain else _SEARCH_PRECISION * efficiency
    decimals = int(np.ceil(-np.log10(precision))) + _SPARE_DIGITS  # few enough for a user to type in again
    return Factoring(round(efficiency, decimals), saturates=plain is not None)


def _search(experiment: Experiment) -> float:
    """Below the true efficiency, the best fit's deviance rises as a parabola, so its root is a line in log η.

    Above it, the deviance drifts with the number of free parameters, which hides the knee. So we find two points
    well down the steep side, and follow their line back. The knee is seldom far from the efficiency for one photon.
    """
    with one_thread():
        floor, unit, for_one_photon = _deviance(experiment, 1.0)
        guess = np.log(for_one_photon) if for_one_photon > _LEAST_GUESS else -_FIRST_STEP
        points, trial = [_Point(0.0, 0.0)], guess - _BELOW_THE_GUESS
        for _ in range(_MOST_FITS):
            if trial < np.log(_LEAST_EFFICIENCY):
                return 1.0
            rise = _deviance(experiment, float(np.exp(trial)))[0] - floor
            points.append(_Point(trial, float(np.sqrt(max(rise, 0) / unit))))
            steep = sorted(point for point in points if point.root > _STEEP)[::-1]
            pair = steep[:1] + [point for point in steep[1:] if point.root > _APART * steep[0].root][:1]
            if len(pair) == 2 and pair[0].root < _NEAR_ENOUGH[0] and pair[1].root < _NEAR_ENOUGH[1]:
                break
            trial = _next_trial(points, pair, guess)
    return float(np.exp(min(_where_line_reaches(pair[0], pair[1], _KNEE), 0))) if len(pair) == 2 else 1.0


class _Point(NamedTuple):
    place: float  # log η
    root: float  # of the rise in deviance


def _next_trial(points: list[_Point], pair: list[_Point], guess: float) -> float:
    """Aim for whichever of the two goals is still missing. `pair` holds the steep points nearest the knee, if any."""
    if not pair:
        lowest = min(points).place
        return lowest - max(2 * (guess - lowest), _BELOW_THE_GUESS)
    goal = _GOALS[0] if pair[0].root > _NEAR_ENOUGH[0] else max(_GOALS[1], 2 * pair[0].root)
    above = min(point.place for point in points if point.root < goal)
    below = max((point.place for point in points if point.root > goal), default=-np.inf)
    trial = np.nan
    if len(pair) == 2 or len(points) == 2:  # after the first trial, the guess stands in for a second point
        trial = _where_line_reaches(pair[0], pair[1] if len(pair) == 2 else _Point(guess, 0.0), goal)
    return trial if below < trial < above else (below + above) / 2 if below > -np.inf else above - _FIRST_STEP


def _where_line_reaches(first: _Point, second: _Point, root: float) -> float:
    return first.place + (root - first.root) * (second.place - first.place) / (second.root - first.root)


def _deviance(experiment: Experiment, efficiency: float) -> tuple[float, float, float]:
    """That of the best fit with hardly any smoothing; a unit for rises from it; and its efficiency for one photon.

    The unit is 1, unless the data scatter beyond shot noise, or the fit has very many parameters to lose.
    """
    inner, loss = after_loss(experiment, Factoring(efficiency))[0], Likelihood(experiment.data)
    problem = inner.pose_smoothed(loss, _FAINT_SMOOTHING / loss.mean_shots, "first")
    povm = interior_point.solve(problem, _TOLERANCE, None, None).povm
    predicted = problem.matrix @ povm
    statistic, terms = pearson(loss.frequencies, predicted, loss.shots)
    unit = max(1, 2 * statistic / max(terms, 1) - 1, (terms - statistic) / _MANY_PARAMETERS)
    for_one_photon = float(counter_figures(povm[:2])["efficiency"])
    return 2 * loss.mean_shots * loss.value(predicted), unit, for_one_photon
