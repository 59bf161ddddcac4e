"""Write a calibration as the plain table of its kind, which the reader takes back without a guess.

See "The plain tables" in docs/files.md.
"""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qdt_core.problem.observations import is_whole
from qdt_core.problem.probe_sets import DiagonalProbes, Probes
from qdt_core.support.checks import Array

from ..problem.analogue import Signals
from ..problem.chip import PreparedStates, Records, labels_of
from ..problem.notation import PATTERN, Notation, notation_of
from ..support.grouping import chunks
from ..support.words import text_of
from .description import Description

OPTIONS_MARK = "qdt:"  # the start of a comment above a table that states options for it
# The header and a row of each plain table, for the errors that show what to convert an input to.
EXAMPLES = {
    "counts of light": ("mean_photons,shots,0,1,2", "0.5,1000,610,300,90"),
    "counts of qubits": ("prepared,outcome,count", "01,00,42"),
    "each qubit's errors": ("qubit,shots,P(1|0),P(0|1)", "4,1000,0.01,0.05"),
    "signals of qubits": ("prepared,I,Q", "1,0.37,-1.2"),
    "pulses of light": ("mean_photons,pulse_height,count", "0.5,1.02,17"),
}
Rows = Iterable[Sequence[object]]


def example_of(*tables: str) -> str:
    """Return the sentence that shows these plain tables, by their names in `EXAMPLES`."""
    shown = [f'for {name}, the header "{EXAMPLES[name][0]}" over rows such as "{EXAMPLES[name][1]}"' for name in tables]
    return f"A plain table is always read: {'; '.join(shown)}."


def plain_table(
    probes: Probes | PreparedStates,
    outcomes: Array | Records | Signals,
    states: Sequence[str],
    light: dict[str, Array],
    options: dict[str, object],
) -> Iterator[str]:
    """Yield the text of a plain table, piece by piece.

    Args:
        probes, outcomes: The calibration, as it was read.
        states: The label of each probe of a complete readout, with bit 0 rightmost.
        light: The columns that give the probes of light, by their names.
        options: The options that the table cannot show, and that do not follow from the probes.
    """
    notation = notation_of(probes)
    if isinstance(outcomes, Signals):
        rows = _of_signals(probes, outcomes, light)
    elif isinstance(outcomes, Records):
        assert isinstance(probes, PreparedStates)
        rows = _of_each_qubit(outcomes) if outcomes.errors is None else _of_chip(probes.bits, outcomes, notation)
    elif states:
        assert not isinstance(probes, PreparedStates)
        names = Description.of_probes(probes, outcomes.shape[1])
        rows = _of_readout(states, names.outcome_labels or names.bit_strings(), outcomes, notation)
        if names.sites and (levels := len(set("".join(names.outcome_labels)))) in range(3, 10):
            options = options | {"key_base": levels}
    else:
        labels = probes.labels.outcomes if isinstance(probes, DiagonalProbes) and probes.labels else notation.patterns
        rows = _of_light(light, labels, outcomes, notation.is_open_ended)
    options = options | {"layout": notation.has_numbers and ",".join(map(str, notation.qubits(0)))}
    options |= {"qubit_zero": notation.is_mirrored and "left", "register": notation.register}
    options |= {"qubit": notation.is_lone and ",".join(map(str, notation.names[0]))}
    if stated := [f"{name}={value}" for name, value in options.items() if value]:
        yield f"# {OPTIONS_MARK} {' '.join(stated)}\n"
    rows = iter(rows)
    while batch := list(itertools.islice(rows, 2**12)):
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(text_of, row) for row in batch)
        yield text.getvalue()


def _columns(named: dict[str, Array]) -> Rows:
    """Yield the header, and then the rows of these columns."""
    yield list(named)
    for part in chunks(len(next(iter(named.values())))):
        yield from zip(*(column[part].tolist() for column in named.values()), strict=True)


