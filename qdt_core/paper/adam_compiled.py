"""The "fused" engine, which runs Algorithm 1 in one loop that Numba compiles. The step and its symbols are in adam.py.

Over a batch, the objective ‖P − FΠ‖² + λ‖ΔΠ‖² of Eq. (21) has the gradient G in the POVM Π. The softmax of Eq. (8)
turns that into the gradient g in the parameters Θ:

    G = 2 Fᵀ(FΠ − P) + 2λ ΔᵀΔΠ,    g_kn = Π_kn (G_kn − Σ_m Π_km G_km).

With the "square" normalisation, the first factor Π_kn becomes 2 Θ_kn / Σ_m Θ_km². Θ and Π are stored transposed, N×M,
so that the inner loops run along M and vectorise. Where F = I, adam_by_rows.py has a quicker loop.
See "Algorithm 1" in notebooks/algorithm.py.
"""

import contextlib
import functools
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Any

import numba
import numpy as np
from scipy import sparse

from ..methods import Adam
from ..problem.problems import DiagonalProblem
from ..support.checks import Array
from ..support.runtime import cores, progress
from . import adam_by_rows
from .kernels import OPTIONS, TILE_OUTCOMES, TILE_PROBES, VECTOR, add_squares, aligned_zeros, compiled, exp
from .sampling import epoch_order, flush_to_zero, initial_parameters


@compiled
def _normalise(parameters: Array, softmax: bool, top: Array, povm: Array, scale: Array) -> None:
    """Fill `povm`, N×M, with the softmax of Eq. (8), or with the normalised squares, of `parameters`, N×M.

    `top` holds the largest parameter in each of the M rows of Θ. `scale` receives the reciprocals of their sums.
    """
    outcomes, dim = parameters.shape
    scale[:] = 0
    for n in range(outcomes):
        for k in range(dim):
            weight = exp(parameters[n, k] - top[k]) if softmax else parameters[n, k] * parameters[n, k]
            povm[n, k] = weight
            scale[k] += weight
    for k in range(dim):
        scale[k] = np.float32(1) / scale[k]
    for n in range(outcomes):
        for k in range(dim):
            povm[n, k] *= scale[k]


@compiled
def _set_to_penalty(gradient: Array, povm: Array, weights: Array) -> None:
    """Fill `gradient`, N×M, with Δᵀ diag(`weights`) ΔΠ. Weight k is that of the difference between rows k and k + 1."""
    last = povm.shape[1] - 1
    for n in range(len(povm)):
        gradient[n, 0] = weights[0] * (povm[n, 0] - povm[n, 1])
        for k in range(last - 1):
            below, above = povm[n, k + 1] - povm[n, k], povm[n, k + 2] - povm[n, k + 1]
            gradient[n, k + 1] = weights[k] * below - weights[k + 1] * above
        gradient[n, last] = weights[last - 1] * (povm[n, last] - povm[n, last - 1])


@compiled
def _sorted_batches(order: Array, batch: int, steps: int) -> tuple[Array, Array]:
    """Return a row of probes for each step, and their number. An added probe D, all zeros, pads the rows.

    Each batch is sorted, since neighbouring probes usually have similar bands (the columns of F where they are not 0).
    """
    count = len(order)
    batches, sizes = np.full((steps, min(batch, count) + TILE_PROBES), count), np.zeros(steps, np.int64)
    step_of = np.empty(count, np.int64)
    for place in range(count):
        step_of[order[place]] = place // batch
    for probe, step in enumerate(step_of):
        batches[step, sizes[step]] = probe
        sizes[step] += 1
    return batches, sizes


