"""Settings for each method. Pass one as `method=` to `reconstruct`; its name alone gives the defaults."""

import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass

from .support.checks import InputError, check_choice, check_integer, check_number

__all__ = ["Adam", "Auto", "Cvxpy", "Recursive", "Stiefel"]


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The fastest exact solver for the problem. It stops when gap ≤ tolerance × (objective + 1e-4)."""

    tolerance: float = 1e-4
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        check_number(self.tolerance, "tolerance", 1e-15, 1)
        if self.max_iterations is not None:
            _check_count(self.max_iterations, "max_iterations")


@dataclass(frozen=True, kw_only=True)
class Adam:
    """The paper's Algorithm 1, with the defaults of its Table 1. Diagonal POVMs and squares only.

    normalisation: "softmax" or "square" maps each row of free parameters onto the simplex.
    batch_penalty: "full" adds the whole penalty to each batch, which weights λ by D/B; "scaled" does not.
    start: how the free parameters are drawn, which the paper does not say: "normal" is standard normal,
        and "uniform" is uniform on [0, 1), which starts every row of Π nearly flat.
    starts: independent runs, with seeds `seed`, `seed + 1`, …. The result is the one of least objective,
        and `result.starts` holds them all.
    engine: "autograd" is the plain PyTorch loop; "fused" takes the same steps in compiled code, on a CPU
        with a dense F. "auto" is fused where it can be.
    precision: "float32", "float64", or "mixed" (bfloat16 products, float32 parameters).
    accumulation: each batch's gradient is summed over this many smaller pieces.
    distributed: share the probes out over the processes that `torchrun` started.
    checkpoint: a file written after each epoch. A run resumes from it if it exists.
    timeout: seconds that a distributed run waits for a silent process.
    """

    learning_rate: float = 0.01
    decay: float = 0.999
    betas: tuple[float, float] = (0.9, 0.9)
    epsilon: float = 1e-8
    epochs: int = 100
    batch_size: int = 25
    normalisation: str = "softmax"
    batch_penalty: str = "full"
    start: str = "normal"
    starts: int = 1
    seed: int = 0
    device: str = "cpu"
    engine: str = "auto"
    precision: str = "float32"
    accumulation: int = 1
    distributed: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    timeout: float = 60

    def __post_init__(self) -> None:
        _check_descent(self)
        if len(self.betas) != 2:
            raise InputError(f"betas must be two numbers, not {self.betas!r}.")
        for beta in self.betas:
            check_number(beta, "each of betas", 0, 0.999999)
        check_number(self.epsilon, "epsilon", 1e-30)
        check_number(self.timeout, "timeout", 1)
        for name in ("batch_size", "starts", "accumulation"):
            _check_count(getattr(self, name), name)
        check_choice(self.normalisation, "normalisation", ("softmax", "square"))
        check_choice(self.batch_penalty, "batch_penalty", ("full", "scaled"))
        check_choice(self.start, "start", ("normal", "uniform"))
        check_choice(self.engine, "engine", ("auto", "autograd", "fused"))
        check_choice(self.precision, "precision", ("float32", "float64", "mixed"))


@dataclass(frozen=True, kw_only=True)
class Cvxpy:
    """The paper's baseline, through CVXPY.

    solver: "MOSEK", "CLARABEL" or "SCS". The default is MOSEK where it is licensed, else Clarabel for
        diagonal POVMs and SCS for full ones.
    compress: cut a dense F to its numerical rank first (squares only). False poses the problem as the
        paper writes it.
    tolerance: the solver stops once its own measures of the gap and of infeasibility are this small. The default
        is the solver's. Each solver scales these measures in its own way, so compare solvers by `result.gap`.
    """

    solver: str | None = None
    compress: bool = True
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.tolerance is not None:
            check_number(self.tolerance, "tolerance", 1e-15, 1)
        if self.solver is not None:
            check_choice(str(self.solver).upper(), "solver", ("MOSEK", "CLARABEL", "SCS"))


@dataclass(frozen=True, kw_only=True)
class Stiefel:
    """The paper's Cayley descent on the Stiefel manifold, with E_n = W_n†W_n. Full POVMs only.

    rank: the number of rows of each W_n, as one number or one for each outcome. The default is M.
    batch_size: probes in each step. The default is all of them.
    decay: multiplies the learning rate after each epoch. The default ends at a hundredth of the start.
    """

    rank: int | Sequence[int] | None = None
    learning_rate: float = 0.1
    decay: float | None = None
    epochs: int = 1000
    batch_size: int | None = None
    seed: int = 0
    device: str = "cpu"

    def __post_init__(self) -> None:
        _check_descent(self)
        if self.batch_size is not None:
            _check_count(self.batch_size, "batch_size")


@dataclass(frozen=True, kw_only=True)
class Recursive:
    """Zhang et al.'s recursion, which fits a full POVM one diagonal at a time. It needs coherent probes on rings.

    engine: "torch" solves each diagonal by gradient descent, as the paper proposes; "cvxpy" by a convex solver.
    diagonals: how many to fit, from the main one on. By default, it stops once more no longer fit better.
    epochs: the steps of the descent for each diagonal, and ten times as many for the main one.
    """

    engine: str = "torch"
    diagonals: int | None = None
    epochs: int = 1000

    def __post_init__(self) -> None:
        check_choice(self.engine, "engine", ("torch", "cvxpy"))
        _check_count(self.epochs, "epochs")
        if self.diagonals is not None:
            _check_count(self.diagonals, "diagonals")


def _check_count(value: int, name: str, low: int = 1) -> None:
    if not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an int, not {value!r}.")
    check_integer(value, name, low)


def _check_descent(method: Adam | Stiefel) -> None:
    check_number(method.learning_rate, "learning_rate", 0, 1000)
    _check_count(method.epochs, "epochs")
    _check_count(method.seed, "seed", 0)
    if method.decay is not None:
        check_number(method.decay, "decay", 0, 1)


Method = Auto | Adam | Cvxpy | Stiefel | Recursive
