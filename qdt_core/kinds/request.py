"""A request holds the options of a fit, once they have been checked."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..methods import Adam, Method, Recursive
from ..problem.losses import LOSSES
from ..problem.penalties import DIAGONALS, Penalty
from ..problem.probe_sets import Labels
from ..support.checks import InputError, check_choice, check_number

METHODS: dict[str, type[Method]] = {each.__name__.lower(): each for each in get_args(Method)}


@dataclass(frozen=True)
class Request:
    """The `smoothing` is None, and the loss and the penalty are "auto", where the user left the choice to us."""

    method: Method
    loss: str
    smoothing: float | None
    penalty: Penalty
    probe_sigma: ArrayLike | None
    kind: str = "auto"

    @classmethod
    def of(
        cls,
        method: str | Method,
        loss: str,
        smoothing: float | str,
        penalty: str,
        probe_sigma: ArrayLike | None,
        kind: str = "auto",
    ) -> "Request":
        """Check the arguments of `qdt.reconstruct`, as far as that can be done without the probes."""
        if not isinstance(method, Method):
            check_choice(method, "method", METHODS)
            method = METHODS[method]()
        named = Penalty.named(penalty, "auto")
        check_choice(loss, "loss", ("auto", *LOSSES))
        if loss == "likelihood" and isinstance(method, Adam | Recursive):
            name = type(method).__name__
            raise InputError(f'{name} minimises the paper\'s squares only. Use loss="squares", or method="auto".')
        if not isinstance(smoothing, str):
            return cls(method, loss, check_number(smoothing, "smoothing"), named, probe_sigma, kind)
        if smoothing != "auto":
            raise InputError(f'smoothing must be a number or "auto", not {smoothing!r}.')
        return cls(method, loss, None, named, probe_sigma, kind)

    @property
    def method_name(self) -> str:
        return type(self.method).__name__.lower()

    def refuse_phase_options(self) -> None:
        """Refuse the method and the penalty that only coherent probes of several phases can have."""
        if isinstance(self.method, Recursive):
            raise InputError("The recursion needs coherent probes on rings, each with the same equally spaced phases.")
        if self.penalty.kind == DIAGONALS:
            raise InputError(
                f'The penalty "{DIAGONALS}" needs coherent probes of several phases, method="auto", the squares, and a '
                "smoothing above 0."
            )

    def refuse_smoothing(self, why: str) -> None:
        """Refuse a λ or a penalty, for a fit that has neither. Its result says "first" with λ = 0, so those pass."""
        if self.smoothing:
            raise InputError(f'{why}, so it cannot be smoothed. Use smoothing=0 or "auto".')
        self.allow_penalty(Penalty("first"), why)

    def allow_penalty(self, used: Penalty, why: str) -> None:
        """Refuse any penalty but the one that the fit will use."""
        if self.penalty not in (Penalty("auto"), used):
            raise InputError(f"{why}, so penalty={self.penalty.name!r} does not apply. Leave it out.")

    def settings(self, probes: str, labels: Labels | None = None, are_coherent: bool = False) -> dict[str, Any]:
        """Return the settings that a result keeps. `are_coherent` marks states of light with several phases."""
        labelled = {"labels": {name: list(names) for name, names in labels._asdict().items()}} if labels else {}
        return {
            "method": self.method_name,
            "options": {key: _plain(value) for key, value in dataclasses.asdict(self.method).items()},
            "loss": self.loss,
            "smoothing": "auto" if self.smoothing is None else self.smoothing,
            "penalty": self.penalty.name,
            "probes": probes,
            "probe_sigma": _plain(self.probe_sigma),
            **labelled,
            **({} if self.kind == "auto" else {"kind": self.kind}),
            **({"coherent": True} if are_coherent else {}),
        }


def _plain(value: object) -> object:
    """Return a setting in the form that JSON keeps."""
    return os.fspath(value) if isinstance(value, os.PathLike) else np.asarray(value).tolist()
