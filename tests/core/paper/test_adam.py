"""Adam follows Algorithm 1 in each engine, and resumes from checkpoints and across processes."""

import os
import socket
import subprocess
import sys

import numpy as np
import pytest
import torch
from helpers import ROOT, assert_physical, counter
from scipy import sparse

import qdt_core as qdt
from qdt_core.paper.sampling import epoch_order, initial_parameters

PROBES, TRUTH, OUTCOMES = counter(count=60)


def run(probes=PROBES, **options):
    method = qdt.Adam(**{"epochs": 6, "precision": "float64"} | options)
    return qdt.solve(probes, OUTCOMES, smoothing=0.01, method=method)


def algorithm_1(epochs, normalisation, scaled):
    """Written apart from the library, with PyTorch's own optimiser and scheduler."""
    matrix, targets = torch.tensor(PROBES.matrix), torch.tensor(OUTCOMES)
    logits = torch.tensor(initial_parameters(0, TRUTH.shape), requires_grad=True)
    optimiser = torch.optim.Adam([logits], lr=0.01, betas=(0.9, 0.9))
    scheduler = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.999)

    def povm():
        return logits.softmax(1) if normalisation == "softmax" else logits**2 / (logits**2).sum(1, keepdim=True)

    for epoch in range(epochs):
        for rows in torch.tensor(epoch_order(0, epoch, 60)).split(25):
            optimiser.zero_grad()
            penalty = 0.01 * (len(rows) / 60 if scaled else 1) * (povm().diff(dim=0) ** 2).sum()
            (((targets[rows] - matrix[rows] @ povm()) ** 2).sum() + penalty).backward()
            optimiser.step()
        scheduler.step()
    return povm().detach().numpy()


@pytest.mark.parametrize("engine", ["fused", "autograd"])
@pytest.mark.parametrize("normalisation", ["softmax", "square"])
@pytest.mark.parametrize("batch_penalty", ["full", "scaled"])
def test_engines_follow_torch_step_for_step(engine, normalisation, batch_penalty):
    for epochs in (1, 2, 20):
        result = run(engine=engine, epochs=epochs, normalisation=normalisation, batch_penalty=batch_penalty)
        expected = algorithm_1(epochs, normalisation, batch_penalty == "scaled")
        np.testing.assert_allclose(result.povm, expected, rtol=0, atol=1e-9)
    assert engine in result.solver and not result.converged
    assert_physical(result.povm)


def assert_engines_agree(probes, outcomes, smoothing, **options):
    methods = (qdt.Adam(epochs=4, precision="float64", engine=engine, **options) for engine in ("fused", "autograd"))
    ours, expected = (qdt.solve(probes, outcomes, smoothing=smoothing, method=method) for method in methods)
    np.testing.assert_allclose(ours.povm, expected.povm, rtol=0, atol=1e-10)
    np.testing.assert_allclose(ours.history, expected.history, rtol=1e-9)


@pytest.mark.parametrize(("dim", "outcomes", "batch"), [(1, 2, 7), (2, 3, 1), (8, 2, 10), (9, 5, 7), (150, 7, 1000)])
def test_the_compiled_loop_takes_any_size_and_any_order_of_bands(dim, outcomes, batch):
    random = np.random.default_rng(dim)
    matrix = random.random((23, dim)) * (np.abs(np.arange(dim) - random.integers(dim, size=(23, 1))) < 12)
    matrix, data = matrix / matrix.sum(axis=1, keepdims=True), random.dirichlet(np.ones(outcomes), 23)
    for smoothing in (0, 0.1):
        assert_engines_agree(matrix, data, smoothing, batch_size=batch)


@pytest.mark.parametrize(
    "options",
    [{}, {"batch_size": 3, "normalisation": "square"}, {"batch_size": 5, "betas": (0, 0.999), "epsilon": 1e-3}],
)
def test_rows_that_a_batch_leaves_out_still_move_on_their_moments(options):
    data = np.random.default_rng(0).dirichlet(np.ones(32), 32)
    assert_engines_agree(qdt.probes.basis(5), data, 0, **options)
    assert_engines_agree(np.eye(32)[::-1], data, 0, **options)  # This F is not the identity, and takes the other loop.


@pytest.mark.parametrize("engine", ["fused", "autograd"])
def test_starts_are_the_runs_of_their_seeds(engine):
    together, alone = run(engine=engine, starts=3, seed=4), [run(engine=engine, seed=seed) for seed in (4, 5, 6)]
    np.testing.assert_allclose(together.starts, [each.povm for each in alone], atol=1e-12)
    assert together.objective == pytest.approx(min(each.objective for each in alone))


@pytest.mark.parametrize("engine", ["fused", "autograd"])
def test_a_uniform_start_draws_its_logits_between_0_and_1(engine):
    def spread(start):
        logits = np.log(run(engine=engine, start=start, learning_rate=0, epochs=1).povm)
        return np.ptp(logits, axis=1)

    assert spread("uniform").max() < 1 < np.median(spread("normal"))
    assert spread("uniform").mean() == pytest.approx(5 / 7, abs=0.08)  # the mean range of six uniform numbers


def test_sparse_accumulated_and_low_precision_runs_match():
    expected, banded = run().povm, sparse.csr_array(PROBES.matrix)
    np.testing.assert_allclose(run(banded, engine="autograd").povm, expected, atol=1e-9)
    np.testing.assert_allclose(run(accumulation=4).povm, expected, atol=1e-9)
    np.testing.assert_allclose(run(precision="float32").povm, expected, atol=1e-4)
    for probes in (PROBES, banded):
        mixed = run(probes, precision="mixed").povm
        assert 1e-6 < np.abs(mixed - expected).max() < 0.02
        assert_physical(mixed)


