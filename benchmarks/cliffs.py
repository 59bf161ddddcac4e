"""The whole default, with smoothing, models and error bars, and the likelihood at a given λ, over designs.py.

python benchmarks/cliffs.py [LINES [SEED]]

A line is a design with one of its three sizes stepped through all its values. Each of the two sweeps takes LINES
lines at random. Without LINES, every design is run.
"""

import itertools
import random
import sys
import time
import warnings
from typing import Any
from unittest import mock

import numpy as np
from common import Targets
from designs import AXES, GIVEN_AXES, SIZES, Design

import qdt_lab as qdt
from qdt_lab.kinds import experiment

LEAST_SECONDS = 0.1  # shorter times are compared as if they were this long: nobody waits for them
REPEATS = 2  # of both fits of a pair that looks like a cliff. One fit's time can double when it touches fresh memory


def seconds(design: Design, failures: list[Design]) -> float:
    probes, counts = design.experiment()
    began = time.perf_counter()
    if design.smoothing is not None:
        fit = qdt.reconstruct(probes, counts, loss="likelihood", smoothing=design.smoothing)
        if not fit.converged:
            failures.append(design)
            print(f"  {design} has the gap {fit.gap:.2g}: {fit.reason}")
        return time.perf_counter() - began
    result = qdt.analyse(probes, counts, qdt.reconstruct(probes, counts))
    elapsed = time.perf_counter() - began
    follows = result.analysis and np.abs(result.analysis.predicted - design.chances()).max() < max(
        5 / design.shots**0.5, 1e-3
    )
    if not (result.converged and follows and result.analysis and "efficiency" in result.analysis.figures):
        failures.append(design)
        print(f"  {design} has the gap {result.gap:.2g}: {result.reason}; follows the data: {follows}")
    return elapsed


def finer_knots() -> float:
    """How far twice the knots move the entries above 0.01 in the determined rows, in half-widths of their intervals."""
    usual, worst = experiment.resolving_knots, 0.0

    def doubled(*arguments: Any) -> np.ndarray:
        knots = usual(*arguments)
        return np.union1d(knots, (knots[1:] + knots[:-1]) // 2)

    for values in itertools.product(
        ("pixels", "loop"), ("quadratic", "logarithmic"), (300, 10**4), (30, 300), (16,), (10**4, 10**7)
    ):
        probes, counts = Design(*values).experiment()
        result = qdt.analyse(probes, counts, qdt.reconstruct(probes, counts), model="none")
        with mock.patch.object(experiment, "resolving_knots", doubled):
            finer = qdt.reconstruct(probes, counts).povm
        bars: Any = result.analysis
        shown = (result.povm > 0.01) & ~bars.undetermined[:, None]
        moves = np.abs(finer - result.povm)[shown] / ((bars.upper - bars.lower)[shown] / 2)
        print(f"  {values}: root mean square {np.sqrt(np.mean(moves**2)):.2f}, largest {moves.max():.2f}")
        worst = max(worst, np.sqrt(np.mean(moves**2)))
    return worst


def lines(axes: dict[str, Any]) -> list[list[Design]]:
    designs = [Design(*values) for values in itertools.product(*axes.values())]
    starts = [(design, size) for design in designs for size in SIZES if getattr(design, size) == axes[size][0]]
    return [[design._replace(**{size: value}) for value in axes[size]] for design, size in starts]


def sweep(axes: dict[str, Any], largest_ratio: float, targets: Targets) -> None:
    chosen, failures, times, ratios = lines(axes), list[Design](), dict[Design, float](), []
    if len(sys.argv) > 1:
        chosen = random.Random(int(sys.argv[2]) if len(sys.argv) > 2 else 0).sample(chosen, int(sys.argv[1]))
    for line in chosen:
        times |= {design: seconds(design, failures) for design in line if design not in times}
        for smaller, larger in itertools.combinations(line, 2):
            if times[smaller] > largest_ratio * max(times[larger], LEAST_SECONDS):
                for design in (smaller, larger) * REPEATS:
                    times[design] = min(times[design], seconds(design, []))
            ratios.append(times[smaller] / max(times[larger], LEAST_SECONDS))
            if ratios[-1] > 2:
                print(
                    f"  {times[smaller]:.2f} s for {smaller[:]}, but {times[larger]:.2f} s for {larger[:]}", flush=True
                )
    print(f"{len(times)} designs: median {np.median(list(times.values())):.2f} s, longest {max(times.values()):.1f} s")
    print(f"{len(ratios)} pairs, of which {sum(ratio > 2 for ratio in ratios)} have a ratio above 2")
    targets.at_most("fits that did not converge, miss the data, or have no figures", len(failures), 0)
    targets.at_most("time over that of a larger problem", max(ratios), largest_ratio)


def main() -> None:
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    targets = Targets()
    print("The likelihood at a given λ")
    sweep(GIVEN_AXES, 5, targets)
    print("The default")
    sweep(AXES, 2, targets)
    targets.at_most("move with twice the knots, in error bars", finer_knots(), 0.3)
    targets.finish()


if __name__ == "__main__":
    main()
