"""The convex problems, and the certificates that bound objective − optimum at any physical POVM.

A convex objective lies above each of its tangent planes, and the lowest point of a plane over all POVMs is easy to
find. See "A certificate" and "Full POVMs" in book/solvers.md.
"""

from dataclasses import dataclass, field

import numpy as np

from ..support.checks import Array, Matrix
from ..support.hermitian import hermitian_part, product
from ..support.runtime import across_cores
from .losses import Loss
from .penalties import Penalty, differences
from .probe_sets import FullProbes

TOLERANCE = 1e-4  # of the gap over the objective: far less than the noise in any measured objective


@dataclass(frozen=True, eq=False)
class DiagonalProblem:
    """Minimise loss(FΠ) + λ‖ΔΠ‖² over the M×N matrices Π whose rows are on the simplex.

    `matrix` is F, D×M, and `differences` is Δ. If Π holds a spline's coefficients, `sites` are their photon numbers.
    """

    matrix: Matrix
    loss: Loss
    differences: Matrix
    smoothing: float = 0
    penalty: str = "first"
    sites: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[1], self.loss.frequencies.shape[1]

    def penalised(self, smoothing: float, penalty: str) -> "DiagonalProblem":
        steps = self.differences if penalty == self.penalty else differences(penalty, self.matrix, self.sites)
        return DiagonalProblem(self.matrix, self.loss, steps, smoothing, penalty, self.sites)

    def roughness(self, povm: Array) -> float:
        return float(np.square(self.differences @ povm).sum())

    def tangent(self, povm: Array, slope: Array | None = None) -> tuple[float, float, Array]:
        """The objective, and a plane below it: how far below it passes at `povm`, and its gradient.

        `slope` is the plane's slope in the probabilities. By default the plane touches at `povm`.
        """
        predicted = self.matrix @ povm
        objective = self.loss.value(predicted)
        slack = 0.0 if slope is None else self.loss.slack(predicted, slope)
        gradient = self.matrix.T @ (self.loss.slope(predicted) if slope is None else slope)
        if self.smoothing:
            steps = self.differences @ povm
            objective += self.smoothing * float(np.vdot(steps, steps))
            gradient += self.differences.T @ (2 * self.smoothing * steps)
        return objective, slack, gradient

    def certify(self, povm: Array, slope: Array | None = None) -> tuple[float, float]:
        """The objective and its gap. Neither loss is ever negative, so the objective bounds the gap too."""
        objective, slack, gradient = self.tangent(povm, slope)
        return objective, min(slack + linear_gap(povm, gradient), objective)


def linear_gap(povm: Array, gradient: Array) -> float:
    """Σ Π⊙G − Σ_rows min G: the most that the tangent plane falls over all POVMs."""
    return float(np.vdot(povm, gradient - gradient.min(axis=1, keepdims=True)))


@dataclass(frozen=True, eq=False)
class FullProblem:
    """Minimise loss(Tr[ρ_i E_n]) over positive E_n that sum to the identity, stacked N×M×M."""

    probes: FullProbes
    loss: Loss

    @property
    def shape(self) -> tuple[int, int]:
        return self.probes.dim, self.loss.frequencies.shape[1]

    def certify(self, povm: Array, slope: Array | None = None, positive: Array | None = None) -> tuple[float, float]:
        """The objective and its gap, from the tangent with the given slope (default: the one at `povm`).

        With Y the Hermitian part of Σ G_n E_n, no POVM takes the tangent lower by more than Tr Z for any
        Z ⪰ Y − G_n. Two such Z are a multiple of the identity, and the sum of the positive parts.
        If `positive` guesses the multipliers of positivity, Y is instead what they leave of G.
        """
        predicted = np.maximum(self.probes.probabilities(povm), 0)
        objective = self.loss.value(predicted)
        slack = 0.0 if slope is None else self.loss.slack(predicted, slope)
        gradient = self.probes.adjoint(self.loss.slope(predicted) if slope is None else slope)
        if positive is None:
            common = hermitian_part(product(gradient, povm).sum(axis=0))
        else:
            common = hermitian_part((gradient - positive).mean(axis=0))
            slack += float(np.vdot(gradient - common, povm).real)
        excess = across_cores(np.linalg.eigvalsh, common - gradient).clip(min=0)
        from_identity, from_positive_parts = self.probes.dim * excess.max(), excess.sum()
        return objective, min(objective, slack + float(min(from_identity, from_positive_parts)))


Problem = DiagonalProblem | FullProblem


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver hands this back.

    Attributes:
        slope: This is the slope, in the D×N probabilities, of the plane that proves the gap.
        notes: These are doubts, as sentences for the user.
        smoothing, penalty: These are the λ and the penalty of the problem. Whoever chose them fills them in.
    """

    povm: Array
    objective: float
    gap: float
    iterations: int
    solver: str
    history: Array = field(default_factory=lambda: np.empty(0))
    starts: Array | None = None
    compile_seconds: float = 0
    slope: Array | None = None
    notes: tuple[str, ...] = ()
    smoothing: float = 0.0
    penalty: Penalty = field(default=Penalty("first"))

    def meets(self, loss: Loss, tolerance: float) -> bool:
        return bool(np.isfinite(self.objective) and self.gap <= loss.tolerance(self.objective, tolerance))
