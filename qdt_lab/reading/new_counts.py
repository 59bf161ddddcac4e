"""Read the counts of a new experiment on a detector of N outcomes, to be unfolded. There are no probes to find."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from qdt_core.problem.observations import SUM_TOLERANCE, is_whole
from qdt_core.support.checks import (
    MAX_QUBITS,
    Array,
    InputError,
    check_array,
    check_nonnegative,
    check_size,
    densify,
    warn,
)

from ..problem.chip import merged
from ..support.containers import is_path, is_sequence
from ..support.file_errors import naming
from ..support.grouping import grouped
from ..support.pipes import rereadable
from ..support.words import listed
from .detector import Detector
from .evidence import LEAST_SHOTS, add_up
from .labels import are_clearly_states, differ_from_positions, is_state_label, spelled
from .log import ReadingLog
from .new_values import runs_of_values
from .opening import content_of
from .opening.named_arrays import OUTCOME_NAMES, only_matrix, table_of_arrays
from .opening.objects import STATE_KEYS, Content, Keyed
from .opening.sdk import qubits_in, unwrapped
from .opening.table import Table
from .opening.tally import Tally, Unlabelled, is_batch, tallies
from .options import CountOptions, StatedOptions, how_to_select
from .outcomes.repeats import added, gather, labels_in
from .outcomes.states import state_in
from .outcomes.totals import checked_totals, with_shots
from .outcomes.wide import amounts_in, read_outcomes
from .probes.chip import strings_in
from .qubits import SomeQubits, check_stated_qubits, in_digits, note_lone_qubit
from .roles.columns import (
    Column,
    block_of,
    columns_of,
    note_ignored,
    titles,
    with_bit_strings,
    with_levels_in_order,
    with_row_labels,
)
from .roles.long_form import find_long_form
from .roles.shots import named_shots
from .vocabulary import LIGHT, UNUSED, Role, meaning_of, names_clicks

_NO_COUNTS = {*UNUSED, *LIGHT} - {Role.MEAN}  # A name such as "photons" may head the outcomes of a counter.
Counts = TypeVar("Counts")
Experiments = list[Tally] | Array  # For each experiment, its counts by outcome or a row of N in the POVM's order.


class NewCounts(NamedTuple, Generic[Counts]):
    """New `counts`, with the sentence on how they were read, and the `warnings` on what was assumed."""

    counts: Counts
    description: str
    warnings: list[str]


def read_counts(path: Any, detector: Any, **options: Unpack[CountOptions]) -> Array:
    """Return new counts in the order of a detector's outcomes, ready for `qdt.unfold`.

    The array has N entries, or a row of N for each experiment. A chip of over 14 qubits has no such row, so give its
    counts straight to `qdt.unfold` or `qdt.estimate`.

    Args:
        path: A file, or the same data as a Python object. See "Counts to unfold" in docs/files.md.
        detector: A result or a POVM.
        options: What the input cannot show: `columns`, `select`, `shots`, `pulse_rate`, `qubit_zero` and `key_base`.
            See "Options" in docs/files.md.

    >>> import qdt_lab as qdt
    >>> readout = qdt.detectors.qubit_crosstalk(2)
    >>> qdt.read_counts({"11": 480, "00": 500, "01": 20}, readout).tolist()
    [500.0, 20.0, 0.0, 480.0]
    """
    if (chip := getattr(detector, "chip", None)) and chip.qubits > MAX_QUBITS:
        raise InputError("So many qubits have no row of all outcomes. Give the counts straight to unfold or estimate.")
    counts, _, warnings = counts_of(rereadable(path), Detector.of(detector), options)
    warn(*warnings)
    return counts


def counts_of(source: object, detector: Detector, options: StatedOptions) -> NewCounts[Array]:
    """Return N counts in the POVM's order, or a row of them for each of several experiments."""
    log = detector.log(options)
    check_size(detector.count, "A row of counts of all the outcomes")
    with naming(source):
        content = content_of(source, least_labels=max(detector.count, 3))
        runs = _runs(source, content, detector, log)
        rows = runs if isinstance(runs, np.ndarray) else np.array([detector.row(run, log) for run in runs])
        log.probes = f"{len(rows)} experiments" if len(rows) > 1 else ""
        log.outcomes = log.outcomes or f"{detector.count} outcomes"
        description = log.finish(rows)
    is_several = hasattr(source, "columns") or (isinstance(content, Keyed) and is_batch(content.data))
    is_one = len(rows) == 1 and (is_path(source) or not is_several)
    return NewCounts(rows[0] if is_one else rows, description, log.warnings)


