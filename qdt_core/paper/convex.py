"""The paper's baseline, which hands the convex problem to a general solver through CVXPY.

`_pose_diagonal` states Eqs. (6) and (21), and `_pose_full` states Eq. (4). The rest chooses a solver and runs it.
F is the probe matrix, P the observed frequencies, and λ the weight of the penalty on the differences ΔΠ between rows.
See "Undoing the blur" in notebooks/algorithm.py.
"""

import functools
import warnings
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy import fft, sparse

from ..methods import Cvxpy
from ..problem.losses import Likelihood, Loss
from ..problem.povm import made_physical
from ..problem.probe_sets import ProductProbes
from ..problem.problems import DiagonalProblem, FullProblem, Problem, SolverOutput
from ..support.checks import InputError
from ..support.hermitian import pack

# The least singular value of F that is kept, over the largest. Smaller ones change the objective by less than rounding.
_RANK_TOLERANCE = 1e-12
_NOT_INSTALLED = "it is not installed (in a clone of qdt_core, run: pip install '.[mosek]')"
_DIGITS = 15  # Decimals kept of a product state's entries, so that its rounding errors become exact zeros again.
# The options that bound each solver's gap and infeasibility. MOSEK's are those of its conic interior-point method.
# CVXPY's `eps` would also set its simplex and integer tolerances, whose allowed ranges are narrower.
_TOLERANCE_OPTIONS = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "MOSEK": tuple(f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("REL_GAP", "PFEAS", "DFEAS", "MU_RED")),
}


def _failures(solver: str) -> tuple[type[Exception], ...]:
    """Return the exceptions that a solver raises when it fails. CVXPY lets MOSEK's own exceptions through."""
    if solver != "MOSEK":
        return (cvxpy.SolverError,)
    import mosek

    return cvxpy.SolverError, mosek.Error


class Fault(NamedTuple):
    """The reason why MOSEK cannot be used.

    Attributes:
        reason: The cause, as a clause for a message.
        was_set_up: Whether someone seems to have set MOSEK up, with a licence file.
    """

    reason: str
    was_set_up: bool


@functools.cache
def mosek_fault() -> Fault | None:
    """Return the reason why MOSEK cannot be used, in its own words if it is installed, or None if it works.

    CVXPY lists MOSEK whenever it is installed, with or without a licence, so only a trial solve can tell.
    """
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
    """Return an error's message on one line and without its full stop, to be quoted in another message."""
    return " ".join(str(error).split()).rstrip(".")


def _choose_solver(problem: Problem, method: Cvxpy) -> tuple[str, tuple[str, ...]]:
    """Return the solver's name, and a note if MOSEK was passed over although someone seems to have set it up."""
    named = (method.solver or "").upper()
    if named and named != "MOSEK":
        return named, ()
    free = "CLARABEL" if isinstance(problem, DiagonalProblem) else "SCS"
    if (fault := mosek_fault()) is None:
        return "MOSEK", ()
    if named:
        raise InputError(f"MOSEK cannot be used: {fault.reason}. Get a licence, or leave the solver unset for {free}.")
    notes = (f"{free} ran in place of MOSEK, which cannot be used: {fault.reason}.",) if fault.was_set_up else ()
    return free, notes


def solve(problem: Problem, method: Cvxpy) -> SolverOutput:
    """Solve the convex problem for a diagonal POVM, M×N, or a full one, N×M×M.

    A general solver meets the constraints of Eqs. (1) and (2) only to its tolerance, so its answer is moved onto them.
    """
    solver, notes = _choose_solver(problem, method)
    if isinstance(problem, DiagonalProblem):
        unknown, posed = _pose_diagonal(problem, method.compress, solver)
        iterations = _run(posed, solver, method.tolerance)
        povm = made_physical(np.asarray(unknown.value))
    else:
        elements, posed = _pose_full(problem)
        iterations = _run(posed, solver, method.tolerance)
        povm = made_physical(np.array([element.value for element in elements]))
    return SolverOutput(povm, *problem.certify(povm), iterations, solver, notes=notes)


