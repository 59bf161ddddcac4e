"""The paper's Algorithm 1: minibatch Adam on free parameters whose normalised rows are Π."""

import numpy as np
from scipy import sparse

from .._checks import Array, InputError, require
from .._problems import DiagonalProblem, Solution
from ..methods import Adam


def initial_parameters(seed: int, shape: tuple[int, int], start: str = "normal") -> Array:
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) if start == "normal" else random.random(shape)


def epoch_order(seed: int, epoch: int, probes: int) -> Array:
    """The order of the probes in one epoch. It depends on no other state, so runs resume and share exactly."""
    return np.random.default_rng([seed, epoch + 1]).permutation(probes)


def normalise(parameters: Array, normalisation: str) -> Array:
    values = parameters.astype(float)
    if not np.isfinite(values).all():
        raise InputError("Adam diverged. Lower its learning_rate.")
    weights = np.exp(values - values.max(axis=1, keepdims=True)) if normalisation == "softmax" else values**2
    return weights / weights.sum(axis=1, keepdims=True)


def solve(problem: DiagonalProblem, method: Adam) -> Solution:
    plain = method.device == "cpu" and method.precision != "mixed" and method.accumulation == 1
    small = not sparse.issparse(problem.matrix) or problem.matrix.shape[0] * problem.shape[0] <= 2**21
    fusable = plain and small and problem.penalty == "first" and not (method.distributed or method.checkpoint)
    if method.engine == "fused" and not fusable:
        raise InputError(
            'engine="fused" needs a CPU, a dense or small F and the paper\'s penalty, without mixed precision, '
            'accumulation, checkpoints or distribution. Use engine="autograd".'
        )
    if fusable and method.engine != "autograd":
        require("numba", "torch")
        from . import adam_fused

        engine, (parameters, histories, compile_seconds) = "fused", adam_fused.run(problem, method)
    else:
        require("torch", "torch")
        from . import adam_autograd

        engine, (parameters, histories), compile_seconds = "autograd", adam_autograd.run(problem, method), 0.0
    povms = np.stack([normalise(start, method.normalisation) for start in parameters])
    certificates = [problem.certify(povm) for povm in povms]
    best = certificates.index(min(certificates))
    starts = povms if method.starts > 1 else None
    return Solution(
        povms[best],
        *certificates[best],
        method.epochs,
        f"Adam ({engine})",
        histories[best],
        starts,
        compile_seconds,
    )
