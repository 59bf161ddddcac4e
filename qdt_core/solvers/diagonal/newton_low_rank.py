"""Solve the Newton system of newton.py where the rows far outnumber what the probes can tell apart.

Under a penalty on first differences, each block is K_n = T_n + B_nᵀ B_n. The penalty and the barrier make up the
tridiagonal T_n, and B_n = diag(√h_n) F has few rows. By Woodbury's identity,

    K_n⁻¹ = T_n⁻¹ − W_n W_nᵀ,    W_n = T_n⁻¹ B_nᵀ R_nᵀ,    R_nᵀ R_n = (I + B_n T_n⁻¹ B_nᵀ)⁻¹,

so no block is ever formed. See "Many knots under each probe" in book/solvers.md.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ...problem.problems import DiagonalProblem
from ...support.checks import Array
from ...support.cholesky import cholesky, diagonal_of, inverse_root
from .newton import SCHUR_RIDGE_DIVISOR
from .newton_dense import DenseNewton
from .windows import Windows

_ROUNDING = 1e-14  # The singular value of F, over the largest, below which it is rounding.


class LowRankNewton(DenseNewton):
    def __init__(self, problem: DiagonalProblem, windows: Windows) -> None:
        super().__init__(problem, windows)
        left, values, right = linalg.svd(self.matrix, full_matrices=False, check_finite=False)
        kept = values > _ROUNDING * values[0]
        self.left, self.right = left[:, kept] * values[kept], right[kept]
        self.tridiagonal = 2 * problem.differences.T @ problem.differences

    def _factor(self, weights: Array | float, smoothing: float, diagonal: Array, ridge: float) -> None:
        windows, size = self.windows, len(self.uncovered)
        scales = np.sqrt(np.broadcast_to(weights, self.problem.loss.frequencies.shape))
        own = smoothing * self.tridiagonal.diagonal()
        pivots = diagonal + windows.gather(own[:, None] * (1+ridge) + 0*windows.fixed) + ridge * ((self.matrix**2).T @ scales**2)[windows.rows - self.span.start, windows.columns]
        beside = smoothing * self.tridiagonal.diagonal(1)[windows.rows[:-1].clip(max=len(own) - 2)] * (np.diff(windows.columns) == 0)
        self.pivots, self.links, failed = lapack.dpttrf(pivots, beside)
        if failed:
            raise np.linalg.LinAlgError
        schur, self.updates = self._sum_of_tridiagonal_inverses(), []
        for outcome, window, part in zip(self.outcomes, self.slices, self.parts, strict=True):
            seen = np.flatnonzero(scales[:, outcome])
            if len(seen) > len(self.right):
                scaled = np.linalg.qr(scales[seen, outcome, None] * self.left[seen], mode="r") @ self.right[:, window]
            else:
                scaled = scales[seen, outcome, None] * self.matrix[seen, window]
            update = np.zeros((size, len(scaled)))
            if len(seen):
                solved = lapack.dpttrs(self.pivots[part], self.links[part.start : max(part.stop - 1, part.start+1)], scaled.T)[0]
                update[window] = solved @ inverse_root(np.eye(len(scaled)) + scaled @ solved).T
                blas.dsyrk(-1, update.T, 1, schur.T, trans=True, lower=True, overwrite_c=True)
            self.updates.append(update[window])
        diagonal_of(schur)[:] *= 1 + ridge / SCHUR_RIDGE_DIVISOR
        self.schur = cholesky(schur)

    def _sum_of_tridiagonal_inverses(self) -> Array:
        """Return the upper triangle of Σ T_n⁻¹. Right of the diagonal, each row of T_n⁻¹ is a multiple of the next."""
        reciprocals, ratios = (self.windows.scatter(flat)[self.span] for flat in (1 / self.pivots, np.append(-self.links, 0)))
        total, rows = np.diag(self.uncovered.astype(float)), np.zeros((ratios.shape[1], len(ratios) + 1))
        for k in reversed(range(len(total))):
            rows[:, k + 1 :] *= ratios[k, :, None]
            rows[:, k] = reciprocals[k] + ratios[k] * rows[:, k + 1]
            total[k, k:] += rows[:, k:-1].sum(axis=0)
        return total

    def _invert_blocks(self, right: Array) -> Array:
        removed = [update @ (update.T @ right[part]) for update, part in zip(self.updates, self.parts, strict=True)]
        return lapack.dpttrs(self.pivots, self.links, right)[0] - np.concatenate(removed)