def _epoch(
    state: Array, matrix: Array, targets: Array, bands: Array, smoothing: Array, scaled: bool,
    order: Array, batch: int, softmax: bool, lengths: Array, unbiasing: Array, beta1: float, beta2: float, delta: float,
) -> float:  # fmt: skip
    """Run the inner loop of Algorithm 1 once through the probes, and return the total of the batches' sums of squares.

    Args:
        state: Θ and Adam's moments m and v, 3×N×M, updated in place.
        matrix, targets, bands, smoothing: F, P, the probes' bands and λ, as `_padded` returns them.
        scaled: Whether each batch carries only its share of the penalty, rather than all of it.
        order: The order in which the probes are visited, `batch` at a time.
        softmax: Whether the rows of Π are the softmax of Θ, rather than its normalised squares.
        lengths, unbiasing: For each step t, the learning rate over 1 − β₁^t, and 1 / √(1 − β₂^t).
        beta1, beta2, delta: The decays β₁ and β₂ of the moments, and the δ that is added to √v.
    """
    parameters, first, second = state[0], state[1], state[2]
    outcomes, dim = parameters.shape
    real = parameters.dtype.type
    povm, gradient = np.zeros((targets.shape[1], dim), real), np.zeros((targets.shape[1], dim), real)
    scale, mean, top = np.empty(dim, real), np.empty(dim, real), parameters[0].copy()
    for n in range(outcomes):
        np.maximum(top, parameters[n], top)
    # `gradient` holds G/2, so the new gradient enters m with a further factor of 2, and v with one of 4.
    keep1, keep2, take1, take2 = real(beta1), real(beta2), real(2 * (1 - beta1)), real(4 * (1 - beta2))
    floor, total = real(delta), 0.0
    batches, sizes = _sorted_batches(order, batch, len(lengths))
    for step, size in enumerate(sizes):
        _normalise(parameters, softmax, top, povm, scale)
        # Find the gradient in Π, first of the penalty and then of the squares.
        if smoothing[0]:
            _set_to_penalty(gradient, povm, smoothing * real(size / len(order)) if scaled else smoothing)
        else:
            gradient[:] = 0
        for i in range(0, size, TILE_PROBES):
            total += add_squares(gradient, povm, matrix, targets, bands, batches[step, i:])
        # Turn that into the gradient g in Θ by the chain rule, and take Adam's step.
        mean[:] = 0
        for n in range(outcomes):
            for k in range(dim):
                mean[k] += gradient[n, k] * povm[n, k]
        length, unbias = real(lengths[step]), real(unbiasing[step])
        top[:] = -np.inf
        for n in range(outcomes):
            if not softmax:  # Here `povm` is overwritten by the factor that the chain rule needs.
                for k in range(dim):
                    povm[n, k] = real(2) * parameters[n, k] * scale[k]
            for k in range(dim):
                slope = povm[n, k] * (gradient[n, k] - mean[k])
                m, v = keep1 * first[n, k] + take1 * slope, keep2 * second[n, k] + take2 * slope * slope
                moved = parameters[n, k] - length * m / (np.sqrt(v) * unbias + floor)
                parameters[n, k], first[n, k], second[n, k], top[k] = moved, m, v, max(top[k], moved)
    return total


def _padded(problem: DiagonalProblem, precision: str) -> tuple[Array, Array, Array, Array]:
    """Return F, P, the band of columns that each probe reaches, and the weight λ of each difference between rows.

    Zeros pad M to a multiple of `VECTOR` and N to one of `TILE_OUTCOMES`, and add an empty probe at the end. They add
    nothing to the gradient. No difference that involves an added row has any weight.
    """
    dense = problem.matrix.toarray() if sparse.issparse(problem.matrix) else problem.matrix
    (count, dim), outcomes = dense.shape, problem.shape[1]
    matrix = aligned_zeros((count + 1, dim + -dim % VECTOR), precision)
    targets = np.zeros((count + 1, outcomes + -outcomes % TILE_OUTCOMES), precision)
    matrix[:count, :dim], targets[:count, :outcomes] = flush_to_zero(dense), flush_to_zero(problem.loss.frequencies)
    reached = matrix != 0
    first, after_last = reached.argmax(axis=1), matrix.shape[1] - reached[:, ::-1].argmax(axis=1)
    bands = np.column_stack([first - first % VECTOR, after_last + -after_last % VECTOR])
    bands[-1] = matrix.shape[1], 0
    smoothing = problem.smoothing * (np.arange(matrix.shape[1]) < dim - 1)
    return matrix, targets, bands, smoothing.astype(precision)


