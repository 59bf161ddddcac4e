"""Accelerated projected gradient, for diagonal problems too large and unstructured for Newton steps.

Each step is Π ← project(Y − t G(Y)), from a point Y ahead of Π along its last move. Π, Y and G are M×N.
See "Windows" in book/solvers.md.
"""

import numpy as np

from ...problem.losses import Likelihood
from ...problem.problems import DiagonalProblem, Solution, linear_gap
from ...support.checks import Array
from ...support.runtime import progress

MAX_ITERATIONS = 2000
_START_FLOOR = 1e-12  # so that a row which no probe reaches starts uniform
_HALVINGS = 60  # of the step length: by then it is below rounding
_ROUNDING = 1e-15  # relative, in the objective
_REGROWTH = 1.1  # of the step length after each step: slow, so that few trials are wasted
_KEPT = 0.1  # of the last point, in the one ahead. It keeps every outcome that was seen possible
_LARGEST_EXPONENT = 30  # a multiplicative step shrinks no entry by more than exp(−30) at once
_LEAST_ENTRY = 1e-100  # an entry of zero could never grow again under such steps


def project(points: Array) -> Array:
    """The nearest point of the simplex to each row."""
    descending = -np.sort(-points, axis=1)
    shifts = (descending.cumsum(axis=1) - 1) / np.arange(1, points.shape[1] + 1)
    return np.maximum(points - shifts.max(axis=1, keepdims=True), 0)


def solve(problem: DiagonalProblem, tolerance: float, max_iterations: int | None = None) -> Solution:
    """Nesterov's momentum, which restarts whenever the objective rises, with a backtracking step length."""
    echo = problem.matrix.T @ problem.loss.frequencies + _START_FLOOR
    povm = ahead = echo / echo.sum(axis=1, keepdims=True)
    history, streak, length = [problem.tangent(povm)[0]], 0, 1.0
    for _ in progress(range(max_iterations or MAX_ITERATIONS), "projected gradient"):
        value, _, gradient = problem.tangent(ahead)
        for _ in range(_HALVINGS):
            trial = _descend(problem, ahead, gradient, length)
            objective, _, slopes = problem.tangent(trial)
            promised = np.vdot(gradient, trial - ahead)  # the fall along the tangent, of which half must come true
            if objective <= value + promised / 2 + _ROUNDING * value:
                break
            length /= 2
        streak = streak + 1 if objective < history[-1] else 0
        ahead = project(trial + streak / (streak + 3) * (trial - povm))  # Nesterov's schedule
        if isinstance(problem.loss, Likelihood):
            ahead = (1 - _KEPT) * ahead + _KEPT * trial
        povm, length = trial, _REGROWTH * length
        history.append(objective)
        gap = min(objective, linear_gap(povm, slopes))
        if gap <= problem.loss.tolerance(objective, tolerance):
            break
    return Solution(povm, objective, gap, len(history) - 1, "projected gradient", np.array(history[1:]))


def _descend(problem: DiagonalProblem, povm: Array, gradient: Array, length: float) -> Array:
    """A Euclidean step for squares; a multiplicative one for the likelihood, whose curvature goes as 1/Π."""
    if not isinstance(problem.loss, Likelihood):
        return project(povm - length * gradient)
    exponents = np.minimum(length * (gradient - gradient.min(axis=1, keepdims=True)), _LARGEST_EXPONENT)
    moved = povm * np.exp(-exponents) + _LEAST_ENTRY
    return moved / moved.sum(axis=1, keepdims=True)
