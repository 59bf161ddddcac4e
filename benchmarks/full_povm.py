"""Full POVMs from 4ⁿ Pauli probes: realistic readout under the likelihood, and then random POVMs with N = 8."""

import argparse
import functools
import time
from pathlib import Path
from typing import Any
from unittest import mock

import cvxpy
import numpy as np
from common import Targets, show
from problems import random_qubits, timed
from readouts import sharp_readout
from scipy import special
from sgd_qmt import beside_stiefel, best_run

import qdt_lab as qdt

SHOTS = 10**4
SCS_SECONDS = 100  # it is stopped then, and scored on what it has. At 4 qubits, eight minutes were not enough


def beside_the_peers(qubits: int, sgd_qmt: list[Path] | None, targets: Targets) -> None:
    print(f"{qubits} qubits, realistic readout, {SHOTS:,} shots a probe")
    probes, truth = qdt.probes.pauli(qubits), sharp_readout(qubits)
    counts = qdt.simulate(probes, truth, shots=SHOTS)

    def scored(povm: np.ndarray, seconds: float) -> dict[str, float]:
        objective = special.rel_entr(counts / SHOTS, probes.probabilities(povm).clip(1e-300)).sum()
        return {"seconds": seconds, "objective": objective, "fidelity": qdt.metrics.fidelity(povm, truth)}

    def fitted(method: Any) -> dict[str, float]:
        began, result = time.perf_counter(), qdt.reconstruct(qdt.probes.pauli(qubits), counts, method=method)
        return scored(result.povm, time.perf_counter() - began) | {"gap": result.gap, "converged": result.converged}

    show("auto", ours := sorted((fitted("auto") for _ in range(5)), key=lambda row: row["seconds"])[2])
    limited = functools.partialmethod(cvxpy.Problem.solve, time_limit_secs=SCS_SECONDS)
    with mock.patch.object(cvxpy.Problem, "solve", limited):
        peers = {"CVXPY with SCS": fitted(qdt.Cvxpy(solver="SCS"))}
    if sgd_qmt:
        peers["SGD-QMT"] = best_run(sgd_qmt, probes, counts / SHOTS, "likelihood", scored)
        beside_stiefel(probes, counts, "likelihood", scored, peers["SGD-QMT"], targets)
    for name, row in peers.items():
        show(name, row)
        targets.at_most("objective less the gap, against the peer's", ours["objective"] - ours["gap"], row["objective"])
        targets.faster(name, ours, row, 10)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sgd-qmt", nargs=2, type=Path, metavar=("PYTHON", "SGD_QMT.py"), help="also run SGD-QMT")
    options, targets = parser.parse_args(), Targets()
    beside_the_peers(4, options.sgd_qmt, targets)
    beside_the_peers(5, None, targets)  # SGD-QMT's six runs take over twenty minutes there
    squares, scs = {"loss": "squares", "smoothing": 0}, qdt.Cvxpy(solver="SCS")
    for qubits in range(2, 7):
        print(f"{qubits} qubits, exact probabilities")
        exact, counted = (functools.partial(random_qubits, qubits, shots) for shots in (None, SHOTS))
        auto = timed("auto", exact, **squares)
        targets.at_least("fidelity", auto["fidelity"], 0.9999)
        if qubits == 5:
            targets.faster("CVXPY", auto, timed("CVXPY", exact, method=scs, **squares), 10)
        if qubits == 6:
            targets.at_most("peak memory (MB)", auto["peak_mb"], 2000)
        if qubits in (4, 5):
            print(f"{qubits} qubits, 10,000 shots a probe")
            auto, baseline = timed("auto", counted, **squares), timed("CVXPY", counted, method=scs, **squares)
            targets.at_most("objective, against the baseline's", auto["objective"], baseline["objective"])
            targets.faster("CVXPY", auto, baseline, 5)
    targets.finish()


if __name__ == "__main__":
    main()
