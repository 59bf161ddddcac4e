"""The time that SGD-QMT takes to its best objective, and the time that the Stiefel descent takes to the same."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Targets, show

import qdt_core as qdt
from qdt_book.measuring import Row
from qdt_core.support.hermitian import normalise

CLOSE = 1e-3  # SGD-QMT's time is that until it first comes within this share of its own best objective.
LOSS_NAMES = {"likelihood": "mle", "squares": "mse"}  # its names for our losses
BUDGETS = (100, 200, 300, 500, 700, 1000, 1500, 2000, 3000)  # Our rate falls over the run, so each is a run of its own.
Scorer = Callable[[np.ndarray, float], Row]  # from a POVM and its seconds, a row that has the objective


def best_run(sgd_qmt: list[Path], probes: Any, frequencies: np.ndarray, loss: str, scored: Scorer) -> Row:
    """Return SGD-QMT's earliest snapshot that is close to its best, over both its methods and several batch sizes."""
    kets, (python, module) = probes.roots(np.arange(len(probes)))[:, 0], sgd_qmt
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder) / "exchange.npz"
        np.savez(exchange, states=np.einsum("da,db->dab", kets, kets.conj()), outcomes=frequencies)
        driver = Path(__file__).with_name("sgd_qmt_peer.py")
        subprocess.run([python, driver, module.resolve(), exchange, LOSS_NAMES[loss]], check=True, capture_output=True)
        with np.load(exchange) as saved:
            snapshots = list(zip(saved["names"], saved["povms"].astype(complex), saved["seconds"], strict=True))
    # It works in single precision, where a sum that is a little too large would flatter its likelihood.
    runs = {name: scored(normalise(povm), seconds) for name, povm, seconds in snapshots if np.isfinite(povm).all()}
    best = min(row["objective"] for row in runs.values())
    close = [name for name, row in runs.items() if row["objective"] <= (1 + CLOSE) * best]
    first = min(close, key=lambda name: runs[name]["seconds"])
    show(f"SGD-QMT ({first})", runs[first])
    return runs[first]


def beside_stiefel(probes: Any, outcomes: np.ndarray, loss: str, scored: Scorer, peer: Row, targets: Targets) -> None:
    """Report the shortest run of the Stiefel descent with momentum that ends at or below the peer's objective."""
    qdt.solve(probes, outcomes, qdt.Stiefel(epochs=2), loss)  # so that no import is timed
    for epochs in BUDGETS:
        fit = qdt.solve(probes, outcomes, qdt.Stiefel(momentum=0.98, epochs=epochs), loss)
        ours = scored(fit.povm, fit.seconds)
        if ours["objective"] <= peer["objective"]:
            break
    show(f"Stiefel with momentum, {epochs} steps", ours)
    targets.at_most("its objective, against SGD-QMT's", ours["objective"], peer["objective"])
    targets.faster("SGD-QMT", ours, peer, 10)
