"""From some basis states of a chip to a result with its sparse model."""

import time
from typing import Any

import numpy as np

from ..inference.qubits.chip_analysis import analyse_chip
from ..inference.qubits.links import Shots, chip_of, correlation_scores, covariances, fit_links
from ..inference.qubits.misfit import misfit_of
from ..methods import Auto
from ..problem.chip import PreparedStates, Records
from ..problem.result import Result
from ..support.checks import MAX_QUBITS, InputError
from ..support.fingerprint import fingerprint
from ..support.runtime import one_thread
from .request import Request

_SETTLED_NATS = 0.01  # over all qubits, as for the other fits


def solve_chip(probes: PreparedStates, records: Any, request: Request, began: float) -> Result:
    """The result comes with its analysis, which the search for links needs anyway."""
    states = probes.bits
    if not isinstance(records, Records) or records.wrong.shape != states.shape:
        raise InputError("These probes need the outcomes that `read` gave with them.")
    if not isinstance(request.method, Auto) or request.loss == "squares" or request.smoothing or request.probe_sigma:
        raise InputError(
            "Only some basis states were prepared, so the fit is a sparse model. It takes no other method, loss, "
            "smoothing or probe_sigma."
        )
    with one_thread():
        nothing = np.zeros((2, states.shape[1], states.shape[1]))
        pairs = (nothing, nothing) if records.errors is None else covariances(states, records)
        calibration = Shots(states, records)
        fits = fit_links(calibration, correlation_scores(*pairs))
        misfit = misfit_of(calibration, fits)
        chip = chip_of(fits, np.sum(misfit, axis=0))
        analysis = analyse_chip(states, records, chip, fits, pairs, misfit)
    shots, left = float(records.trials.max(axis=1).mean()), sum(fit.decrement for fit in fits)
    converged = bool(left < _SETTLED_NATS)
    return Result(
        povm=chip.matrix() if chip.qubits <= MAX_QUBITS else np.empty((0, 0)),
        chip=chip,
        objective=sum(fit.cost for fit in fits) / shots,
        gap=left / shots,
        converged=converged,
        reason="converged" if converged else "not converged",
        smoothing=0.0,
        penalty="first",
        loss="likelihood",
        method="auto",
        solver="sparse model",
        iterations=sum(len(fit.parents) for fit in fits),
        input_hash=fingerprint(states, records.wrong, records.trials, pairs[0]),
        settings=request.settings("basis"),
        seconds=time.perf_counter() - began,
        analysis=analysis,
    )
