"""Fock states in position and phase space, with ħ = 1."""

import numpy as np

from ..support.checks import Array

_TAIL = 6  # past its turning point √(2k) by this much, a wavefunction is below 1e-8


def wavefunctions(dim: int, positions: Array) -> Array:
    """⟨x|k⟩ for k < dim, along a new first axis."""
    values = np.zeros((dim + 1, *positions.shape))
    values[0] = np.pi**-0.25 * np.exp(-(positions**2) / 2)
    for k in range(dim - 1):
        values[k + 1] = np.sqrt(2 / (k + 1)) * positions * values[k] - np.sqrt(k / (k + 1)) * values[k - 1]
    return values[:dim]


def wigner(element: Array, axis: Array) -> Array:
    """W(x, p) = ∫ ⟨x + y|E|x − y⟩ exp(−2ipy) dy / π on the grid axis × axis, indexed [p, x]."""
    dim = len(element)
    reach = np.sqrt(2 * dim) + _TAIL
    step = 1 / (reach + np.abs(axis).max())  # fine enough for the fastest oscillation in the integrand
    offsets = np.arange(-reach, reach, step)
    left, right = (wavefunctions(dim, axis[:, None] + sign * offsets) for sign in (1, -1))
    kernel = (left * np.tensordot(element, right, 1)).sum(axis=0)
    return (np.exp(-2j * np.outer(axis, offsets)) @ kernel.T).real * step / np.pi
