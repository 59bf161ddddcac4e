"""The one name that each method and detector has on every page. The keys are those of the tables' columns."""

import pandas as pd

METHODS = {
    "adam": "Adam",
    "adam-autograd": "Adam",
    "adam-steps": "Adam, equal steps",
    "adam-scaled": "Adam, λ × B/D",
    "cvxpy": "Clarabel",
    "cvxpy-plain": "Clarabel",
    "cvxpy-scs": "SCS",
    "auto": "optimum",
    "auto-batch": "optimum, λ × D/B",
    "default": "our solver, lab's defaults",
    "calibrated": "our solver, probes fitted",
    "stiefel": "Stiefel descent",
    "stiefel-momentum": "Stiefel, with momentum",
    "eigenvalue-scaling": "eigenvalue scaling",
}
# Both of Adam's engines take the same steps, and any solver finds the same optimum. But their times differ.
_WHEN_TIMED = {"adam": "compiled Adam", "auto": "our solver"}
COUNTER = "photon_counter"


def method_name(rows: pd.DataFrame) -> str:
    """Return the name of the one method that these rows have. A reader's function goes by its own name."""
    method = rows.method.iloc[0]
    if method in ("cvxpy", "cvxpy-plain"):
        is_as_written = method == "cvxpy-plain" and (rows.detector == COUNTER).all()
        return solver_name(rows) + (", as written" if is_as_written else "")
    names = METHODS | _WHEN_TIMED if (rows.measure == "time").all() else METHODS
    return str(names.get(method, method))


def solver_name(rows: pd.DataFrame) -> str:
    """Return the name of the general solver behind these rows."""
    names = rows.solver.dropna()
    return str(names.iloc[0]).replace("CLARABEL", "Clarabel") if len(names) else "the general solver"


def detector_name(efficiency: float) -> str:
    """Return the title of a photon counter's panel."""
    return "ideal" if efficiency == 1 else f"η = {efficiency:g}"
