"""A point near the central path of a diagonal problem, and Mehrotra's predictor–corrector steps along that path.

For the POVM Π and each weight κ of the barrier −κ Σ log Π, the path solves

    G − ν = s,    Π s = κ,    Σ_n Π = 1,

with G the M×N gradient, ν the multipliers of the M row sums, and s those of positivity. Only the entries inside each
outcome's window of rows are unknown. They are kept in one flat vector x, and so is s. F is the probe matrix, P the
observed frequencies, and Δ takes the differences between rows. The gap is a proven bound on objective − optimum.
See "The barrier problem" and "Predictor and corrector" in book/solvers.md.
"""

from dataclasses import replace

import numpy as np

from ...problem.losses import Likelihood
from ...problem.problems import DiagonalProblem, linear_gap
from ...support.checks import Array
from ...support.floats import LEAST_PROBABILITY, NEGLIGIBLE, TINY
from ..extra_variable import ExtraVariable
from .costs import cheapest_system
from .windows import Windows

_UNIFORM_SHARE = 0.05  # The uniform POVM's share of the default start, which puts that well inside the boundary.
_UNIFORM_SHARE_OF_ESTIMATE = 0.003  # Its share of a given start, which already fits the data and more would spoil.
_START_GAP_OVER_BARRIER = 3  # The start's gap over its Σ x·s. On the path, the two are of the same order of size.
_LEAST_START_BARRIER = 1e-12  # The least first κ, which keeps it positive for a start that is already optimal.
_TO_BOUNDARY = 0.99  # The share of the way to the boundary that a step may go, so that x and s stay positive.
_LEAST_PREDICTOR_LENGTH = 0.1  # The share of a full step below which a predictor says nothing of the term dx·ds.
_NEAR_FLOOR = 3  # The ratio of κ to the wanted κ, below which a plain Newton step reaches that without a predictor.
_CENTRED_SPREAD = 0.5  # The largest |x·s/κ − 1| at a point that counts as centred. On the path itself it is 0.
_CENTRED_STEP = 0.9  # The share of a full step that ends centring, as Newton's steps are nearly full once it converges.
_CENTRING_STEPS = 60  # The most Newton steps spent on centring, which is several times what it usually takes.


def longest_step(values: Array, changes: Array) -> float:
    """Return how far the positive `values` can move along `changes` before one of them reaches zero."""
    return 1 / max(float((-changes / values).max()), NEGLIGIBLE)


