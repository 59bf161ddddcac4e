"""Run one case in a process of its own, under its time and memory caps."""

import contextlib
import multiprocessing
import os
import sys
import time
import traceback
from multiprocessing.connection import Connection
from typing import Any

import psutil

from .cases import Case
from .measuring import Row, measure


def _context() -> Any:
    """On Linux, children are forked from a server that has imported the solvers, which saves seconds a point.

    Windows cannot fork, and on macOS it is unsafe once those libraries are loaded. There each child starts afresh.
    """
    if sys.platform != "linux" or "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "cvxpy", "numba", "scipy.optimize", "torch", "torch._dynamo"])
    return context


def run(case: Case) -> Row:
    """The measured row, with `status` "ok", "time cap" or "memory cap". A capped row holds no results."""
    if not case.is_capped:
        return {"status": "ok", **measure(case)}
    context = _context()
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(case, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        return _watch(case, ours, process.pid)
    except EOFError:
        raise RuntimeError(f"The process for {case} died. If it ran out of memory, lower memory_cap.") from None
    finally:
        process.kill()
        process.join()


def _work(case: Case, parent: Connection) -> None:
    os.environ["QDT_PROGRESS"] = "0"
    if case.measure != "time":  # Several such cases run at once, so each keeps Clarabel to one thread.
        os.environ["RAYON_NUM_THREADS"] = "1"
    try:
        parent.send({"status": "ok", **measure(case, lambda running: parent.send({"running": running}))})
    except Exception:
        parent.send({"error": traceback.format_exc()})


def _watch(case: Case, child: Connection, pid: int | None) -> Row:
    began = None
    while True:
        if child.poll(0.05):
            message = child.recv()
            if "error" in message:
                raise RuntimeError(f"{case} failed:\n{message['error']}")
            if "status" in message:
                too_slow = 0 < case.time_cap < message.get("seconds", 0)
                return {"status": "time cap"} if too_slow else dict(message)
            began = time.monotonic() if message["running"] else None
        if case.time_cap and began and time.monotonic() - began > case.time_cap:
            return {"status": "time cap"}
        with contextlib.suppress(psutil.Error):
            if case.memory_cap and psutil.Process(pid).memory_info().rss > 1e9 * case.memory_cap:
                return {"status": "memory cap"}
