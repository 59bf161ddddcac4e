"""The order in which the descents visit the probes."""

import numpy as np

from ..support.checks import Array


def epoch_order(seed: int, epoch: int, probes: int) -> Array:
    """The order of the probes in one epoch. It depends on no other state, so runs resume and share exactly."""
    return np.random.default_rng([seed, epoch + 1]).permutation(probes)
