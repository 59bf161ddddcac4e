"""This module says what a kind of detector provides, and turns a solver's solution into the result of a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, Self, TypeVar

from numpy.typing import ArrayLike

from ..methods import Auto
from ..problem.chip import PreparedStates
from ..problem.experiment import Experiment
from ..problem.losses import Loss
from ..problem.probe_sets import Probes
from ..problem.problems import TOLERANCE, Solution
from ..problem.result import Analysis, Result, unconverged
from .request import Request

if TYPE_CHECKING:
    from ..plots.galleries import Gallery

ProbeSet = Probes | PreparedStates


class Checked(Protocol):
    """These are probes and outcomes that were checked against each other. Most kinds use `Experiment` for that."""

    @property
    def notes(self) -> tuple[str, ...]:
        """These are the doubts about the input, as sentences for the user."""

    def as_fitted(self, result: Result) -> Self:
        """Return the experiment as it was when `result` was found, and refuse a result that belongs to another."""


E = TypeVar("E", bound=Checked)


@dataclass(frozen=True, eq=False)
class Fit(Generic[E]):
    """A fit is a result, with the experiment that its analysis needs and the doubts that arose on the way."""

    experiment: E
    result: Result
    notes: tuple[str, ...] = ()


class Kind(Protocol[E]):
    """The `__init__.py` of a kind defines these as plain functions, without `self`. They are called in this order."""

    def recognises(self, probes: ProbeSet, outcomes: object) -> bool:
        """Return whether this input is of this kind. The outcomes have not been checked yet."""

    def check(self, probes: ProbeSet, outcomes: object, probe_sigma: ArrayLike | None) -> E:
        """Return the checked experiment, or raise an `InputError` that names the fault."""

    def solve(self, experiment: E, request: Request) -> Fit[E]:
        """Refuse by name each option that does not apply, and find the POVM."""

    def analyse(self, experiment: E, result: Result, model: str) -> Analysis:
        """Return the error bars, the figures of merit and the test of fit. Only counters have a physical `model`."""

    def owns(self, result: Result) -> bool:
        """Return whether an analysed result is of this kind."""


class Report(Protocol):
    """The `report.py` of a kind defines these as plain functions. The page adds the data and the residuals itself."""

    def meanings(self, result: Result) -> dict[str, str]:
        """Return a sentence for each figure of merit, by its name without any qubits in brackets."""

    def galleries(self, result: Result) -> "list[Gallery]":
        """Return the pictures of the POVM."""


def fit_of(
    experiment: Experiment, request: Request, loss: Loss, solution: Solution, notes: tuple[str, ...] = ()
) -> Fit[Experiment]:
    """Judge whether a solution has converged, and return it as a result. The pipeline fills in its time."""
    is_auto = isinstance(request.method, Auto)
    tolerance = request.method.tolerance if isinstance(request.method, Auto) else TOLERANCE
    converged, probes = solution.meets(loss, tolerance), experiment.probes
    shortfall = f"not converged: the tolerance is {loss.tolerance(solution.objective, tolerance):.2g}"
    result = Result(
        povm=solution.povm,
        objective=float(solution.objective),
        gap=max(float(solution.gap), 0.0),
        converged=converged,
        reason="converged" if converged else shortfall,
        smoothing=solution.smoothing,
        penalty=solution.penalty.name,
        loss=loss.name,
        method=request.method_name,
        solver=solution.solver,
        iterations=solution.iterations,
        history=solution.history,
        starts=solution.starts,
        means=getattr(probes, "means", None),
        input_hash=experiment.fingerprint(),
        settings=request.settings(probes.kind, experiment.labels, bool(getattr(probes, "layout", None))),
        compile_seconds=solution.compile_seconds,
        seconds=0.0,
    )
    # The other methods stop by rules of their own, so a gap that they leave is no surprise.
    warning = [unconverged(result)] if is_auto and not converged else []
    return Fit(experiment, result, (*experiment.notes, *notes, *solution.notes, *warning))