def _run(posed: cvxpy.Problem, solver: str, tolerance: float | None) -> int:
    """Solve a posed problem, which leaves the answer in its variables, and return the number of iterations."""
    tolerances = {} if tolerance is None else dict.fromkeys(_TOLERANCE_OPTIONS[solver], float(tolerance))
    options: dict[str, Any] = {"mosek_params": tolerances} if solver == "MOSEK" else tolerances
    try:
        with warnings.catch_warnings():  # The certificate judges the accuracy, so this warning is not needed.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            posed.solve(solver=solver, **options)
    except _failures(solver) as error:
        raise InputError(f'{solver} failed on this problem: {_one_line(error)}. Try method="auto".') from None
    if posed.variables()[0].value is None:
        raise InputError(f'{solver} ended with the status {posed.status!r}. Try method="auto".')
    return int(posed.solver_stats.num_iters or 0)


def _loss(loss: Loss, predicted: cvxpy.Expression) -> cvxpy.Expression:
    """Return the loss of the `predicted` probabilities q, D×N, up to a constant.

    It is the paper's ‖P − q‖², or for a likelihood −Σ w_i P_in log q_in, in which w_i weights probe i by its shots.
    """
    if isinstance(loss, Likelihood):
        return -loss.mass[loss.seen] @ cvxpy.log(predicted[np.nonzero(loss.seen)])
    return cvxpy.sum_squares(loss.frequencies - predicted)


def _pose_diagonal(problem: DiagonalProblem, compress: bool, solver: str) -> tuple[cvxpy.Variable, cvxpy.Problem]:
    """Return the variable Π, M×N, and the problem of Eq. (21), which is Eq. (6) if λ = 0:

        minimise ‖P − FΠ‖² + λ‖ΔΠ‖²    subject to    Π_kn ≥ 0,    Σ_n Π_kn = 1.

    With the singular value decomposition F = U S Vᵀ, the squares are ‖UᵀP − S VᵀΠ‖² plus a constant. For that loss and
    a dense F, `compress` uses this form, and keeps only the rows whose singular values are not negligible.

    For Clarabel, if more rows are kept than there are outcomes, `compress` also mixes the M equations Σ_n Π_kn = 1 by
    an orthogonal matrix, which leaves their meaning the same. Why this helps is our inference, and not a statement by
    Clarabel's authors. Clarabel seems to eliminate the equations with the fewest unknowns first. If those are the row
    sums, all outcomes become coupled, and it factors one dense matrix of size MN. The mixed equations have more
    unknowns, so they would come last, and the outcomes would be factored apart.
    """
    povm, matrix = cvxpy.Variable(problem.shape, nonneg=True), problem.matrix
    (dim, outcomes), excess = problem.shape, cvxpy.sum(povm, axis=1) - 1
    if compress and not isinstance(problem.loss, Likelihood) and not sparse.issparse(matrix):
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        kept = values > _RANK_TOLERANCE * values[0]
        targets = left[:, kept].T @ problem.loss.frequencies
        objective = cvxpy.sum_squares(targets - (values[:, None] * right)[kept] @ povm)
        if solver == "CLARABEL" and outcomes < kept.sum():
            excess = fft.dct(np.eye(dim), type=4, norm="ortho") @ excess
    else:
        objective = _loss(problem.loss, matrix @ povm)
    if problem.smoothing:
        objective += problem.smoothing * cvxpy.sum_squares(problem.differences @ povm)
    return povm, cvxpy.Problem(cvxpy.Minimize(objective), [excess == 0])


def _pose_full(problem: FullProblem) -> tuple[list[cvxpy.Variable], cvxpy.Problem]:
    """Return the N variables E_n, each M×M, and the semidefinite program of Eq. (4):

        minimise Σ_in (P_in − Tr[ρ_i E_n])²    subject to    E_n ⪰ 0,    Σ_n E_n = I.

    Each Hermitian matrix is packed into the M² real numbers Re E + Im E, so that the traces are one matrix product.
    """
    dim, outcomes = problem.shape
    elements = [cvxpy.Variable((dim, dim), hermitian=True) for _ in range(outcomes)]
    packed = cvxpy.vstack([cvxpy.vec(cvxpy.real(each) + cvxpy.imag(each), order="C") for each in elements])
    if isinstance(problem.probes, ProductProbes):  # These states are mostly zeros, and a fair baseline uses that.
        kets = (problem.probes.roots(np.array([row]))[0, 0] for row in range(len(problem.probes)))
        design = sparse.vstack([sparse.csr_array(pack(np.outer(ket, ket.conj())).round(_DIGITS)[None]) for ket in kets])
    else:
        design = problem.probes.design()
    constraints: list[Any] = [sum(elements) == np.eye(dim), *(element >> 0 for element in elements)]
    return elements, cvxpy.Problem(cvxpy.Minimize(_loss(problem.loss, design @ packed.T)), constraints)
