"""Time the default on one .npz of kets and counts. It uses only the interface of release 1.0.0."""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np

import qdt_core as qdt
from qdt_book.memory import PeakMemory

REPEATS, ENOUGH_SECONDS = 7, 4


def default(probes: Any, counts: np.ndarray) -> qdt.Result:
    return qdt.analyse(probes, counts, qdt.reconstruct(probes, counts))


def main() -> None:
    warnings.simplefilter("ignore")
    data, few = np.load(sys.argv[1]), qdt.probes.coherent(np.arange(9))
    default(few, qdt.simulate(few, qdt.detectors.multiplexed(few.dim, 3), shots=1000))  # so that no import is timed
    probes = qdt.probes.kets(data["kets"])
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        result = None
        with PeakMemory() as memory:
            began, result = time.perf_counter(), default(probes, data["counts"])
            times.append(time.perf_counter() - began)
    assert result and result.analysis
    row = {"seconds": np.median(times), "peak_mb": memory.rise / 1e6, "figures": bool(result.analysis.figures)}
    row |= {"objective": result.objective, "gap": result.gap, "converged": result.converged}
    row["fidelity"] = qdt.metrics.fidelity(result.povm, data["truth"])
    print(json.dumps(row))


if __name__ == "__main__":
    main()