def strings_of(source: object, detector: Detector, options: StatedOptions) -> NewCounts[list[tuple[Array, Array]]]:
    """Return each experiment's distinct bit strings and their counts, for a chip too wide for a row of all outcomes."""
    log, experiments = detector.log(options), []
    mirrored = log.is_mirrored
    with naming(source):
        runs = _runs(source, content_of(source, least_labels=detector.count), detector, log)
        # Only the option mirrors counts without labels, and the rows of an array have had that done already.
        mirrors_lists = mirrored and "qubit_zero" in log.options and not isinstance(runs, np.ndarray)
        for run in [Unlabelled(enumerate(row)) for row in runs] if isinstance(runs, np.ndarray) else runs:
            counts = np.array(list(with_shots(run, log.take("shots")).values()))
            is_reversed = mirrors_lists if isinstance(run, Unlabelled) else mirrored
            bits = strings_in(run, detector.sites, log)[:, :: -1 if is_reversed else 1]
            experiments.append(merged(bits[counts > 0], counts[counts > 0]))
        log.probes = f"{len(runs)} experiments" if len(runs) > 1 else ""
        log.outcomes = f"strings of {detector.sites} bits, with qubit 0 {'leftmost' if mirrored else 'rightmost'}"
        return NewCounts(experiments, log.finish(experiments[0][1]), log.warnings)


def _runs(source: object, content: Content, detector: Detector, log: ReadingLog) -> Experiments:
    """Return the counts of each experiment in what was opened."""
    if detector.sites and not log.take("qubit_zero") and detector.sites > 1:
        _warn_of_order(source, log)
    runs, qubits = _in_content(content, detector, log), list(detector.layout) or detector.description.qubits
    if isinstance(content, Keyed):
        for record in [content.ignored, *(content.data if is_batch(content.data) else [])]:
            check_stated_qubits(record if isinstance(record, Mapping) else {}, qubits, log)
    if isinstance(runs, np.ndarray):
        return runs
    if detector.layout and log.notation.register == detector.sites:  # The keys have a bit for each of the layout.
        log.notation = replace(log.notation, register=0)
    return [run if isinstance(run, Unlabelled) else in_digits(run, log, qubits) for run in runs]


def _in_content(content: Content, detector: Detector, log: ReadingLog) -> Experiments:
    count = detector.count
    if detector.discriminator and (classified := runs_of_values(content, detector, log)):
        return classified
    if isinstance(content, Keyed):
        log.ignored += map(repr, content.ignored)
        if isinstance(content.data, Mapping) and any(isinstance(each, Mapping) for each in content.data.values()):
            raise InputError("The counts of one experiment must have the form {outcome: count}.")
        runs = content.data if is_batch(content.data) else [content.data]
        if _are_columns_of_clicks(content.data, detector):
            runs = [dict(zip(content.data, row, strict=True)) for row in zip(*content.data.values(), strict=True)]
        if all(_is_row_of_clicks(run, detector) for run in runs):
            return _of_rows_of_clicks(runs, detector, log)
        return tallies(runs, count, log, ["Among the counts, "] * len(runs))
    if isinstance(content, Table):
        return _of_table(content, detector, log)
    try:
        are_columns = len(content.named) > 1 and all(np.ndim(each) < 2 for each in content.named.values())
    except ValueError:
        raise InputError("The rows of one of its arrays differ in length.") from None
    if are_columns:
        table, *_ = table_of_arrays(content.named, log, has_probes=True)
        if len(table.names) > 1:
            return _of_table(table, detector, log)
    array = densify(only_matrix(content.named, OUTCOME_NAMES), "counts")
    for name, labels in content.named.items():
        if labels is not array and _heads(name, labels, array) and differ_from_positions(labels):
            rows = np.reshape(array, (-1, len(labels)))
            return tallies([dict(zip(labels, row, strict=True)) for row in rows], count, log)
    return _of_array(array, detector, log)


