"""A Gaussian (Laplace) approximation to the posterior of a diagonal POVM.

With S shots a probe, the negative log-likelihood is S times the loss. Read the penalty as a prior. The posterior is
then proportional to exp(−objective/τ), with the noise scale τ = 1/S; in the code, τ is `scale`.

Read the interior-point barrier, whose weight is κ, as a Dirichlet prior on each row. The point of the central path at
κ = 0.1 τ is then the posterior's mode in log coordinates. There, the Newton matrix K has a block K_n for each outcome
n, and K/τ is the precision. Unlike the curvature at the optimum, this stays meaningful for entries that sit at zero.
Given that each row sums to 1, the covariance is

    τ Γ,    Γ = K⁻¹ − K⁻¹ C⁻¹ K⁻¹,    C = Σ_n K_n⁻¹,

and multiplying by Γ is one Newton solve. See "The posterior" in book/error_bars.md.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qdt_core.problem.problems import DiagonalProblem
from qdt_core.solvers.diagonal.central_path import CentralPath
from qdt_core.solvers.diagonal.windows import Windows
from qdt_core.support.checks import Array

_CONCENTRATION = 0.1  # The Dirichlet concentration. Well below 1, it expects most of a row to be nearly zero, as it is.
_SHARPENING = 50  # The divisor of the concentration for a `sharp` mode, which then lies close to the optimum.
_LEVERAGE_DRAWS = 8  # Draws for the leverages. Few suffice, since their errors average out in the sum over the data.


class Posterior:
    """The Gaussian approximation about the posterior's mode. Call `find_mode` before drawing from it.

    Attributes:
        path: The solver's central path, which holds the mode and the factored Newton system there.
        windows: The entries of the POVM, M photon numbers by N outcomes, that are unknowns.
        matrix: The matrix F of the D probes, D×M.
        scale: The noise scale τ that `find_mode` was last given.
    """

    def __init__(self, problem: DiagonalProblem, windows: Windows) -> None:
        self.path, self.windows = CentralPath(problem, windows), windows
        self.matrix = problem.matrix

    @property
    def smoothing(self) -> float:
        """The current weight λ of the penalty."""
        return self.path.problem.smoothing

    def find_mode(self, smoothing: float, scale: float, sharp: bool = False) -> None:
        """Move to the mode for this λ and τ. With `sharp`, the Dirichlet prior is all but dropped."""
        self.scale = scale
        self.path.set_smoothing(smoothing)
        self.path.centre(_CONCENTRATION * scale / (_SHARPENING if sharp else 1))

    def start_at(self, other: "Posterior") -> None:
        """Let `find_mode` start at the mode under another prior on the same unknowns, which saves most of its steps."""
        new, old = self.path, other.path
        new.x, new.s, new.multipliers = old.x, old.s, old.multipliers
        if new.extra and old.extra:
            new.extra.value = old.extra.value.copy()

    def reweighted(self, weights: Array) -> "Posterior":
        """Return the posterior at the same λ and τ, with each term of the penalty multiplied by its weight."""
        old = self.path
        differences = sparse.diags_array(np.sqrt(weights)).tocsr() @ old.problem.differences
        posterior = Posterior(replace(old.problem, differences=differences), self.windows)
        posterior.start_at(self)
        posterior.find_mode(self.smoothing, self.scale)
        return posterior

    def draws(self, count: int, seed: int | np.random.Generator = 0) -> Array:
        """Return random deviations from the mode, unknowns × count, whose covariance is τ Γ.

        See "Drawing from it" in book/error_bars.md.
        """
        noise = np.random.default_rng(seed).standard_normal((len(self.path.x), count))
        return np.sqrt(self.scale) * self.path.system.draw(noise)

    def leverage(self, count: int = _LEVERAGE_DRAWS) -> Array:
        """Return how far the fit follows each of the data, h Var(q) / τ, D×N, as estimated from `count` draws.

        Here h is the curvature of the loss in the predicted probabilities q. The sum of the leverages is Λ, the number
        of parameters that the data determine. See "Choosing the smoothing" in book/error_bars.md.
        """
        return self.leverage_of(self.draws(count))

    def leverage_of(self, draws: Array) -> Array:
        """Return the D×N leverages, as estimated from these `draws`."""
        full = self.windows.scatter(draws)
        moved = (self.matrix @ full.reshape(len(full), -1)).reshape(-1, *full.shape[1:])
        variances = np.einsum("dnc,dnc->dn", moved, moved) / draws.shape[1]
        return self.path.weights * variances / self.scale

    def negative_log_evidence(self) -> float:
        """Return minus the log marginal likelihood, objective/τ + ½ log(det K / det K⁰).

        K⁰ is the prior's part of K. Terms that all penalties share at this τ are left out. See "Choosing the smoothing"
        in book/error_bars.md.
        """
        path = self.path
        with_data = path.system.log_determinant()
        path.system.factor(0.0, self.smoothing, path.diagonal)
        occam = (with_data - path.system.log_determinant()) / 2
        path.factor()
        return path.objective / self.scale + occam
