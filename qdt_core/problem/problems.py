"""The convex problems, and the certificates that bound objective − optimum at any POVM. That bound is the gap.

There are D probes, M basis states and N outcomes, whose observed frequencies P are D×N.

A convex objective lies above each of its tangent planes, and the lowest point of a plane over all POVMs is easy to
find. See "A certificate" and "Full POVMs" in book/solvers.md.
"""

import functools
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..support.checks import Array, Matrix
from ..support.hermitian import hermitian_part, product
from ..support.runtime import across_cores
from .losses import Loss, Squares
from .penalties import differences
from .probe_sets import FullProbes

TOLERANCE = 1e-4  # default gap, as a share of the objective; far less than the noise in any measured objective


@dataclass(frozen=True, eq=False)
class DiagonalProblem:
    """Minimise loss(FΠ) + λ‖ΔΠ‖² over the M×N matrices Π whose rows are on the simplex.

    Attributes:
        matrix: The D×M matrix F, whose rows are the probes' distributions over the basis states.
        loss: The comparison of the probabilities FΠ with the data.
        differences, smoothing, penalty: The sparse matrix Δ, its weight λ, and the penalty's name.
        sites: The photon numbers that the rows stand for, if Π holds a spline's coefficients.
        low_rank: Whether a solver may rely on smooth probes and first differences. Error bars cannot be drawn then.
    """

    matrix: Matrix
    loss: Loss
    differences: Matrix
    smoothing: float = 0
    penalty: str = "first"
    sites: Array | None = None
    low_rank: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[1], self.loss.frequencies.shape[1]

    @functools.cached_property
    def back_projection(self) -> Array:
        """FᵀP, M×N: for each row, the frequencies of all probes, weighted by their chance of that basis state."""
        return self.matrix.T @ self.loss.frequencies

    @functools.cached_property
    def gram(self) -> Array | None:
        """The Gram matrix FᵀF, M×M, if the loss is quicker to evaluate from it than from F, and otherwise None.

        That holds for the squares, where F is dense and has more probes than rows.
        """
        tall = not sparse.issparse(self.matrix) and len(self.matrix) > self.shape[0]
        return self.matrix.T @ self.matrix if tall and isinstance(self.loss, Squares) else None

    def penalised(self, smoothing: float, penalty: str) -> "DiagonalProblem":
        """Return this problem with another weight λ, and the penalty of this name."""
        steps = self.differences if penalty == self.penalty else differences(penalty, self.matrix, self.sites)
        return DiagonalProblem(self.matrix, self.loss, steps, smoothing, penalty, self.sites)

    def roughness(self, povm: Array) -> float:
        """Return ‖ΔΠ‖², which is the penalty without its weight."""
        return float(np.square(self.differences @ povm).sum())

    def tangent(self, povm: Array, slope: Array | None = None) -> tuple[float, float, Array]:
        """Return the objective at `povm`, and the slack and M×N gradient of a plane that lies below it everywhere.

        `slope` is the plane's slope in the probabilities, and the slack is how far it passes under the objective at
        `povm`. By default the plane touches there, so the slack is 0.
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
        """Return the objective and its gap, which is the slack of the tangent plus its `linear_gap`.

        Neither loss is ever negative, so the objective bounds the gap too. See "A certificate" in book/solvers.md.
        """
        objective, slack, gradient = self.tangent(povm, slope)
        return objective, min(slack + linear_gap(povm, gradient), objective)


def linear_gap(povm: Array, gradient: Array) -> float:
    """Return the Frank–Wolfe gap Σ Π⊙G − Σ_rows min G, for the M×N POVM Π and gradient G.

    It is the most that the tangent plane falls over all POVMs. See "A certificate" in book/solvers.md.
    """
    return float(np.vdot(povm, gradient - gradient.min(axis=1, keepdims=True)))


@dataclass(frozen=True, eq=False)
class FullProblem:
    """Minimise loss(Tr[ρ_i E_n]) over positive E_n that sum to the identity, stacked N×M×M.

    Attributes:
        probes, loss: The states ρ_i, and the comparison of their probabilities with the data.
        smoothing: The λ by which Zhang's recursion steadies its steps. It is no part of this objective.
    """

    probes: FullProbes
    loss: Loss
    smoothing: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.probes.dim, self.loss.frequencies.shape[1]

    def certify(self, povm: Array, slope: Array | None = None, positive: Array | None = None) -> tuple[float, float]:
        """Return the objective and its gap, from the tangent with this slope, or by default the one at `povm`.

        Let G_n be the tangent's gradient in E_n, and Y the Hermitian part of Σ G_n E_n. No POVM takes the tangent lower
        by more than Tr Z for any Z ⪰ Y − G_n. Two such Z are a multiple of the identity, and the sum of the positive
        parts. If `positive` guesses the Lagrange multipliers of E_n ⪰ 0, Y is instead the mean of G_n less those.
        See "The certificate" in book/solvers.md.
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
class SolverOutput:
    """The answer of a solver, from which `solve` makes the user's `Solution`.

    Attributes:
        povm, objective, gap: The POVM, its objective, and a bound on objective − optimum.
        iterations, solver: The number of steps, and the name of the solver that took them.
        history: The solver's record of its progress, if it keeps one.
        starts: The POVMs from all the random starts, if there were several.
        compile_seconds: The time that went into compiling the solver.
        slope: The slope, in the D×N probabilities, of the plane that proves the gap.
        notes: Doubts about the answer, as sentences for the user.
        smoothing, penalty: The λ and the name of the penalty, which `solve_problem` fills in.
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
    penalty: str = "first"

    def meets(self, loss: Loss, tolerance: float) -> bool:
        """Return whether the gap is within this relative tolerance, by the rule of the loss."""
        return bool(np.isfinite(self.objective) and self.gap <= loss.tolerance(self.objective, tolerance))
