"""The paper's extension: E_n = W_n†W_n, with the stacked W_n moved on the Stiefel manifold by Cayley steps.

W has M columns and as many rows as the ranks sum to. See "The Stiefel step" in notebooks/phase_sensitive.py.
"""

import numpy as np
import torch

from ..methods import Stiefel
from ..problem.losses import Likelihood
from ..problem.problems import FullProblem, Solution
from ..support.checks import Array, InputError, check_integer
from ..support.floats import LEAST_PROBABILITY, TINY
from ..support.hermitian import dagger, hermitian_part
from ..support.runtime import progress
from .hardware import devices
from .sampling import epoch_order

_PIECE = 4096  # probes evaluated at once, which bounds the work space
_FINAL_RATE = 0.01  # of the first learning rate. The steps are normalised, so only its fall lets them settle
_EPOCHS_PER_CORRECTION = 50  # rounding takes W off the manifold by about 1e-15 a step


def cayley_step(point: torch.Tensor, gradient: torch.Tensor, rate: float) -> torch.Tensor:
    """W − γ U (I + γ V†U/2)⁻¹ V†W, with U = [G, W], V = [W, −G] and G of unit norm. The system is 2M×2M."""
    direction = gradient / torch.linalg.norm(gradient).clamp_min(TINY)
    left, right = torch.hstack([direction, point]), torch.hstack([point, -direction])
    system = torch.eye(left.shape[1], dtype=point.dtype, device=point.device) + rate / 2 * right.mH @ left
    return point - rate * left @ torch.linalg.solve(system, right.mH @ point)


def _ranks(method: Stiefel, dim: int, outcomes: int) -> Array:
    given = np.atleast_1d(dim if method.rank is None else method.rank).tolist()
    if len(given) not in (1, outcomes):
        raise InputError(f"rank must be one number, or one for each of the {outcomes} outcomes.")
    ranks = np.broadcast_to([check_integer(rank, "rank", 1, dim) for rank in given], outcomes)
    if ranks.sum() < dim:
        raise InputError(
            f"The ranks sum to {ranks.sum()}, less than M = {dim}. The elements must sum to the identity, "
            "whose rank is M."
        )
    return ranks


def solve(problem: FullProblem, method: Stiefel) -> Solution:
    (dim, outcomes), count, loss = problem.shape, len(problem.probes), problem.loss
    ranks, device = _ranks(method, dim, outcomes), devices.device(method.device, torch.complex128, "Stiefel")
    real, imaginary = np.random.default_rng([method.seed, 0, 1]).normal(size=(2, ranks.sum(), dim))
    point = torch.tensor(np.linalg.qr(real + 1j * imaginary)[0], device=device)
    owner = torch.tensor(np.repeat(np.arange(outcomes), ranks), device=device)
    roots = torch.tensor(problem.probes.roots(np.arange(count)), device=device)
    likelihood = isinstance(loss, Likelihood)
    targets = torch.tensor(loss.mass if isinstance(loss, Likelihood) else loss.frequencies, device=device)

    def evaluate(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The loss on some probes and its gradient in W, from the amplitudes W ψ alone."""
        kets, wanted = roots[rows], targets[rows]
        amplitudes = kets @ point.T
        weights = (amplitudes.real.square() + amplitudes.imag.square()).sum(dim=1)
        predicted = torch.zeros_like(wanted).index_add_(1, owner, weights).clamp_min(LEAST_PROBABILITY)
        if likelihood:
            expected = wanted.sum(dim=1, keepdim=True) * predicted
            value = (torch.xlogy(wanted, wanted / expected) - wanted + expected).sum()
            slope = (expected - wanted) / predicted
        else:
            value, slope = (predicted - wanted).square().sum(), 2 * (predicted - wanted)
        return value, (amplitudes * slope[:, None, owner]).flatten(0, 1).T @ kets.flatten(0, 1).conj()

    decay = _FINAL_RATE ** (1 / method.epochs) if method.decay is None else method.decay
    history = np.zeros(method.epochs)
    for epoch in progress(range(method.epochs), "Stiefel"):
        order = torch.from_numpy(epoch_order(method.seed, epoch, count))
        for batch in order.split(method.batch_size or count):
            gradient = torch.zeros_like(point)
            for piece in batch.split(_PIECE):
                value, part = evaluate(piece)
                history[epoch] += float(value)
                gradient += part
            point = cayley_step(point, gradient, method.learning_rate * decay**epoch)
        if (epoch + 1) % _EPOCHS_PER_CORRECTION == 0:  # one Newton step towards W†W = I keeps rounding from adding up
            point = 1.5 * point - 0.5 * point @ (point.mH @ point)
    factors = np.split(point.cpu().numpy(), np.cumsum(ranks)[:-1])
    povm = hermitian_part(np.array([dagger(factor) @ factor for factor in factors]))
    return Solution(povm, *problem.certify(povm), method.epochs, "Cayley descent", history)
