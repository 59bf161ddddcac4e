"""The choice of the entries of a diagonal POVM Π, M×N, that the interior-point method treats as unknown.

Most of Π is zero, so each outcome gets a window: one run of rows outside which it is held at zero. The guess comes from
the probe matrix F and the frequencies P, as (FᵀP)_kn tells how often outcome n came from the probes that reach row k.
See "Windows" in book/solvers.md.
"""

import numpy as np

from ...problem.problems import DiagonalProblem
from ...support.checks import Array
from ...support.floats import LEAST_PROBABILITY

LEAST_SHARE = 1e-9  # The share of its row that an entry must exceed to be in a window. Less would give costlier steps.
_LEAST_COUNTS = 1e-3  # Counts that suffice instead, where the shots are very many, so that rare outcomes stay.
_MARGIN_LENGTHS = 2  # The margin at each end of a window, in lengths over which smoothing spreads an outcome.
_EXTRA_ROWS = 2  # Rows added at each end of a widened window, so that even a short one has some to spare.
_EXTRA_DIVISOR = 10  # A window's rows for each further row added there, so that a long one has more to spare.


class Windows:
    """One window of rows for each outcome, outside which its entries are held at zero.

    Unknowns are stored flat, outcome after outcome. A row that a single window covers is known to be 1 there, and is
    dropped where it lies at the window's end.

    Attributes:
        allowed: The M×N mask of the entries inside the windows.
        free: The M×N mask of the unknowns among those entries.
        fixed: An M×N matrix with ones at the entries known to be 1, and zeros elsewhere.
        rows: The row of each unknown.
        columns: The outcome of each unknown.
        pinned: The mask of the unknowns that are alone in their row.
        starts: The first row of each outcome's run of unknowns.
        sizes: The length of each outcome's run of unknowns.
        span, extent: The slice of rows from the first unknown to the last, and its length.
    """

    def __init__(self, allowed: Array) -> None:
        self.allowed = _hull(allowed)
        alone = self.allowed.sum(axis=1) == 1
        self.free = _hull(self.allowed & ~alone[:, None])
        self.fixed = (self.allowed & ~self.free).astype(float)
        self.columns, self.rows = np.nonzero(self.free.T)
        self.pinned = alone[self.rows]
        self.sizes = self.free.sum(axis=0)
        self.starts = self.free.argmax(axis=0)
        self.span = slice(self.rows.min(), self.rows.max() + 1) if len(self.rows) else slice(0, 0)
        self.extent = float(self.span.stop - self.span.start)

    @classmethod
    def guess(cls, problem: DiagonalProblem) -> "Windows":
        """Return windows that allow an outcome wherever the probes that reach a row gave it, judging by FᵀP."""
        back_projection = problem.back_projection
        reach = back_projection.sum(axis=1, keepdims=True)
        shots = problem.loss.shots
        allowed = back_projection > min(LEAST_SHARE, 1 if shots is None else _LEAST_COUNTS / shots.max()) * reach
        reached = np.flatnonzero(reach > 0)
        # Rows that no probe reaches can only continue their neighbours.
        after = np.searchsorted(reached, np.arange(len(back_projection))).clip(max=len(reached) - 1)
        # Smoothing spreads each outcome over a length that grows as the probes thin out.
        stiffness = problem.smoothing * (problem.differences**2).sum(axis=0)
        spread = np.minimum(np.sqrt(stiffness / (reach[:, 0] + LEAST_PROBABILITY)), len(back_projection))
        allowed = allowed[reached[after]]
        first, last = _ends(allowed)
        margins = (_MARGIN_LENGTHS * spread).astype(int)
        return cls(_windows(first - margins[first], last + margins[last], len(back_projection)) & allowed.any(axis=0))

    def widened(self, wanted: Array) -> "Windows":
        """Return windows that stretch past the M×N mask `wanted`, by as much again and a few rows."""
        (first, last), (new_first, new_last) = _ends(self.allowed), _ends(self.allowed | wanted)
        used, extra = self.allowed.any(axis=0), _EXTRA_ROWS + self.sizes // _EXTRA_DIVISOR
        lower = new_first - used * (first - new_first) - extra
        upper = new_last + used * (new_last - last) + extra
        return Windows(_windows(lower, upper, len(wanted)) & (used | wanted.any(axis=0)))

    def gather(self, full: Array) -> Array:
        """Return the flat unknowns among M×N entries. Any further axes pass through."""
        return full[self.rows, self.columns]

    def scatter(self, flat: Array) -> Array:
        """Return the flat unknowns in their places among M×N zeros. Any further axes pass through."""
        full = np.zeros(self.free.shape + flat.shape[1:])
        full[self.rows, self.columns] = flat
        return full

    def row_sums(self, flat: Array) -> Array:
        """Return the sum of the flat unknowns in each of the M rows. Any further axes pass through."""
        if flat.ndim == 1:
            return np.bincount(self.rows, flat, len(self.free))
        sums = np.zeros((len(self.free), *flat.shape[1:]))
        for start, part in zip(self.starts, np.split(flat, np.cumsum(self.sizes)[:-1]), strict=True):
            sums[start : start + len(part)] += part
        return sums


def _hull(mask: Array) -> Array:
    """Return the M×N mask with each column filled from its first marked row to its last."""
    return np.logical_or.accumulate(mask) & np.logical_or.accumulate(mask[::-1])[::-1]


def _ends(mask: Array) -> tuple[Array, Array]:
    """Return the first and the last marked row of each column of an M×N mask."""
    return mask.argmax(axis=0), len(mask) - 1 - mask[::-1].argmax(axis=0)


def _windows(first: Array, last: Array, dim: int) -> Array:
    """Return the M×N mask that marks, in each column, the rows from `first` to `last` inclusive."""
    rows = np.arange(dim)[:, None]
    return (rows >= first) & (rows <= last)
