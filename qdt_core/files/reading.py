"""Read a file of counts, whatever its format."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import probes as probe_sets
from ..problem.probe_sets import Probes, as_probes
from ..support.atomic import PathLike
from ..support.checks import Array, InputError, check_size
from . import arrays, bitstrings, columns
from .cells import Row
from .content import Json, array_table, content_of
from .source import naming
from .table import find_table

_LIGHT = ("coherent", "thermal")


def read(path: PathLike, *, probes: Any = None, dim: int | None = None) -> tuple[Probes, Array]:
    """The probes and the D×N outcomes in a file, ready for `reconstruct`.

    probes: "coherent" (the default for a table of means) or "thermal"; or the probes themselves, as a path
        to F or as anything that `reconstruct` takes. The file then holds outcomes only.
    dim: M for coherent or thermal probes. The default is the smallest that holds them.

    Rows given by their mean photon number come back sorted by it.
    """
    return read_with_notes(path, probes, dim)[:2]


def read_with_notes(path: PathLike, probes: Any, dim: int | None) -> tuple[Probes, Array, tuple[str, ...]]:
    """As `read`, with the lines of text above the table."""
    light = probes if isinstance(probes, str) and probes in _LIGHT else None
    given = None if probes is None or light else _probes(probes)
    with naming(Path(path)):
        content, means = content_of(Path(path)), None
        if isinstance(content, Json):
            if probes is not None:
                raise InputError("Its labels name the probes, so do not give any.")
            given, outcomes = bitstrings.calibration(content.data)
            return _with_dimension(given, dim), outcomes, ()
        if isinstance(content, dict):
            if probes is None and (matrix := arrays.pick(content, "f", "probes")) is not None:
                given = as_probes(matrix)
            means = arrays.pick(content, "means", "mean_photons", "mu", "nbar")
            table = array_table(content)
        else:
            table = find_table(content, least_labels=2 if given and _extra_row(content, len(given)) else 3)
        if given:
            column = columns.named_mean(table)
            rest = table if column is None else columns.without_mean(table, column)
            return _with_dimension(given, dim), columns.outcomes_of(rest, may_fall_short=True), table.notes
        means, rest = columns.split_means(table) if means is None else (np.ravel(means), table)
        return *_light(light or "coherent", means, columns.outcomes_of(rest), dim), table.notes


def _extra_row(rows: list[Row], probes: int) -> bool:
    return sum(not row.comment and row.cells[0][:1].isdigit() for row in rows) > probes


def _probes(probes: Any) -> Probes:
    if not isinstance(probes, str | Path):
        return as_probes(probes)
    if Path(probes).suffix.lower() not in arrays.SUFFIXES:
        raise InputError(f"probes must be coherent, thermal, or an .npy, .npz or .mat file, not {str(probes)!r}.")
    with naming(Path(probes)):
        return as_probes(arrays.pick_or_only(arrays.read_arrays(Path(probes)), "f", "probes"))


def _with_dimension(probes: Probes, dim: int | None) -> Probes:
    if dim is not None and dim != probes.dim:
        raise InputError(f"These probes fix M = {probes.dim}, so the dimension cannot be {dim}.")
    return probes


def _light(kind: str, means: Array, outcomes: Array, dim: int | None) -> tuple[Probes, Array]:
    if len(means) != len(outcomes):
        raise InputError(f"It holds {len(means)} means but {len(outcomes)} rows of outcomes.")
    order = np.lexsort([*outcomes.T, means])
    if dim is None:  # with very many shots, even the paper's 1e-5 outside M would show
        dim = probe_sets.dimension_for(
            means, kind=kind, tail=float(np.clip(1 / outcomes.sum(axis=1).max(), 1e-15, 1e-5))
        )
    check_size(float(dim) * outcomes.shape[1], "The POVM")
    return (probe_sets.coherent if kind == "coherent" else probe_sets.thermal)(means[order], dim=dim), outcomes[order]
