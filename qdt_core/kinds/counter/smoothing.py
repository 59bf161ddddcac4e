"""Choose the penalty and its weight λ by marginal likelihood. See "Choosing the smoothing" in book/error_bars.md."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ...inference.goodness import noise_scale
from ...problem.losses import Likelihood, Loss
from ...problem.problems import DiagonalProblem
from ...solvers.diagonal.costs import affordable
from ...solvers.diagonal.windows import Windows
from ...support.floats import TINY
from ...support.runtime import one_thread, progress
from .posterior import Posterior

_ROUNDS = 12  # MacKay's rule usually settles in a few
_SETTLED = 0.1  # in the logarithms of λ and τ: a change of a tenth makes no visible difference to the fit
_LEAST_PARAMETERS = 0.5  # so that data which fix nothing still get a positive λ
# Flat data ask for an endless λ. It is capped where a typical row's penalty is this many times stiffer than the
# noise, since beyond that, rounding would swamp the certificate.
_STIFFEST, _LEAST_STIFFNESS = 1e8, 10
_STIFFER_THAN_TYPICAL = 1e4  # times, at most, may the stiffest row be at that cap
_FIRST_SCALE = 1e-7  # a first guess of τ for frequencies without shots; their residuals then correct it
_NOISIER = 2  # τ may grow by this much. Without a limit, a blurred fit passes its own bias off as noise, and blurs more
_FIRST_ROUGHNESS = 1e-6  # the least that the first guess of λ divides by
_WEAKER, _WEAKEST = 0.1, 0.01  # the shares of λ at which `positivity_suffices` compares the fits
_FOR_THE_SHARPEST = 1e-3  # of λ: it then only chooses among the fits that the data like equally well
_UNEXPLAINED = 100  # times the variance of shot noise. Errors of a few percent in the probes stay below it
_NO_ROUGHER = 1.03  # a fit that follows noise gets far rougher than this between them
_DIGITS = 3  # of the chosen λ, so that a user can type it in again


def tune(problem: DiagonalProblem, scale: float | None = None) -> Posterior:
    """Iterate MacKay's rule λ = Λ τ / (2‖ΔΠ‖²), with Λ the number of parameters that the data determine.

    Unless `scale` gives τ, that is estimated along the way.
    """
    windows, loss = Windows.guess(problem), problem.loss
    posterior = Posterior(problem, windows if len(windows.rows) else Windows(np.ones(problem.shape, bool)))
    stiffness = (problem.differences**2).sum(axis=0)
    ceiling = _STIFFEST / max(np.median(stiffness), stiffness.max() / _STIFFER_THAN_TYPICAL, _LEAST_STIFFNESS)
    current = _first_scale(loss) if scale is None else scale
    smoothing = current / max(problem.roughness(posterior.path.povm), _FIRST_ROUGHNESS)
    most_noise = np.inf
    for _ in range(_ROUNDS):
        posterior.find_mode(smoothing, current)
        leverage, povm = posterior.leverage(), posterior.path.povm
        parameters = max(float(leverage.sum()), _LEAST_PARAMETERS)
        following = scale or min(noise_scale(loss, problem.matrix @ povm, leverage), most_noise)
        if loss.shots is None:  # the first fit is hardly smoothed, so its residuals are the data's own
            most_noise = min(most_noise, _NOISIER * following)
        proposal = min(parameters * following / (2 * problem.roughness(povm) + TINY), ceiling * following)
        if abs(np.log(proposal / smoothing)) < _SETTLED and abs(np.log(following / current)) < _SETTLED:
            break
        smoothing, current = proposal, following
    return posterior


def _first_scale(loss: Loss) -> float:
    """τ if there were only shot noise."""
    if loss.shots is None:
        return _FIRST_SCALE
    if isinstance(loss, Likelihood):
        return 1 / loss.mean_shots
    return noise_scale(loss, loss.frequencies, 0 * loss.frequencies)


def choose(problem: DiagonalProblem, penalties: Sequence[str], is_sharp: bool, has_excess: bool) -> tuple[float, str]:
    """The best of `penalties`, after its best λ. Where Newton steps are out of reach, λ is 0.

    If the response `is_sharp` as far as the data can tell, a penalty could only blur it, so it is all but dropped.
    So it is if the data have an excess of counts over photons that no fit explains: that misfit is no noise to smooth.
    """
    penalties = penalties[:1] if is_sharp else penalties
    best = _most_probable(problem, penalties)
    if best is None:
        return 0, penalties[0]
    smoothing, penalty = best.smoothing, best.path.problem.penalty
    with one_thread(), contextlib.suppress(np.linalg.LinAlgError):
        if is_sharp or (has_excess and best.scale > _UNEXPLAINED * _first_scale(problem.loss)):
            smoothing *= _FOR_THE_SHARPEST
        elif positivity_suffices(best):
            smoothing *= _WEAKEST
    return float(f"{smoothing:.{_DIGITS}g}"), penalty


def _most_probable(problem: DiagonalProblem, penalties: Sequence[str]) -> Posterior | None:
    windows = Windows.guess(problem.penalised(0, penalties[0]))
    if not len(windows.rows) or not affordable(problem, windows):
        return None
    best, least, scale = None, np.inf, None  # all are compared at the τ found for the first
    for penalty in progress(penalties, "smoothing"):
        with one_thread(), contextlib.suppress(np.linalg.LinAlgError):
            posterior = tune(problem.penalised(0, penalty), scale)
            scale, cost = posterior.scale, posterior.negative_log_evidence()
            if cost < least:
                best, least = posterior, cost
    return best


def positivity_suffices(posterior: Posterior) -> bool:
    """Whether the fit gets no rougher as λ falls from a tenth to a hundredth of its value.

    Positivity alone then holds the noise down, as for a nearly ideal counter, and the penalty adds only
    bias. The Gaussian prior behind the marginal likelihood cannot see that.
    """
    path, smoothing, roughness = posterior.path, posterior.smoothing, []
    gauge = path.problem.penalised(0, "scaled")
    if gauge.sites is not None:  # a response that changes mostly between distant knots is smooth, not sharp
        every_row = int((gauge.sites == np.arange(len(gauge.sites))).sum())
        terms = np.square(gauge.differences @ path.povm)
        if terms[:every_row].sum() < terms[every_row:].sum():
            return False
    for share in (_WEAKER, _WEAKEST):
        posterior.find_mode(share * smoothing, posterior.scale, sharp=True)
        roughness.append(gauge.roughness(path.povm))
    return roughness[1] < _NO_ROUGHER * roughness[0]
