"""A table's columns, each with what its name says, or what the user says instead."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qdt_core.problem.observations import is_whole
from qdt_core.support.checks import Array, InputError

from ...problem.notation import Name
from ...support.grouping import Groups, chunks, grouped, some_rows
from ...support.words import flag, listed
from ..labels import spelled
from ..log import ReadingLog
from ..opening.table import Cells, Table
from ..opening.text import UNCOMPUTED, to_number
from ..options import how_to_confirm, how_to_name, how_to_state
from ..qubits import key_order, note_lone_qubit
from ..vocabulary import SIGNAL_WORDS, Meaning, Role, iq_pairs, meaning_of, names_a_qubit, qubit_of

_SCALED = re.compile(r"1e[-+]?\d|10\^|√|(?<![a-z])([x×*] ?10|(log\d*|ln|lg|sqrt)(?![a-z]))", re.IGNORECASE)
PLACEHOLDERS = {"col", "column", "var", "v", "field", "unnamed", "spalte", "untitled"}
_FAULTS = {
    UNCOMPUTED: "its formula has no computed value. Open the file in a spreadsheet program, recalculate, and save it",
    "": "the cell is empty, not 0",
}
_SAME_SETTING = 0.01  # Relative difference up to which a column agrees with an option, as a rounded value does.
_SAMPLED_ROWS = 2**12  # Rows that are drawn from a long column, which are enough to show whether its values repeat.


@dataclass(frozen=True, eq=False)
class Column:
    """One column with its meaning.

    Attributes:
        table, index, name: The table that it is from, its place there, and its header.
        cells: Its contents, which may have been worked out from several columns.
        meaning: What it is taken to hold.
        stated: The name that the user gave it, if any. Such a meaning needs no evidence.
    """

    table: Table
    index: int
    name: str
    cells: Cells
    meaning: Meaning
    stated: str = ""

    @property
    def role(self) -> Role:
        return self.meaning.role

    @property
    def key(self) -> str:
        """The text by which an option addresses the column."""
        return self.name if self.name and self.table.names.count(self.name) < 2 else f"#{self.index + 1}"

    @property
    def title(self) -> str:
        """The words by which a message refers to the column."""
        if self.name:
            return repr(self.name)
        if self.table.is_flipped and self.index == 0:
            return "the first row"
        if self.role in (Role.INDEX, Role.PREPARED):
            return "the labels of the rows"
        return f"{'row' if self.table.is_flipped else 'column'} {self.table.places[self.index]}"

    @property
    def subject(self) -> str:
        """The title at the start of a sentence."""
        return f"Column {self.title}" if self.name else self.title.capitalize()

    @functools.cached_property
    def values(self) -> Array:
        """The cells as numbers, with NaN for any that is none."""
        return self.cells.values(self.table.decimal_mark)

    @property
    def labels(self) -> list[str]:
        """The distinct cells as text."""
        return self.cells.labels

    @property
    def written(self) -> list[str]:
        """The distinct cells if they were written as text, and none for a column of numbers."""
        return [] if self.cells.codes is None else self.cells.entries.tolist()

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.cells.entries).all()) if self.cells.codes is None else not any(self.written)

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number, or was meant to be one."""
        if self.cells.codes is None:
            return not self.is_empty
        meant, mark = (UNCOMPUTED, "nan", "inf"), self.table.decimal_mark
        return any(np.isfinite(to_number(text, mark)) or text.lower() in meant for text in self.written)

    @property
    def has_few_values(self) -> bool:
        """Whether the cells repeat, as settings and outcomes do. A long column is judged by a sample."""
        sample = self.cells.take(some_rows(len(self.cells), _SAMPLED_ROWS))
        return 2 * sample.groups.size <= len(sample)

    @property
    def numbers_rows(self) -> bool:
        """Whether the column counts the rows, or those of each probe: it has consecutive numbers, all equally often."""
        sample = self.cells.take(some_rows(len(self.cells), _SAMPLED_ROWS)).values(self.table.decimal_mark)
        if not is_whole(sample) or not 1 < np.ptp(sample) < len(self.cells) or self.values.min() not in (0, 1):
            return False
        if not np.ptp(self.values) < len(self.cells):
            return False
        repeats = np.zeros(int(self.values.max()) + 1, np.uint32)  # This is far smaller than `cells.groups`.
        np.add.at(repeats, self.values.astype(np.uint32), np.uint32(1))
        return not np.ptp(repeats[int(self.values.min()) :])

    def is_clearly(self, role: Role) -> bool:
        """Tell whether the column has this role by a name that is not also used for other things."""
        return self.role is role and not self.meaning.weak

    def is_about(self, probes: Groups) -> bool:
        """Tell whether all the rows of each probe have the same cell."""
        cells = self.cells.entries if self.cells.codes is None else self.cells.codes
        own = cells[probes.first]
        return all(np.array_equal(own[probes.codes[part]], cells[part], equal_nan=True) for part in chunks(len(cells)))

    def numbers(self, signed: bool = False) -> Array:
        """Return the values, or raise an error that points to the first cell that is none."""
        self.refuse_cells(~np.isfinite(self.values) | ((self.values < 0) & (not signed)))
        return self.values

    def labelled(self, what: str = "label") -> Groups:
        """Return the groups of rows that have the same label, and refuse a row that has none."""
        if "" in self.labels:
            raise InputError(f"{self.place(self.cells.groups.first[self.labels.index('')])}: the {what} is missing.")
        return self.cells.groups

    def place(self, row: int) -> str:
        return self.table.place(self.table.lines[row], self.index)

    def row_name(self, row: int) -> str:
        return f"{'Column' if self.table.is_flipped else 'Row'} {self.table.lines[row]}"

    def refuse_cells(self, is_faulty: Array) -> None:
        """Refuse the first of any faulty cells, and say why it holds no count."""
        if is_faulty.any():
            row = int(is_faulty.argmax())
            text = self.cells.take(slice(row, row + 1)).texts[0]
            other = f"{self.values[row]:g} is negative" if self.values[row] < 0 else f"{text[:40]!r} is not a number"
            raise InputError(f"{self.place(row)}: {_FAULTS.get(text, other)}.")

    def option(self, *meanings: str) -> str:
        """Return the words for the option that gives the column one of these meanings."""
        return how_to_name(self.key, *meanings)

    def doubt(self, readings: str, *meanings: str) -> InputError:
        """Return the error that names the `readings` that are left, and the option that picks each."""
        return InputError(f"{self.subject} could {readings}. Say which with {self.option(*meanings)}.")

    def assumption(self, claim: str, meaning: str) -> str:
        """Return the warning that the column was assumed to do as the `claim` says, and how to confirm that."""
        return f"{self.subject} was assumed to {claim}. {how_to_confirm(self.key, meaning)}"

    def refuse_scaled(self) -> None:
        if _SCALED.search(self.name) and not self.stated:
            raise InputError(f"{self.subject} names a scale factor or a function. Give plain values and a plain name.")

    def assume(self, name: str) -> "Column":
        """Return the column as if it had this name, with the data still free to speak against that."""
        return replace(self, meaning=replace(meaning_of(name), weak=False))

    def read_as(self, name: str) -> "Column":
        """Return the column as if it had this name, beyond doubt."""
        return replace(self.assume(name), stated=name)


