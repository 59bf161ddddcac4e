"""The paper's Algorithm 1: minibatch Adam on free parameters Θ, M×N, whose normalised rows are Π.

For the gradient g of each batch's ‖P − FΠ‖² + λ‖ΔΠ‖², in epoch ℓ and step t:

    m ← β₁ m + (1 − β₁) g,    v ← β₂ v + (1 − β₂) g²,
    Θ ← Θ − γ χ^ℓ (m / (1 − β₁^t)) / (√(v / (1 − β₂^t)) + δ).

See "Algorithm 1" in notebooks/algorithm.py.
"""

import numpy as np
from scipy import sparse

from ..methods import Adam
from ..problem.problems import DiagonalProblem, Solution
from ..support.checks import Array, InputError, require

_LARGEST_DENSIFIED = 2**21  # entries of a sparse F that the fused engine takes as dense: 8 MB, about a cache's size


def solve(problem: DiagonalProblem, method: Adam) -> Solution:
    """Run every start, and return the one of least objective."""
    engine, compile_seconds = _engine(problem, method), 0.0
    if engine == "fused":
        require("numba", "torch")
        from . import adam_compiled

        parameters, histories, compile_seconds = adam_compiled.run(problem, method)
    else:
        require("torch", "torch")
        from . import adam_plain

        parameters, histories = adam_plain.run(problem, method)
    povms = np.stack([_normalise(start, method.normalisation) for start in parameters])
    certificates = [problem.certify(povm) for povm in povms]
    best = certificates.index(min(certificates))
    starts = povms if method.starts > 1 else None
    name = f"Adam ({engine})"
    return Solution(povms[best], *certificates[best], method.epochs, name, histories[best], starts, compile_seconds)


def _engine(problem: DiagonalProblem, method: Adam) -> str:
    plain_arithmetic = method.device == "cpu" and method.precision != "mixed" and method.accumulation == 1
    one_piece = not (method.distributed or method.checkpoint)
    dense = not sparse.issparse(problem.matrix) or problem.matrix.shape[0] * problem.shape[0] <= _LARGEST_DENSIFIED
    fusable = plain_arithmetic and one_piece and dense and problem.penalty == "first"
    if method.engine == "fused" and not fusable:
        raise InputError(
            'engine="fused" needs a CPU, a dense or small F and the paper\'s penalty, without mixed precision, '
            'accumulation, checkpoints or distribution. Use engine="autograd".'
        )
    return "fused" if fusable and method.engine != "autograd" else "autograd"


def _normalise(parameters: Array, normalisation: str) -> Array:
    values = parameters.astype(float)
    if not np.isfinite(values).all():
        raise InputError("Adam diverged. Lower its learning_rate.")
    weights = np.exp(values - values.max(axis=1, keepdims=True)) if normalisation == "softmax" else values**2
    return weights / weights.sum(axis=1, keepdims=True)