def _is_row_of_clicks(run: object, detector: Detector) -> bool:
    """Tell whether a dict is a table's row, such as {"triggers": 5000, "clicks": 2200}, that lacks outcome 0."""
    if detector.description.outcomes != "counts" or not isinstance(run, Mapping):
        return False
    meanings = [meaning_of(key) for key in run if isinstance(key, str)]
    has_clicks = any(each.role is Role.OUTCOME and each.weak for each in meanings)
    is_flat = len(meanings) == len(run) and all(map(np.isscalar, run.values()))
    return has_clicks and is_flat and not any(each.number == 0 for each in meanings)


def _are_columns_of_clicks(data: Any, detector: Detector) -> bool:
    """Tell whether a dict, such as {"clicks": [2200, 900]}, has columns of equal length whose rows are of that form."""
    if not isinstance(data, Mapping) or not all(is_sequence(each) and len(each) for each in data.values()):
        return False
    first_row = {name: column[0] for name, column in data.items()}
    return len(set(map(len, data.values()))) == 1 and _is_row_of_clicks(first_row, detector)


def _of_rows_of_clicks(rows: list[Any], detector: Detector, log: ReadingLog) -> Experiments:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return _of_table(Table.of([[row.get(name) for row in rows] for name in names], names), detector, log)


def _refuse_labels_as_counts(rows: Array) -> None:
    """Refuse rows of N numbers without a header as experiments, if their first column or row may only be labels."""
    if rows.ndim < 2 or len(rows) < 2 or add_up(rows, None):
        return
    are_shots = len(rows) > 2 and (np.diff(rows[:, 0].astype(float)) > 0).all() and np.isin(rows[:, -1], (0, 1)).all()
    if rows.shape[1] == 2 and (are_shots or np.array_equal(rows[:, 0], (0, 1))):
        raise InputError(
            "Each row could be an experiment, or the first column could number the shots or the outcomes. Head the "
            "columns 0,1 for the first, and shot,outcome or outcome,count for the second."
        )
    if len(rows) == 2 and np.array_equal(rows[0], range(rows.shape[1])):
        raise InputError(
            "The two rows could be experiments, or the outcomes and their counts, as numpy.unique gives them. Pass "
            "each experiment by itself, or else dict(zip(outcomes, counts))."
        )


def _heads(name: str, labels: ArrayLike, counts: Array) -> bool:
    """Tell whether a vector labels the outcomes of some counts. "photons" does, unless it could label the rows."""
    role, shape = meaning_of(name).role, np.shape(labels)
    is_named = role is Role.LABEL or name in STATE_KEYS or (role is Role.MEAN and shape != np.shape(counts)[:1])
    return is_named and shape in ((np.size(counts),), np.shape(counts)[-1:])


