"""Adam through PyTorch's autograd: on any device, with sparse F, and across processes. `solver` has the equations."""

from typing import Any

import numpy as np
import torch
from scipy import sparse

from ..methods import Adam
from ..problem.problems import DiagonalProblem
from ..support.checks import Array, InputError, Matrix
from ..support.runtime import progress
from .hardware import devices
from .hardware.checkpoint import Checkpoint
from .hardware.processes import process_group, sum_over_processes
from .sampling import epoch_order, initial_parameters, without_specks


def _dtype(method: Adam) -> torch.dtype:
    return torch.float64 if method.precision == "float64" else torch.float32


class _Share:
    """The probes that one process holds: every `size`-th, from `rank` on."""

    def __init__(self, problem: DiagonalProblem, method: Adam, device: torch.device, rank: int, size: int) -> None:
        self.rank, self.size, self.device = rank, size, device
        self.dtype = self.product_dtype = _dtype(method)
        is_sparse = sparse.issparse(problem.matrix)
        if is_sparse and not devices.multiplies_sparse(device, self.dtype):
            raise InputError(
                f'The device {method.device!r} cannot multiply a sparse F. Use device="cpu", or a dense F.'
            )
        if method.precision == "mixed" and (not is_sparse or devices.multiplies_sparse(device, torch.bfloat16)):
            self.product_dtype = torch.bfloat16
        matrix = problem.matrix[rank::size] if size > 1 else problem.matrix
        self.matrix: Any = matrix if is_sparse else self.tensor(without_specks(matrix))
        self.targets = self.tensor(without_specks(problem.loss.frequencies[rank::size]))

    def tensor(self, array: Matrix) -> torch.Tensor:
        if not sparse.issparse(array):
            return torch.tensor(array, dtype=self.dtype, device=self.device)
        entries = array.tocoo()
        indices = torch.from_numpy(np.array(entries.coords, np.int64))
        return torch.sparse_coo_tensor(
            indices, entries.data, entries.shape, dtype=self.dtype, device=self.device, check_invariants=False
        )

    def squares(self, povm: torch.Tensor, rows: Array) -> torch.Tensor:
        """The sum of squares over those of `rows` that this process holds."""
        if self.size > 1:
            rows = rows[rows % self.size == self.rank] // self.size
        index = torch.from_numpy(rows)
        probes = self.tensor(self.matrix[rows]) if sparse.issparse(self.matrix) else self.matrix[index]
        if self.product_dtype != self.dtype:
            probes, povm = probes.to(self.product_dtype), povm.to(self.product_dtype)
        return (self.targets[index] - (probes @ povm).to(self.dtype)).square().sum()


def run(problem: DiagonalProblem, method: Adam) -> tuple[list[Array], Array]:
    """Each start's parameters, and its sums of squares by epoch."""
    name = devices.own_gpu(method.device) if method.distributed else method.device
    device = devices.device(name, _dtype(method), f"Adam with precision={method.precision!r}")
    with process_group(method.distributed, device, method.timeout) as (rank, size):
        share = _Share(problem, method, device, rank, size)
        seeds = range(method.seed, method.seed + method.starts)
        starts = [
            share.tensor(initial_parameters(seed, problem.shape, method.start)).requires_grad_() for seed in seeds
        ]
        optimiser = torch.optim.Adam(starts, betas=method.betas, eps=method.epsilon)
        steps = None if problem.penalty == "first" else share.tensor(problem.differences)
        checkpoint = Checkpoint(problem, method, optimiser)
        history, count = checkpoint.restore(), problem.matrix.shape[0]
        for epoch in progress(range(len(history), method.epochs), "Adam"):
            optimiser.param_groups[0]["lr"] = method.learning_rate * method.decay**epoch
            orders = [epoch_order(seed, epoch, count) for seed in seeds]
            totals = torch.zeros(method.starts, dtype=share.dtype, device=share.device)
            for first in range(0, count, method.batch_size):
                optimiser.zero_grad()
                for index, (parameters, order) in enumerate(zip(starts, orders, strict=True)):
                    rows = order[first : first + method.batch_size]
                    weight = problem.smoothing * (len(rows) / count if method.batch_penalty == "scaled" else 1)
                    totals[index] += _backward(parameters, share, rows, weight if rank == 0 else 0, steps, method)
                optimiser.step()
            if size > 1:
                sum_over_processes(totals)
            history.append(totals.tolist())
            if rank == 0:
                checkpoint.save(history)
    return [parameters.detach().cpu().numpy() for parameters in starts], np.array(history).T


def _backward(
    parameters: torch.Tensor,
    share: _Share,
    rows: Array,
    weight: float,
    steps: torch.Tensor | None,
    method: Adam,
) -> torch.Tensor:
    """Leave one batch's gradient in `parameters.grad`, and return its sum of squares."""
    total: Any = 0
    for piece in np.array_split(rows, method.accumulation) if method.accumulation > 1 else [rows]:
        if method.normalisation == "softmax":
            povm = torch.softmax(parameters, dim=1)
        else:
            povm = parameters.square() / parameters.square().sum(dim=1, keepdim=True)
        loss = share.squares(povm, piece)
        total = total + loss.detach()
        if weight:
            loss = loss + weight * (povm.diff(dim=0) if steps is None else steps @ povm).square().sum()
            weight = 0
        loss.backward()
    if share.size > 1 and parameters.grad is not None:
        sum_over_processes(parameters.grad)
    return total
