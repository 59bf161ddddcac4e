"""A smaller problem for a large M, in which the M×N POVM Π is linear between K selected rows, the knots.

Then Π = Φ Π̃, with Φ the M×K hat functions and Π̃ a K×N POVM of its own. Its problem is the usual one, with FΦ for the
D×M probe matrix F and ΔΦ for the penalty's differences Δ. A probe's width is the standard deviation of its photon
number k. Broad probes resolve only their own width, so a few knots a probe lose almost nothing.
See "A million photons" in book/solvers.md.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..support.checks import Array, Matrix
from .moments import Moments
from .penalties import first_differences, slope_weights
from .problems import DiagonalProblem

_KNOTS_PER_E_FOLD = 20  # least knots for each factor of e in k, since at few photons a detector changes from row to row
_LEAST_SPACING = 0.8  # probe widths between knots, below which the data resolve no more
_MOST_SPACING = 1.5  # probe widths between knots, above which a probe would be blurred
_TAIL_WIDTHS = 5  # probe widths past the last probe at which the data end, so that the steps may grow without limit


def initial_knots(dim: int, moments: Moments) -> Array:
    """Return the rows at which to put knots, from 0 to M − 1.

    Every row is a knot at first. Then the steps grow in proportion to k, up to about the probes' width or spacing.
    """
    order = np.argsort(moments.centres)
    centres, widths = moments.centres[order], moments.widths[order]
    spacings = widths
    if len(centres) > 1:
        spacings = np.clip(np.gradient(centres), _LEAST_SPACING * widths, _MOST_SPACING * widths)
    knots = [0]
    while (last := knots[-1]) < dim - 1:
        past_the_probes = max(last - centres[-1] - _TAIL_WIDTHS * widths[-1], 0)
        resolved = np.interp(last, centres, spacings) + past_the_probes
        step = max(1, int(min(last / _KNOTS_PER_E_FOLD, resolved)))
        knots.append(min(last + step, dim - 1))
    return np.array(knots)


class KnotBasis:
    """A basis for the POVMs that are linear between the knots.

    Attributes:
        knots: The K row numbers, in increasing order.
        hats: The hat functions Φ, sparse M×K.
        matrix: The probe matrix FΦ of the smaller problem, D×K.
    """

    def __init__(self, matrix: Matrix, knots: Array) -> None:
        self.knots, dim = knots, matrix.shape[1]
        lengths = np.diff(knots)
        left = np.append(np.repeat(np.arange(len(lengths), dtype=np.int32), lengths), np.int32(len(lengths) - 1))
        share = (np.arange(dim) - knots[left]) / lengths[left]  # from 0 at one knot to 1 at the next
        entries = np.column_stack([1 - share, share]).ravel(), np.column_stack([left, left + 1]).ravel()
        pointers = 2 * np.arange(dim + 1, dtype=np.int32)
        self.hats = sparse.csr_array((*entries, pointers), shape=(dim, len(knots)))
        self.matrix = matrix @ self.hats

    def restrict(self, problem: DiagonalProblem) -> DiagonalProblem:
        """Return `problem` in terms of Π̃. It must have this basis's probes and a first-order penalty."""
        weights = np.add.reduceat(slope_weights(problem.penalty, problem.matrix), self.knots[:-1])
        steps = first_differences(weights / np.diff(self.knots) ** 2)
        return replace(problem, matrix=self.matrix, differences=steps, low_rank=True)
