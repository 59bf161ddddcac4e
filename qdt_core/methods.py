"""The settings of each method. Pass one as the `method` of `qdt.solve`, `qdt.reconstruct` or `qdt.fit`.

The names "auto", "adam", "cvxpy", "stiefel" and "recursive" stand for the same objects with their defaults. A method
may also be a function of your own, as `qdt.solve` describes. There are D probes, M basis states and N outcomes. Π is
a diagonal POVM, M×N, F is the D×M probe matrix, and λ is the weight of the smoothing penalty.
"""

import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .support.checks import Array, InputError, check_choice, check_integer, check_number

__all__ = ["Adam", "Auto", "Cvxpy", "Recursive", "Stiefel"]

_LARGEST_MOMENTUM = 0.999999  # At 1, a running mean of gradients would never forget its start.


@dataclass(frozen=True, kw_only=True)
class Auto:
    """Use the fastest exact solver for the problem, and stop once the result is proven to be near the optimum:

        gap ≤ tolerance × (objective + 1e-4)

    The gap is a proven upper bound on the objective less its optimum. Under the likelihood with many shots, the term
    1e-4 shrinks, so that only a fraction of a nat is missed. The solvers are derived in book/solvers.md.

    Args:
        tolerance: The gap that is allowed, relative to the objective.
        max_iterations: The most steps that the solver takes. It warns if it has not converged by then. By default, each
            solver has a limit of its own.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.coherent_grid(20, 40)
    >>> truth = qdt.detectors.click(20, efficiency=0.6)
    >>> counts = qdt.simulate(probes, truth, shots=1000)
    >>> method = qdt.Auto(tolerance=1e-7)
    >>> result = qdt.solve(probes, counts, method=method, smoothing=1e-3)
    >>> result.gap <= 1e-7 * (result.objective + 1e-4)
    True
    """

    tolerance: float = 1e-4
    max_iterations: int | None = None

    def __post_init__(self) -> None:
        check_number(self.tolerance, "tolerance", 1e-15, 1)
        if self.max_iterations is not None:
            _check_count(self.max_iterations, "max_iterations")


@dataclass(frozen=True, kw_only=True)
class Adam:
    """Use the paper's Algorithm 1, with the defaults of its Table 1. It fits diagonal POVMs, under the squares only.

    Adam descends on a free M×N matrix Θ, a batch of probes at a time, and a softmax makes each row a distribution:

        Π_kn = exp(Θ_kn) / Σ_m exp(Θ_km)

    It stops after its epochs, wherever it is then. `result.gap` bounds how far that is from the optimum.

    Args:
        learning_rate: The size of Adam's steps in the first epoch.
        decay: The factor on the learning rate after each epoch.
        betas: The decay rates of Adam's running means of the gradient and of its square.
        epsilon: The constant that is added to the denominator of Adam's step.
        epochs: The number of passes through all D probes.
        batch_size: The number B of probes in each step.
        normalisation: The map from a row of Θ onto the simplex, "softmax" or "square".
        batch_penalty: The part of the penalty in each batch. "full" adds all of it, which weights λ by D/B. "scaled"
            adds only the batch's share.
        start: The distribution of the first Θ. "normal" is the standard normal one. "uniform" draws from [0, 1), which
            starts every row of Π nearly flat. The paper does not give the start. Its authors' published code draws
            uniformly, which `start="uniform"` repeats.
        starts: The number of independent runs, with the seeds `seed`, `seed + 1`, and so on. The result is the one of
            least objective, and `result.starts` holds them all.
        seed: The seed of the start and of the order of the probes.
        device: The PyTorch device, such as "cpu" or "cuda".
        engine: The code that takes the steps. "autograd" is the plain PyTorch loop. "fused" takes the same steps in
            compiled code, on a CPU with a dense F. "auto" is fused where it can be.
        precision: "float32", "float64", or "mixed" for products in bfloat16 and parameters in float32.
        accumulation: The number of smaller pieces over which each batch's gradient is summed.
        distributed: Whether to share the probes out over the processes that `torchrun` started. See docs/large.md.
        checkpoint: A file to write after each epoch. A run resumes from it if it exists.
        timeout: The seconds that a distributed run waits for a silent process.

    Forty epochs come close to the optimum of a small problem, and the gap covers the rest.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.coherent_grid(12, 25)
    >>> truth = qdt.detectors.click(12, efficiency=0.6)
    >>> data = qdt.simulate(probes, truth)
    >>> adam = qdt.Adam(learning_rate=0.2, epochs=40, engine="autograd")
    >>> result = qdt.solve(probes, data, method=adam, smoothing=1e-3)
    >>> best = qdt.solve(probes, data, smoothing=1e-3)
    >>> 0 < result.objective - best.objective < result.gap < 0.1
    True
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
            check_number(beta, "each of betas", 0, _LARGEST_MOMENTUM)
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
    """Use the paper's baseline, which hands the convex problem to a general solver through CVXPY.

    Args:
        solver: "MOSEK", "CLARABEL" or "SCS". The default is MOSEK if it has a licence, and else Clarabel, or SCS for a
            full POVM. If MOSEK refuses a licence that is there, a warning gives its reason.
        compress: Whether to recast the problem for speed. A dense F is then cut to its numerical rank, under the
            squares only, and Clarabel gets the sum rules in a form that it factors faster. False poses the problem as
            the paper writes it.
        tolerance: The bound on the solver's own measures of the gap and of infeasibility at which it stops. The default
            is the solver's. Each solver scales these measures in its own way, so compare solvers by `result.gap`.

    The problem is convex, so the baseline finds the same optimum as the default method.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.coherent_grid(12, 25)
    >>> truth = qdt.detectors.click(12, efficiency=0.6)
    >>> data = qdt.simulate(probes, truth)
    >>> for method in qdt.Cvxpy(solver="CLARABEL", tolerance=1e-9), "auto":
    ...     result = qdt.solve(probes, data, method=method, smoothing=1e-3)
    ...     print(f"{result.objective:.3g}")
    0.000855
    0.000855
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
    """Use the paper's Cayley descent on the Stiefel manifold. It fits full POVMs only.

    Each element is a product of factors, and every step keeps their sum at the identity:

        E_n = W_n† W_n,    Σ_n W_n† W_n = I

    Args:
        rank: The number of rows of each W_n, as one number or one for each outcome. The default is M.
        learning_rate: The length of the steps in the first epoch, however steep the loss is. Few epochs need more.
        decay: The factor on the learning rate after each epoch. By default, the rate ends at a hundredth of its start.
        momentum: The decay rate, from 0 to below 1, of a running sum of normalised gradients that the steps follow.
            With 0, the step is the paper's. For 1000 epochs on a large POVM, 0.98 is good, and for fewer, 0.9.
        epochs: The number of passes through all the probes.
        batch_size: The number of probes in each step. The default is all of them.
        seed: The seed of the start and of the order of the probes.
        device: The PyTorch device, such as "cpu" or "cuda".

    A projective measurement has elements of rank 1.

    >>> import qdt_core as qdt
    >>> probes = qdt.probes.pauli(1)
    >>> truth = qdt.detectors.rotated_pauli("X", angle=0.1)
    >>> data = qdt.simulate(probes, truth)
    >>> method = qdt.Stiefel(rank=1, epochs=200)
    >>> result = qdt.solve(probes, data, method=method)
    >>> round(qdt.metrics.fidelity(result.povm, truth), 3)
    1.0
    """

    rank: int | Sequence[int] | None = None
    learning_rate: float = 0.1
    decay: float | None = None
    momentum: float = 0
    epochs: int = 1000
    batch_size: int | None = None
    seed: int = 0
    device: str = "cpu"

    def __post_init__(self) -> None:
        _check_descent(self)
        check_number(self.momentum, "momentum", 0, _LARGEST_MOMENTUM)
        if self.batch_size is not None:
            _check_count(self.batch_size, "batch_size")


