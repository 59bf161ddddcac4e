"""The steps that `fit`, `reconstruct` and `analyse` share. They are the same for every kind of detector."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qdt_core.problem.probe_sets import DiagonalProbes, as_probes
from qdt_core.problem.solution import unconverged
from qdt_core.support.checks import Array, InputError, check_choice, warn

from ..inference.common_scale import with_common_error
from ..inference.goodness import SCATTER
from ..kinds.analogue.gaussian import with_scale_sigma
from ..kinds.protocol import E, Fit, Kind, ProbeSet, described
from ..kinds.request import Request
from ..problem.basis_states import suit_a_readout
from ..problem.chip import PreparedStates
from ..problem.notation import annotated, notation_of
from ..reading.opening.text import to_number
from ..results.result import Analysis, Result
from ..support.containers import refuse_masked
from ..support.words import text_of

_SAME_MEAN = 1e-6  # Relative difference up to which a label is a probe's mean. It allows for single precision.

# The value of `probes.kind` for each `kind=` that the user may state. That option says what the columns of a bare
# matrix F of probes are.
STATED_KINDS = {"auto": "matrix", "photons": "fock", "qubits": "basis"}


def probe_set(probes: object, kind: str) -> ProbeSet:
    """Return the user's probes as one of our types, with what `kind` says about them."""
    check_choice(kind, "kind", STATED_KINDS)
    known = probes if isinstance(probes, PreparedStates) else as_probes(probes)
    if kind == "auto":
        return known
    if not isinstance(known, DiagonalProbes) or known.kind not in ("matrix", STATED_KINDS[kind]):
        raise InputError(f"kind={kind!r} does not apply: it is for a bare F, but these probes say what they are.")
    if kind == "qubits" and not suit_a_readout(known):
        raise InputError("kind='qubits' needs an F that holds all the 2ⁿ basis states, or imperfect copies of them.")
    return annotated(replace(known, kind=STATED_KINDS[kind]), notation_of(known))


def timed_fit(kind: Kind[E], experiment: E, request: Request, began: float) -> Fit[E]:
    """Solve, and count the result's time from `began`, which is a reading of `time.perf_counter`."""
    fit = kind.solve(experiment, request)
    seconds = time.perf_counter() - began - fit.result.compile_seconds
    return replace(fit, result=replace(described(fit.result, kind), seconds=seconds))


def analysis_of(kind: Kind[E], experiment: E, result: Result, model: str, scale_sigma: float) -> Analysis:
    """Return the kind's analysis, widened by the probes' common error, and with a warning if the fit fell short."""
    analysis = kind.analyse(experiment, result, model)
    if model not in ("auto", "none") and analysis.kind != "photons":
        raise InputError(f"The model {model!r} cannot be fitted: this is no photon counter.")
    analysis = with_scale_sigma(with_common_error(analysis, result, scale_sigma))
    warnings = [_with_the_fits_own_cause(text, result) for text in analysis.warnings]
    return replace(analysis, warnings=(*([] if result.converged else [unconverged(result)]), *warnings))


def _with_the_fits_own_cause(warning: str, result: Result) -> str:
    """Return a warning of scatter with a further cause, unless the POVM is the most likely one, as χ² assumes."""
    if not warning.startswith(SCATTER):
        return warning
    if not result.converged:
        return f"{warning} But this fit has not converged, which may be the whole cause."
    if result.loss == "squares":
        return f'{warning} But the squares neglect rare outcomes, which may be the whole cause: try loss="likelihood".'
    return warning


def sigma_in_order(sigma: Any, means: Array, source: Any = None) -> Any:
    """Return a dict or a Series of each probe's uncertainty as a list in the order of the `means`.

    Its labels are the means, or else the rows of the `source` that was read. Anything else is returned as it is.
    """
    refuse_masked(sigma)
    if not isinstance(sigma, Mapping) and not hasattr(sigma, "iloc"):
        return sigma
    labels, values = [text_of(label) for label, _ in sigma.items()], [value for _, value in sigma.items()]
    is_close = np.isclose(means[:, None], [to_number(label, ".") for label in labels], rtol=_SAME_MEAN, atol=0)
    readings = []
    if len(labels) == len(means) and is_close.diagonal().all():
        readings.append(values)
    elif (is_close.sum(axis=1) == 1).all():
        readings.append([values[place] for place in is_close.argmax(axis=1)])
    is_frame = hasattr(source, "iloc") and len(source) == len(means)
    rows = list(map(text_of, source.index if is_frame else range(len(means))))
    could_be_rows = source is not None and not (readings and (isinstance(sigma, Mapping) or sigma.index.name))
    if could_be_rows and (labels == rows or sorted(labels) == sorted(set(rows))):
        readings.append(values if labels == rows else [values[labels.index(row)] for row in rows])
    remedy = "Give a dict by mean photon number, or a list in the order of the probes."
    if readings[1:] and readings[0] != readings[1]:
        raise InputError(f"The index of probe_sigma could hold the means, or the rows of the table. {remedy}")
    if not readings and (isinstance(sigma, Mapping) or (source is not None and (np.diff(means) < 0).any())):
        raise InputError(f"The labels of probe_sigma are neither the probes' means nor the table's rows. {remedy}")
    if not readings and source is not None:
        warn(f"The labels of probe_sigma are neither means nor rows, so it was taken in order. {remedy}")
    return readings[0] if readings else values
