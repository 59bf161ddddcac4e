"""A chip of Q qubits that is calibrated with only D of its basis states, so that its readout is a sparse model.

Each qubit's errors depend on a few other qubits, and each such dependence is a link. See "The model" in book/chips.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from qdt_core.methods import Auto
from qdt_core.support.checks import Array, InputError
from qdt_core.support.fingerprint import fingerprint
from qdt_core.support.runtime import one_thread

from ...problem.chip import Chip, PreparedStates, Records
from ...results.description import Description
from ...results.result import Analysis, LazyResult, Result
from ..protocol import Fit, ProbeSet
from ..request import Request

if TYPE_CHECKING:
    from .links import QubitFit

_CONVERGED_NATS = 0.01  # log-likelihood left to gain, over all the qubits, below which the fit has converged
# The largest difference in a weight between two fits of the same data. Rounding on another processor moves a weight by
# less, and one count in a million by more.
_SAME_WEIGHT = 1e-7
_MOST_STORED_QUBITS = 8  # qubits up to which the matrix is built at once and saved, since it takes at most 0.5 MB


@dataclass(frozen=True, eq=False)
class ChipExperiment:
    """The D×Q prepared bits, the records of what was read, and the description of the readout."""

    states: Array
    records: Records
    description: Description
    notes: tuple[str, ...] = ()

    @cached_property
    def covariances(self) -> tuple[Array, Array]:
        """The covariance of each pair of qubits' errors, in shots, and the variance of that estimate, both 2×Q×Q."""
        from .links import covariances

        return covariances(self.states, self.records)

    @cached_property
    def fitted(self) -> tuple[list["QubitFit"], Chip, Analysis]:
        """Each qubit's fit, the model, and its analysis. One search for links gives all three."""
        from .analysis import analyse_chip
        from .common import common_changes
        from .links import Shots, chip_of, correlation_scores, fit_links
        from .misfit import joint_misfits, misfit_of

        with one_thread():
            shots = Shots(self.states, self.records)
            fits = fit_links(shots, correlation_scores(*self.covariances))
            joint = joint_misfits(shots, fits)
            common = common_changes(shots, fits, self.covariances, joint)
            fits = common.fits
            misfit = misfit_of(shots, fits, joint)
            chip = replace(chip_of(fits, np.sum(misfit, axis=0)), load=common.load, load_factors=common.factors)
            names = np.array(self.description.qubits)
            analysis = analyse_chip(self.states, self.records, chip, fits, self.covariances, misfit, common, names)
            return fits, chip, analysis

    def as_fitted(self, result: Result) -> Self:
        """Refuse a result unless these records give its model. The analysis cannot judge any other."""
        theirs, (_, ours, _) = result.chip, self.fitted
        has_same_links = theirs is not None and np.array_equal(theirs.parents, ours.parents)
        if not (theirs and has_same_links and np.allclose(theirs.weights, ours.weights, rtol=0, atol=_SAME_WEIGHT)):
            raise InputError("The result was not fitted to these probes and outcomes: they give another sparse model.")
        # Counts that are all doubled give the same weights, but would narrow the intervals.
        shots = result.analysis.shots if result.analysis else None
        if shots is not None and not np.isclose(shots.sum(), self.records.trials.max(axis=1).sum()):
            raise InputError("The result was not fitted to these probes and outcomes: their number of shots differs.")
        return self


def recognises(probes: ProbeSet, outcomes: object) -> bool:
    return isinstance(probes, PreparedStates)


def check(probes: PreparedStates, outcomes: object, probe_sigma: ArrayLike | None) -> ChipExperiment:
    if not isinstance(outcomes, Records) or outcomes.wrong.shape != probes.bits.shape:
        raise InputError("These probes need the outcomes that `read` gave with them.")
    return ChipExperiment(probes.bits, outcomes, Description.of_probes(probes, 0))


def solve(experiment: ChipExperiment, request: Request) -> Fit[ChipExperiment]:
    """Fit the sparse model. The result comes with its analysis, which the search for links needs anyway."""
    why = "Only some basis states were prepared, and the fit is a sparse model"
    request.refuse_smoothing(why)
    given = {
        "another method, or settings of one,": request.method != Auto(),
        'loss="squares"': request.loss == "squares",
        # A result records the penalty "first" with λ = 0. That pair passes, so that the fit can be repeated.
        "penalty='first'": request.penalty.operator != "auto" and request.smoothing is None,
        "probe_sigma": request.probe_sigma is not None and np.any(request.probe_sigma),
    }
    if refused := [option for option, is_given in given.items() if is_given]:
        raise InputError(f"{why}, so {refused[0]} does not apply. Leave it out.")
    records, (fits, chip, analysis) = experiment.records, experiment.fitted
    shots, left = float(records.trials.max(axis=1).mean()), sum(fit.decrement for fit in fits)
    converged = bool(left < _CONVERGED_NATS)
    make: Callable[..., Result] = LazyResult
    if chip.qubits <= _MOST_STORED_QUBITS or not chip.has_matrix:
        make = partial(Result, povm=chip.matrix() if chip.has_matrix else np.empty((0, 0)))
    result = make(
        chip=chip,
        description=experiment.description,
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
        input_hash=fingerprint(experiment.states, records.wrong, records.trials, experiment.covariances[0]),
        settings=request.settings("basis"),
        seconds=0.0,
        analysis=analysis,
    )
    return Fit(experiment, result, analysis.warnings)


def analyse(experiment: ChipExperiment, result: Result, model: str) -> Analysis:
    return experiment.fitted[2]
