"""Read a calibration, whatever form it has."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .. import probes as probe_sets
from ..problem.chip import PreparedStates, Records
from ..problem.probe_sets import DiagonalProbes, Labels, Probes, as_probes
from ..support.checks import Array, InputError, check_size, is_path
from ..support.words import counted
from .formats import arrays
from .formats.content import content_of
from .formats.objects import Arrays, Content, Keyed
from .formats.source import naming
from .formats.table import Table
from .hints import Hints, Options
from .meaning.account import Account
from .meaning.keyed import read_keyed
from .meaning.named_arrays import only_matrix, read_arrays
from .meaning.tables import Found, read_beside_probes, read_table

_LIGHT = ("coherent", "thermal")
_PAPERS_TAIL, _LEAST_TAIL = 1e-5, 1e-15  # of a probe, outside M. With many shots, even the paper's would show
_ROWS_PER_PROBE = 10**6  # a probe reaches some thousands of photon numbers at most, and so next to none of these


@dataclass(frozen=True, eq=False)
class Reading:
    """`description` says how the input was read, and `notes` are the lines of text above its table."""

    probes: Probes | PreparedStates
    outcomes: Any
    description: str
    notes: tuple[str, ...]


def read(path: Any, *, probes: Any = None, dim: int | None = None, **options: Unpack[Options]) -> tuple[Any, Any]:
    """Return the probes and the D×N outcomes of a calibration, ready for `qdt.reconstruct`.

    Rows that are given by their mean photon number come back sorted by it. For only some basis states of a chip, both
    are objects that are of use only to `qdt.reconstruct` and `qdt.analyse`. The forms that are read are in
    docs/files.md.

    Args:
        path: This is a file, or the same data as a dict, a list, an array, a DataFrame, or a result of Qiskit or Cirq.
        probes: This is "coherent", the default for a table of means, or "thermal". It may also be the probes
            themselves, as a path to F or as anything that `qdt.reconstruct` takes. The input then holds outcomes only.
        dim: This is M for coherent or thermal probes. The default is the smallest that holds them.
        options: These state what the input cannot show: `columns`, `prepared_in`, `shots`, `wavelength`, `pulse_rate`,
            `reference`, `qubit_zero` and `key_base`. See "Options" in docs/files.md. An input that needs one is
            refused, and the error names it.

    The shots without a click become outcome 0.

    >>> import qdt_core as qdt
    >>> table = {"mean": [2, 0, 1], "clicks": [632, 1, 393]}
    >>> probes, counts = qdt.read(table, shots=1000)
    >>> probes.means.tolist()
    [0.0, 1.0, 2.0]
    >>> counts.tolist()
    [[999.0, 1.0], [607.0, 393.0], [368.0, 632.0]]
    """
    reading = reading_of(path, probes, dim, Hints(options))
    return reading.probes, reading.outcomes


def reading_of(source: Any, probes: Any, dim: int | None, hints: Hints) -> Reading:
    light = probes if isinstance(probes, str) and probes in _LIGHT else None
    given = None if probes is None or light else _given_probes(probes)
    with naming(source):
        content, account = content_of(source), Account()
        if given and isinstance(content, Table) and len(content.cells) == len(given) + 1 and not any(content.names):
            content = content_of(source, least_labels=2)  # one row too many: "0,1" is a header after all
        found = _interpret(content, given, bool(light), hints, account)
        if found.means is not None:
            probes, outcomes = _light(light or "coherent", found, dim)
            account.probes = counted(len(probes), f"{light or 'coherent'} probe") + account.probes
        else:
            probes, outcomes = found.probes or given, found.outcomes
            if light:
                raise InputError("Its labels name the probes, so do not give any.")
            if dim is not None and dim != getattr(probes, "dim", None):
                raise InputError(
                    f"These probes fix M = {getattr(probes, 'dim', '2^Q')}, so the dimension cannot be {dim}."
                )
            if not account.probes[:1].isdigit() and not isinstance(outcomes, Records):
                account.probes = f"{len(probes)} probes{account.probes or ' as given'}"
        if found.patterns and isinstance(probes, DiagonalProbes):
            probes = replace(probes, labels=Labels(found.patterns))
        description = account.sentence(
            outcomes.trials.max(axis=1, keepdims=True) if isinstance(outcomes, Records) else outcomes
        )
        hints.refuse_unused(description)
    return Reading(probes, outcomes, description, content.notes if isinstance(content, Table) else ())


def _interpret(content: Content, given: Probes | None, is_light: bool, hints: Hints, account: Account) -> Found:
    if isinstance(content, Arrays):
        return read_arrays(content.named, given, is_light, hints, account)
    if isinstance(content, Keyed):
        if given:
            raise InputError("Its labels name the probes, so do not give any.")
        return read_keyed(content, is_light, hints, account)
    return read_beside_probes(content, len(given), hints, account) if given else read_table(content, hints, account)


def _given_probes(probes: Any) -> Probes:
    if not is_path(probes):
        return as_probes(probes)
    if Path(probes).suffix.lower() not in arrays.SUFFIXES:
        raise InputError(f"probes must be coherent, thermal, or an .npy, .npz or .mat file, not {str(probes)!r}.")
    with naming(probes):
        return as_probes(only_matrix(arrays.read_arrays(Path(probes))))


def _light(kind: str, found: Found, dim: int | None) -> tuple[Probes, Array]:
    means, outcomes, phases = found.means, found.outcomes, found.phases
    assert means is not None
    order = np.lexsort([*outcomes.T, *([] if phases is None else [phases]), means])
    if dim is None:
        tail = float(np.clip(1 / outcomes.sum(axis=1).max(), _LEAST_TAIL, _PAPERS_TAIL))
        dim = probe_sets.dimension_for(means, kind=kind, tail=tail)
    if kind == "coherent" and means.max() > _ROWS_PER_PROBE * (distinct := len(np.unique(means))):
        raise InputError(
            f"A mean of {means.max():.3g} photons needs a POVM of {dim:,} rows, and {counted(distinct, 'probe')} "
            f"cannot tell anything about so many: the size limit is {_ROWS_PER_PROBE:,} rows a probe. If that column "
            "is a flux or a power and not a mean photon number, give it its unit with --column."
        )
    check_size(float(dim) * outcomes.shape[1], "The POVM")
    if phases is not None:
        if kind != "coherent":
            raise InputError("Thermal light has no phase. Leave that column out, with --column NAME=ignore.")
        check_size(float(dim) ** 2 * outcomes.shape[1], "The phase-sensitive POVM")
        return probe_sets.coherent_kets((np.sqrt(means) * np.exp(1j * phases))[order], dim=dim), outcomes[order]
    return (probe_sets.coherent if kind == "coherent" else probe_sets.thermal)(means[order], dim=dim), outcomes[order]
