"""A readout that is calibrated with all its basis states, or with imperfect copies of them.

Its POVM is diagonal, with a row for each of M states and a column for each of N outcomes. Neighbouring rows have
nothing in common, so it is not smoothed unless a weight λ is given. With exact basis states, the fit and its intervals
have a closed form. Otherwise the solvers and the error bars of the photon counter are used.
"""

from dataclasses import replace

import numpy as np

from qdt_core.problem.probe_sets import DiagonalProbes
from qdt_core.solvers.diagonal import closed_form
from qdt_core.support.checks import InputError

from ...problem.basis_states import near_basis, suit_a_readout
from ...results.result import Analysis, Result
from .. import counter
from ..counter import best_solution, pose
from ..experiment import Experiment
from ..protocol import Fit, ProbeSet, fit_of
from ..request import Request

_ROUNDING = 1e-9  # largest difference in an entry between two fits of the same outcomes, on any processors
_GUESSED = (
    'F does not say what its states are, and they were taken to be those of qubits. Fit with kind="photons" if they '
    'are Fock states on a photon counter, or with kind="qubits" to confirm this (--kind in the command).'
)


class ReadoutExperiment(Experiment):
    def as_fitted(self, result: Result) -> Experiment:
        """Also refuse a closed-form result of other outcomes, since its intervals treat the POVM as the frequencies."""
        fitted, states = super().as_fitted(result), self.diagonal_probes.basis_states
        if states is not None and result.method == "auto" and not result.smoothing:
            expected = closed_form.solve(states, self.pose(result.loss).loss).povm
            # Rows are compared one at a time, since the matrix of many qubits takes gigabytes.
            if any(np.abs(ours - theirs).max() > _ROUNDING for ours, theirs in zip(expected, result.povm, strict=True)):
                raise InputError("The result was not fitted to these probes and outcomes: they give another matrix.")
        return replace(fitted, notes=(*fitted.notes, *_guessed_qubits_warning(self, result)))


check = ReadoutExperiment.of


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    return isinstance(probes, DiagonalProbes) and suit_a_readout(probes)


def solve(experiment: Experiment, request: Request) -> Fit[Experiment]:
    probes, problem = experiment.diagonal_probes, pose(experiment, request)
    if request.kind == "qubits" and experiment.description.rows != "qubits":
        raise InputError(f"kind='qubits' needs 2ⁿ states and as many outcomes, but (M, N) = {problem.shape}.")
    if probes.kind == "basis":
        request.refuse_smoothing("The states of this readout have no neighbours")
    elif not request.smoothing:
        request.refuse_smoothing('F holds basis states, which are smoothed only with a λ or with kind="photons"')
    solution = best_solution(experiment, problem, replace(request, smoothing=request.smoothing or 0.0))
    return fit_of(experiment, request, problem.loss, solution)


def analyse(experiment: Experiment, result: Result, model: str) -> Analysis:
    from .analysis import analyse_basis_states

    if experiment.diagonal_probes.basis_states is None or result.smoothing:
        analysis = counter.analyse(experiment, result, model)
    else:
        analysis = analyse_basis_states(experiment, result.povm)
    return replace(analysis, warnings=(*_guessed_qubits_warning(experiment, result), *analysis.warnings))


def _guessed_qubits_warning(experiment: Experiment, result: Result) -> tuple[str, ...]:
    """Return a warning if the probes came as a matrix F without labels, and were only guessed to be of qubits."""
    probes = experiment.diagonal_probes
    as_qubits = experiment.description.rows == "qubits" and (near_basis(probes) or not result.smoothing)
    return (_GUESSED,) if as_qubits and probes.kind == "matrix" else ()
