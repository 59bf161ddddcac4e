"""Choose the penalty and its weight λ by the marginal likelihood, also called the evidence.

The fit minimises loss + λ‖ΔΠ‖², where Π is the POVM, Δ takes differences of its rows, and ‖ΔΠ‖² is the roughness. The
posterior is proportional to exp(−objective/τ). The noise scale τ, `scale` in the code, is one over the shots for the
likelihood of pure shot noise, and more if the data scatter more. Λ is the number of parameters that the data determine.

The evidence rests on a Gaussian approximation, and can ask for too much smoothing. `choose` looks for the cases in
which it does, and lowers λ. See "Choosing the smoothing" in book/error_bars.md, and MacKay (1992).
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from qdt_core.problem.losses import Likelihood, Loss
from qdt_core.problem.problems import DiagonalProblem
from qdt_core.solvers.diagonal.costs import affordable
from qdt_core.solvers.diagonal.windows import Windows
from qdt_core.support.floats import TINY
from qdt_core.support.runtime import one_thread, progress

from ....inference.goodness import noise_scale
from .posterior import Posterior

_ROUNDS = 12  # Updates of λ at most, which is ample, since MacKay's rule usually converges in a few.
_TOLERANCE = 0.1  # The change in log λ and log τ that ends the updates. Less makes no visible difference to the fit.
_ROUGH_TOLERANCE = 0.3  # The change in log λ that ends them for error bars, which it moves by a few percent.
_LEAST_PARAMETERS = 0.5  # The floor on Λ, so that data that determine nothing still get a positive λ.
_FIRST_SCALE = 1e-7  # The first guess of τ for frequencies without shots, which their residuals then correct.
_FIRST_ROUGHNESS = 1e-6  # The floor on the roughness that the first guess of λ divides by, so that it stays finite.
# The factor by which τ may grow over that of the first, hardly smoothed fit. Without a limit, a blurred fit would pass
# its bias off as noise, and blur further.
_MOST_SCALE_GROWTH = 2

# The cap on λ × stiffness / τ for a typical row of Π, whose stiffness is its entry on the diagonal of ΔᵀΔ. Flat data
# ask for an infinite λ, but beyond this cap, rounding would swamp the solver's bound on the optimality gap.
_MOST_PENALTY_PRECISION = 1e8
_LEAST_STIFFNESS = 10  # The floor on the typical stiffness, so that λ/τ stays below 1e7 however soft the penalty is.
_MOST_STIFFNESS_RATIO = 1e4  # The factor by which the stiffest row may exceed that cap.

_WEAKER = 0.1  # The share of λ that a blurred fit gets, and the first at which `positivity_suffices` fits.
_WEAKEST = 0.01  # The second share of λ at which `positivity_suffices` fits, and the one to use if it does suffice.
# The factor in roughness between those two fits below which positivity suffices. A fit that follows noise gains far
# more.
_MOST_ROUGHNESS_GROWTH = 1.03
_TIE_BREAKING = 1e-3  # The share of λ at which the penalty only chooses among fits that suit the data equally well.
# The multiple of shot noise's τ above which a misfit is no noise. Errors of a few percent in the probes give less.
_MOST_EXPLICABLE_SCATTER = 100
# The parameters before a row, or after it, that its own λ is chosen from. Eight fix that λ to about a factor of two.
_NEARBY_PARAMETERS = 8
# Parameters that are added to those, as if they agreed with the common λ. Near the ends, few others are left.
_PRIOR_PARAMETERS = 2
_DIGITS = 3  # Significant digits of the chosen λ, few enough for a user to type in again.


def maximise_evidence(
    problem: DiagonalProblem, scale: float | None = None, roughly: bool = False, near: Posterior | None = None
) -> Posterior:
    """Return the posterior at the λ that about maximises the evidence, by iterating MacKay's rule,

        λ = Λ τ / (2‖ΔΠ‖²).

    Here Λ is the number of parameters that the data determine, and ‖ΔΠ‖² is the roughness of the M×N POVM. Unless
    `scale` gives the noise scale τ, that is estimated along the way. For error bars, λ is only needed `roughly`. The
    search for the mode starts from `near`, a posterior of the same problem under another penalty. See
    "Choosing the smoothing" in book/error_bars.md.
    """
    windows, loss = Windows.guess(problem), problem.loss
    posterior = Posterior(problem, windows if len(windows.rows) else Windows(np.ones(problem.shape, bool)))
    stiffness = (problem.differences**2).sum(axis=0)
    typical = max(np.median(stiffness), stiffness.max() / _MOST_STIFFNESS_RATIO, _LEAST_STIFFNESS)
    ceiling = _MOST_PENALTY_PRECISION / typical
    current = _shot_noise_scale(loss) if scale is None else scale
    smoothing = current / max(problem.roughness(posterior.path.povm), _FIRST_ROUGHNESS)
    if near:
        posterior.start_at(near)
    most_noise, tolerance = np.inf, _ROUGH_TOLERANCE if roughly else _TOLERANCE
    for _ in range(_ROUNDS):
        posterior.find_mode(smoothing, current)
        leverage, povm = posterior.leverage(), posterior.path.povm
        parameters = max(float(leverage.sum()), _LEAST_PARAMETERS)
        following = scale or noise_scale(loss, problem.matrix @ povm, leverage)
        if following > most_noise and loss.shots is not None:  # The excess was the fit's own bias, and no noise.
            return maximise_evidence(problem, _shot_noise_scale(loss), roughly)
        following = min(following, most_noise)
        # The first fit is hardly smoothed, so it leaves only noise.
        most_noise = min(most_noise, _MOST_SCALE_GROWTH * following)
        proposal = min(parameters * following / (2 * problem.roughness(povm) + TINY), ceiling * following)
        if abs(np.log(proposal / smoothing)) < tolerance and abs(np.log(following / current)) < _TOLERANCE:
            break
        smoothing, current = proposal, following
    return posterior


def loosened(posterior: Posterior) -> Posterior:
    """Return the posterior with λ lowered in each stretch of rows for which MacKay's rule asks for less.

    One λ is an average over all rows. Where the response is rougher than that, the prior is too sure of itself, and
    error bars between distant probes, which are the prior's alone, would be too narrow. See "A weight for each row" in
    book/error_bars.md.
    """
    problem, povm = posterior.path.problem, posterior.path.povm
    # Both sums run over the rows. Each probe's parameters are shared among the rows that it reaches.
    parameters = np.append(0, np.cumsum(problem.matrix.T @ posterior.leverage().sum(axis=1))[1:])
    roughness = np.append(0, np.cumsum(np.square(problem.differences @ povm).sum(axis=1)))
    terms, excess = np.arange(len(roughness) - 1), np.ones(len(roughness) - 1)
    first = np.searchsorted(parameters[1:], parameters[:-1] - _NEARBY_PARAMETERS)
    last = np.searchsorted(parameters[:-1], parameters[1:] + _NEARBY_PARAMETERS, side="right")
    for start, stop in ((first, terms + 1), (terms, last)):  # A bend on either side of a term loosens it.
        twice_the_cost = 2 * problem.smoothing * (roughness[stop] - roughness[start]) / posterior.scale
        found = parameters[stop] - parameters[start]  # MacKay's rule holds where these two are equal.
        excess = np.maximum(excess, (twice_the_cost + _PRIOR_PARAMETERS) / (found + _PRIOR_PARAMETERS))
    return posterior.reweighted(1 / excess)


def _shot_noise_scale(loss: Loss) -> float:
    """Return the τ of pure shot noise, or a first guess of τ if the shots are unknown."""
    if loss.shots is None:
        return _FIRST_SCALE
    if isinstance(loss, Likelihood):
        return 1 / loss.mean_shots
    return noise_scale(loss, loss.frequencies, 0 * loss.frequencies)


@one_thread()
def choose(problem: DiagonalProblem, penalties: Sequence[str], is_sharp: bool, has_excess: bool) -> tuple[float, str]:
    """Return λ and the name of the best of `penalties`. Where Newton steps are too costly, λ is 0.

    If the response `is_sharp` as far as the data can tell, a penalty could only blur it, so λ is made tiny. The same is
    done if the counts exceed the photons (`has_excess`) and no fit explains them, since that misfit is not noise.
    """
    penalties = penalties[:1] if is_sharp else penalties
    best = _most_probable(problem, penalties)
    if best is None:
        return 0, penalties[0]
    smoothing, penalty = best.smoothing, best.path.problem.penalty
    with contextlib.suppress(np.linalg.LinAlgError):
        if is_sharp or (has_excess and best.scale > _MOST_EXPLICABLE_SCATTER * _shot_noise_scale(problem.loss)):
            smoothing *= _TIE_BREAKING
        elif _is_blurred(best):
            smoothing *= _WEAKER
        elif positivity_suffices(best):
            smoothing *= _WEAKEST
    return float(f"{smoothing:.{_DIGITS}g}"), penalty


def _most_probable(problem: DiagonalProblem, penalties: Sequence[str]) -> Posterior | None:
    """Return the posterior under the penalty of greatest evidence, or None if none could be computed."""
    windows = Windows.guess(problem.penalised(0, penalties[0]))
    if not len(windows.rows) or not affordable(problem, windows):
        return None
    best, least, scale, posterior = None, np.inf, None, None  # All penalties are compared at the τ found for the first.
    for penalty in progress(penalties, "smoothing"):
        with contextlib.suppress(np.linalg.LinAlgError):
            posterior = maximise_evidence(problem.penalised(0, penalty), scale, near=posterior)
            scale, cost = posterior.scale, posterior.negative_log_evidence()
            if cost < least:
                best, least = posterior, cost
    return best


def _is_blurred(posterior: Posterior) -> bool:
    """Return whether counts scatter about the fit far more than its own τ says, which shows that it is too smooth."""
    problem = posterior.path.problem
    if problem.loss.shots is None:
        return False
    residual = noise_scale(problem.loss, problem.matrix @ posterior.path.povm, posterior.leverage())
    return residual > _MOST_SCALE_GROWTH * posterior.scale


def positivity_suffices(posterior: Posterior) -> bool:
    """Return whether the fit gets hardly any rougher as λ falls from a tenth to a hundredth of its value.

    Positivity alone then holds the noise down, as for a nearly ideal counter, and the penalty adds only bias. The
    Gaussian prior behind the evidence cannot see that. The test can leave `posterior` at the lower λ. See "Choosing the
    smoothing" in book/error_bars.md.
    """
    path, smoothing, roughness = posterior.path, posterior.smoothing, []
    reference = path.problem.penalised(0, "scaled")
    if reference.sites is not None:  # A response that changes mostly between distant knots is smooth, not sharp.
        # The leading coefficients of the spline stand for one photon number each, and the rest for several.
        every_row = int((reference.sites == np.arange(len(reference.sites))).sum())
        terms = np.square(reference.differences @ path.povm)
        if terms[:every_row].sum() < terms[every_row:].sum():
            return False
    for share in (_WEAKER, _WEAKEST):
        posterior.find_mode(share * smoothing, posterior.scale, sharp=True)
        roughness.append(reference.roughness(path.povm))
    return roughness[1] < _MOST_ROUGHNESS_GROWTH * roughness[0]
