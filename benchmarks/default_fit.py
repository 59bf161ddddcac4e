"""The whole default on counts, with smoothing, models and error bars, beside one solve with the settings that it chose.

    python benchmarks/default_fit.py [NAME ...]

The name "command" times `qdt fit` on the example, beside a Python that only imports NumPy and SciPy. The contenders
take turns, and each gives the median of its times. Some two minutes in all.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import Targets, show
from readouts import sharp_readout

import qdt_lab as qdt
from qdt_book.memory import PeakMemory
from qdt_lab import detectors

MOST_SOLVES = 7  # The whole default may take as long as so many solves.
MOST_IMPORTS = 2  # The command may take so many times as long as the imports.
REPEATS, ENOUGH_SECONDS = 9, 10  # The contenders take so many turns, or fewer if they have then taken so long.

EXAMPLE = Path(__file__).parents[1] / "examples" / "lab_counts.csv"
IMPORTS = "import numpy, scipy.linalg, scipy.sparse, scipy.special, scipy.optimize"
FEWEST_IMPORTS = "import numpy, scipy.linalg"


class Case(NamedTuple):
    """Probes and their counts, with the true POVM of a simulated counter."""

    probes: Any
    counts: np.ndarray
    truth: np.ndarray | None = None


def counter(means: np.ndarray, detector: Any, shots: float, *shape: int, **light: float) -> Case:
    probes = qdt.probes.coherent(means)
    truth = detector(probes.dim, *shape, **light)
    return Case(probes, qdt.simulate(probes, truth, shots=shots, seed=1), truth)


def loop(probes: int, bins: int = 50) -> Case:
    return counter(np.arange(probes) ** 2.0, detectors.loop, 1e6, bins)


def qubits(count: int) -> Case:
    probes = qdt.probes.pauli(count)
    return Case(probes, qdt.simulate(probes, sharp_readout(count), shots=10**4))


DARK = 1e-4
PAPER, WIDE = np.linspace(0, qdt.probes.largest_mean(200), 2000), np.geomspace(0.01, 1000, 20)
PIXELS, SWEEP = np.geomspace(0.01, 300, 30), np.geomspace(2e-5, 2e4, 19)
CASES: dict[str, Callable[[], Case]] = {
    "example": lambda: Case(*qdt.read(EXAMPLE)),
    "paper": lambda: counter(PAPER, detectors.photon_counter, 1e4, 25, efficiency=0.85),
    "click": lambda: counter(WIDE, detectors.click, 1e5, efficiency=0.01, dark_counts=DARK),
    "pixels": lambda: counter(PIXELS, detectors.multiplexed, 1e5, 16, efficiency=0.1, dark_counts=DARK),
    "pixels-0.5": lambda: counter(PIXELS, detectors.multiplexed, 1e5, 16, efficiency=0.5, dark_counts=DARK),
    "sweep": lambda: counter(SWEEP, detectors.click, 1e6, efficiency=3e-4, dark_counts=1e-6),
    "loop-1e3": lambda: loop(30),
    "loop-1e4": lambda: loop(100),
    "loop-1e5": lambda: loop(317),
    "loop-1e6": lambda: loop(1001, 100),
    "5-qubits": lambda: qubits(5),
    "6-qubits": lambda: qubits(6),
}


def median_seconds(*contenders: Callable[[], object]) -> np.ndarray:
    """Return the median time of each. They take turns, so that a busy spell of the machine slows all alike."""
    turns: list[list[float]] = []
    while len(turns) < REPEATS and np.sum(turns) < ENOUGH_SECONDS:
        turns.append([])
        for contender in contenders:
            began = time.perf_counter()
            contender()
            turns[-1].append(time.perf_counter() - began)
    return np.median(turns, axis=0)


def whole_default(name: str, targets: Targets) -> None:
    probes, counts, truth = CASES[name]()

    def default() -> qdt.Result:
        return qdt.analyse(probes, counts, qdt.reconstruct(probes, counts))

    with PeakMemory() as memory:  # This first fit is not timed, so that no import is.
        result = default()
    row: dict[str, Any] = {"peak_mb": memory.rise / 1e6, "converged": result.converged}
    if truth is not None:
        row["error"] = np.abs(result.povm - truth)[: int(probes.means.max()) + 1].max()
    if result.means is None:  # A readout has no settings to choose.
        show(name, row | {"seconds": median_seconds(default)[0]})
    else:
        chosen: dict[str, Any] = {"loss": result.loss, "smoothing": result.smoothing, "penalty": result.penalty}
        whole, solve = median_seconds(default, partial(qdt.reconstruct, probes, counts, **chosen))
        show(name, row | {"seconds": whole})
        show("  one solve", {"seconds": solve})
        targets.at_most("time over that of one solve", round(whole / solve, 1), MOST_SOLVES)
    targets.at_least(
        "converged, with figures", bool(result.converged and result.analysis and result.analysis.figures), 1
    )


def command(targets: Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # A first run compiles every module to bytecode, as an installation by pip does.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, env=environment, capture_output=True, check=True)
        fit = ["-m", "qdt_lab", "fit", str(EXAMPLE)]
        calls = fit, [*fit, "-o", str(Path(folder) / "result.npz")], ["-c", IMPORTS], ["-c", FEWEST_IMPORTS]
        contenders = [partial(run, [sys.executable, *arguments]) for arguments in calls]
        for contender in contenders:
            contender()
        plain, saving, imports, fewest = median_seconds(*contenders)
    show("importing NumPy and SciPy", {"seconds": imports})
    for name, seconds in ("qdt fit", plain), ("qdt fit -o", saving):
        show(name, {"seconds": seconds})
        targets.at_most("time over that of the imports", round(seconds / imports, 2), MOST_IMPORTS)
        print(f"         time over that of {FEWEST_IMPORTS!r} alone: {seconds / fewest:.2f}")


def main() -> None:
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    targets = Targets()
    for name in sys.argv[1:] or ["command", *CASES]:
        if name == "command":
            command(targets)
        else:
            whole_default(name, targets)
    targets.finish()


if __name__ == "__main__":
    main()
