"""What GPUs cannot do, imitated on the CPU with the errors that PyTorch's source gives for it."""

import os

import numpy as np
import pytest
import torch
from helpers import counter
from scipy import sparse
from torch.overrides import TorchFunctionMode

import qdt_core as qdt
from qdt_core.paper.hardware import devices, processes

PROBES, _, OUTCOMES = counter()


class Lacking(TorchFunctionMode):
    """Raises `error` for each operation that `applies` to."""

    def __init__(self, applies, error):
        super().__init__()
        self.applies, self.error = applies, error

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if self.applies(function.__name__, args, kwargs or {}):
            raise self.error
        return function(*args, **kwargs or {})


def no_sparse_product(*dtypes):
    def applies(name, args, _):
        return "matmul" in name and args[0].is_sparse and args[0].dtype in dtypes

    return Lacking(applies, NotImplementedError('"addmm_sparse_cuda" not implemented'))


def sparse_adam(precision):
    method = qdt.Adam(epochs=2, engine="autograd", precision=precision)
    return qdt.solve(sparse.csr_array(PROBES.matrix), OUTCOMES, method=method, smoothing=0).povm


def test_mixed_precision_keeps_a_sparse_product_in_float32_where_it_must():
    with no_sparse_product(torch.bfloat16):
        limited = sparse_adam("mixed")
    np.testing.assert_array_equal(limited, sparse_adam("float32"))
    assert not np.array_equal(limited, sparse_adam("mixed"))


def test_a_device_without_sparse_products_is_refused():
    with no_sparse_product(torch.float32), pytest.raises(qdt.InputError, match="cannot multiply a sparse F"):
        sparse_adam("float32")


def test_a_device_without_double_precision_is_refused():
    def applies(_, __, options):
        return options.get("dtype") in (torch.float64, torch.complex128)

    with Lacking(applies, TypeError("Cannot convert a MPS Tensor to float64 dtype")):
        with pytest.raises(qdt.InputError, match=r"Stiefel needs complex128.*MPS Tensor"):
            qdt.solve(qdt.probes.pauli(1), np.ones((4, 2)), method="stiefel", loss="likelihood")
        with pytest.raises(qdt.InputError, match="needs float64"):
            sparse_adam("float64")


def test_each_process_takes_the_gpu_of_its_local_rank(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setenv("LOCAL_RANK", "1")
    assert [devices.own_gpu(name) for name in ("cuda", "cuda:0", "cpu")] == ["cuda:1", "cuda:0", "cpu"]
    monkeypatch.setenv("LOCAL_RANK", "2")
    with pytest.raises(qdt.InputError, match="no GPU of its own"):
        devices.own_gpu("cuda")


def test_nccl_is_set_to_raise_at_a_timeout_before_the_group_starts(monkeypatch):
    calls = []
    monkeypatch.setattr(os, "environ", {"RANK": "0"})
    monkeypatch.setattr(torch.cuda, "set_device", lambda where: calls.append(str(where)))
    monkeypatch.setattr(processes, "_meeting_place", lambda timeout: (torch.distributed.HashStore(), 0, 2))
    for name, stand_in in {
        "init_process_group": lambda backend, **_: calls.append((backend, os.environ["TORCH_NCCL_BLOCKING_WAIT"])),
        "get_rank": lambda: 0,
        "get_world_size": lambda: 2,
        "destroy_process_group": lambda: calls.append("left"),
    }.items():
        monkeypatch.setattr(torch.distributed, name, stand_in)
    with processes.process_group(True, torch.device("cuda:1"), 5):
        pass
    assert calls == ["cuda:1", ("nccl", "1"), "left"]
