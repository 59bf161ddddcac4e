"""Factors and inverses of positive definite matrices, straight from LAPACK: on small blocks, wrappers cost as much."""

import numpy as np
from scipy.linalg import lapack

from .checks import Array


def cholesky(matrix: Array) -> Array:
    """The lower factor of a symmetric matrix, which is overwritten."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    return factor


def inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log-determinant of a positive definite matrix, which is overwritten."""
    root = lapack.dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0]
    return root.T @ root, -2 * float(np.log(root.diagonal()).sum())


def diagonal_of(matrix: Array) -> Array:
    """A writable view of the diagonal of a contiguous square matrix."""
    return matrix.reshape(-1)[:: len(matrix) + 1]
