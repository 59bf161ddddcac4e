"""Apply Kronecker powers of one-qubit maps without forming them."""

import functools

import numpy as np

from .checks import Array


def kronecker_apply(factor: Array, times: int, vectors: Array) -> Array:
    """Multiply each row of `vectors` by the Kronecker product of `times` copies of `factor`, two factors at a time."""
    pair = (factor[:, None, :, None] * factor[None, :, None, :]).reshape(len(factor) ** 2, -1)
    work = vectors.T
    for matrix in [pair] * (times // 2) + [factor] * (times % 2):
        work = work.reshape(matrix.shape[1], -1).T @ matrix.T
    return work.reshape(len(vectors), -1)


@functools.cache
def _interleaving(entries: int) -> tuple[Array, Array]:
    """Return the permutation of the 4^Q entries of a matrix on Q qubits that `interleave` applies, and its inverse."""
    qubits = (entries.bit_length() - 1) // 2
    axes = np.arange(2 * qubits).reshape(2, qubits).T.ravel()
    order = np.arange(entries).reshape((2,) * (2 * qubits)).transpose(axes).ravel()
    return order, np.argsort(order)


def interleave(matrices: Array) -> Array:
    """Flatten each matrix so that the row and column bit of each qubit are adjacent."""
    flat = matrices.reshape(len(matrices), -1)
    return flat[:, _interleaving(flat.shape[1])[0]]


def deinterleave(vectors: Array) -> Array:
    """Return the N×M×M matrices that `interleave` flattened into these N×M² vectors."""
    dim = round(vectors.shape[1] ** 0.5)
    return vectors[:, _interleaving(vectors.shape[1])[1]].reshape(-1, dim, dim)