def columns_of(table: Table, log: ReadingLog) -> list[Column]:
    """Return the columns of a table, under the options `columns` and `select`."""
    stems = {name.lower().rstrip("0123456789 _:.") for name in table.names}
    are_placeholders = len(stems) == 1 and stems <= PLACEHOLDERS | {"x", "f"}
    is_unnamed = are_placeholders or "ABCDEFGHIJKLMNOPQRSTUVWXYZ".startswith("".join(table.names))
    names = ["" if is_unnamed or name.lower().startswith("unnamed:") else name for name in table.names]
    columns = [Column(table, n, name, table.columns[n], meaning_of(name)) for n, name in enumerate(names)]
    for place, column in enumerate(columns):  # Such as "shot" may number the rows, and is then no number of shots.
        if column.is_clearly(Role.SHOTS) and column.name[-1] not in "sS" and len(table) > 2 and column.numbers_rows:
            columns[place] = replace(column, meaning=Meaning(Role.INDEX))
    stated = {index: name for key, name in (log.take("columns") or {}).items() for index in addressed(table, key)}
    several_outcomes = list(stated.values()).count("outcome") > 1  # Only a long table has one column of that name.
    for index, name in stated.items():
        is_signal = SIGNAL_WORDS.search(name) or iq_pairs([name, name.upper().replace("I", "Q")])
        if meaning_of(name).role is Role.UNKNOWN and not is_signal:
            examples = "mean, 'power pW', prepared, shots, clicks, 0, 3+, pattern, signal or ignore"
            raise InputError(f"{name!r} says nothing about the column {columns[index].title}. Use such as {examples}.")
        columns[index] = columns[index].read_as("pattern" if name == "outcome" and several_outcomes else name)
    for _, place in iq_pairs([each.stated or each.name for each in columns]).values():
        if columns[place].role is Role.QUBIT:  # Beside a column I, a column Q is a quadrature and no qubit.
            columns[place] = replace(columns[place], meaning=Meaning(Role.UNKNOWN))
    for key, value in (log.take("select") or {}).items():
        for index in dict.fromkeys(addressed(table, key)):
            columns = _selected(columns, index, value, log)
    for column in (each for each in columns if each.role is not Role.IGNORED or not each.stated):
        if column.role is Role.SHOT_RATE and column.meaning.unit:
            warn_if_overruled(column, "pulse_rate", [column.meaning.unit.scale], log)
        elif re.search(r"wavelength|(lambda|λ|wl)[\W_]*[nuµμ]m", column.name.lower()):
            warn_if_overruled(column, "wavelength", [1, 1e-6, 1e-9], log)
    return columns


