"""The answer that `solve` gives to the user."""

from dataclasses import dataclass, field

import numpy as np

from ..support.checks import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A physical POVM, with a proof of how near it is to the optimum. It prints as a summary.

    Attributes:
        povm: The POVM, M×N if it is diagonal and N×M×M if it is full.
        objective: The loss plus the penalty, at `povm`.
        gap: A proven upper bound on the objective less its optimum.
        converged, reason: Whether the gap is within the tolerance of `qdt.Auto`, as a flag and in words.
        loss, smoothing, penalty: The settings of the problem that was solved.
        method, solver, iterations: The method that was asked for, the solver that ran, and its number of steps. The
            steps of a function of your own are not known, and count as 0.
        history: The objective along the way. For Adam and Stiefel, it is the loss summed over each epoch.
        seconds, compile_seconds: The time of the call, and apart from it the time to compile or load Adam's loop.
        starts: The POVM of every start, where there were several.
    """

    povm: Array
    objective: float
    gap: float
    converged: bool
    smoothing: float
    iterations: int
    seconds: float
    method: str
    solver: str
    loss: str
    penalty: str
    reason: str
    compile_seconds: float = 0.0
    history: Array = field(default_factory=lambda: np.empty(0))
    starts: Array | None = None

    def __repr__(self) -> str:
        lines = {
            "POVM": f"{'diagonal' if self.povm.ndim == 2 else 'full'}, of shape {self.povm.shape}",
            "solver": f"{self.solver}, {self.seconds:.3g} s",
            "objective": f"{self.objective:.6g} ({self.loss}, λ = {self.smoothing:g})",
            "gap": f"{self.gap:.2g}, {self.reason}",
        }
        return "\n".join(f"{label:<10} {text}" for label, text in lines.items())

    def _povm_array(self) -> Array:
        """Return the POVM for use in a calculation. A subclass whose POVM is too large to hold refuses here."""
        return self.povm

    def _bits_of(self, qubits: list[int]) -> list[int]:
        """Return the bit of the outcomes on which each qubit is read. A subclass may know its qubits by name."""
        return qubits

    def _rows_of_light(self, dim: int) -> tuple[Array, Array | None]:
        """Return whether the data determine each row, and the rows' quadratures if they are no photon numbers."""
        return np.ones(dim, bool), None


def unconverged(solution: Solution) -> str:
    """Return the warning for a solution whose gap is above its tolerance."""
    advice = "More smoothing or more iterations" if solution.method == "auto" else 'More steps, or method="auto",'
    return (
        f"The fit ({solution.solver}) did not converge: the POVM is physical, but its objective "
        f"{solution.objective:.6g} may be up to {solution.gap:.2g} above the optimum. {advice} may help."
    )
