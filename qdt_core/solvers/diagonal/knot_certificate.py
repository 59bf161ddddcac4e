"""The gap of the full problem, a bound on objective − optimum, at a POVM Π that was solved on knots, in O(M) memory.

Knots are the K rows between which Π is linear. F is the probe matrix, and the penalty is λ Σ ω[k] (Π[k+1] − Π[k])².

The tangent plane at such a POVM proves little, since the penalty's gradient spikes at every knot. A better dual point
exists. Given a slope y for the loss and multipliers ν for the row sums, the outcomes separate, and each one's best
multipliers s ≥ 0 are the increments of an isotonic regression of the running sum of its gradient. Any slope and any ν
give a valid bound; the choices here make it tight.

With c the running sum of Fᵀy − ν, z that of s, and z° = 2λω (Π[k+1] − Π[k]), all of length M for each outcome,

    gap = slack + Σ s Π + Σ (c − z − z°)² / (4λω).

The slack is how far the plane of slope y passes below the loss at the probabilities q = FΠ. Under the likelihood, y
cannot exceed the probe's weight w. See "The certificate on knots" in book/solvers.md.
"""

import numpy as np
from scipy import linalg

from ...problem.knots import KnotBasis
from ...problem.losses import Likelihood
from ...problem.moments import Moments
from ...problem.penalties import slope_weights
from ...problem.problems import DiagonalProblem, SolverOutput
from ...support.checks import Array
from ...support.floats import TINY

_LARGEST_LIFT_SHARE = 0.99  # The share of the way to w by which `_lift` may raise a slope. Beyond w no tangent exists.
_REACH_WIDTHS = 2.5  # A probe's widths on either side of its centre, beyond which its slope is too weak to fill a dip.
# The least ratio of what a dip adds to the gap to what its lift adds, for `_lift` to act. Both are known only up to
# large factors. It affects only how tight the gap is.
_LEAST_DIP_OVER_LIFT = 2000


