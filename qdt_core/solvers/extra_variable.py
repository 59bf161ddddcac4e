"""The extra variable that both interior-point methods keep under the likelihood."""

import numpy as np

from ..problem.losses import Likelihood
from ..support.checks import Array

_LEAST_SHARE = 0.3  # of wP/q. A long step can take u to zero or below, where the Newton system loses its curvature


class ExtraVariable:
    """u, D×N, which should equal wP/q. The loss's slope is then w − u, and its curvature u/q.

    Newton's method follows the product u·q far better than the quotient, so steps stay long where q is small.
    See "An extra variable for the likelihood" in book/solvers.md.
    """

    def __init__(self, loss: Likelihood, predicted: Array) -> None:
        self.loss, self.value = loss, loss.mass / predicted

    @property
    def slope(self) -> Array:
        return self.loss.weights - self.value

    def advance(self, length: float, change: Array, before: Array, after: Array) -> None:
        """Follow a share `length` of a Newton step that changes q by `change`, and took it from `before` to `after`."""
        self.value += length * ((self.loss.mass - self.value * change) / before - self.value)
        self.value = np.maximum(self.value, _LEAST_SHARE * self.loss.mass / after)