def _of_light(light: dict[str, Array], patterns: Sequence[str], table: Array, is_open_ended: bool) -> Rows:
    last = table.shape[1] - 1
    numbers = [*map(str, range(last)), f"{last}+" if is_open_ended else str(last)]
    names = [PATTERN + label for label in patterns] or numbers
    shots = {"shots": table.sum(axis=1)} if is_whole(table) and table.max() > 1 else {}
    return _columns(light | shots | dict(zip(names, table.T, strict=True)))


def _of_readout(states: Sequence[str], outcomes: Sequence[str], table: Array, notation: Notation) -> Rows:
    """Yield the counts that are not zero, and those of the last outcome, which shows how many levels there are."""
    yield "prepared", "outcome", "count"
    has_digits = len(outcomes[0]) == len(outcomes[-1])
    keys = [notation.written(label) if has_digits else label for label in outcomes]
    for state, row in zip(states, table, strict=True):
        prepared = state[:: -1 if notation.is_mirrored else 1]
        yield from ((prepared, keys[place], row[place]) for place in np.union1d(np.flatnonzero(row), [len(row) - 1]))


def _of_chip(states: Array, records: Records, notation: Notation) -> Rows:
    yield "prepared", "outcome", "count"
    assert records.errors is not None and records.counts is not None
    for circuit, state in enumerate(labels_of(states)):
        rows = np.flatnonzero(records.circuits == circuit)
        counts: dict[str, float] = {}  # Outcomes that differ only in a qubit that is not calibrated come together.
        read = labels_of(states[circuit] ^ (records.errors[rows].toarray() > 0))
        for outcome, count in zip(read, records.counts[rows].tolist(), strict=True):
            counts[outcome] = counts.get(outcome, 0) + count
        prepared = state[:: -1 if notation.is_mirrored else 1]
        yield from ((prepared, notation.written(outcome), count) for outcome, count in counts.items())


def _of_each_qubit(records: Records) -> Rows:
    """Return each qubit's two errors, or its four counts if the two states had different shots."""
    qubits = np.flatnonzero(records.trials.all(axis=0))
    wrong, trials = records.wrong[:, qubits], records.trials[:, qubits]
    if np.array_equal(*trials):
        errors = dict(zip(("P(1|0)", "P(0|1)"), np.round(wrong / trials, 15), strict=True))
        return _columns({"qubit": qubits, "shots": trials[0]} | errors)
    place, prepared, read = np.indices((len(qubits), 2, 2)).reshape(3, -1)
    counts = np.where(prepared == read, (trials - wrong)[prepared, place], wrong[prepared, place])
    return _columns({"qubit": qubits[place], "prepared": prepared, "outcome": read, "count": counts})


def _of_signals(probes: Probes | PreparedStates, signals: Signals, light: dict[str, Array]) -> Rows:
    columns = {} if signals.qubits is None else {"qubit": signals.qubits}
    if isinstance(probes, PreparedStates):
        notation = notation_of(probes)
        columns["prepared"] = np.array([notation.written("".join(map(str, row[::-1]))) for row in probes.bits])
        columns["prepared"] = columns["prepared"][signals.probes]
        qubits = notation.qubits(len(signals.values)) if len(signals.values) > 1 else [""]
        for qubit, values in zip(qubits, signals.values, strict=True):
            names = ("I", "Q") if len(values) == 2 else ("signal",)
            columns |= {f"{name}{qubit}": axis for name, axis in zip(names, values, strict=True)}
    else:
        light = light if signals.phases is None else light | {"phase (rad)": signals.phases}
        columns |= {name: column[signals.probes] for name, column in light.items()}
        columns |= {} if signals.sweep is None else {"phase (rad)": signals.sweep}
        columns[signals.quantity.replace(" ", "_")] = signals.values[0][0]
    return _columns(columns if signals.weights is None else columns | {"count": signals.weights})