class CentralPath:
    """A point near the central path, with its primal and dual variables and the Newton system there.

    Attributes:
        x: The flat unknowns of Π.
        s: The flat multipliers of positivity.
        multipliers: The multipliers ν of the M row sums.
        povm: The whole of Π at x, M×N.
        objective: The loss plus the penalty at x.
        gradient: The gradient G of the objective, M×N.
        predicted: The probabilities FΠ, D×N. They are kept only if `gram` is None.
        gram, back_projection: The problem's FᵀF, or None, and its FᵀP.
        stiffness: The penalty's Hessian 2ΔᵀΔ, M×M, without its weight λ.
        extra: The extra variable of the likelihood, or None for squares.
        system: The Newton system, in its cheapest form.
        weights: The loss's curvature at the last factorisation, D×N or one number for all.
        diagonal: The barrier's flat curvature at the last factorisation.
    """

    def __init__(self, problem: DiagonalProblem, windows: Windows, start: Array | None = None) -> None:
        """Begin near the M×N POVM `start`, or by default near FᵀP with its rows normalised."""
        self.problem, self.windows = problem, windows
        self.system = cheapest_system(problem, windows)[1](problem, windows)
        self.stiffness = (2 * problem.differences.T @ problem.differences).tocsr()
        self.back_projection, self.gram, loss = problem.back_projection, problem.gram, problem.loss
        self.predicted = np.empty(0)
        if self.gram is not None:
            self._gradient_at_fixed = 2 * (self.gram @ windows.fixed - self.back_projection)
            self._loss_at_zero = np.vdot(loss.frequencies, loss.frequencies)

        share = _UNIFORM_SHARE if start is None else _UNIFORM_SHARE_OF_ESTIMATE
        if start is None:
            start = self.back_projection / (self.back_projection.sum(axis=1, keepdims=True) + TINY)
        self._move_to(windows.gather(start + share / problem.shape[1]))
        barrier = linear_gap(self.povm, self.gradient) / len(self.x) / _START_GAP_OVER_BARRIER + _LEAST_START_BARRIER
        self.s = barrier / self.x
        self.multipliers = windows.row_sums(self.x * (windows.gather(self.gradient) - self.s))
        self.extra = ExtraVariable(loss, self.predicted) if isinstance(loss, Likelihood) else None

    @property
    def barrier(self) -> float:
        """The present weight κ of the barrier, which is the mean of the products x·s."""
        return float(self.x @ self.s) / len(self.x)

    def set_smoothing(self, smoothing: float) -> None:
        """Change the weight λ of the penalty, and update the objective and the gradient at the same point."""
        self.problem = replace(self.problem, smoothing=smoothing)
        self._move_to(self.x)

    def _move_to(self, x: Array) -> None:
        """Move to the flat x, rescaled to unit row sums, and update the POVM, its objective and its gradient."""
        problem = self.problem
        self.x = x / self.windows.row_sums(x)[self.windows.rows]
        unknown, span = self.windows.scatter(self.x), self.windows.span
        self.povm = unknown + self.windows.fixed
        if self.gram is None:
            self.predicted = np.maximum(problem.matrix @ self.povm, LEAST_PROBABILITY)
            self.objective = problem.loss.value(self.predicted)
            self.gradient = problem.matrix.T @ problem.loss.slope(self.predicted)
        else:
            self.gradient = self.gram[:, span] @ (2 * unknown[span]) + self._gradient_at_fixed
            change = np.vdot(self.povm, self.gradient / 2 - self.back_projection)
            self.objective = max(float(self._loss_at_zero + change), 0)
        if problem.smoothing:
            self.objective += problem.smoothing * problem.roughness(self.povm)
            self.gradient += problem.smoothing * (self.stiffness @ self.povm)

    def gaps(self) -> tuple[float, float, Array | None]:
        """Return the gap within the windows, the whole gap, and the D×N slope that proves them.

        The slope, in the probabilities FΠ, is that of a plane below the loss. It is None for the loss's own tangent.
        """
        slack, gradient, slope = 0.0, self.gradient, None
        if self.extra:
            slope = self.extra.slope
            _, slack, gradient = self.problem.tangent(self.povm, slope)
        inside = np.where(self.windows.allowed, gradient, gradient.max())
        return slack + linear_gap(self.povm, inside), slack + linear_gap(self.povm, gradient), slope

    def factor(self) -> None:
        """Factor the Newton system at the present point, and keep its curvatures as `weights` and `diagonal`."""
        self.weights = self.extra.value / self.predicted if self.extra else 2.0
        # An entry alone in its row cannot move, so s/x tends to zero there. Any positive diagonal will do instead.
        self.diagonal = self.s / self.x + self.windows.pinned * self.barrier**0.5
        self.system.factor(self.weights, self.problem.smoothing, self.diagonal)

    def step(self, floor: float = 0) -> float:
        """Take one Newton step that aims for a barrier of `floor` or above, and return its length, at most 1."""
        self.factor()
        x, s, windows = self.x, self.s, self.windows
        descent = self.multipliers[windows.rows] - windows.gather(self.gradient)
        target = self._predict(descent, floor) if self.barrier > _NEAR_FLOOR * floor else np.full(len(x), floor)
        dx, change = self.system.solve(descent + target / x)
        ds = target / x - s - s * dx / x
        length = min(1, _TO_BOUNDARY * longest_step(x, dx), _TO_BOUNDARY * longest_step(s, ds))

        before = self.predicted
        self.s, self.multipliers = s + length * ds, self.multipliers + length * change
        self._move_to(x + length * dx)
        if self.extra:
            self.extra.advance(length, self.problem.matrix @ windows.scatter(dx), before, self.predicted)
        return length

    def _predict(self, descent: Array, floor: float) -> Array:
        """Return Mehrotra's target κ (κ'/κ)³ − dx·ds for each product x·s.

        The predictor step dx, ds aims straight at the optimum, and κ' is the mean product that it reaches. The first
        term is kept at `floor` or above.
        """
        x, s, barrier = self.x, self.s, self.barrier
        dx = self.system.solve(descent, roughly=True)[0]
        ds = -s - s * dx / x
        length = min(1, longest_step(x, dx), longest_step(s, ds))
        reached = float((x + length * dx) @ (s + length * ds)) / len(x)
        second_order = dx * ds if length > _LEAST_PREDICTOR_LENGTH else np.zeros_like(dx)
        return max(barrier * (reached / barrier) ** 3, floor) - second_order

    def centre(self, barrier: float) -> None:
        """Move to the point of the path where every x·s equals `barrier`, and factor there."""
        for _ in range(_CENTRING_STEPS):
            length = self.step(barrier)
            if length > _CENTRED_STEP and np.abs(self.x * self.s / barrier - 1).max() < _CENTRED_SPREAD:
                break
        self.factor()
