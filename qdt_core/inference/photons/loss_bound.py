"""Factor the loss out of a photon counter: Π = B R, with B the binomial loss at an efficiency η.

If η is at least the detector's efficiency, this is no restriction. But few probes cannot resolve single photon
numbers, and a fit of Π may then be sharper than any lossy detector is. B forbids that, and the more so the smaller η
is. So we take the smallest η that the data allow, and fit R. See "Factoring out the loss" in book/error_bars.md.
"""

from dataclasses import replace

import numpy as np

from ... import detectors, probes
from ...problem.experiment import Experiment
from ...problem.losses import Loss
from ...problem.penalties import Factoring, differences
from ...problem.probe_sets import DiagonalProbes
from ...problem.problems import TOLERANCE, DiagonalProblem
from ...solvers.diagonal import interior_point
from ...support.checks import Array, InputError
from ...support.runtime import one_thread
from ..scatter import pearson
from .models import plain_efficiency

_MOST_PROBES = 150  # more resolve the detector well without the search, which would cost more than the fit
_MOST_ROWS = 400  # up to this M, each of the search's fits takes some hundredths of a second
_TAIL = 1e-9  # of a probe, that may fall into the last row of R
_FAINT_SMOOTHING = 1e-3  # times 1/S. It keeps the search's Newton systems regular, and hardly costs any deviance
_TOLERANCE = 0.01  # of the search's objectives: they are compared with rises of a hundred
_CLEAR_RISE = 10  # the root of a rise in deviance that a mere loss of free parameters would not cause
_KNEE = 1  # the root at which the line is taken to leave the flat side. The drift would put 0 a little too high
_NEAR = 0.25  # a root within this share of its goal will do
_MOST_FITS = 12  # the secant method needs about six
_FIRST_STEP, _LEAST_EFFICIENCY = 0.35, 1e-4  # of log η, and where the search gives up on a blind detector
_ROUNDING = 1e-10  # the weight of roughness beside B R = Π: it decides only what rounding leaves open
_DIGITS = 5  # of η, so that a user can type it in again


def could_gain(experiment: Experiment) -> bool:
    light, data = experiment.probes, experiment.data
    if not isinstance(light, DiagonalProbes) or light.means is None or experiment.sigma is not None:
        return False
    return light.dim <= _MOST_ROWS and data.shots is not None and len(np.unique(light.means)) > 1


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


def problem_after_loss(
    experiment: Experiment, loss: Loss, smoothing: float, penalty: str, factoring: Factoring
) -> DiagonalProblem:
    matrix = after_loss(experiment, factoring)[0].diagonal_probes.matrix
    return DiagonalProblem(matrix, loss, differences(penalty, matrix), smoothing, penalty)


def gap(experiment: Experiment, loss: Loss, povm: Array, smoothing: float, penalty: str, factoring: Factoring) -> float:
    """Objective − optimum for a Π that comes without its R. Its roughness is that of the smoothest R with B R = Π.

    B is too ill-conditioned for that R to give a tangent plane, so the optimum is bounded by a fit.
    """
    problem = problem_after_loss(experiment, loss, smoothing, penalty, factoring)
    steps, exactly = problem.differences.toarray(), after_loss(experiment, factoring)[1]
    wanted = np.vstack([povm, np.zeros((len(steps), povm.shape[1]))])
    response = np.linalg.lstsq(np.vstack([exactly, _ROUNDING * steps]), wanted, rcond=None)[0]
    objective = loss.value(experiment.probes.probabilities(povm)) + smoothing * problem.roughness(response)
    best = interior_point.solve(problem, TOLERANCE, None, None)
    return max(objective - (best.objective - best.gap), 0.0)


def best_factoring(experiment: Experiment) -> Factoring | None:
    """If a plain counter explains the data, the top of its interval saves a search for η, and R saturates."""
    plain = plain_efficiency(experiment)
    if plain is None and len(experiment.probes) > _MOST_PROBES:
        return None
    efficiency = plain.high if plain else _search(experiment)
    return Factoring(float(f"{np.clip(efficiency, _LEAST_EFFICIENCY, 1):.{_DIGITS}g}"), saturates=plain is not None)


def _search(experiment: Experiment) -> float:
    """Below the true efficiency, the best fit's deviance rises as a parabola, so its root is a line in log η.

    Above it, the deviance drifts with the number of free parameters, which hides the knee. So we find two points
    well down the steep side, and follow their line back.
    """
    with one_thread():
        floor, scatter = _deviance(experiment, 1.0)
        points = [(0.0, 0.0)]  # log η, and the root of the rise
        for _ in range(_MOST_FITS):
            if (trial := _next_trial(points)) is None:
                break
            if trial < np.log(_LEAST_EFFICIENCY):
                return 1.0
            rise = _deviance(experiment, float(np.exp(trial)))[0] - floor
            points.append((trial, float(np.sqrt(max(rise, 0) / scatter))))
    return float(np.exp(min(_where_line_reaches(points, _KNEE), 0)))


def _next_trial(points: list[tuple[float, float]]) -> float | None:
    """A log η at which the root of the rise may be `_CLEAR_RISE`, or else twice that. None if both are known."""
    steep = [point for point in points if point[1] > (1 - _NEAR) * _CLEAR_RISE]
    if not steep:
        return 2 * min(points)[0] - _FIRST_STEP
    for goal in (_CLEAR_RISE, 2 * _CLEAR_RISE):
        if not any(abs(root / goal - 1) < _NEAR for _, root in points):
            lowest_flat = min(place for place, root in points if root < goal)
            highest_steep = max((place for place, root in points if root > goal), default=-np.inf)
            guess = _where_line_reaches(points, goal) if len(steep) > 1 else np.nan
            if highest_steep < guess < lowest_flat:
                return guess
            return (highest_steep + lowest_flat) / 2 if highest_steep > -np.inf else 2 * lowest_flat - _FIRST_STEP
    return None


def _where_line_reaches(points: list[tuple[float, float]], goal: float) -> float:
    """The line goes through the two points on the steep side that are nearest the knee; without them, give up."""
    steep = sorted(point for point in points if point[1] > (1 - _NEAR) * _CLEAR_RISE)
    lower = [point for point in steep[:-1] if point[1] > (1 + _NEAR) * steep[-1][1]]
    if not lower:
        return 0.0
    (far, high), (near, low) = lower[-1], steep[-1]
    return near + (goal - low) * (far - near) / (high - low)


def _deviance(experiment: Experiment, efficiency: float) -> tuple[float, float]:
    """That of the best fit with hardly any smoothing; and how many times its χ² exceeds shot noise, or 1."""
    problem, data = after_loss(experiment, Factoring(efficiency))[0].pose("likelihood"), experiment.data
    assert isinstance(problem, DiagonalProblem) and data.shots is not None
    shots = data.shots.mean()
    povm = interior_point.solve(problem.penalised(_FAINT_SMOOTHING / shots, "first"), _TOLERANCE, None, None).povm
    predicted = problem.matrix @ povm
    statistic, terms = pearson(data.frequencies, predicted, data.shots)
    return 2 * shots * problem.loss.value(predicted), max(1, 2 * statistic / max(terms, 1) - 1)
