"""The number of threads follows the machine and the user's limits, whatever threadpoolctl can see."""

import os
import sys
import threading

import numpy as np
import pytest
import threadpoolctl

from qdt_core.support import runtime


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: {0, 1, 2, 3}, raising=False)


@pytest.mark.parametrize(("limit", "expected"), [("2", 2), ("3,1", 3), ("64", 4), ("", 4), ("0", 4), ("many", 4)])
@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
def test_a_limit_on_threads_is_kept(four_cores, name, limit, expected):
    os.environ[name] = limit
    assert runtime.cores() == expected


def test_all_cores_work_although_no_blas_is_found(four_cores, monkeypatch):
    monkeypatch.setattr(runtime, "_controller", lambda: threadpoolctl.ThreadpoolController().select(user_api="none"))
    stack, meeting = np.ones((8, 128, 128)), threading.Barrier(4, timeout=20)

    def negated_together(share):
        meeting.wait()
        return -share

    np.testing.assert_array_equal(runtime.across_cores(negated_together, stack), -stack)


@pytest.mark.skipif(sys.platform == "darwin", reason="threadpoolctl cannot see Accelerate")
def test_blas_is_found_and_held_to_one_thread():
    with threadpoolctl.threadpool_limits(2), runtime.one_thread():
        found = [each for each in threadpoolctl.threadpool_info() if "numpy" in each["filepath"]]
    assert [each["num_threads"] for each in found] == [1]
