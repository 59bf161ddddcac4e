"""This engine runs Algorithm 1 in one loop that Numba compiles. The equations of the step are in adam.py.

Over a batch, the objective of Eq. (21) has the gradient G in Π. The softmax of Eq. (8) turns that into g in Θ:

    G = 2 Fᵀ(FΠ − P) + 2λ ΔᵀΔΠ,    g_kn = Π_kn (G_kn − Σ_m Π_km G_km).

With the "square" normalisation, the first factor Π_kn becomes 2 Θ_kn / Σ_m Θ_km². Θ and Π are stored transposed, N×M,
so that the inner loops run along M and vectorise. See "Algorithm 1" in notebooks/algorithm.py.
"""

import contextlib
import functools
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from scipy import sparse

from ..methods import Adam
from ..problem.problems import DiagonalProblem
from ..support.checks import Array
from ..support.runtime import one_thread, progress
from .sampling import epoch_order, flush_to_zero, initial_parameters

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_compiled = register_jitable(**_OPTIONS)  # A function with this decorator is compiled with the loop that calls it.
# The exponential of less than this is nothing beside the row's largest entry, and its products would be subnormal.
_LEAST_EXPONENT = -40
_LOG2_E, _LOG_2 = 1.442695, 0.6931471805599453
_EXPONENT_BIAS, _MANTISSA_BITS = 127, 23  # These describe the bits of a float32.
# Eight terms give exp to float32's precision within ±(log 2)/2.
_TAYLOR = tuple(np.float32(1 / math.factorial(order)) for order in range(7, -1, -1))


@_compiled
def _exponentiate(values: Array) -> None:
    """Replace each entry x ≤ 0 of a vector by exp(x).

    In float32 this uses exp(x) = 2ⁿ exp(r), with r = x − n log 2 and n the integer nearest to x / log 2. A Taylor
    polynomial gives exp(r), and 2ⁿ is built from its bits, so that the loop vectorises.
    """
    if values.itemsize == 8:
        for k in range(len(values)):
            values[k] = np.exp(values[k])
        return
    bits = np.empty(len(values), np.int32)
    for k in range(len(values)):
        value = max(np.float32(values[k]), np.float32(_LEAST_EXPONENT))
        power = np.floor(value * np.float32(_LOG2_E) + np.float32(0.5))
        rest, total = value - power * np.float32(_LOG_2), np.float32(0)
        for coefficient in _TAYLOR:
            total = total * rest + coefficient
        values[k], bits[k] = total, np.int32(np.int32(power + np.float32(_EXPONENT_BIAS)) << _MANTISSA_BITS)
    powers = bits.view(np.float32)
    for k in range(len(values)):
        values[k] *= powers[k]


@_compiled
def _normalise(parameters: Array, softmax: bool, povm: Array, scale: Array) -> None:
    """Fill `povm`, N×M, with the softmax of Eq. (8), or with the normalised squares, of `parameters`, N×M.

    `scale` receives the reciprocals of the M normalising sums.
    """
    outcomes, dim = parameters.shape
    top = parameters[0].copy()
    for n in range(1, outcomes):
        for k in range(dim):
            top[k] = max(top[k], parameters[n, k])
    for n in range(outcomes):
        for k in range(dim):
            povm[n, k] = parameters[n, k] - top[k] if softmax else parameters[n, k] * parameters[n, k]
    if softmax:
        _exponentiate(povm.reshape(-1))
    scale[:] = 0
    for n in range(outcomes):
        for k in range(dim):
            scale[k] += povm[n, k]
    for k in range(dim):
        scale[k] = np.float32(1) / scale[k]
    for n in range(outcomes):
        for k in range(dim):
            povm[n, k] *= scale[k]


