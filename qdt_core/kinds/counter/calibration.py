"""Fit the true mean photon numbers μ of the probes, under a Gaussian prior about their stated values:

    minimise  objective(Π, μ) / τ + Σ (μ − stated)² / (2σ²).

Alternating between the means and the POVM crawls, because the POVM can absorb any smooth drift of the
means. Gauss–Newton steps on both at once do not. See "Uncertain probes" in book/error_bars.md.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ...inference.goodness import noise_scale
from ...physics import photon_statistics
from ...problem.experiment import Experiment
from ...problem.probe_sets import DiagonalProbes
from ...problem.problems import DiagonalProblem
from ...problem.splines import Splines
from ...support.checks import Array, InputError
from ...support.runtime import one_thread, progress
from .posterior import Posterior
from .smoothing import positivity_suffices, tune

MAX_PROBES = 5000  # the D×D curvature is factored in every round
_MAX_COUPLINGS = 2e8  # probes × unknowns: 1.6 GB for each of two arrays
_LEAST_SIGMA = 1e-12  # a probe with σ = 0 gets a prior so stiff that it does not move
_RIDGE = 1e-9  # relative. The curvature is a difference of two nearly equal terms
_FURTHER_RIDGES = (0, 1e-7, 1e-4)  # tried in turn, if rounding has still made it indefinite

_ROUNDS = 20
_UNNEEDED_PRIOR_DIVISOR = 30  # of λ, where positivity suffices: midway between the two values that showed it does
_LARGEST_FALL_IN_Q = 10  # times, in the linear forecast of the next fit, which could otherwise go negative
_LARGEST_FALL_IN_SCALE = 100  # times a round, so that the prior is let go no faster than the means improve
_LEAST_SCALE = 1e-11  # for exact data: about the smallest gap that the solver can prove
_SETTLED_NATS = 3  # twice the fall in the negative log-posterior at which a step no longer matters
_SETTLED_SCALE = 0.7  # the noise must have stopped falling too, or the next round would have more to gain
_UNSETTLED_DIVISOR = 10  # a last step of D/10 nats has moved a typical mean by a third of its error


class Coupling:
    """The curvature in the means, once the POVM has followed them:

        Ω = diag(Σ_n h q̇² + τ/σ²) − Aᵀ Γ A,    A[kn, i] = F[i, k] h[i, n] q̇[i, n].

    rates: q̇ = dq/dμ, D×N.    response: Γ A, unknowns × D.    curvature: Ω, D×D.
    leverage: how far the means follow each of the D×N data.
    """

    def __init__(self, posterior: Posterior, probes: DiagonalProbes, povm: Array, sigma: Array) -> None:
        path, windows = posterior.path, posterior.windows
        if len(probes) > MAX_PROBES or len(probes) * len(path.x) > _MAX_COUPLINGS:
            raise InputError(
                f"probe_sigma is limited to {MAX_PROBES} probes, and to 2e8 for probes × unknowns; "
                f"here there are {len(probes)} probes and {len(path.x)} unknowns."
            )
        assert probes.means is not None
        self.rates = photon_statistics.derivative(probes.kind, probes.matrix, probes.means, povm)
        self.prior = posterior.scale / np.maximum(sigma, _LEAST_SIGMA) ** 2
        matrix = posterior.matrix.toarray() if sparse.issparse(posterior.matrix) else posterior.matrix
        weighted = path.weights * self.rates
        cross = matrix.T[windows.rows] * weighted.T[windows.columns]
        self.response = path.system.solve(cross)[0]
        self.own = (weighted * self.rates).sum(axis=1)
        if path.extra:  # outcomes that a probe never gave add no observed curvature, yet resist a long step
            expected = (path.extra.loss.weights * self.rates**2 / path.predicted).sum(axis=1)
            self.own = np.maximum(self.own, expected)
        self.leverage = weighted * self.rates / (self.own + self.prior)[:, None]
        self.curvature = np.diag(self.own * (1 + _RIDGE) + self.prior) - cross.T @ self.response

    def draws(self, count: int, scale: float, moving: Array) -> Array:
        """The deviations of the unknowns that the uncertainty left in the means adds, unknowns × count."""
        noise = np.random.default_rng(1).standard_normal((moving.sum(), count))
        return np.sqrt(scale) * self.response[:, moving] @ linalg.solve_triangular(self.factor(moving).T, noise)

    def factor(self, moving: Array) -> Array:
        """The Cholesky factor of Ω for the `moving` means; failing that, of its first term alone."""
        curvature = self.curvature[np.ix_(moving, moving)]
        for ridge in _FURTHER_RIDGES:
            try:
                return linalg.cholesky(curvature + np.diag(ridge * self.own[moving]), lower=True)
            except np.linalg.LinAlgError:
                continue
        return np.diag(np.sqrt(self.own + self.prior)[moving])

    def step(self, gradient: Array, means: Array) -> Array:
        """The Gauss–Newton step −Ω⁻¹ gradient, with no mean going negative."""
        moving = (means > 0) | (gradient < 0)
        step = np.zeros(len(means))
        step[moving] = -linalg.cho_solve((self.factor(moving), True), gradient[moving])
        reach = 1 + np.sqrt(means)  # beyond its own width, a probe is far from linear in its mean
        return np.maximum(np.clip(step, -reach, reach), -means)


def fit_means(stated: Experiment, problem: DiagonalProblem) -> Experiment:
    """The experiment with its probes at their fitted means, and a note if those did not settle."""
    probes, sigma, loss = stated.diagonal_probes, stated.sigma, problem.loss
    assert probes.means is not None and sigma is not None
    current, means, scale = probes, probes.means, None
    basis = None if stated.may_be_exact else stated.splines
    for _ in progress(range(_ROUNDS), "probe means"):
        moved = replace(problem, matrix=current.matrix).penalised(0, "scaled")
        basis = Splines(moved.matrix, basis.knots) if basis else None
        posterior = _fit_povm(basis.pose(loss, 0, "scaled") if basis else moved, scale)
        povm = basis.expand(posterior.path.povm) if basis else posterior.path.povm

        coupling = Coupling(posterior, current, povm, sigma)
        from_data = (loss.slope(current.matrix @ povm) * coupling.rates).sum(axis=1)
        gradient = from_data + coupling.prior * (means - probes.means)
        step = coupling.step(gradient, means)
        means, gain = means + step, -gradient @ step
        current = probes.with_means(means)

        # Forecast the next fit, to see how much noise it will leave.
        change = posterior.windows.scatter(-coupling.response @ step)
        forecast = current.matrix @ (povm + (basis.expand(change) if basis else change))
        forecast = np.maximum(forecast, current.matrix @ povm / _LARGEST_FALL_IN_Q)
        left = noise_scale(loss, forecast, posterior.leverage() + coupling.leverage)
        scale = float(np.clip(left, max(posterior.scale / _LARGEST_FALL_IN_SCALE, _LEAST_SCALE), posterior.scale))
        if gain < _SETTLED_NATS * posterior.scale and scale > _SETTLED_SCALE * posterior.scale:
            return replace(stated, probes=current)
    text = "The fit of the probes' means did not settle. Check that probe_sigma is not far too large or small."
    unsettled = gain > posterior.scale * len(means) / _UNSETTLED_DIVISOR
    return replace(stated, probes=current, notes=(*stated.notes, text) if unsettled else stated.notes)


def _fit_povm(problem: DiagonalProblem, scale: float | None) -> Posterior:
    """Near the optimum at the best λ. A prior that is not needed would pull the means towards a blurrier detector."""
    with one_thread():
        posterior = tune(problem, scale)
        smoothing = posterior.smoothing
        if positivity_suffices(posterior):
            smoothing /= _UNNEEDED_PRIOR_DIVISOR
        posterior.find_mode(smoothing, posterior.scale, sharp=True)
    return posterior
