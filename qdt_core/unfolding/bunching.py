"""Allow for real flips that do not come independently: in bursts, or always one at a time.

A shot differs from its peak in d bits, of which k really flipped. The readout adds d − k with known chances. So the
histogram of d can be unfolded into that of k. See "Long strings" in book/chips.md.
"""

import numpy as np
from scipy import linalg, special

from ..inference.goodness import pearson
from ..support.checks import Array
from ..support.floats import TINY
from .maximum_likelihood import squarem

_SIGNIFICANCE = 1e-3  # that unfolding is noisy, so independence is given up only on clear evidence
_FLOOR = 1e-4  # of the start, spread over all k, since one without any could never gain some
_GOAL_NATS = 1  # the unfolding stops this near the top, before it follows the noise


def _numbers(chances: Array, shares: Array, size: int) -> Array:
    """The distribution of how many of some independent events come. Each row of `chances` has its share."""
    table = np.eye(1, size).repeat(len(chances), axis=0)
    for column in chances.T.clip(0, 1):
        moved = table * column[:, None]
        table -= moved
        table[:, 1:] += moved[:, :-1]
    return shares @ table / shares.sum()


def bunching(differing: Array, real: Array, shots: Array, shares: Array, misread: Array, in_all: Array) -> Array:
    """A factor on the weight of each traced shot, whose k was drawn as if the flips were independent.

    differing, real, shots: the d, the k and the weight of each.    shares: those of the peaks.
    misread, in_all: for each peak and qubit, the chances of a misreading, and of any difference.
    """
    size, total = int(differing.max()) + 2, shots.sum()
    drawn = np.bincount(real * size + differing, shots, size**2).reshape(size, size) / total
    seen = drawn.sum(axis=0)
    statistic, freedom = pearson(seen[None], _numbers(in_all, shares, size)[None] + TINY, np.array([total]))
    if freedom < 1 or special.chdtrc(freedom, statistic) > _SIGNIFICANCE:
        return np.ones(len(shots))
    response = np.triu(linalg.toeplitz(_numbers(misread, shares, size)))[:, seen > 0]
    start = drawn.sum(axis=1) + _FLOOR * drawn.any(axis=1)
    possible = start > 0
    found = squarem(response[possible], seen[seen > 0], _GOAL_NATS / total, total, start[possible] / start.sum())
    wanted = np.zeros_like(drawn)
    wanted[np.ix_(possible, seen > 0)] = found[:, None] * response[possible]
    wanted = (wanted + TINY) * (drawn > 0)
    return (wanted * seen / (wanted.sum(axis=0) + (seen == 0)))[real, differing] / drawn[real, differing]
