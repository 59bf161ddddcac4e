"""The two losses that compare predicted probabilities q with the frequencies P. Both are D×N.

Each gives its value, its slope y = ∂loss/∂q, and the slack of a plane with any other slope.
See "Counts and their likelihood" in book/error_bars.md, and "A certificate" in book/solvers.md.
"""

import numpy as np

from ..support.checks import Array, InputError
from ..support.floats import LEAST_PROBABILITY
from .observations import Observations

# Exact data have an optimum of zero, which no relative tolerance can reach. So a smaller objective counts as this.
OBJECTIVE_FLOOR = 1e-4
_NATS = 100  # times the relative tolerance is the log-likelihood that may be missed: by default a hundredth of a nat
_ROUNDING_PER_PROBE = 2e-14  # about a hundred roundings of a number near one, below which no gap can be proven
_OVERSHOOT = 1 + 1e-9  # so that rounding leaves no slope above its weight
_LEAST_TERMS = 100  # the gap also sums over the rows of Π, so few probes do not make its rounding any smaller


class Squares:
    """‖P − q‖², the paper's loss."""

    name = "squares"

    def __init__(self, data: Observations) -> None:
        self.frequencies, self.shots = data.frequencies, data.shots

    def value(self, predicted: Array) -> float:
        residual = predicted - self.frequencies
        return float(np.vdot(residual, residual))

    def slope(self, predicted: Array) -> Array:
        return 2 * (predicted - self.frequencies)

    def slack(self, predicted: Array, slope: Array) -> float:
        """How far the tangent with this slope passes below the loss at q (the Fenchel–Young gap)."""
        return float(np.square(slope - self.slope(predicted)).sum() / 4)

    def tolerance(self, objective: float, relative: float) -> float:
        """The gap at which a fit counts as converged."""
        return relative * (objective + OBJECTIVE_FLOOR)


class Likelihood:
    """Σ w_i (P log(P/q) − P + q), with w_i the shots of probe i over the mean shots S.

    Up to a constant, this is the multinomial negative log-likelihood over S. It is never negative, and its scale
    lets λ mean about the same as under squares. `weights` is w, D×1, and `mass` is wP, D×N.
    """

    name = "likelihood"

    def __init__(self, data: Observations, mean_shots: float | None = None) -> None:
        if data.shots is None:
            raise InputError('loss="likelihood" needs counts, but the outcomes are frequencies.')
        self.frequencies, self.shots = data.frequencies, data.shots
        self.mean_shots = mean_shots or float(data.shots.mean())
        self.weights = data.shots[:, None] / self.mean_shots
        self.mass = self.weights * data.frequencies
        self.seen = data.frequencies > 0

    @property
    def typical_curvature(self) -> float:
        """The geometric mean of 1/P, with an outcome that never came counted as if it had come once."""
        return float(np.exp(-np.log(np.maximum(self.frequencies, 1 / self.shots[:, None])).mean()))

    def _total(self, ratio: Array, unseen: Array) -> float:
        """Σ wP (ratio − 1 − log ratio) over the outcomes seen, plus the sum of `unseen` over the others."""
        if (ratio <= 0).any():
            return np.inf
        return float(self.mass[self.seen] @ (ratio - 1 - np.log(ratio)) + unseen.sum(where=~self.seen))

    def value(self, predicted: Array) -> float:
        return self._total(predicted[self.seen] / self.frequencies[self.seen], self.weights * predicted)

    def slope(self, predicted: Array) -> Array:
        return self.weights - self.mass / np.maximum(predicted, LEAST_PROBABILITY)

    def slack(self, predicted: Array, slope: Array) -> float:
        """How far the tangent with this slope passes below the loss at q (the Fenchel–Young gap)."""
        products = (self.weights - slope) * predicted
        if (slope > self.weights).any():  # the loss is never that steep, so no such tangent exists
            return np.inf
        return self._total(products[self.seen] / self.mass[self.seen], products)

    def attainable(self, slope: Array) -> Array:
        """A slope above the weight proves nothing. Lower each probe's slopes together, which the sum rule absorbs."""
        excess = np.maximum((slope - self.weights).max(axis=1, keepdims=True), 0)
        return np.minimum(slope - _OVERSHOOT * excess, self.weights)

    def tolerance(self, objective: float, relative: float) -> float:
        """As for squares, but with many shots the absolute part shrinks to a fraction of a nat."""
        fraction_of_a_nat = _NATS * relative / self.mean_shots
        provable = max(fraction_of_a_nat, _ROUNDING_PER_PROBE * max(len(self.mass), _LEAST_TERMS))
        return relative * objective + min(OBJECTIVE_FLOOR * relative, provable)


Loss = Squares | Likelihood
LOSSES: dict[str, type[Squares] | type[Likelihood]] = {"squares": Squares, "likelihood": Likelihood}
