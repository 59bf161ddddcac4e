"""Progress bars and BLAS threads."""

import functools
import os
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """Show a bar in a terminal or notebook once the loop has run for a second. QDT_PROGRESS=0 hides it."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if os.environ.get("QDT_PROGRESS", str(int(watched))) == "0":
        return items
    return tqdm(items, desc=label, delay=1, leave=False)


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Run BLAS on one thread: on small blocks, threads cost more than they save."""
    return _controller().limit(limits=1, user_api="blas")
