"""The numbers that both engines start from, so that they take the same steps."""

import numpy as np

from ..support.checks import Array

_SMALLEST = 1e-18  # products of smaller entries would be subnormal in float32, which is slow on many processors


def initial_parameters(seed: int, shape: tuple[int, int], start: str = "normal") -> Array:
    """The logits Θ, M×N."""
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) if start == "normal" else random.random(shape)


def without_specks(probabilities: Array) -> Array:
    return np.where(probabilities > _SMALLEST, probabilities, 0)


def epoch_order(seed: int, epoch: int, probes: int) -> Array:
    """The order of the probes in one epoch. It depends on no other state, so runs resume and share exactly."""
    return np.random.default_rng([seed, epoch + 1]).permutation(probes)
