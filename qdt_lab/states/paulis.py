"""Expand a matrix of Q qubits in Pauli strings, and check the bases in which qubits were measured.

A string has qubit 0 rightmost. Its number has the digits I = 0, X = 1, Y = 2 and Z = 3 in base 4.
"""

import numpy as np

from qdt_core.support.checks import Array, InputError

from ..problem.chip import every_string

PAULIS = "IXYZ"
_MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]).reshape(4, 4)


def expectations(matrix: Array) -> Array:
    """Return Tr(σ `matrix`) for each of the 4^Q strings σ, of a Hermitian matrix.

    >>> expectations(np.array([[0.5, -0.5j], [0.5j, 0.5]])).tolist()
    [1.0, 0.0, 1.0, 0.0]
    """
    qubits = len(matrix).bit_length() - 1
    by_qubit = matrix.reshape((2, 2) * qubits).transpose(_pairs(qubits))
    return _on_each_qubit(_MATRICES.conj(), by_qubit, qubits).real


def weighted_sum(weights: Array) -> Array:
    """Return the matrix Σ w_σ σ, from the weights w of all 4^Q strings."""
    qubits = len(weights).bit_length() // 2
    by_qubit = _on_each_qubit(_MATRICES.T, weights, qubits).reshape((2, 2) * qubits)
    return by_qubit.transpose(np.argsort(_pairs(qubits))).reshape(2**qubits, -1)


def _pairs(qubits: int) -> Array:
    """Return the order of the axes that puts each qubit's bit of the row beside its bit of the column."""
    return np.arange(2 * qubits).reshape(2, -1).T.ravel()


def _on_each_qubit(transform: Array, values: Array, qubits: int) -> Array:
    """Apply a 4×4 matrix to each digit of a vector of 4^Q values. Each pass takes the first digit and puts it last."""
    for _ in range(qubits):
        values = values.reshape(4, -1).T @ transform.T
    return values.ravel()


def measured_strings(bases: Array) -> Array:
    """Return the numbers of the strings that each basis measures, B×2^Q: those with its letter or I on each qubit."""
    qubits = bases.shape[1]
    return (bases * 4 ** np.arange(qubits)) @ every_string(qubits).T


def string_of(number: int, qubits: int) -> str:
    """Return the Pauli string of this number.

    >>> string_of(7, 3)
    'IXZ'
    """
    return "".join(PAULIS[int(digit)] for digit in np.base_repr(number, 4).zfill(qubits))


def checked_bases(bases: list[object], qubits: int) -> Array:
    """Return B bases such as "XZ" as their places in PAULIS, B×Q, with qubit q in column q."""
    names = [str(basis).upper() for basis in bases]
    for name, basis in zip(names, bases, strict=True):
        if len(name) != qubits or name.strip("XYZ"):
            raise InputError(
                f"Each basis must have one of the letters X, Y and Z for each qubit, {qubits} in all, with qubit 0 "
                f"rightmost, but one is {basis!r}. A qubit that was read without a rotation has the letter Z."
            )
    return np.array([[PAULIS.index(letter) for letter in name[::-1]] for name in names])