class _Certificate:
    """A dual point (y, ν, s) of the full problem, built from a solution on K knots.

    Attributes:
        values: The POVM at the knots, K×N.
        predicted: The probabilities q, D×N.
        slope: The slope y of the loss, D×N, which may be raised for rare outcomes.
        multipliers: The multipliers ν of the M row sums.
        stiffness: The factors 2λω of the M − 1 differences.
        softness: The reciprocals 1/ω, which weight the isotonic regression.
        shares: The part of the gap gathered so far in each of the K − 1 intervals.
        ceiling: Under the likelihood, the reduced gradient Fᵀw − ν at the largest slope, of length M.
        nearest, reach: Under the likelihood, each probe's central interval, and the start and stop of those it reaches.
    """

    def __init__(self, full: DiagonalProblem, basis: KnotBasis, values: Array, slope: Array | None) -> None:
        self.full, self.basis, self.values = full, basis, values
        problem = basis.restrict(full)
        self.transposed, weights = full.matrix.T, slope_weights(full.penalty, full.matrix)
        self.starts, self.lengths = basis.knots[:-1], np.diff(basis.knots)
        self.predicted = problem.matrix @ values
        self.slope = problem.loss.slope(self.predicted) if slope is None else slope.copy()
        self.stiffness, self.softness = 2 * problem.smoothing * weights, 1 / weights
        # ν is the part of the gradient that all outcomes share, plus a rest that is linear between the knots and
        # gives the multipliers of the small problem there.
        common = (self.predicted * self.slope).sum(axis=1)
        at_knots = problem.tangent(values, self.slope)[2].min(axis=1) - problem.matrix.T @ common
        overlap = basis.hats.T @ basis.hats
        spread = linalg.solveh_banded([np.append(0, overlap.diagonal(1)), overlap.diagonal()], at_knots)
        self.multipliers = self.transposed @ common + basis.hats @ spread
        self.shares = np.zeros(len(self.lengths))
        if isinstance(problem.loss, Likelihood):
            self.weights, (centres, widths) = problem.loss.weights[:, 0], Moments.of(full.matrix)
            self.ceiling = self.transposed @ self.weights - self.multipliers
            intervals = np.searchsorted(basis.knots[1:-1], centres + np.outer([0, -1, 1], _REACH_WIDTHS * widths))
            self.nearest, self.reach = intervals[0], np.column_stack([intervals[1], intervals[2] + 1]).ravel()

    def reduced_gradient(self, group: list[int]) -> Array:
        """Return Fᵀy − ν, of length M, for a group of identical outcomes, after raising their slope if that helps."""
        gradient = self.transposed @ self.slope[:, group[0]] - self.multipliers
        if isinstance(self.full.loss, Likelihood) and (lift := self._lift(group[0], gradient)).any():
            self.slope[:, group] += lift[:, None]
            gradient += self.transposed @ lift
        return gradient

    def _lift(self, outcome: int, gradient: Array) -> Array:
        """Return the D rises of a rare outcome's slope that stop its reduced gradient dipping below zero between knots.

        Raising by δ adds about δ·q to the gap. Leaving the dip adds about δ² times length over stiffness. The mean
        under a knot's hat function is `balanced` by the penalty, so only what lies below that counts as a dip.
        """
        headroom = np.maximum(self.ceiling - gradient, TINY)
        balanced = np.minimum(self.basis.hats.T @ gradient / np.gradient(self.basis.knots), 0)
        depths = np.repeat(np.minimum(balanced[:-1], balanced[1:]), self.lengths) - gradient[:-1]
        dips = np.maximum.reduceat(depths / headroom[:-1], self.starts).clip(0, _LARGEST_LIFT_SHARE)
        deepest, total = (each.reduceat(np.append(dips, 0), self.reach)[::2] for each in (np.maximum, np.add))
        lift = deepest * (self.weights - self.slope[:, outcome])
        stiffness = (self.stiffness[self.starts] / self.lengths)[self.nearest]
        lift[self.predicted[:, outcome] * stiffness >= lift / _LEAST_DIP_OVER_LIFT] = 0
        changes = np.outer(lift * self.predicted[:, outcome] / (total + TINY), [1, -1]).ravel()
        self.shares += dips * np.cumsum(np.bincount(self.reach, changes, len(dips) + 1))[:-1]  # The dips share δ·q.
        return lift

    def smoothed(self, groups: list[list[int]]) -> float:
        """Return the gap less the slack for λ > 0. In the module's equation, `running` is c and `rising` is z."""
        from scipy.optimize import isotonic_regression

        total = 0.0
        for group in groups:
            running, column = np.cumsum(self.reduced_gradient(group)), self.values[:, group[0]]
            rising = isotonic_regression(running[:-1], weights=self.softness).x.clip(0, max(running[-1], 0))
            rises = np.repeat(np.diff(column) / self.lengths, self.lengths)
            mismatch = running[:-1] - rising - self.stiffness * rises
            excess = np.add.reduceat(mismatch**2 * self.softness, self.starts) / (4 * self.full.smoothing)
            self.shares += len(group) * excess
            # Sum s·Π by parts. If c ends below zero, no s ≥ 0 can match it, and the shortfall is added.
            products = max(running[-1], 0) * column[-1] - rising @ rises - min(running[-1], 0)
            total += len(group) * (max(products, 0) + excess.sum())
        return total

    def unsmoothed(self, groups: list[list[int]]) -> float:
        """Return the gap less the slack for λ = 0, which is Σ Π⊙G − Σ_rows min G, one outcome at a time."""
        lowest, mean = np.full(self.full.shape[0], np.inf), np.zeros(self.full.shape[0])
        for group in groups:
            gradient = self.reduced_gradient(group)
            lowest = np.minimum(lowest, gradient)
            mean += len(group) * gradient * (self.basis.hats @ self.values[:, group[0]])
        self.shares += np.add.reduceat(mean - lowest, self.starts)
        return float((mean - lowest).sum())


def full_gap(problem: DiagonalProblem, basis: KnotBasis, solution: SolverOutput) -> tuple[float, Array]:
    """Return the gap at the POVM interpolated from `solution`, and its share in each of the K − 1 intervals."""
    certificate = _Certificate(problem, basis, solution.povm, solution.slope)
    alike: dict[bytes, list[int]] = {}  # All outcomes that were never seen are copies of each other.
    for outcome, column in enumerate(np.vstack([solution.povm, certificate.slope]).T):
        alike.setdefault(column.tobytes(), []).append(outcome)
    bound = certificate.smoothed if problem.smoothing else certificate.unsmoothed
    gap = bound(list(alike.values())) + problem.loss.slack(certificate.predicted, certificate.slope)
    return min(solution.objective, gap), certificate.shares
