"""The paper's baseline: hand the convex problem to a general solver through CVXPY."""

import functools
import warnings
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy import fft, sparse

from ..methods import Cvxpy
from ..problem.losses import Likelihood, Loss
from ..problem.probe_sets import ProductProbes
from ..problem.problems import DiagonalProblem, FullProblem, Problem, Solution
from ..support.checks import InputError
from ..support.hermitian import normalise, pack, positive_part

_NUMERICAL_RANK = 1e-12  # of the largest singular value of F. Smaller ones change the objective by less than rounding
_NOT_INSTALLED = "it is not installed (in a clone of qdt_core, run: pip install '.[mosek]')"
_DIGITS = 15  # rounding to these turns the specks in a product state into the zeros that they stand for
# These are the options through which CVXPY passes a tolerance on to each solver.
_TOLERANCE_OPTIONS = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "MOSEK": ("eps",),
}


def _failures(solver: str) -> tuple[type[Exception], ...]:
    """What a solver raises when it fails. CVXPY lets MOSEK's own exceptions through."""
    if solver != "MOSEK":
        return (cvxpy.SolverError,)
    import mosek

    return cvxpy.SolverError, mosek.Error


class Fault(NamedTuple):
    """This says why MOSEK cannot be used, and whether someone seems to have set it up, with a licence file."""

    reason: str
    was_set_up: bool


@functools.cache
def mosek_fault() -> Fault | None:
    """Why MOSEK cannot be used, in its own words. CVXPY lists it whenever it is installed, so only a solve can tell."""
    if "MOSEK" not in cvxpy.installed_solvers():
        return Fault(_NOT_INSTALLED, was_set_up=False)
    import mosek

    unknown = cvxpy.Variable()
    try:
        cvxpy.Problem(cvxpy.Minimize(unknown), [unknown >= 0]).solve(solver="MOSEK")
    except _failures("MOSEK") as error:
        return Fault(_one_line(error), getattr(error, "errno", None) != mosek.rescode.err_missing_license_file)
    return None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")


def _choose_solver(problem: Problem, method: Cvxpy) -> tuple[str, tuple[str, ...]]:
    """The solver's name, and a note if MOSEK was passed over although someone seems to have set it up."""
    named = method.solver.upper() if method.solver else None
    if named not in (None, "MOSEK"):
        return str(named), ()
    free = "CLARABEL" if isinstance(problem, DiagonalProblem) else "SCS"
    if (fault := mosek_fault()) is None:
        return "MOSEK", ()
    if named:
        raise InputError(
            f"MOSEK cannot be used: {fault.reason}. It needs a licence; or leave the solver unset to use {free}."
        )
    return free, (f"{free} ran in place of MOSEK, which cannot be used: {fault.reason}.",) if fault.was_set_up else ()


def solve(problem: Problem, method: Cvxpy) -> Solution:
    """A general solver meets the constraints only to its tolerance, so its answer is moved onto them."""
    solver, notes = _choose_solver(problem, method)
    if isinstance(problem, DiagonalProblem):
        unknown, posed = _pose_diagonal(problem, method.compress, solver)
        iterations = _run(posed, solver, method.tolerance)
        povm = np.maximum(unknown.value, 0)
        povm /= povm.sum(axis=1, keepdims=True)
    else:
        elements, posed = _pose_full(problem)
        iterations = _run(posed, solver, method.tolerance)
        povm = normalise(positive_part(np.array([element.value for element in elements], complex)))
    return Solution(povm, *problem.certify(povm), iterations, solver, notes=notes)


def _run(posed: Any, solver: str, tolerance: float | None) -> int:
    options = {} if tolerance is None else dict.fromkeys(_TOLERANCE_OPTIONS[solver], tolerance)
    try:
        with warnings.catch_warnings():  # the certificate judges the accuracy
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            posed.solve(solver=solver, **options)
    except _failures(solver) as error:
        raise InputError(f'{solver} failed on this problem: {_one_line(error)}. Try method="auto".') from None
    if posed.variables()[0].value is None:
        raise InputError(f'{solver} ended with the status {posed.status!r}. Try method="auto".')
    return int(posed.solver_stats.num_iters or 0)


def _loss(loss: Loss, predicted: Any) -> Any:
    """The loss, up to a constant."""
    if isinstance(loss, Likelihood):
        return -loss.mass[loss.seen] @ cvxpy.log(predicted[np.nonzero(loss.seen)])
    return cvxpy.sum_squares(loss.frequencies - predicted)


def _pose_diagonal(problem: DiagonalProblem, compress: bool, solver: str) -> tuple[Any, Any]:
    """With F = U S Vᵀ, the squares are ‖UᵀP − S VᵀΠ‖² plus a constant. `compress` keeps only the rows that count.

    Clarabel eliminates the equations with the fewest unknowns first. If those are the sum rules, all outcomes become
    coupled, and it factors one dense matrix of size MN. So `compress` then also mixes the sum rules by an orthogonal
    matrix. They mean the same, but come last, and the outcomes are factored apart.
    """
    povm, matrix = cvxpy.Variable(problem.shape, nonneg=True), problem.matrix
    (dim, outcomes), excess = problem.shape, cvxpy.sum(povm, axis=1) - 1
    if compress and not isinstance(problem.loss, Likelihood) and not sparse.issparse(matrix):
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        kept = values > _NUMERICAL_RANK * values[0]
        objective = cvxpy.sum_squares(
            left[:, kept].T @ problem.loss.frequencies - (values[:, None] * right)[kept] @ povm
        )
        if solver == "CLARABEL" and outcomes < kept.sum():
            excess = fft.dct(np.eye(dim), type=4, norm="ortho") @ excess
    else:
        objective = _loss(problem.loss, matrix @ povm)
    if problem.smoothing:
        objective += problem.smoothing * cvxpy.sum_squares(problem.differences @ povm)
    return povm, cvxpy.Problem(cvxpy.Minimize(objective), [excess == 0])


def _pose_full(problem: FullProblem) -> tuple[list[Any], Any]:
    dim, outcomes = problem.shape
    elements = [cvxpy.Variable((dim, dim), hermitian=True) for _ in range(outcomes)]
    packed = cvxpy.vstack([cvxpy.vec(cvxpy.real(each) + cvxpy.imag(each), order="C") for each in elements])
    if isinstance(problem.probes, ProductProbes):  # these states are mostly zeros; a fair baseline uses that
        kets = (problem.probes.roots(np.array([row]))[0, 0] for row in range(len(problem.probes)))
        design = sparse.vstack([sparse.csr_array(pack(np.outer(ket, ket.conj())).round(_DIGITS)[None]) for ket in kets])
    else:
        design = problem.probes.design()
    constraints: list[Any] = [sum(elements) == np.eye(dim), *(element >> 0 for element in elements)]
    return elements, cvxpy.Problem(cvxpy.Minimize(_loss(problem.loss, design @ packed.T)), constraints)