def test_a_checkpoint_resumes_exactly_and_only_its_own_run(tmp_path):
    path = tmp_path / "run.npz"
    run(epochs=2, checkpoint=path)
    resumed, whole = run(checkpoint=path), run(engine="autograd")
    np.testing.assert_array_equal(resumed.povm, whole.povm)
    np.testing.assert_array_equal(resumed.history, whole.history)
    with pytest.raises(qdt.InputError, match="other data or settings"):
        run(checkpoint=path, learning_rate=0.5)
    with pytest.raises(qdt.InputError, match="other data or settings"):
        run(checkpoint=path, start="uniform")


SCRIPT = """
import os, sys, threading, time
sys.path[:0] = {tests!r}
import numpy as np
from test_adam import run

def die():
    while not os.path.exists("run.npz"):
        time.sleep(0.01)
    os.kill(os.getpid(), 9)

if os.environ["RANK"] == os.environ.get("VICTIM"):
    threading.Thread(target=die, daemon=True).start()
result = run(distributed=True, timeout=30, checkpoint="run.npz", epochs=int(sys.argv[1]))
np.save("rank" + os.environ["RANK"] + ".npy", result.povm)
"""


@pytest.fixture
def loopback(tmp_path):
    (tmp_path / "script.py").write_text(
        SCRIPT.format(tests=[str(ROOT / "tests"), str(ROOT / "tests" / "core" / "paper")])
    )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    interface = "lo0" if sys.platform == "darwin" else "lo"
    return os.environ | {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port, "GLOO_SOCKET_IFNAME": interface}


@pytest.mark.skipif(sys.platform == "win32", reason="The test names a Unix loopback interface")
def test_a_killed_process_ends_the_run_and_torchrun_resumes_it(tmp_path, loopback):
    ranks = [loopback | {"RANK": str(rank), "WORLD_SIZE": "2", "VICTIM": "1"} for rank in (0, 1)]
    command = [sys.executable, "script.py", "1000000"]
    pair = [subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True) for env in ranks]
    try:
        errors = [process.communicate(timeout=120)[1] for process in pair]
    finally:
        for process in pair:
            process.kill()
    assert pair[0].returncode == 1 and "stopped answering" in errors[0]

    epochs = len(np.load(tmp_path / "run.npz")["history"]) + 5
    launch = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    command = [sys.executable, *launch, f"--master-port={loopback['MASTER_PORT']}", "script.py", str(epochs)]
    subprocess.run(command, cwd=tmp_path, env=loopback, check=True, timeout=120)
    for rank in (0, 1):
        np.testing.assert_allclose(np.load(tmp_path / f"rank{rank}.npy"), run(epochs=epochs).povm, atol=1e-9)


SEVERAL_FITS = """
import os, time, qdt_core as qdt

for late, timeout in enumerate((20, 20, 30)):
    time.sleep(0.5 * (int(os.environ["RANK"]) == late % 2))
    method = qdt.Adam(distributed=True, epochs=2, timeout=timeout)
    print(qdt.solve([[1, 0], [0, 1]], [[9, 1], [2, 8]], method).objective, flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="The test names a Unix loopback interface")
def test_one_script_runs_several_distributed_fits_whichever_process_is_late(tmp_path, loopback):
    (tmp_path / "fits.py").write_text(SEVERAL_FITS)
    launch = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", "--redirects=1"]
    command = [sys.executable, *launch, f"--master-port={loopback['MASTER_PORT']}", "--log-dir=logs", "fits.py"]
    subprocess.run(command, cwd=tmp_path, env=loopback, check=True, timeout=120)
    objectives = [np.loadtxt(path) for path in tmp_path.glob("logs/**/stdout.log")]
    alone = qdt.solve([[1, 0], [0, 1]], [[9, 1], [2, 8]], qdt.Adam(epochs=2, engine="autograd"))
    np.testing.assert_allclose(objectives, np.full((2, 3), alone.objective), rtol=1e-5)


DAMAGED_CACHE = """
import pathlib
from qdt_core.paper import adam_compiled

def double(x):
    return 2 * x

adam_compiled._compile(double, 1.0)
for ending, share in ("nbi", 0.5), ("nbc", 0.5), ("nbi", 0), ("nbc", 0.01):
    [path] = pathlib.Path().glob(f"**/*.{ending}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    for run in "damaged", "mended":
        adam_compiled._loop.cache_clear()
        loop = adam_compiled._compile(double, 1.0)
        print(loop(2.0), len(loop.stats.cache_hits))
"""


def test_a_cache_file_that_is_cut_short_is_replaced(tmp_path):
    (tmp_path / "fits.py").write_text(DAMAGED_CACHE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "fits.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == 4 * "4.0 0\n4.0 1\n", done.stderr


NO_CACHE = """
import numba.core.caching as caching, qdt_core as qdt

def refuse(*_):
    raise OSError("Read-only file system")

{owner} = refuse
print(qdt.solve([[1, 0], [0, 1]], [[9, 1], [2, 8]], method=qdt.Adam(epochs=2)).solver)
"""


@pytest.mark.parametrize("owner", ["caching._CacheLocator.ensure_cache_path", "caching.Cache.load_overload"])
def test_the_compiled_engine_runs_without_its_cache(owner):
    """No folder can be written to, as in a read-only install and home; or the cache fails once it is in use."""
    done = subprocess.run([sys.executable, "-c", NO_CACHE.format(owner=owner)], capture_output=True, text=True)
    assert done.stdout == "Adam (fused)\n", done.stderr
