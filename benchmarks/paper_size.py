"""`auto` and the compiled Adam at the published sizes, beside a plain PyTorch loop of Algorithm 1."""

import os
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from common import Targets
from problems import PAPER_SMOOTHING

import qdt_lab as qdt
from qdt_book.experiments import coherent
from qdt_core.paper.sampling import epoch_order, flush_to_zero, initial_parameters

# These M and N are the ends and the middle of the sweeps of the paper's Figs. 1 and 2.
SIZES = ((350, 47), (350, 36), (225, 42), (225, 31), (100, 37), (100, 26))
ROUNDS = 3  # The contenders take turns so many times, so that a slow spell of the machine meets them all.
CORES = torch.get_num_threads()


def plain_loop(matrix: Any, outcomes: Any, smoothing: float, epochs: int = 100) -> Any:
    """Return the POVM of Algorithm 1, from the library's start and batches. No subnormal number in F or P slows it."""
    probes, targets = (torch.tensor(flush_to_zero(each), dtype=torch.float32) for each in (matrix, outcomes))
    start = initial_parameters(0, (matrix.shape[1], outcomes.shape[1]), "uniform")
    logits = torch.tensor(start, dtype=torch.float32, requires_grad=True)
    optimiser = torch.optim.Adam([logits], lr=0.01, betas=(0.9, 0.9))
    scheduler = torch.optim.lr_scheduler.ExponentialLR(optimiser, 0.999)
    for epoch in range(epochs):
        for rows in torch.from_numpy(epoch_order(0, epoch, len(probes))).split(25):
            optimiser.zero_grad()
            povm = logits.softmax(dim=1)
            loss = (targets[rows] - probes[rows] @ povm).square().sum()
            if smoothing:
                loss = loss + smoothing * povm.diff(dim=0).square().sum()
            loss.backward()
            optimiser.step()
        scheduler.step()
    return logits.detach().double().softmax(dim=1).numpy()


def clocked(call: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the median time of some calls, and the result of the last."""
    times = []
    for _ in range(repeats):
        began, result = time.perf_counter(), call()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


def photon_counter(targets: Targets, dim: int, outcomes: int, efficiency: float) -> None:
    probes = coherent(np.linspace(0, qdt.probes.largest_mean(dim + 1), 2000), dim)  # as the authors ran it
    truth = qdt.detectors.photon_counter(dim, outcomes, efficiency=efficiency)
    data, smoothing = qdt.simulate(probes, truth), PAPER_SMOOTHING[efficiency]
    plain = partial(plain_loop, probes.matrix, data, smoothing)
    auto = partial(qdt.reconstruct, probes, data, smoothing=smoothing)
    adam = partial(auto, method=qdt.Adam(start="uniform"))

    def trial(threads: int) -> float:
        torch.set_num_threads(threads)
        return clocked(partial(plain, epochs=2), 3)[0]

    torch.set_num_threads(threads := min({1, CORES}, key=trial))  # The plain loop gets whichever suits it better.
    rounds = [(clocked(plain), clocked(auto, 5), clocked(adam, 3)) for _ in range(ROUNDS)]
    plain_time, auto_time, adam_time = np.median([[seconds for seconds, _ in each] for each in rounds], axis=0)
    (_, povm), (_, best), (_, compiled) = rounds[-1]
    of_plain, of_auto, of_adam = (qdt.metrics.fidelity(each, truth) for each in (povm, best.povm, compiled.povm))
    print(
        f"M = {dim}, N = {outcomes}, η = {efficiency}: the plain loop {plain_time:.3g} s (threads: {threads}),", end=""
    )
    print(f" auto {auto_time:.3g} s, compiled Adam {adam_time:.3g} s")
    targets.at_least("auto, times faster", plain_time / auto_time, 45)
    targets.at_least("auto's fidelity, against the plain loop's", of_auto, of_plain)
    targets.at_most("auto's gap", best.gap, 1e-4 * best.objective + 1e-8)
    targets.at_least("compiled Adam, times faster", plain_time / adam_time, 12)
    targets.at_most("difference in Adam's fidelity", abs(of_adam - of_plain), 1e-3)


def ten_qubits() -> None:
    """Print the time of Adam on a readout, where F = I. One qubit comes first, so that no compiling is timed."""
    for qubits in (1, 10):
        truth = np.random.default_rng(0).random((2**qubits, 2**qubits))
        truth /= truth.sum(axis=1, keepdims=True)
        result = qdt.reconstruct(qdt.probes.basis(qubits), truth, method=qdt.Adam(learning_rate=0.02, start="uniform"))
    print(f"10 qubits: Adam {result.seconds:.3g} s, to a fidelity of {qdt.metrics.fidelity(result.povm, truth):.4f}")


def main() -> None:
    targets = Targets()
    os.environ["QDT_PROGRESS"] = "0"
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    for dim, outcomes in SIZES:
        for efficiency in (1, 0.85):
            photon_counter(targets, dim, outcomes, efficiency)
    ten_qubits()
    targets.finish()


if __name__ == "__main__":
    main()