def _of_array(array: Array, detector: Detector, log: ReadingLog) -> Experiments:
    """Return the experiments in an array without labels. It has rows of N counts, or single shots, or is a table."""
    count = detector.count
    if not (isinstance(array, np.ndarray) and array.dtype.kind in "biu" and array.ndim in (1, 2) and array.size):
        array = check_array(array, "counts", "N", "D×N")  # Integers are spared the copy that this makes.
    if "-1" in log.notation.symbols and (np.abs(array) == 1).all():
        return tallies([array], None, log)
    if array.shape[-1] == count and not {"columns", "select", "shots", "pulse_rate"} & log.options.keys():
        _refuse_labels_as_counts(array)
        return detector.in_order(np.atleast_2d(check_nonnegative(array.astype(float), "counts")), log)
    is_long = len(array) >= LEAST_SHOTS
    could_be_shots = array.shape[1:] in ((detector.sites,), (log.notation.register,)) and (is_long or count > 2)
    if could_be_shots and array.max() < detector.description.levels and is_whole(array):
        log.remarks.append("each row is one shot")
        return tallies([array], None, log)
    classified = detector.discriminator.qubits.tolist() if detector.discriminator and not detector.layout else []
    if 1 < len(classified) < detector.sites and array.shape[1:] == (len(classified),) and np.isin(array, (0, 1)).all():
        raise SomeQubits(classified)  # `classify` gives a column for each calibrated qubit alone.
    is_column = array.ndim == 1 and len(array) != count
    if is_column and not is_long and "columns" not in log.options:
        raise InputError(f"counts has {len(array)} outcomes, but the detector has {count}.")
    return _of_table(Table.of([array] if is_column and is_long else np.atleast_2d(array).T), detector, log)


def _warn_of_order(source: object, log: ReadingLog) -> None:
    """Warn where a toolkit's own order of the qubits may not be the one that the calibration was read with."""
    first = source[0] if isinstance(source, list | tuple) and source else source
    toolkit, read, own = ("Qiskit", "left", "right") if log.is_mirrored else ("Cirq", "right", "left")
    are_named = (log.notation.names or log.layout) and getattr(unwrapped(first), "are_qubits", None)
    if type(first).__module__.startswith(toolkit.lower()) and not are_named:
        log.warnings.append(
            f"These counts were read with qubit 0 {read}most, like the calibration, but {toolkit} puts it {own}most. "
            f'Unless they name their qubits, they are then mirrored. Say which with qubit_zero="{own}" or "{read}".'
        )


def _of_table(table: Table, detector: Detector, log: ReadingLog) -> Experiments:
    """Return the counts of one experiment that go down the rows of a table, or else one experiment for each row."""
    table = with_levels_in_order(table, log)
    count, first = detector.count, [cells.take(slice(1)).texts[0] for cells in table.columns]
    is_header = len(first) == count and set(first) in [{format(n, base) for n in range(count)} for base in "db"]
    if is_header and len(table) > 1 and not any(table.names):  # The first row lists every outcome, in base 10 or 2.
        body = [cells.take(slice(1, None)) for cells in table.columns]
        table = replace(table, names=first, columns=body, lines=table.lines[1:])
    columns = with_bit_strings(columns_of(table, log), log)
    for column in columns:
        if column.role is Role.QUBIT and column.cells.groups.size > 1:
            select = how_to_select(column.key, column.labels[0])
            remedy = f"Give each shot one row, with the columns q0, q1 and so on; or keep one qubit, as with {select}."
            raise InputError(f"{column.subject} names several qubits. {remedy}")
        if column.role is Role.QUBIT:
            note_lone_qubit(column.labels[0], log)
        if log.notation.names and not column.stated and qubits_in(column.name):
            remedy = "Give each qubit a column of its own, or pass Cirq's result itself."
            raise InputError(f"{column.subject} holds several qubits in one number. {remedy}")
    usable = [column for column in columns if column.role not in _NO_COUNTS and not column.is_empty] or columns
    labelled = [column for column in with_row_labels(usable) if column.role is not Role.INDEX]
    is_long = len(usable[0].cells) > count and not any(map(names_clicks, usable[0].written[:LEAST_SHOTS]))
    if len(usable) > 2 or (len(labelled) == 1 and is_long and not usable[0].has_few_values):
        usable = labelled  # Only beside one column of at most N counts may the index name the outcomes.
    if len(usable) == detector.sites and len(table) >= LEAST_SHOTS and np.isin(shots := block_of(usable), (0, 1)).all():
        if all(each.name in ("", str(n)) for n, each in enumerate(usable)):
            return tallies([shots], None, log)  # An array of single shots, to which pandas may have given a header.
        if len(usable) > 1 and not any(each.role is Role.LABEL for each in usable):
            cause = f"Each row seems to be one shot, but the names {titles(usable)} do not say which qubit each is of"
            raise InputError(f"{cause}. Name them by the qubits' numbers, as q0, q1 and so on.")
    if not _are_runs_of_clicks(usable, detector) and (found := _down_the_rows(usable, columns, detector, log)):
        if len(found[1]) == 2 and found[1][0].role is not Role.LABEL and _is_row_of_clicks(found[0], detector):
            return _of_rows_of_clicks([found[0]], detector, log)  # A row that was cut from a table, as a Series.
        note_ignored(columns, found[1], log)
        return [type(found[0])(tallies(found[:1], count, log)[0])]
    if len(usable) == count and not any(each.name or each.stated for each in columns):
        _refuse_labels_as_counts(block_of(usable))
    return _along_the_rows([each for each in labelled if each.role is not Role.MEAN], columns, detector, log)


