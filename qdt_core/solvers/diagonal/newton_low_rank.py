"""Solve the Newton system of newton.py where the knots far outnumber what the probes can tell apart.

Each block is K_n = T_n + B_nᵀ B_n. A penalty on first differences and the barrier make up the tridiagonal T_n. The loss
has the curvature h_n, and B_n = diag(√h_n) F has a low rank. With R_nᵀ R_n = (I + B_n T_n⁻¹ B_nᵀ)⁻¹ and
W_n = T_n⁻¹ B_nᵀ R_nᵀ, Woodbury's identity gives K_n⁻¹ = T_n⁻¹ − W_n W_nᵀ, so no block is ever formed. This system gives
no determinant or draws for error bars. See "Many knots under each probe" in book/solvers.md.
"""

import numpy as np
from scipy.linalg import blas, lapack

from ...problem.problems import DiagonalProblem
from ...support.checks import Array
from ...support.cholesky import cholesky, diagonal_of, inverse_root
from .newton import SCHUR_RIDGE_DIVISOR
from .newton_dense import DenseNewton
from .windows import Windows

_ROUNDING = 1e-14  # The singular value of F, over the largest, below which it is rounding.


class LowRankNewton(DenseNewton):
    """It keeps F as `left @ right`, the factors of all the T_n as `pivots` and `links`, and the W_n as `updates`."""

    def __init__(self, problem: DiagonalProblem, windows: Windows) -> None:
        super().__init__(problem, windows)
        left, values, right = np.linalg.svd(self.matrix, full_matrices=False)
        kept = values > _ROUNDING * values[0]
        self.left, self.right = left[:, kept] * values[kept], right[kept]

    def _factor(self, weights: Array | float, smoothing: float, diagonal: Array, ridge: float) -> None:
        rows, columns = self.windows.rows - self.span.start, self.windows.columns
        curvatures = np.broadcast_to(weights, self.problem.loss.frequencies.shape)
        self.terms = curvatures, smoothing, diagonal
        own = smoothing * self.stiffness.diagonal()[rows]
        own += ridge * (own + (np.square(self.matrix).T @ curvatures)[rows, columns]) + diagonal
        beside = smoothing * self.stiffness[rows[:-1], rows[1:]] * (np.diff(columns) == 0)
        self.pivots, self.links, _ = lapack.dpttrf(own, beside)  # T is diagonally dominant, so this cannot fail.
        schur, self.updates = self._sum_of_inverses(), []
        for column, window, part in zip(curvatures.T[self.outcomes], self.slices, self.parts, strict=True):
            seen = np.flatnonzero(column)
            scaled = column[seen, None] ** 0.5 * self.matrix[seen, window]
            if len(seen) > len(self.right):  # Only BᵀB matters, so QR can cut B down to the rank of F.
                scaled = np.linalg.qr(column[seen, None] ** 0.5 * self.left[seen], mode="r") @ self.right[:, window]
            update = np.zeros((len(schur), len(scaled)))
            if len(seen):
                links = np.resize(self.links[part], max(scaled.shape[1] - 1, 1))  # SciPy wants one even for one row.
                solved = lapack.dpttrs(self.pivots[part], links, scaled.T)[0]
                update[window] = solved @ inverse_root(np.eye(len(scaled)) + scaled @ solved).T
                blas.dsyrk(-1, update.T, 1, schur.T, trans=True, lower=True, overwrite_c=True)
            self.updates.append(update[window])
        diagonal_of(schur)[:] *= 1 + ridge / SCHUR_RIDGE_DIVISOR
        self.schur = cholesky(schur)

    def solve(self, right: Array, roughly: bool = False) -> tuple[Array, Array]:
        """Solve, and solve again for the residual, since the two terms of K_n⁻¹ nearly cancel and so lose digits."""
        (step, change), (curvatures, smoothing, diagonal) = super().solve(right, roughly=True), self.terms
        full, matrix, steps = self.windows.scatter(step), self.problem.matrix, self.problem.differences
        product = matrix.T @ (curvatures * (matrix @ full)) + 2 * smoothing * (steps.T @ (steps @ full))
        residual = right - self.windows.gather(product - change[:, None]) - diagonal * step
        step, further = self._without_row_sums(step + self._invert_blocks(residual))
        return step, change + further

    def _sum_of_inverses(self) -> Array:
        """Return the upper triangle of Σ T_n⁻¹. Right of the diagonal, each row of T_n⁻¹ is a multiple of the next."""
        own, ratios = (self.windows.scatter(flat)[self.span] for flat in (1 / self.pivots, np.append(-self.links, 0)))
        total, rows = np.diag(self.uncovered.astype(float)), np.zeros((own.shape[1], len(own) + 1))
        for k in reversed(range(len(total))):
            rows[:, k + 1 :] *= ratios[k, :, None]
            rows[:, k] = own[k] + ratios[k] * rows[:, k + 1]
            total[k, k:] += rows[:, k:-1].sum(axis=0)
        return total

    def _invert_blocks(self, right: Array) -> Array:
        removed = [update @ (update.T @ right[part]) for update, part in zip(self.updates, self.parts, strict=True)]
        return lapack.dpttrs(self.pivots, self.links, right)[0] - np.concatenate(removed)
