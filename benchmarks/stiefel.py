"""The Stiefel descent on exact data of a random POVM, beside a plain PyTorch loop of Eqs. (26) to (28), and SGD-QMT.

python benchmarks/stiefel.py [--sgd-qmt PYTHON SGD_QMT.py]
"""

import argparse
import functools
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import Targets, show
from problems import random_qubits, timed
from sgd_qmt import beside_stiefel, best_run

import qdt_core as qdt
from qdt_book import child, experiments
from qdt_book.calls import Call, Limits
from qdt_book.measuring import Row

STEPS = 1000
CHECKS = {5: (0.995, 4), 6: (0.99, 6)}  # for each number of qubits, the least fidelity and the least gain in speed


def plain_loop(kets: Any, frequencies: Any, steps: int) -> Any:
    """Return the POVM of the paper's step, from the library's start and rates. It forms every probe's amplitudes."""
    kets, wanted = torch.tensor(kets), torch.tensor(frequencies)
    (count, dim), outcomes = kets.shape, wanted.shape[1]
    real, imaginary = np.random.default_rng([0, 0, 1]).normal(size=(2, outcomes * dim, dim))
    point, identity = torch.tensor(np.linalg.qr(real + 1j * imaginary)[0]), torch.eye(2 * dim)
    for step in range(steps):
        amplitudes = (kets @ point.T).view(count, outcomes, dim)
        slope = 2 * ((amplitudes.real.square() + amplitudes.imag.square()).sum(dim=2) - wanted)
        gradient = (amplitudes * slope[:, :, None]).flatten(1).T @ kets.conj()
        gradient, rate = gradient / gradient.norm(), 0.1 * 0.01 ** (step / steps)
        left, right = torch.hstack([gradient, point]), torch.hstack([point, -gradient])
        point = point - rate * left @ torch.linalg.solve(identity + rate / 2 * right.mH @ left, right.mH @ point)
    factors = point.view(outcomes, dim, dim)
    return (factors.mH @ factors).numpy()


def timed_plain_loop(size: int, method: Any) -> Row:
    """Time the plain loop on `size` qubits. The `method` only makes the warm-up the same as that of the library."""
    problem = random_qubits(size)
    kets = problem.probes.roots(np.arange(len(problem.probes)))[:, 0]
    with experiments.timed():
        began, povm = time.perf_counter(), plain_loop(kets, problem.outcomes, STEPS)
        seconds = time.perf_counter() - began
    return {"seconds": seconds, "fidelity": problem.fidelity(povm)}


def beside_the_plain_loop(qubits: int, targets: Targets) -> None:
    print(f"{qubits} qubits, {STEPS} steps")
    make, papers = functools.partial(random_qubits, qubits), qdt.Stiefel(epochs=STEPS)
    plain = child.run(Call(timed_plain_loop, {"size": qubits, "method": papers}, {}, "time", Limits(memory_cap=16)))
    show("plain loop", plain)
    same = timed("the paper's step", make, method=papers)
    ours = timed("with momentum", make, method=qdt.Stiefel(epochs=STEPS, momentum=0.98))
    targets.at_most("difference in fidelity without momentum", abs(same["fidelity"] - plain["fidelity"]), 1e-3)
    if qubits in CHECKS:
        targets.at_least("fidelity with momentum", ours["fidelity"], CHECKS[qubits][0])
        targets.faster("the plain loop", ours, plain, CHECKS[qubits][1])
        targets.at_most("peak memory (MB)", ours["peak_mb"], plain["peak_mb"])


def beside_sgd_qmt(sgd_qmt: list[Path], targets: Targets) -> None:
    print("4 qubits, until SGD-QMT's best objective")
    problem = random_qubits(4)

    def scored(povm: np.ndarray, seconds: float) -> Row:
        objective = np.square(problem.probes.probabilities(povm) - problem.outcomes).sum()
        return {"seconds": seconds, "objective": objective, "fidelity": problem.fidelity(povm)}

    peer = best_run(sgd_qmt, problem.probes, problem.outcomes, "squares", scored)
    beside_stiefel(problem.probes, problem.outcomes, "squares", scored, peer, targets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sgd-qmt", nargs=2, type=Path, metavar=("PYTHON", "SGD_QMT.py"), help="also run SGD-QMT")
    options, targets = parser.parse_args(), Targets()
    for qubits in (4, 5, 6):
        beside_the_plain_loop(qubits, targets)
    if options.sgd_qmt:
        beside_sgd_qmt(options.sgd_qmt, targets)
    targets.finish()


if __name__ == "__main__":
    main()
