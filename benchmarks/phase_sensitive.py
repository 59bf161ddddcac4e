"""Displaced counters on rings of 40 phases, at 1e5 shots a probe, beside Zhang's recursion. Some five minutes."""

import time
import warnings
from typing import Any

import numpy as np
from common import Targets, show

import qdt_lab as qdt
from qdt_book.memory import PeakMemory
from qdt_book.phase import imperfect_overlap, rings
from qdt_core import detectors

SHOTS, COUNTER = 10**5, {"displacement": 1.0, "efficiency": 0.6}


def fitted(name: str, probes: Any, truth: np.ndarray, analyse: bool = True, **options: Any) -> dict[str, Any]:
    counts = qdt.simulate(probes, truth, shots=SHOTS, seed=1)
    with PeakMemory() as memory:
        began, result = time.perf_counter(), qdt.reconstruct(probes, counts, **options)
        analysis = qdt.analyse(probes, counts, result).analysis if analyse else None
        row = {"seconds": time.perf_counter() - began, "converged": result.converged}
    row["peak_mb"] = memory.rise / 1e6
    row["fidelity"] = qdt.metrics.fidelity(result.povm, truth)
    show(name, row)
    if analysis and analysis.lower is not None and analysis.upper is not None and analysis.undetermined is not None:
        known = ~analysis.undetermined
        lower, upper, true = (np.array([each.real, each.imag]) for each in (analysis.lower, analysis.upper, truth))
        inside, large = (
            (lower <= true + 1e-12) & (true <= upper + 1e-12),
            (np.abs(true) > 0.01) & np.outer(known, known),
        )
        row |= {"covered": inside[large].mean(), "all_covered": inside.mean()}
        print(
            f"    {known.sum()} rows determined; covers {row['covered']:.1%} of their large entries, at a median width "
            f"of {np.median((upper - lower)[large]):.3f}; χ² {analysis.dispersion:.2f}; "
            f"warnings {[text[:24] for text in analysis.warnings]}"
        )
    return row


def the_smallest(targets: Targets) -> None:
    probes, truth = rings(40, 30, 40), detectors.displaced_counter(40, 3, **COUNTER)
    fitted("warming up", probes, truth)  # so that no import is timed
    targets.at_least("fidelity", fitted("M = 40, N = 3", probes, truth)["fidelity"], 0.98)


def beside_the_recursion(targets: Targets) -> None:
    """It gets the best of four weights, and is timed on that run alone."""
    probes, truth = rings(150, 100, 40), detectors.displaced_counter(150, 9, **COUNTER)
    ours = fitted("M = 150, N = 9", probes, truth)
    method = qdt.Recursive(engine="cvxpy")
    runs = {
        weight: fitted(f"CVXPY recursion, λ = {weight}", probes, truth, False, method=method, smoothing=weight)
        for weight in (1e-4, 1e-3, 1e-2, 1e-1)
    }
    weight = max(runs, key=lambda weight: runs[weight]["fidelity"])
    fitted("the same by gradient descent", probes, truth, False, method="recursive", smoothing=weight)
    targets.at_least("fidelity", ours["fidelity"], max(0.99, runs[weight]["fidelity"]))
    targets.faster("the CVXPY recursion", ours, runs[weight], 10)
    targets.at_most("peak memory (MB)", ours["peak_mb"], 1000)


def the_largest(targets: Targets) -> None:
    """A counter of low efficiency responds at all the photon numbers, and so is the harder."""
    for efficiency in (0.6, 0.05):
        truth = detectors.displaced_counter(450, 9, displacement=2.2, efficiency=efficiency)
        targets.at_most("seconds", fitted(f"M = 450, η = {efficiency}", rings(450, 150, 40), truth)["seconds"], 60)


def other_detectors(targets: Targets) -> None:
    probes, plain = rings(60, 30, 40), detectors.displaced_counter(60, 5, displacement=0, efficiency=0.5)
    for name, truth in {
        "binned homodyne": detectors.binned_homodyne(60, [-2, -1, 0, 1, 2], phase=0.3),
        "mode overlap 0.7": imperfect_overlap(60, 5, displacement=2, efficiency=0.5, overlap=0.7),
        "displacement 1 − 1.5i": detectors.displaced_counter(60, 5, displacement=1 - 1.5j, efficiency=0.4),
    }.items():
        targets.at_least("coverage", fitted(name, probes, truth)["covered"], 0.9)
    targets.at_least("entries within their error bars", fitted("phase-insensitive", probes, plain)["all_covered"], 0.99)
    scattered = np.sqrt(np.linspace(0, 18, 1200)) * np.exp(2j * np.pi * np.random.default_rng(0).random(1200))
    truth = detectors.displaced_counter(40, 3, **COUNTER)
    row = fitted("1200 random phases", qdt.probes.coherent_kets(scattered, dim=40), truth)
    targets.at_least("fidelity", row["fidelity"], 0.98)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    report = Targets()
    the_smallest(report)
    beside_the_recursion(report)
    the_largest(report)
    other_detectors(report)
    report.finish()
