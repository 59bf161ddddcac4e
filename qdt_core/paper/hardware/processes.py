"""Run Adam on several processes, by joining them in a group and summing over them."""

import contextlib
import datetime
import functools
import itertools
import os
from collections.abc import Iterator

import torch
import torch.distributed as distributed

from ...support.checks import InputError

_GROUP_NUMBERS = itertools.count()  # Every process runs the same fits, so all give a group the same number.


@functools.cache
def _meeting_place(timeout: datetime.timedelta) -> tuple[distributed.Store, int, int]:
    """Return the key-value store through which the processes find each other, our rank, and the number of processes."""
    return next(distributed.rendezvous("env://", timeout=timeout))


@contextlib.contextmanager
def process_group(wanted: bool, where: torch.device, timeout: float) -> Iterator[tuple[int, int]]:
    """Yield this process's rank and the number of processes, which are 0 and 1 if no group is `wanted`.

    If the caller has not joined the group that torchrun set up, this joins it, and leaves it again at the end.
    """
    ours = wanted and not distributed.is_initialized()
    if ours:
        if "RANK" not in os.environ:
            raise InputError("distributed=True needs a launcher: torchrun --nproc-per-node 2 script.py")
        if where.type == "cuda":
            torch.cuda.set_device(where)
            # By default, NCCL's watchdog aborts the process at a timeout. With this, `wait` raises an error instead.
            os.environ.setdefault("TORCH_NCCL_BLOCKING_WAIT", "1")
        backend = "nccl" if where.type == "cuda" else "gloo"
        limit = datetime.timedelta(seconds=timeout)
        store, rank, size = _meeting_place(limit)
        # Under the keys of an earlier group, a process would find a dead address and hang. A new prefix avoids those.
        own_keys = distributed.PrefixStore(f"qdt/{next(_GROUP_NUMBERS)}", store)
        distributed.init_process_group(backend, timeout=limit, store=own_keys, rank=rank, world_size=size)
    try:
        yield (distributed.get_rank(), distributed.get_world_size()) if wanted else (0, 1)
    finally:
        if ours:
            distributed.destroy_process_group()


def sum_over_processes(tensor: torch.Tensor) -> None:
    """Replace a tensor, in place, by its sum over all the processes."""
    try:
        distributed.all_reduce(tensor, async_op=True).wait()  # NCCL checks the timeout only in an explicit wait.
    except RuntimeError as error:
        raise RuntimeError(
            "Another process of this run stopped answering, or could not be reached. Start the run again; with a "
            "checkpoint it resumes."
        ) from error