def _are_runs_of_clicks(usable: list[Column], detector: Detector) -> bool:
    """Tell whether a column such as "clicks", with at most an index beside it, has a row for each experiment."""
    *index, clicks = usable
    if detector.description.outcomes != "counts" or not names_clicks(clicks.stated or clicks.name):
        return False
    if any(each.name or not each.has_numbers for each in index):
        return False
    rows = len(clicks.cells)
    return rows == 1 or (detector.count == 2 and not (rows > 2 and np.isin(clicks.values, (0, 1)).all()))


def _down_the_rows(
    usable: list[Column], columns: list[Column], detector: Detector, log: ReadingLog
) -> tuple[Tally, list[Column]] | None:
    """Return counts that stand alone, beside their outcomes, or as single shots; and the columns that gave them."""
    rows, count = len(usable[0].cells), detector.count
    run, is_named = grouped(np.zeros(rows, np.uint8)), any(each.role is Role.LABEL for each in usable)
    could_be_shots = rows >= LEAST_SHOTS and rows != count and all(column.name for column in usable)
    form = find_long_form(run, usable, log) if is_named or (could_be_shots and len(usable) > 1) else None
    if form and (is_named or form.amount is None):
        if form.amount:
            _counts_or_frequencies(form.amount)
        runs = gather(run, form, [column for column in columns if column not in form.columns], log)
        return added(runs, log)[0], form.columns
    if len(usable) == 1 and rows > 1:
        return _of_one_column(usable[0], count, log), usable
    if len(usable) != 2 or all(is_state_label(each.name) or each.is_clearly(Role.OUTCOME) for each in usable):
        return None
    label, amount = reversed(usable) if list(map(_names_an_amount, usable)) == [True, False] else usable
    could_be_outcomes = count == 2 and (label.name or not amount.name)
    if could_be_outcomes and np.isfinite(label.values).all() and sorted(label.values) != [0, 1]:
        return None  # Each row is an experiment.
    if len(label.labels) < rows:
        raise InputError(f"The outcome {label.labels[np.bincount(label.cells.groups.codes).argmax()]} appears twice.")
    values = _counts_or_frequencies(amount).tolist()
    are_words = all(text.isalpha() and meaning_of(text).role is not Role.OUTCOME for text in label.labels)
    are_known = all(is_state_label(text) or log.notation.digits(text) for text in label.labels)
    if are_words and rows == count and not detector.description.outcome_labels and not are_known:
        log.warnings.append(f"{listed(label.labels)} are no outcomes of this detector, so they were taken in order.")
        return Unlabelled(enumerate(values)), usable
    return dict(zip(labels_in(label), values, strict=True)), usable


