"""Compare POVMs, and measure how good a fit is. POVMs are M×N (diagonal) or N×M×M (full)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .inference.phase.gap import smooth_gap
from .inference.photons import subspace
from .problem.experiment import Experiment
from .problem.losses import LOSSES
from .problem.penalties import DIAGONALS, Penalty
from .problem.povm import (
    as_povm,
    diagonals,
    for_probes,
    matrices,
    off_diagonals,
    outcome_count,
    physical_povm,
    refuse_transposed,
)
from .problem.problems import DiagonalProblem
from .support.checks import Array, InputError, check_choice, check_integer, check_number, warn
from .support.floats import TINY
from .support.hermitian import dagger, spectral

__all__ = ["element_fidelity", "element_mse", "fidelity", "gap", "marginal", "mse", "off_diagonality"]

_ROWS_AT_ONCE = 8192  # so that comparing two large POVMs needs no third array of their size
_PHYSICAL = 1e-6  # a POVM that was kept as float32 can miss its constraints by this much


def _pair(estimate: ArrayLike, truth: ArrayLike) -> list[Array]:
    pair = [as_povm(estimate, "estimate"), as_povm(truth, "truth")]
    if pair[0].ndim != pair[1].ndim:
        pair = [matrices(povm) for povm in pair]
    if pair[0].shape != pair[1].shape:
        raise InputError(f"estimate has shape {pair[0].shape}, but truth has shape {pair[1].shape}.")
    return pair


def element_fidelity(estimate: ArrayLike, truth: ArrayLike) -> Array:
    """Tr²√(√E Ê √E) / (Tr Ê Tr E) for each outcome.

    That is undefined for an element that is all zero. With a warning, it counts as 1 if both are, else 0.
    """
    first, second = _pair(estimate, truth)
    if first.ndim == 2:
        pieces = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(first), _ROWS_AT_ONCE))
        overlap = sum(np.sqrt(first[rows].real.clip(0) * second[rows].real.clip(0)).sum(axis=0) for rows in pieces)
        traces = np.array([first.sum(axis=0).real, second.sum(axis=0).real])
    else:
        roots = [spectral(povm, lambda values: np.sqrt(values.clip(0))) for povm in (first, second)]
        overlap = np.linalg.svd(roots[0] @ roots[1], compute_uv=False).sum(axis=1)
        traces = np.einsum("pnkk->pn", np.array([first, second])).real
    empty = traces <= 0
    if empty.any():
        warn(
            f"Elements {np.flatnonzero(empty.any(axis=0)).tolist()} are all zero, so their fidelity is undefined. "
            "It counts as 1 where both POVMs agree on that, else 0. Leave them out to avoid this."
        )
    values = (overlap / np.sqrt(np.where(empty, 1, traces)).prod(axis=0)) ** 2
    return np.where(empty.any(axis=0), empty.all(axis=0), np.minimum(values, 1))


def fidelity(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The mean of `element_fidelity` over the outcomes.

    >>> round(fidelity([[0.5, 0.5], [0.5, 0.5]], [[1, 0], [0, 1]]), 6)
    0.5
    """
    return float(element_fidelity(estimate, truth).mean())


def element_mse(estimate: ArrayLike, truth: ArrayLike) -> Array:
    """‖Ê − E‖² / M for each outcome."""
    first, second = _pair(estimate, truth)
    squares = np.abs(first - second) ** 2
    return squares.mean(axis=0) if first.ndim == 2 else squares.sum(axis=2).mean(axis=1)


def mse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The mean of `element_mse` over the outcomes."""
    return float(element_mse(estimate, truth).mean())


def off_diagonality(povm: ArrayLike) -> Array:
    """‖E − diag E‖ / ‖E‖ for each outcome: 0 if it is diagonal, and below 1."""
    elements = as_povm(povm)
    if elements.ndim == 2:
        return np.zeros(elements.shape[1])
    outside = np.linalg.norm(off_diagonals(elements), axis=(1, 2))
    return outside / np.maximum(np.linalg.norm(elements, axis=(1, 2)), TINY)


def gap(
    probes: Any,
    outcomes: Any,
    povm: ArrayLike,
    *,
    loss: str = "auto",
    smoothing: float = 0,
    penalty: str = "first",
) -> float:
    """An upper bound on objective − optimum for any physical POVM, from the tangent plane at it.

    `result.gap` can be far tighter, since a solver also knows a good dual point.
    """
    named = Penalty(penalty) if penalty == DIAGONALS else Penalty.named(penalty)
    check_choice(loss, "loss", ("auto", *LOSSES))
    experiment = Experiment.of(probes, outcomes)
    warn(*experiment.notes)
    problem, elements = experiment.pose(loss), for_probes(experiment.probes, povm)
    if outcome_count(elements) != problem.shape[1]:
        raise InputError(f"povm has shape {elements.shape}, but there are {problem.shape[1]} outcomes.")
    if isinstance(problem, DiagonalProblem):
        if penalty == DIAGONALS:
            raise InputError(f'The penalty "{DIAGONALS}" is for full POVMs, but these probes ask for a diagonal one.')
        problem = problem.penalised(check_number(smoothing, "smoothing"), named.kind)
        fault = max(-elements.min(), np.abs(elements.sum(axis=1) - 1).max())
    else:
        departures = elements.sum(axis=0) - np.eye(problem.shape[0]), elements - dagger(elements)
        fault = max(-np.linalg.eigvalsh(elements).min(), *(np.abs(each).max() for each in departures))
    if fault > _PHYSICAL:
        refuse_transposed(elements)
        raise InputError(f"povm is not physical: it misses positivity or the sum to the identity by {fault:.2g}.")
    if penalty == DIAGONALS and check_number(smoothing, "smoothing"):
        return smooth_gap(experiment, elements, smoothing)
    if named.factoring or named.on_splines:
        return subspace.gap(experiment, problem.loss, elements, smoothing, named)
    return problem.certify(elements)[1]


def marginal(povm: ArrayLike, qubits: Sequence[int], *, others: str = "average") -> Array:
    """The assignment matrix [prepared, read] of some qubits; `qubits[0]` becomes qubit 0.

    The other qubits' outcomes are ignored. Their prepared states are averaged, or all 0 with others="zero".

    >>> from qdt_core import detectors
    >>> marginal(detectors.qubit_crosstalk(3, error_0=0.1, error_1=0.2), [1], others="zero").round(3).tolist()
    [[0.9, 0.1], [0.2, 0.8]]
    """
    check_choice(others, "others", ("average", "zero"))
    matrix = diagonals(physical_povm(povm))
    count = len(matrix).bit_length() - 1
    if matrix.shape != (2**count, 2**count):
        raise InputError(f"A qubit readout has M = N = 2ⁿ, but this POVM has (M, N) = {matrix.shape}.")
    chosen = [check_integer(qubit, "each qubit", 0, count - 1) for qubit in qubits]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"qubits must name at least one qubit, and none twice, not {chosen}.")
    order = [count - 1 - qubit for qubit in [*reversed(chosen), *sorted(set(range(count)) - set(chosen))]]
    blocks = matrix.reshape((2,) * 2 * count).transpose(order + [count + axis for axis in order])
    read = blocks.reshape(2 ** len(chosen), 2 ** (count - len(chosen)), 2 ** len(chosen), -1).sum(axis=3)
    return read.mean(axis=1) if others == "average" else read[:, 0]
