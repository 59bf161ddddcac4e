"""Run one case in this process and score it."""

import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import qdt_core as qdt

from .cases import Case
from .memory import PeakMemory

Row = dict[str, Any]
OCCURS = 1e-3  # an outcome of the loop detector occurs if some probe gives it this often


def measure(case: Case, clock: Callable[[bool], None] = lambda running: None) -> Row:
    """`clock` is told when the fit that the time cap applies to starts and ends."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qdt.TomographyWarning)  # `converged` is recorded instead
        if case.measure == "coverage":
            return _coverage(case)
        probes, truth, outcomes = case.experiment()
        if case.measure == "accuracy":
            return scores(case, qdt.reconstruct(probes, outcomes, **case.settings()), truth, outcomes)
        compile_seconds = _warm_up(case)
        del truth  # as large as the POVM, and no part of the solver's memory
        clock(True)
        with PeakMemory() as memory:
            began, result = time.perf_counter(), qdt.reconstruct(probes, outcomes, **case.settings())
        times = [result.seconds]
        clock(False)
        while len(times) < 7 and time.perf_counter() - began + times[0] < 2:
            times.append(qdt.reconstruct(probes, outcomes, **case.settings()).seconds)
        timing = {
            "seconds": statistics.median(times),
            "peak_mb": memory.rise / 1e6,
            "compile_seconds": compile_seconds,
        }
        return timing | scores(case, result, case.experiment()[1], outcomes)


def scores(case: Case, result: qdt.Result, truth: Any, outcomes: Any) -> Row:
    povms = [result.povm] if result.starts is None else result.starts
    fidelities = np.array([qdt.metrics.element_fidelity(povm, truth) for povm in povms])
    row: Row = {}
    if case.detector == "loop":
        row["fidelity_seen"] = fidelities[:, outcomes.any(axis=0)].mean()
        fidelities = fidelities[:, outcomes.max(axis=0) >= OCCURS * (case.shots or 1)]
    means, errors = fidelities.mean(axis=1), [qdt.metrics.mse(povm, truth) for povm in povms]
    row |= {"fidelity": means.mean(), "fidelity_std": means.std(), "mse": np.mean(errors), "mse_std": np.std(errors)}
    row |= {name: getattr(result, name) for name in ("objective", "gap", "converged", "iterations", "solver")}
    return row | {"chosen_smoothing": result.smoothing, "chosen_penalty": result.penalty}


def _warm_up(case: Case) -> float:
    """Solve a tiny problem first, so that imports and compilation are not timed."""
    tiny = replace(case, qubits=min(case.qubits, 1), dim=min(case.dim, 30), probes=min(case.probes, 30), epochs=2)
    probes, _, outcomes = replace(tiny, true_rank=0).experiment()
    return qdt.reconstruct(probes, outcomes, **replace(tiny, rank=0).settings()).compile_seconds


def _coverage(case: Case) -> Row:
    """How often the 95 % intervals hold the truth."""
    hits = []
    for run in range(case.repeats):
        probes, truth, counts = case.experiment(run)
        analysis = qdt.analyse(
            probes, counts, qdt.reconstruct(probes, counts, **case.settings()), model="none"
        ).analysis
        assert analysis and analysis.lower is not None and analysis.upper is not None
        inside = (analysis.lower <= truth + 1e-12) & (truth <= analysis.upper + 1e-12)
        values = {"efficiency": case.efficiency, "dark_counts": -np.expm1(-case.dark_counts)}
        covered = [analysis.figures[name].low <= value <= analysis.figures[name].high for name, value in values.items()]
        hits.append([*covered, inside.mean(), inside[truth > 0.01].mean()])
    names = "covers_efficiency", "covers_dark_counts", "covers_entries", "covers_large_entries"
    return dict(zip(names, np.mean(hits, axis=0), strict=True)) | {"solver": "interior point"}
