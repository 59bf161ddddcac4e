"""PyTorch's devices differ in what they can do. Ask with a tiny operation, before the work begins."""

import os

import torch

from ...support.checks import InputError

# What PyTorch raises for an unknown device, a build without it, a missing type, and a missing kernel.
_REFUSALS = (RuntimeError, AssertionError, ImportError, TypeError)


def device(name: str, dtype: torch.dtype, user: str) -> torch.device:
    """The named device, if it has this type. Apple's MPS, for one, has neither float64 nor complex128."""
    try:
        found = torch.empty(0, device=name).device
    except _REFUSALS as error:
        raise InputError(f"PyTorch cannot use the device {name!r}: {_first_line(error)}") from None
    try:
        torch.ones(1, dtype=dtype, device=found).square()
    except _REFUSALS as error:
        kind = str(dtype).removeprefix("torch.")
        raise InputError(
            f'{user} needs {kind}, which the device {name!r} does not have. Use device="cpu". '
            f"PyTorch says: {_first_line(error)}"
        ) from None
    return found


def multiplies_sparse(where: torch.device, dtype: torch.dtype) -> bool:
    """Whether a sparse matrix times a dense one works there, with its gradient. On CUDA it does not in bfloat16."""
    try:
        dense = torch.ones(1, 1, dtype=dtype, device=where, requires_grad=True)
        (dense.detach().to_sparse() @ dense).sum().backward()
    except _REFUSALS:
        return False
    return True


def own_gpu(name: str) -> str:
    """Plain "cuda" is GPU 0 in every process, which NCCL refuses. Give each the one of its rank on this machine."""
    if name != "cuda" or "LOCAL_RANK" not in os.environ or not torch.cuda.is_available():
        return name
    rank, count = int(os.environ["LOCAL_RANK"]), torch.cuda.device_count()
    if rank >= count:
        raise InputError(f"Process {rank} has no GPU of its own: this machine has {count}. Lower --nproc-per-node.")
    return f"cuda:{rank}"


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