def _names_an_amount(column: Column) -> bool:
    """Tell whether a name is such as "count" or "shots". Beside those, "clicks" says which outcome a row is about."""
    if column.role is Role.OUTCOME:
        return column.meaning.weak and "click" not in column.name.lower()
    return column.is_clearly(Role.SHOTS)


def _of_one_column(column: Column, count: int, log: ReadingLog) -> Tally:
    """Return a lone column as single shots if it could hold them, and otherwise as N counts."""
    rows = len(column.cells)
    are_outcomes = rows > count and rows >= LEAST_SHOTS and is_whole(column.values) and column.values.max() < count
    are_symbols = rows > count and column.has_few_values and all(map(log.notation.digits, column.labels))
    if are_outcomes or are_symbols or are_clearly_states(column.written):
        log.remarks.append("each row is one shot")
        return dict(zip(column.labels, np.bincount(column.cells.groups.codes).tolist(), strict=True))
    if np.array_equal(column.values, np.arange(rows)):
        raise InputError("It holds the outcomes 0, 1, 2, … but no counts.")
    return Unlabelled(enumerate(_counts_or_frequencies(column).tolist()))


def _counts_or_frequencies(column: Column) -> Array:
    """Return a column's amounts. Fractional counts pass, unless their point could as well mark thousands."""
    values = column.numbers()
    if not is_whole(values) and abs(values.sum() / 100 - 1) <= SUM_TOLERANCE:
        return values / 100
    doubtful = [text for text in column.written if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)]
    if doubtful and not is_whole(values) and values.sum() > 1 + SUM_TOLERANCE:
        cause = f"{doubtful[0]} is neither a whole count nor a frequency. Does the point mark thousands?"
        raise InputError(f"{column.place(column.cells.texts.index(doubtful[0]))}: {cause}")
    return values


def _along_the_rows(usable: list[Column], columns: list[Column], detector: Detector, log: ReadingLog) -> Experiments:
    """Return an experiment for each row, under a header of the detector's own labels, of numbers of counts, or none."""
    meaning, names = detector.description.outcomes, detector.description.outcome_labels
    known = {name.lower() for name in names}
    outcome_columns = [each for each in usable if each.role is not Role.SHOTS]
    own = {each: each.name for each in outcome_columns if each.name.lower() in known or log.notation.digits(each.name)}
    labels = {each: own.get(each) or state_in(each) for each in outcome_columns}
    states = [spelled(label) for label in labels.values() if label]
    # A bare matrix may be a counter, so there only bit strings go by their labels, with or without their zeros.
    has_zeros = any(len(state) > 1 and state[0] == "0" for state in states)
    lost_zeros = "10" in states and len(states) == detector.count <= 10  # So few outcomes have no number 10.
    if states and meaning != "counts" and (meaning != "unknown" or has_zeros or lost_zeros):
        are_patterns = bool(names and not detector.description.row_labels)  # One that the calibration lacks is refused.
        chosen = [column for column, label in labels.items() if label or (are_patterns and column.has_numbers)]
        shots = named_shots(usable, log)
        values = checked_totals(chosen, amounts_in(chosen, shots.values if shots else None), shots)
        note_ignored(columns, [*chosen, *(shots.columns if shots else [])], log)
        return [dict(zip((labels[each] or each.name for each in chosen), row, strict=True)) for row in values.tolist()]
    outcomes = read_outcomes(usable, None, log)
    if outcomes.patterns and known:
        raise InputError(f"Its outcomes are not named like the calibration's: {listed(names)}.")
    if outcomes.patterns:
        log.warnings.append("The names of the columns are no outcomes of this detector, so they were taken in order.")
    note_ignored(columns, outcomes.used, log)
    return detector.in_order(outcomes.values, log)
