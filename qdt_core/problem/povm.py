"""The two forms of a POVM: M×N for its diagonals, and N×M×M for its matrices."""

from typing import Any

import numpy as np

from ..support.checks import Array, InputError, check_array
from .probe_sets import DiagonalProbes, Probes
from .result import Result


def as_povm(source: Any, name: str = "povm") -> Array:
    """The POVM of a result, or an array in either form."""
    return check_array(source.povm if isinstance(source, Result) else source, name, "M×N", "N×M×M", complex_ok=True)


def diagonals(povm: Array) -> Array:
    return (povm if povm.ndim == 2 else np.einsum("nkk->kn", povm)).real


def matrices(povm: Array) -> Array:
    return povm if povm.ndim == 3 else povm.T[:, :, None] * np.eye(len(povm))


def outcome_count(povm: Array) -> int:
    return int(diagonals(povm).shape[1])


def for_probes(probes: Probes, povm: Any) -> Array:
    """`povm` in the form that `probes` act on."""
    array = as_povm(povm)
    if len(diagonals(array)) != probes.dim:
        raise InputError(f"povm has shape {array.shape}, but the probes have dimension M = {probes.dim}.")
    return diagonals(array) if isinstance(probes, DiagonalProbes) else matrices(array)