@functools.cache
def _loop(epoch: Callable[..., float], cache: bool) -> Any:
    """Return `epoch` as a Numba function, which compiles at its first call. `cache` keeps the result on disk."""
    return numba.njit(cache=cache, nogil=True, **OPTIONS)(epoch)


def _compile(epoch: Callable[..., float], *no_steps: Array | float) -> Callable[..., float]:
    """Return `epoch`, compiled by a call with `no_steps`, which are the arguments of an epoch without probes.

    The cache on disk only saves time, so we replace it if it is damaged, and do without it if that fails too. A damaged
    file can raise almost any exception. An error that has another cause is raised again by the last attempt.
    """
    with contextlib.suppress(Exception):
        cached = _loop(epoch, cache=True)
        try:
            cached(*no_steps)
        except Exception:
            cached.recompile()  # This empties the cache, so that the next call writes it anew.
            cached(*no_steps)
        return cached
    _loop(epoch, cache=False)(*no_steps)
    return _loop(epoch, cache=False)


def run(problem: DiagonalProblem, method: Adam, by_rows: bool) -> tuple[list[Array], Array, float]:
    """Run Algorithm 1 from every start, in parallel threads. `by_rows` says that F = I and λ = 0.

    The results are each start's parameters Θ, M×N, the sums of squares, starts × epochs, and the seconds spent on
    compiling or loading the loop.
    """
    (dim, outcomes), count = problem.shape, problem.matrix.shape[0]
    batch, (beta1, beta2) = int(method.batch_size), map(float, method.betas)
    steps, softmax = math.ceil(count / batch), method.normalisation == "softmax"
    given: tuple[Array | bool, ...]
    if by_rows:
        given = (np.ascontiguousarray(flush_to_zero(problem.loss.frequencies), method.precision),)
    else:
        given = (*_padded(problem, method.precision), method.batch_penalty == "scaled")
    moments = beta1, beta2, float(method.epsilon)
    began = time.perf_counter()
    no_steps = np.arange(0), batch, softmax, np.empty(0), np.empty(0), *moments
    loop = adam_by_rows.epoch if by_rows else _epoch
    one_epoch = _compile(loop, np.zeros((3, 1, 1), method.precision), *given, *no_steps)
    compile_seconds = time.perf_counter() - began
    histories, stop = np.zeros((method.starts, method.epochs)), Event()

    def descend(start: int) -> Array:
        """Run the epochs of one start, fill its row of `histories`, and return its parameters Θ, M×N."""
        seed = method.seed + start
        if by_rows:
            state = aligned_zeros((3, dim, outcomes), method.precision)
            parameters = state[0]
        else:
            state = aligned_zeros((3, outcomes, dim + -dim % VECTOR), method.precision)
            state[0] = 1  # The added rows of Θ must not be zero, or their squares could not be normalised.
            parameters = state[0].T[:dim]
        parameters[:] = initial_parameters(seed, problem.shape, method.start)
        for epoch in progress(range(method.epochs), "Adam") if method.starts == 1 else range(method.epochs):
            if stop.is_set():
                break
            t = epoch * steps + np.arange(1, steps + 1)
            schedule = method.learning_rate * method.decay**epoch / (1 - beta1**t), (1 - beta2**t) ** -0.5
            order = epoch_order(seed, epoch, count)
            histories[start, epoch] = one_epoch(state, *given, order, batch, softmax, *schedule, *moments)
        return parameters

    with ThreadPoolExecutor(min(method.starts, cores())) as pool:
        try:
            runs = [pool.submit(descend, start) for start in range(method.starts)]
            parameters = [job.result() for job in (progress(runs, "Adam starts") if len(runs) > 1 else runs)]
        finally:
            stop.set()
    return parameters, histories, compile_seconds
