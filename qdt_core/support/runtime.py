"""Progress bars, and the control of threads."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (This loads SciPy's BLAS, so that the controller finds it.)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from .checks import Array

# Threads are used from this many multiplications on. Those take a few milliseconds, and starting threads 0.1 ms.
WORTH_THREADS = 8e6
_MOST_THREADS = 8  # threads that share one stack of matrices; with more, memory is the limit
# The environment variables by which a user limits the threads of BLAS, and so ours too.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

Item = TypeVar("Item")
_controller = functools.cache(ThreadpoolController)  # It is made once, since it searches all the loaded libraries.


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Show a bar in a terminal or notebook once the loop has run for a second. QDT_PROGRESS=0 hides it."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if os.environ.get("QDT_PROGRESS", str(int(watched))) == "0":
        return items
    return tqdm(items, desc=label, total=total, delay=1, leave=False)


def cores() -> int:
    """Return the cores that we may use, within the user's limit. BLAS is not asked, as not every kind can be seen."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "").partition(",")[0].strip() for name in _THREAD_LIMITS)
    return min([allowed, *(int(limit) for limit in limits if limit.isdecimal() and int(limit) > 0)])


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread, within a block or a function. On small matrices, threads cost more than they save."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


def across_cores(function: Callable[..., Array], *arrays: Array) -> Array:
    """Apply a function to stacks of matrices, each core taking its share. A single matrix is passed to all."""
    stack = max(arrays, key=np.ndim)
    is_large = stack.ndim >= 3 and stack.size * stack.shape[-1] >= WORTH_THREADS
    if not is_large or (threads := min(cores(), _MOST_THREADS, len(stack))) < 2:
        return function(*arrays)
    shares = [np.array_split(each, threads) if each.ndim == stack.ndim else [each] * threads for each in arrays]
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(function, *shares)))