def warn_if_overruled(column: Column, option: str, units: Sequence[float], log: ReadingLog) -> None:
    """Warn if a column gives what an option states, and differs from it in each of the `units` that it may have."""
    if option in log.options and column.has_numbers:
        ratios = column.values[np.isfinite(column.values)] / log.options[option]
        if not any(np.allclose(ratios * unit, 1, rtol=_SAME_SETTING) for unit in units):
            log.warnings.append(
                f"{column.subject} holds {listed(column.labels)}, which contradicts {flag(option)}. The option was "
                f"used, so the result is wrong if the column is right. If it is not, give {column.option('ignore')}."
            )


def rows_of(columns: list[Column], rows: Array) -> list[Column]:
    """Return the same columns with only these rows."""
    table = replace(columns[0].table, lines=np.asarray(columns[0].table.lines)[rows])
    return [replace(column, table=table, cells=column.cells.take(rows)) for column in columns]


def addressed(table: Table, key: str) -> list[int]:
    """Return the columns that a key of an option names: by name, as #3, or as several of these with commas."""
    for names, wanted in ((table.names, key), ([name.lower() for name in table.names], key.lower().strip())):
        if wanted and wanted in names:
            return [index for index, name in enumerate(names) if name == wanted]
    if "," in key:
        return [index for part in key.split(",") for index in addressed(table, part)]
    if (number := re.fullmatch(r"#(\d{1,9})", key.strip())) and 1 <= int(number[1]) <= len(table.names):
        return [int(number[1]) - 1]
    known = listed(repr(name or f"#{index + 1}") for index, name in enumerate(table.names))
    raise InputError(f"There is no column {key!r}. The table has {known}.")


def _selected(columns: list[Column], index: int, value: str, log: ReadingLog) -> list[Column]:
    """Return the rows in which a column has this value. That column has then done its job, and takes no other role."""
    column = next((each for each in columns if each.index == index), None)
    if column is None:
        raise InputError(f"The option --select names column #{index + 1} twice.")
    is_wanted = np.array([label == value for label in column.labels])[column.cells.groups.codes]
    rows = np.flatnonzero(is_wanted if is_wanted.any() else column.values == to_number(value, "."))
    if not rows.size:
        raise InputError(f"No row has {value!r} in {column.title}, which holds {listed(map(repr, column.labels))}.")
    if column.role is Role.QUBIT:
        note_lone_qubit(value, log)
    log.remarks.append(f"only the {len(rows):,} of {len(is_wanted):,} rows with {column.title} = {value} are used")
    return rows_of([each for each in columns if each is not column] or columns, rows)


def with_bit_strings(columns: list[Column], log: ReadingLog) -> list[Column]:
    """Join columns such as q0, q1, … into one of outcomes, and prep_q0, prep_q1, … into one of prepared states.

    The strings have bit 0 at the same end as the other keys, so the order of the columns does not matter.
    """
    for role, name in ((Role.LABEL, "outcome"), (Role.PREPARED, "prepared")):
        qubits = {each: qubit_of(each.stated or each.name) for each in columns}
        named = {(qubit[1],): each for each, qubit in qubits.items() if qubit and qubit[0] is role}
        if not named or any(each.is_clearly(role) for each in columns) or not all(map(_holds_digits, named.values())):
            continue
        are_qubits = all(names_a_qubit(each.stated or each.name) for each in named.values())
        bits = list(np.array(list(named.values()))[key_order(list(named), log, are_qubits=are_qubits)])
        if role is Role.LABEL and len(bits) > 1 and "key_base" not in log.options:
            _refuse_single_bits(columns, bits)
        if role is Role.PREPARED and len(set(log.options.get("qubit_zero", "").split(","))) > 1:
            bits.reverse()
        strings = grouped(*(each.labelled().codes for each in bits))
        distinct = [each.cells.take(strings.first) for each in bits]
        space = " " * any(each.values(bits[0].table.decimal_mark).min() < 0 for each in distinct)
        digits = [map(spelled, each.texts) for each in distinct]
        cells = Cells(np.array(list(map(space.join, zip(*digits, strict=True))), object), strings.codes)
        first = min(bits, key=lambda each: each.index)
        joined = replace(first, name=listed(named[qubit].name for qubit in sorted(named)), cells=cells).read_as(name)
        columns = [joined if each is first else each for each in columns if each is first or each not in bits]
    return columns


