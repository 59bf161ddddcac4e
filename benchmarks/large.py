"""A loop detector at 1e5 and 1e6 photons: probe means 0, 1, 4, 9, … and 1e6 shots. A minute without pqdts."""

import argparse
import timeit
from functools import partial
from pathlib import Path

import pqdts_peer
from common import Targets
from problems import Problem, loop, timed


def describe(problem: Problem, smoothing: float) -> None:
    dim, outcomes = problem.truth.shape
    print(f"M = {dim:,}, N = {outcomes}, D = {len(problem.probes)}, λ = {smoothing}")


def gradient_seconds(problem: Problem) -> float:
    matrix = problem.probes.matrix
    return min(timeit.repeat(lambda: matrix.T @ (matrix @ problem.truth), number=1, repeat=3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pqdts", type=Path, metavar="BINARY", help="also run this pqdts_omp.x")
    options, targets = parser.parse_args(), Targets()
    make = partial(loop, 1001, 101)
    describe(problem := make(), 1)
    gradient = gradient_seconds(problem)
    print(f"  one gradient Fᵀ(FΠ) in SciPy takes {gradient:.3g} s")
    for loss in ("squares", "likelihood"):
        auto = timed("auto", make, loss=loss, smoothing=1)
        targets.at_least(f"{loss}: fidelity over the outcomes that occur", auto["fidelity"], 0.99)
        targets.at_least(f"{loss}: converged", auto["converged"], True)
        targets.at_most(f"{loss}: time in gradients", auto["seconds"] / gradient, 20)
        targets.at_most(f"{loss}: peak memory in POVMs", auto["peak_mb"] * 1e6 / problem.truth.nbytes, 3)
    for smoothing in (1, 1e-3):
        make = partial(loop, 317, 51)
        describe(problem := make(), smoothing)
        auto = timed("auto", make, loss="squares", smoothing=smoothing)
        if options.pqdts:
            peer = pqdts_peer.run(options.pqdts, problem, smoothing)
            targets.at_most("objective, against pqdts's", auto["objective"], peer["objective"])
            if smoothing == 1:
                targets.faster("pqdts", auto, peer, 100)
    targets.finish()


if __name__ == "__main__":
    main()
