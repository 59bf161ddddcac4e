"""One point of a sweep: a detector, its probes, the noise, and the method that reconstructs it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import qdt_core as qdt

ADAM_OPTIONS = ("learning_rate", "decay", "beta1", "beta2", "batch_size", "epochs")
PAPER_SMOOTHING = 1e-5  # its λ for a lossy counter; an ideal one gets 0
METHODS = {
    "auto": "auto",
    "auto-batch": "auto, λ × D/B",
    "default": "auto, default settings",
    "calibrated": "auto, probes fitted",
    "adam": "Adam, compiled",
    "adam-autograd": "Adam, autograd",
    "adam-uniform": "Adam, uniform start",
    "adam-steps": "Adam, equal steps",
    "adam-scaled": "Adam, λ × B/D",
    "cvxpy": "CVXPY",
    "cvxpy-plain": "CVXPY as written",
    "stiefel": "Stiefel",
}


@dataclass(frozen=True, kw_only=True)
class Case:
    """detector: counter, multiplexed or loop (photons); qubits or crosstalk (readout); random (full POVM).

    method: a key of `METHODS`. "default" is auto choosing its loss and smoothing too, and "calibrated" adds
        probe_sigma to that. "auto-batch" has the weight λ D/B that Adam's minibatches give the penalty.
        "adam-uniform", "adam-steps" and "adam-scaled" each change one of our choices for Adam.
    measure: "accuracy"; "time", which adds time and memory from a process of its own; or "coverage".
    smoothing: a number, "auto", or "paper" for 0 on an ideal detector and 1e-5 on a lossy one.
    shots: 0 for exact probabilities.
    steps: how many "adam-steps" takes, whatever the number of probes.
    convex_solver: "free" for Clarabel (SCS on full POVMs), or "MOSEK". A licence alone never changes a result.
    """

    detector: str = "counter"
    method: str = "auto"
    measure: str = "accuracy"
    dim: int = 0
    outcomes: int = 0
    probes: int = 0
    qubits: int = 0
    true_rank: int = 0
    efficiency: float = 1
    dark_counts: float = 0
    amplitude_noise: float = 0
    depolarising: float = 0
    shots: float = 0
    loss: str = "squares"
    smoothing: float | str = "paper"
    penalty: str = "auto"
    rank: int = 0
    learning_rate: float = 0
    decay: float = 0
    beta1: float = 0
    beta2: float = 0
    batch_size: int = 0
    epochs: int = 0
    steps: int = 0
    convex_solver: str = "free"
    repeats: int = 1  # Adam's starts, or the runs of a coverage study
    seed: int = 0
    time_cap: float = 0  # seconds
    memory_cap: float = 0  # GB

    def canonical(self) -> "Case":
        """The same case without the settings that its method ignores, so that equal work is done once."""
        baseline = self.method.startswith("cvxpy")
        measure = "time" if baseline else self.measure
        repeated = measure == "coverage" or (self.method.startswith("adam") and measure == "accuracy")
        matters = {
            "repeats": repeated,
            "steps": self.method == "adam-steps",
            "convex_solver": baseline,
            "time_cap": measure == "time",
            "memory_cap": measure == "time",
        }
        ignored = {name: getattr(Case, name) for name, needed in matters.items() if not needed}
        return dataclasses.replace(self, measure=measure, **ignored)

    def experiment(self, run: int = 0) -> tuple[Any, Any, Any]:
        """The probes, the true POVM and the outcomes."""
        probes, truth = self._probes(), self._truth()
        noise = {"amplitude_noise": self.amplitude_noise, "depolarising": self.depolarising}
        outcomes = qdt.simulate(probes, truth, shots=self.shots or None, seed=self.seed + run, **noise)
        if self.method == "stiefel" and self.detector == "counter":
            probes = qdt.probes.coherent_kets(np.sqrt(probes.means), dim=self.dim)
        elif self.method in ("adam-autograd", "cvxpy-plain") and self.detector in ("qubits", "crosstalk"):
            probes = probes.matrix.toarray()  # as the paper holds it
        return probes, truth, outcomes

    def _probes(self) -> Any:
        if self.detector == "loop":  # even in √mean, which gives 0, 1, 4, 9, … where D ≈ √M
            top = np.floor(np.sqrt(qdt.probes.largest_mean(self.dim)))
            return qdt.probes.coherent(np.linspace(0, top, self.probes or int(top) + 1) ** 2, dim=self.dim)
        if self.detector == "random":
            return qdt.probes.pauli(self.qubits)
        return qdt.probes.basis(self.qubits) if self.qubits else qdt.probes.coherent_grid(self.dim, self.probes)

    def _truth(self) -> Any:
        models, light = qdt.detectors, {"efficiency": self.efficiency, "dark_counts": self.dark_counts}
        match self.detector:
            case "counter":
                return models.photon_counter(self.dim, self.outcomes, **light)
            case "multiplexed":
                return models.multiplexed(self.dim, self.outcomes - 1, **light)
            case "loop":
                return models.loop(self.dim, self.outcomes - 1)
            case "qubits":
                return models.random_diagonal(self.qubits, seed=self.seed)
            case "crosstalk":
                return models.qubit_crosstalk(self.qubits)
            case "random":
                return models.random_povm(2**self.qubits, self.outcomes, rank=self.true_rank or None, seed=self.seed)
        raise ValueError(f"Unknown detector {self.detector!r}.")

    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `reconstruct`."""
        paper = PAPER_SMOOTHING if self.efficiency < 1 and not self.qubits and self.method != "stiefel" else 0
        settings: dict[str, Any] = {"method": self._method(), "loss": self.loss, "penalty": self.penalty}
        settings["smoothing"] = paper if self.smoothing == "paper" else self.smoothing
        if self.method == "auto-batch":
            settings["smoothing"] *= self._batches()
        if self.method == "calibrated":
            settings |= {"smoothing": "auto", "loss": "auto", "probe_sigma": self.amplitude_noise}
        return settings | ({"smoothing": "auto", "loss": "auto"} if self.method == "default" else {})

    def _batches(self) -> int:
        """Adam's steps in an epoch."""
        return math.ceil((2**self.qubits if self.qubits else self.probes) / (self.batch_size or qdt.Adam.batch_size))

    def _method(self) -> Any:
        options = {name: getattr(self, name) for name in ADAM_OPTIONS if getattr(self, name)}
        if "beta1" in options:
            options["betas"] = options.pop("beta1"), options.pop("beta2")
        match self.method:
            case "auto" | "auto-batch" | "default" | "calibrated":
                return "auto"
            case "cvxpy" | "cvxpy-plain":
                free = "SCS" if self.detector == "random" else "CLARABEL"
                solver = free if self.convex_solver == "free" else self.convex_solver
                return qdt.Cvxpy(solver=solver, compress=self.method == "cvxpy")
            case "stiefel":
                return qdt.Stiefel(rank=self.rank or None, seed=self.seed, **options)
            case "adam":
                pass
            case "adam-autograd":
                options["engine"] = "autograd"
            case "adam-uniform":
                options["start"] = "uniform"
            case "adam-scaled":
                options["batch_penalty"] = "scaled"
            case "adam-steps":  # the learning rate falls as far over the whole run as it does in the paper
                options["epochs"] = math.ceil(self.steps / self._batches())
                options["decay"] = qdt.Adam.decay ** (qdt.Adam.epochs / options["epochs"])
            case _:
                raise ValueError(f"Unknown method {self.method!r}.")
        return qdt.Adam(starts=self.repeats, seed=self.seed, **options)