@dataclass(frozen=True, kw_only=True)
class Recursive:
    """Use the recursion of Zhang et al., which fits a full POVM one diagonal at a time.

    It needs coherent probes on rings, each with the same equally spaced phases. See "One diagonal at a time" in
    book/phase.md.

    Args:
        engine: The solver of each diagonal: "torch" for gradient descent, as the paper proposes, or "cvxpy".
        diagonals: The number to fit, from the main one on. By default, it stops once more no longer fit better.
        epochs: The number of descent steps for each diagonal. The main one gets ten times as many.

    Two diagonals recover the coherence between no photon and one.

    >>> import numpy as np
    >>> import qdt_core as qdt
    >>> phases = np.exp(2j * np.pi * np.arange(8) / 8)
    >>> alphas = np.outer([0.2, 0.4, 0.6, 0.8, 1], phases).ravel()
    >>> probes = qdt.probes.coherent_kets(alphas)
    >>> truth = qdt.detectors.displaced_counter(
    ...     probes.dim, 2, displacement=0.3, efficiency=0.5
    ... )
    >>> data = qdt.simulate(probes, truth)
    >>> method = qdt.Recursive(engine="cvxpy", diagonals=2)
    >>> result = qdt.solve(probes, data, method=method, smoothing=1e-6)
    >>> print(f"{result.povm[0, 0, 1].real:.2f}, {truth[0, 0, 1].real:.2f}")
    -0.14, -0.14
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


Optimiser = Callable[[Array, Array, float], Any]  # the user's own `function(F, P, smoothing)`, which returns a POVM
Settings = Auto | Adam | Cvxpy | Stiefel | Recursive
Method = Settings | Optimiser
METHODS: dict[str, type[Settings]] = {each.__name__.lower(): each for each in (Auto, Adam, Cvxpy, Stiefel, Recursive)}


def as_method(method: str | Method, loss: str) -> Method:
    """Return the method that the user named or gave, and refuse one that cannot minimise this `loss`."""
    if isinstance(method, type) and method in METHODS.values():
        raise InputError(f"method must be an object and not its class: write {method.__name__}() with the brackets.")
    if not isinstance(method, Settings) and not callable(method):
        check_choice(method, "method", METHODS)
        method = METHODS[method]()
    if loss == "likelihood" and isinstance(method, Adam | Recursive):
        name = type(method).__name__
        raise InputError(f'{name} minimises the paper\'s squares only. Use loss="squares", or method="auto".')
    return method


def name_of(method: Method) -> str:
    """Return the name under which a solution records its method."""
    return type(method).__name__.lower() if isinstance(method, Settings) else "function"
