"""A Gaussian approximation to the posterior of a diagonal POVM.

With S shots a probe, the negative log-likelihood is S times the loss. Read the penalty as a prior. The posterior is
then proportional to exp(−objective/τ), with τ = 1/S; in the code, τ is `scale`.

Read the interior-point barrier as a Dirichlet prior on each row. The point of the central path at κ = 0.1 τ is then
the posterior's peak in log coordinates, and the Newton blocks K there, over τ, are its precision. Unlike the
curvature at the optimum, this stays meaningful for entries that sit at zero. Under the row sums, the covariance is

    τ Γ,    Γ = K⁻¹ − K⁻¹ C⁻¹ K⁻¹,

and multiplying by Γ is one Newton solve. See "The posterior" in book/error_bars.md.
"""

import numpy as np

from ...problem.problems import DiagonalProblem
from ...solvers.diagonal.central_path import CentralPath
from ...solvers.diagonal.windows import Windows
from ...support.checks import Array

_CONCENTRATION = 0.1  # of the Dirichlet prior. Well below 1, it expects most of a row to be nearly zero, as it is
_SHARPENING = 50  # dividing the concentration by this leaves the centre close to the optimum
_LEVERAGE_DRAWS = 8  # few will do: the leverages are summed over all the data, so their errors average out


class Posterior:
    def __init__(self, problem: DiagonalProblem, windows: Windows) -> None:
        self.path, self.windows = CentralPath(problem, windows), windows
        self.matrix = problem.matrix

    @property
    def smoothing(self) -> float:
        return self.path.problem.smoothing

    def find_mode(self, smoothing: float, scale: float, sharp: bool = False) -> None:
        """Move to the peak for this λ and τ. `sharp` all but drops the Dirichlet prior."""
        self.scale = scale
        self.path.set_smoothing(smoothing)
        self.path.centre(_CONCENTRATION * scale / (_SHARPENING if sharp else 1))

    def draws(self, count: int, seed: int = 0) -> Array:
        """Deviations from the centre, unknowns × count. See "Drawing from it" in book/error_bars.md."""
        noise = np.random.default_rng(seed).standard_normal((len(self.path.x), count))
        return np.sqrt(self.scale) * self.path.system.draw(noise)

    def leverage(self, count: int = _LEVERAGE_DRAWS) -> Array:
        """How far the fit follows each of the D×N data: h Var(q) / τ. The sum is Λ, the parameters that they fix."""
        draws = self.draws(count)
        full = self.windows.scatter(draws)
        moved = (self.matrix @ full.reshape(len(full), -1)).reshape(-1, *full.shape[1:])
        variances = np.einsum("dnc,dnc->dn", moved, moved) / draws.shape[1]
        return self.path.weights * variances / self.scale

    def negative_log_evidence(self) -> float:
        """Minus the log marginal likelihood, objective/τ + ½ log(det K / det K⁰), with K⁰ the prior's part of K.

        It leaves out terms that all penalties share at this τ.
        """
        path = self.path
        with_data = path.system.log_determinant()
        path.system.factor(0.0, self.smoothing, path.diagonal)
        occam = (with_data - path.system.log_determinant()) / 2
        path.factor()
        return path.objective / self.scale + occam
