"""The paper's extension to full POVMs, by gradient descent on the Stiefel manifold.

Each element is E_n = W_n†W_n, Eq. (23), and so is positive. The factors are stacked into one matrix W, Eq. (24), which
has M columns and as many rows R as the ranks sum to. The elements sum to the identity exactly when W†W = I, Eq. (25),
and such matrices form the Stiefel manifold. See "The Stiefel step" in notebooks/phase_sensitive.py.
"""

import numpy as np
import torch

from ..methods import Stiefel
from ..problem.problems import FullProblem, SolverOutput
from ..support.checks import Array, InputError, check_integer
from ..support.floats import TINY
from ..support.hermitian import dagger, hermitian_part
from ..support.runtime import WORTH_THREADS, one_thread, progress
from .hardware import devices
from .sampling import epoch_order
from .stiefel_gradient import Objective

# The default last learning rate over the first. The gradient is normalised, so only a falling rate lets it converge.
_FINAL_RATE = 0.01
# Epochs between two corrections of W†W to I. Rounding adds only about 1e-15 a step, so this is often enough.
_EPOCHS_PER_CORRECTION = 50


def _unit(matrix: torch.Tensor) -> torch.Tensor:
    """Return a complex matrix scaled to a Frobenius norm of 1. PyTorch finds the norm of real numbers much faster."""
    return matrix * (1 / torch.linalg.norm(torch.view_as_real(matrix)).clamp_min(TINY))


def cayley_step(point: torch.Tensor, gradient: torch.Tensor, rate: float) -> torch.Tensor:
    """Return the point W, R×M, after one step of size γ = `rate` along the manifold, by Eqs. (26) to (28):

        W − γ U (I + γ V†U/2)⁻¹ V†W,    U = [G, W],    V = [W, −G].

    G is the `gradient`, R×M, scaled to a Frobenius norm of 1. The paper calls U and V by the letters A and B. The step
    is a Cayley transform (Wen and Yin, 2013), so it keeps W†W = I, and its linear system is only 2M×2M.
    """
    direction = _unit(gradient)
    left, right = torch.hstack([direction, point]), torch.hstack([point, -direction])
    products = right.mH @ left  # V†U, whose last M columns are V†W
    system = torch.eye(len(products), dtype=point.dtype, device=point.device) + rate / 2 * products
    return torch.addmm(point, left, torch.linalg.solve(system, products[:, point.shape[1] :]), alpha=-rate)


def _tangent(point: torch.Tensor, direction: torch.Tensor) -> torch.Tensor:
    """Return the part X − W (W†X + X†W)/2 of a direction X that lies along the manifold at the point W."""
    overlap = point.mH @ direction
    return torch.addmm(direction, point, overlap + overlap.mH, alpha=-0.5)


def _ranks(method: Stiefel, dim: int, outcomes: int) -> Array:
    """Return the number of rows of each of the N factors W_n, or refuse ranks that no POVM can have."""
    given = np.atleast_1d(dim if method.rank is None else method.rank).tolist()
    if len(given) not in (1, outcomes):
        raise InputError(f"rank must be one number, or one for each of the {outcomes} outcomes.")
    ranks = np.broadcast_to([check_integer(rank, "rank", 1, dim) for rank in given], outcomes)
    if ranks.sum() < dim:
        raise InputError(f"The ranks sum to {ranks.sum()}, less than M = {dim}, so no such elements sum to I.")
    return ranks


@one_thread()  # NumPy's threads would compete with PyTorch's own.
def solve(problem: FullProblem, method: Stiefel) -> SolverOutput:
    """Fit a full POVM, N×M×M, by Cayley steps from a random point of the manifold.

    With a momentum β, each step follows the running sum v ← βv + g in place of the gradient (after Li, Li and
    Todorovic, 2020). Here g is the gradient's tangent part, scaled to a norm of 1, since the large gradients of the
    first steps would otherwise outweigh the later ones.
    """
    (dim, outcomes), count = problem.shape, len(problem.probes)
    ranks, device = _ranks(method, dim, outcomes), devices.device(method.device, torch.complex128, "Stiefel")
    real, imaginary = np.random.default_rng([method.seed, 0, 1]).normal(size=(2, ranks.sum(), dim))
    point = torch.tensor(np.linalg.qr(real + 1j * imaginary)[0], device=device)
    objective, velocity = Objective(problem, ranks, device), torch.zeros_like(point)
    decay = _FINAL_RATE ** (1 / method.epochs) if method.decay is None else method.decay
    history, momentum, threads = np.zeros(method.epochs), float(method.momentum), torch.get_num_threads()
    try:  # In a small step, PyTorch's threads would mostly wait for one another.
        torch.set_num_threads(threads if objective.multiplications >= WORTH_THREADS else 1)
        for epoch in progress(range(method.epochs), "Stiefel"):
            order = torch.from_numpy(epoch_order(method.seed, epoch, count))
            for batch in order.split(method.batch_size or count):
                value, gradient = objective.evaluate(point, batch)
                history[epoch] += value
                velocity = momentum * velocity + _unit(_tangent(point, gradient)) if momentum else gradient
                point = cayley_step(point, velocity, method.learning_rate * decay**epoch)
            if (epoch + 1) % _EPOCHS_PER_CORRECTION == 0:  # W(3I − W†W)/2 squares the small error in W†W = I.
                point = 1.5 * point - 0.5 * point @ (point.mH @ point)
    finally:
        torch.set_num_threads(threads)
    factors = np.split(point.cpu().numpy(), np.cumsum(ranks)[:-1])
    povm = hermitian_part(np.array([dagger(factor) @ factor for factor in factors]))
    return SolverOutput(povm, *problem.certify(povm), method.epochs, "Cayley descent", history)
