"""The entries of Π that the interior-point method treats as unknown. See "Windows" in book/solvers.md."""

import numpy as np

from ...problem.problems import DiagonalProblem
from ...support.checks import Array
from ...support.floats import TINY

# An outcome is allowed in a row if it has more than this share of what the probes that reach the row gave ...
_LEAST_SHARE = 1e-9
_LEAST_COUNTS = 1e-3  # ... or, with very many shots, more than this fraction of one count
_MARGIN_LENGTHS = 2  # of the length over which smoothing spreads an outcome
_EXTRA_ROWS, _EXTRA_DIVISOR = 2, 10  # a widened window grows by these rows, and this part of its size, to spare


class Windows:
    """One window of rows for each outcome; entries outside it are held at zero.

    Unknowns are stored flat, outcome after outcome. A row that a single window covers is known to be 1
    there, and is dropped where it lies at the window's end.

    allowed, free: M×N masks of the entries inside the windows, and of the unknown ones among them.
    fixed: M×N, the entries known to be 1.
    rows, columns: where each unknown lies. `pinned` marks those that are alone in their row.
    starts, sizes: the first row and the length of each outcome's run of unknowns.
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

    @classmethod
    def guess(cls, problem: DiagonalProblem) -> "Windows":
        """Allow an outcome wherever the probes that reach a row ever gave it."""
        echo = problem.matrix.T @ problem.loss.frequencies
        reach = echo.sum(axis=1, keepdims=True)
        shots = problem.loss.shots
        allowed = echo > min(_LEAST_SHARE, 1 if shots is None else _LEAST_COUNTS / shots.max()) * reach
        reached = np.flatnonzero(reach > 0)
        # Rows that no probe reaches can only continue their neighbours.
        after = np.searchsorted(reached, np.arange(len(echo))).clip(max=len(reached) - 1)
        # Smoothing spreads each outcome over a length that grows as the probes thin out.
        stiffness = problem.smoothing * (problem.differences**2).sum(axis=0)
        spread = np.minimum(np.sqrt(stiffness / (reach[:, 0] + TINY)), len(echo))
        allowed = allowed[reached[after]]
        first, last = _ends(allowed)
        margins = (_MARGIN_LENGTHS * spread).astype(int)
        return cls(_windows(first - margins[first], last + margins[last], len(echo)) & allowed.any(axis=0))

    def widened(self, wanted: Array) -> "Windows":
        """Stretch each window past the entries wanted in it, by as much again and a few rows."""
        (first, last), (new_first, new_last) = _ends(self.allowed), _ends(self.allowed | wanted)
        used, extra = self.allowed.any(axis=0), _EXTRA_ROWS + self.sizes // _EXTRA_DIVISOR
        lower = new_first - used * (first - new_first) - extra
        upper = new_last + used * (new_last - last) + extra
        return Windows(_windows(lower, upper, len(wanted)) & (used | wanted.any(axis=0)))

    def gather(self, full: Array) -> Array:
        """The unknowns among M×N entries. Further axes pass through, here and below."""
        return full[self.rows, self.columns]

    def scatter(self, flat: Array) -> Array:
        full = np.zeros(self.free.shape + flat.shape[1:])
        full[self.rows, self.columns] = flat
        return full

    def row_sums(self, flat: Array) -> Array:
        if flat.ndim == 1:
            return np.bincount(self.rows, flat, len(self.free))
        sums = np.zeros((len(self.free), *flat.shape[1:]))
        for start, part in zip(self.starts, np.split(flat, np.cumsum(self.sizes)[:-1]), strict=True):
            sums[start : start + len(part)] += part
        return sums


def _hull(mask: Array) -> Array:
    """Fill each column from its first marked row to its last."""
    return np.logical_or.accumulate(mask) & np.logical_or.accumulate(mask[::-1])[::-1]


def _ends(mask: Array) -> tuple[Array, Array]:
    return mask.argmax(axis=0), len(mask) - 1 - mask[::-1].argmax(axis=0)


def _windows(first: Array, last: Array, dim: int) -> Array:
    rows = np.arange(dim)[:, None]
    return (rows >= first) & (rows <= last)
