"""Anderson acceleration of a fixed-point iteration x ← T(x).

With r = T(x) − x, it finds the weights γ for which r − Σ γ_j (r_j − r_(j−1)) is least, over the last few steps. The
next point is T(x) − Σ γ_j (T(x_j) − T(x_(j−1))). See "Splitting" in book/solvers.md.
"""

import numpy as np

from ...support.checks import Array
from ...support.floats import TINY

_WORSE = 4  # a squared residual this many times the best so far means that the last leap was a bad one
_RIDGE = 1e-8  # relative: successive changes are nearly parallel


class Anderson:
    """`moves` and `changes` hold the last differences of T(x) and of r, memory × size, in a ring."""

    def __init__(self, size: int, memory: int) -> None:
        self.moves, self.changes = np.zeros((2, memory, size))
        self.gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        self.count, self.best = 0, np.inf
        self.last: tuple[Array, Array] | None = None

    def advance(self, point: Array, image: Array) -> Array:
        """The next point to try, given that the iteration maps `point` to `image`."""
        residual = image - point
        size = float(residual @ residual)
        if self.last is not None and self.count and size > _WORSE * self.best:
            retreat = self.last[0]
            self.reset()
            return retreat
        self.best, last, self.last = min(self.best, size), self.last, (image, residual)
        if last is None:
            return image
        slot = self.count % len(self.gram)
        self.count += 1
        used = min(self.count, len(self.gram))
        self.moves[slot], self.changes[slot] = image - last[0], residual - last[1]
        self.gram[slot, :used] = self.gram[:used, slot] = self.changes[:used] @ self.changes[slot]
        gram = self.gram[:used, :used]
        weights = np.linalg.solve(gram + np.diag(_RIDGE * gram.diagonal() + TINY), self.changes[:used] @ residual)
        return image - weights @ self.moves[:used]