def _epoch(
    state: Array, matrix: Array, targets: Array, order: Array, step: int, batch: int,
    softmax: bool, scaled: bool, smoothing: float, rate: float, beta1: float, beta2: float, epsilon: float,
) -> float:  # fmt: skip
    """Run the inner loop of Algorithm 1 once through the probes, and return the total of the batches' sums of squares.

    Args:
        state: This holds Θ and Adam's moments m and v, 3×N×M, and is updated in place.
        matrix, targets: These are F, D×M, and P, D×N.
        order: The probes are visited in this order, `batch` at a time.
        step: So many steps were taken before this epoch.
        softmax: If this is false, the rows of Π are normalised squares.
        scaled: If this is true, each batch carries only its share of the penalty.
        smoothing, rate, beta1, beta2, epsilon: These are λ, this epoch's learning rate, β₁, β₂ and δ.
    """
    parameters, first, second = state[0], state[1], state[2]
    outcomes, dim = parameters.shape
    real = parameters.dtype.type
    povm, gradient = np.empty_like(parameters), np.empty_like(parameters)
    scale, mean = np.empty(dim, parameters.dtype), np.empty(dim, parameters.dtype)
    keep1, keep2, take1, take2, floor = real(beta1), real(beta2), real(1 - beta1), real(1 - beta2), real(epsilon)
    total = 0.0
    for start in range(0, len(order), batch):
        rows = order[start : start + batch]
        probes = np.empty((len(rows), dim), parameters.dtype)
        for i in range(len(rows)):
            source = matrix[rows[i]]
            for k in range(dim):
                probes[i, k] = source[k]
        # Find the gradient G in Π, first of the squares and then of the penalty.
        _normalise(parameters, softmax, povm, scale)
        residual = np.dot(povm, probes.T)
        for n in range(outcomes):
            for i in range(len(rows)):
                difference = residual[n, i] - targets[rows[i], n]
                total += difference * difference
                residual[n, i] = difference + difference
        np.dot(residual, probes, gradient)
        weight = real(2 * smoothing * (len(rows) / len(order) if scaled else 1.0))
        mean[:] = 0
        for n in range(outcomes):
            if smoothing:
                lower, upper, down, up = povm[n, :-1], povm[n, 1:], gradient[n, :-1], gradient[n, 1:]
                for k in range(dim - 1):
                    down[k] -= weight * (upper[k] - lower[k])
                for k in range(dim - 1):
                    up[k] += weight * (upper[k] - lower[k])
            for k in range(dim):
                mean[k] += gradient[n, k] * povm[n, k]
        # Turn G into the gradient g in Θ by the chain rule, and take Adam's step.
        step += 1
        length, unbias = real(rate / (1 - beta1**step)), real((1 - beta2**step) ** -0.5)
        for n in range(outcomes):
            if not softmax:  # Here `povm` is overwritten by the factor that the chain rule needs.
                for k in range(dim):
                    povm[n, k] = real(2) * parameters[n, k] * scale[k]
            for k in range(dim):
                slope = povm[n, k] * (gradient[n, k] - mean[k])
                first[n, k] = keep1 * first[n, k] + take1 * slope
                second[n, k] = keep2 * second[n, k] + take2 * slope * slope
            for k in range(dim):
                parameters[n, k] -= length * first[n, k] / (np.sqrt(second[n, k]) * unbias + floor)
    return total


@functools.cache
def _loop(cache: bool) -> Callable[..., float]:
    """Return `_epoch` as a Numba function, which compiles at its first call. `cache` keeps the result on disk."""
    return numba.njit(cache=cache, nogil=True, **_OPTIONS)(_epoch)


def _compile(*empty_epoch: Array | float) -> Callable[..., float]:
    """Return `_epoch`, compiled by a call with `empty_epoch`, which are the arguments of an epoch without probes.

    The cache on disk only saves time, so we do without it if it fails. Numba raises RuntimeError if it has no folder to
    write to, and OSError or EOFError if the disk is full or a file is cut short.
    """
    with contextlib.suppress(RuntimeError, OSError, EOFError):
        _loop(cache=True)(*empty_epoch)
        return _loop(cache=True)
    _loop(cache=False)(*empty_epoch)
    return _loop(cache=False)


def run(problem: DiagonalProblem, method: Adam) -> tuple[list[Array], Array, float]:
    """Run Algorithm 1 from every start, in parallel threads.

    The results are each start's parameters Θ, M×N, the sums of squares, starts × epochs, and the seconds spent on
    compiling or loading the loop.
    """
    dense = problem.matrix.toarray() if sparse.issparse(problem.matrix) else problem.matrix
    matrix, targets = (
        np.ascontiguousarray(flush_to_zero(array), method.precision) for array in (dense, problem.loss.frequencies)
    )
    batch, count = int(method.batch_size), len(matrix)
    fixed = batch, method.normalisation == "softmax", method.batch_penalty == "scaled", float(problem.smoothing)
    moments = float(method.betas[0]), float(method.betas[1]), float(method.epsilon)
    began = time.perf_counter()
    one_epoch = _compile(np.zeros((3, 1, 1), matrix.dtype), matrix, targets, np.arange(0), 0, *fixed, 0.0, *moments)
    compile_seconds = time.perf_counter() - began
    histories, stop = np.zeros((method.starts, method.epochs)), Event()

    def descend(start: int) -> Array:
        """Run the epochs of one start, fill its row of `histories`, and return its parameters Θ, M×N."""
        seed = method.seed + start
        state = np.zeros((3, *problem.shape[::-1]), matrix.dtype)
        state[0] = initial_parameters(seed, problem.shape, method.start).T
        for epoch in progress(range(method.epochs), "Adam") if method.starts == 1 else range(method.epochs):
            if stop.is_set():
                break
            order, step = epoch_order(seed, epoch, count), epoch * math.ceil(count / batch)
            rate = float(method.learning_rate * method.decay**epoch)
            histories[start, epoch] = one_epoch(state, matrix, targets, order, step, *fixed, rate, *moments)
        return state[0].T

    with one_thread(), ThreadPoolExecutor(min(method.starts, os.cpu_count() or 1)) as pool:
        try:
            runs = [pool.submit(descend, start) for start in range(method.starts)]
            parameters = [job.result() for job in (progress(runs, "Adam starts") if len(runs) > 1 else runs)]
        finally:
            stop.set()
    return parameters, histories, compile_seconds