def _refuse_single_bits(columns: list[Column], bits: list[Column]) -> None:
    """Refuse prepared states of one bit beside the outcomes of several qubits, unless I and Q are what is read."""
    for column in [] if iq_pairs([each.name for each in columns]) else columns:
        is_state = column.role is Role.PREPARED or column.name.lower() == "state"
        if is_state and column.has_few_values and set(map(spelled, column.labels)) == {"0", "1"}:
            raise InputError(
                f"{column.subject} has one bit for {titles(bits)}, so 1 could be prepared on them all, or be the state "
                f"number 1. Write the states out, as {'1' * len(bits)}; or for numbers, give "
                f"{how_to_state('key_base', 10)}. A column that is no outcome needs {bits[0].option('ignore')}."
            )


def with_levels_in_order(table: Table, log: ReadingLog) -> Table:
    """Return a table whose header has a named level for each bit, with those bits put in the order of a key."""
    if not table.levels:
        return table
    qubits: list[Name] = [(qubit[1],) for qubit in map(qubit_of, table.levels) if qubit]
    order = key_order(qubits, log, are_qubits=all(map(names_a_qubit, table.levels)))
    if len(set(order)) < len(qubits):
        raise InputError(f"Only some of the levels {listed(table.levels)} are wanted. Sum over the others first.")
    keys = [name.strip("()").split(", ") for name in table.names]
    names = [f"({', '.join(key[bit] for bit in order)})" if key[1:] else key[0] for key in keys]
    return replace(table, names=names, levels=())


def _holds_digits(column: Column) -> bool:
    """Tell whether each cell of a column is the state of one qubit."""
    is_tame = column.has_few_values or len(column.cells) < _SAMPLED_ROWS  # Or else its labels are slow to list.
    labels = column.labels if is_tame else []
    return any(labels) and all(re.fullmatch(r"[\d+\-rl]?|[+-]1", spelled(text)) for text in labels)


def with_row_labels(columns: list[Column]) -> list[Column]:
    """Mark a first column without a name, under a header, as the index that a DataFrame has."""
    first, *rest = columns
    is_index = rest and rest[0].name and not first.name and not first.stated and first.index == 0
    return [replace(first, meaning=Meaning(Role.INDEX)), *rest] if is_index else columns


def block_of(columns: list[Column]) -> Array:
    """Return rows × columns of numbers, with 0 for an empty cell and NaN for any other that is no number."""
    block = np.array([column.values for column in columns]).T.copy()
    for place in np.flatnonzero(np.isnan(block).any(axis=0)):
        block[[text == "" for text in columns[place].cells.texts], place] = 0
    return block


def titles(columns: list[Column]) -> str:
    return listed(column.title for column in columns)


def option_for(columns: list[Column], meaning: str) -> str:
    """Return the words for the option that gives all these columns one meaning."""
    return how_to_name(",".join(column.key for column in columns), meaning)


def rivals(claim: str, columns: list[Column], meaning: str = "ignore") -> InputError:
    """Return the error for columns that claim one role. Its option gives the first the `meaning`, or drops the last."""
    option = columns[-1 if meaning == "ignore" else 0].option(meaning)
    return InputError(f"{claim} {titles(columns)}. Say which with {option}.")


def refuse_twins(columns: list[Column], labels: Sequence[object]) -> None:
    """Refuse two columns that have the same label."""
    if len(set(labels)) < len(labels):
        twins = [column for column, label in zip(columns, labels, strict=True) if labels.count(label) > 1]
        raise InputError(f"One outcome appears twice, as {titles(twins[:2])}.")


def left_over(columns: list[Column], used: list[Column]) -> list[Column]:
    """Return the columns that hold something and were not used."""
    taken = {column.index for column in used}
    return [column for column in columns if column.index not in taken and not column.is_empty]


def note_ignored(columns: list[Column], used: list[Column], log: ReadingLog) -> None:
    log.ignored += [column.title for column in left_over(columns, used)]
