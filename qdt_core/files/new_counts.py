"""Read the counts of a new experiment, to be unfolded."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..problem.chip import merged
from ..problem.observations import SUM_TOLERANCE, is_whole
from ..support.checks import (
    MAX_QUBITS,
    Array,
    InputError,
    check_array,
    check_nonnegative,
    check_size,
    densify,
    is_path,
    warn,
)
from .formats.content import content_of
from .formats.objects import Arrays, Keyed, is_sequence, text_of
from .formats.source import naming
from .formats.table import Table
from .hints import CountOptions, Hints
from .meaning import long_form
from .meaning.account import Account
from .meaning.chip import strings_in
from .meaning.columns import Column, columns_of, note_ignored, with_row_labels
from .meaning.detector import Detector
from .meaning.keys import are_clearly_states, is_state_label, spelled
from .meaning.named_arrays import only_counts
from .meaning.outcomes import amounts_in, read_outcomes
from .meaning.probe_column import numbers_the_rows
from .meaning.readout_table import state_in
from .meaning.shots import named_shots
from .meaning.tally import tally
from .meaning.totals import checked_totals
from .vocabulary import LIGHT, Role

_NO_COUNTS = {Role.INDEX, Role.IGNORED, *LIGHT} - {Role.MEAN}  # "photons" may head the outcomes of a counter
_LEAST_SHOTS = 20  # a shorter column of small numbers is a list of counts for some other detector


def read_counts(path: Any, detector: Any, **options: Unpack[CountOptions]) -> Array:
    """Return new counts in the order of a detector's outcomes, ready for `qdt.unfold`.

    The array has N entries, or a row of N for each experiment. A chip of over 14 qubits has no such row, so give its
    counts straight to `qdt.unfold` or `qdt.estimate`.

    Args:
        path: This is a file, or the same data as a Python object. See "Counts to unfold" in docs/files.md.
        detector: This is a result or a POVM.
        options: These are `columns`, `shots`, `pulse_rate`, `qubit_zero` and `key_base`. See "Options" in
            docs/files.md.

    >>> import qdt_core as qdt
    >>> readout = qdt.detectors.qubit_crosstalk(2)
    >>> qdt.read_counts({"11": 480, "00": 500, "01": 20}, readout).tolist()
    [500.0, 20.0, 0.0, 480.0]
    """
    if (chip := getattr(detector, "chip", None)) and chip.qubits > MAX_QUBITS:
        raise InputError("So many qubits have no row of all outcomes. Give the counts straight to unfold or estimate.")
    counts, account = counts_of(path, Detector.of(detector), Hints(options, CountOptions))
    warn_of_guess(account, counts)
    return counts


def warn_of_guess(account: Account, counts: Array) -> None:
    if account.has_guessed:
        warn(
            f"The keys are narrower than the detector's. They were read as {account.sentence(counts)}. key_base=2 "
            "confirms it."
        )


def counts_of(source: Any, detector: Detector, hints: Hints) -> tuple[Array, Account]:
    """The counts, and how they were read."""
    count, account = detector.shape[1], Account()
    check_size(count, "A row of counts of all the outcomes")
    with naming(source):
        content = content_of(source, least_labels=max(count, 3))
        if isinstance(content, Keyed):
            account.ignored += map(repr, content.ignored)
            rows = _keyed(content.data, detector, hints, account)
        elif isinstance(content, Arrays):
            array = check_array(densify(only_counts(content.named), "counts"), "counts", "N", "D×N")
            rows = _array(array, detector, hints, account)
        else:
            rows = _table(content, detector, hints, account)
        account.probes = f"{len(rows)} experiments" * (len(rows) > 1)
        account.outcomes = account.outcomes or f"{count} outcomes"
        detector.is_mirrored(hints)  # it also sets the order of the output's labels
        hints.refuse_unused(account.sentence(rows))
    _warn_of_order(source, detector, hints)
    is_several = hasattr(source, "columns") or (isinstance(content, Keyed) and is_batch(content.data))
    keeps_rows = is_several and not is_path(source)
    return rows[0] if len(rows) == 1 and not keeps_rows else rows, account


def strings_of(source: Any, detector: Detector, hints: Hints) -> tuple[list[tuple[Array, Array]], Account]:
    """For a chip that is too wide for a row of all outcomes: each experiment's distinct strings, and their counts."""
    sites, account, mirrored = detector.shape[1].bit_length() - 1, Account(), detector.is_mirrored(hints)
    with naming(source):
        content, experiments = content_of(source, least_labels=detector.shape[1]), []
        if isinstance(content, Keyed):
            runs = content.data if is_batch(content.data) else [content.data]
        elif isinstance(content, Arrays):
            runs = [check_array(only_counts(content.named), "An array of single shots", "S×Q")]
            runs = [["".join(map(text_of, shot)) for shot in runs[0].tolist()]]
        else:
            columns = [column for column in columns_of(content, hints) if column.role not in _NO_COUNTS]
            if (pairs := _pairs(columns, detector, hints, account) if columns else None) is None:
                raise InputError("For so many qubits, a table needs a column of bit strings, and one of their counts.")
            runs = [pairs[0]]
        for run in (tally(each, None, "Among the counts, ") for each in runs):
            bits = strings_in(run, sites, hints.take("key_base"), account)[:, :: -1 if mirrored else 1]
            experiments.append(merged(bits, np.fromiter(run.values(), float, len(run))))
        account.probes = f"{len(runs)} experiments" * (len(runs) > 1)
        account.outcomes = f"strings of {sites} bits, with qubit 0 {'leftmost' if mirrored else 'rightmost'}"
        hints.refuse_unused(account.outcomes)
    _warn_of_order(source, detector, hints)
    return [(bits[counts > 0], counts[counts > 0]) for bits, counts in experiments], account


def _warn_of_order(source: Any, detector: Detector, hints: Hints) -> None:
    first = source[0] if isinstance(source, list | tuple) and source else source
    if detector.mirrored and "qubit_zero" not in hints and type(first).__module__.startswith("qiskit"):
        warn(
            "These counts were read with qubit 0 leftmost, like the calibration, but Qiskit puts it rightmost. Say "
            'which is meant, with qubit_zero="right" or "left".'
        )


def is_batch(data: Any) -> bool:
    """Whether a list holds several experiments, and not the shots of one."""
    if not is_sequence(data) or not len(data) or np.isscalar(data[0]):
        return False
    is_bits_of_a_shot = is_sequence(data[0]) and len(data[0]) and not isinstance(data[0][0], str)
    return not is_bits_of_a_shot


def _keyed(data: Any, detector: Detector, hints: Hints, account: Account) -> Array:
    if isinstance(data, Mapping) and any(isinstance(value, Mapping) for value in data.values()):
        raise InputError("The counts of one experiment must have the form {outcome: count}.")
    runs = data if is_batch(data) else [data]
    return np.array([detector.row(tally(run, detector.shape[1], "Among the counts, "), hints, account) for run in runs])


def _array(array: Array, detector: Detector, hints: Hints, account: Account) -> Array:
    """N counts for each experiment; shots × bits; or else a table."""
    if array.shape[-1] == detector.shape[1] and not hints.given:
        return np.atleast_2d(check_nonnegative(array, "counts"))
    sites = len(detector.outcomes[0]) if detector.states else detector.shape[1].bit_length() - 1
    is_readout = detector.kind in ("qubits", "bare") or detector.states
    levels = len(set("".join(detector.outcomes)) or "01")
    if is_readout and array.shape[1:] == (sites,) and len(array) >= _LEAST_SHOTS and array.max() < levels:
        account.remarks.append("each row is one shot")
        return detector.row(tally(array.astype(int), None), hints, account)[None]
    is_column = array.ndim == 1 and len(array) >= _LEAST_SHOTS  # of single shots
    return _table(Table.of(array[:, None] if is_column else np.atleast_2d(array)), detector, hints, account)


def _table(table: Table, detector: Detector, hints: Hints, account: Account) -> Array:
    columns = columns_of(_with_header(table, detector.shape[1]), hints)
    usable = [column for column in columns if column.role not in _NO_COUNTS and any(column.texts)]
    labelled = [column for column in with_row_labels(usable or columns) if column.role is not Role.INDEX]
    usable = labelled if len(usable) > 2 else usable  # of two columns, the first may name the outcomes
    if (pairs := _pairs(usable or columns, detector, hints, account)) is not None:
        counts, used = pairs
        rows = detector.row(tally(counts, detector.shape[1]), hints, account)[None]
    else:
        rows, used = _wide([column for column in labelled if column.role is not Role.MEAN], detector, hints, account)
    note_ignored(columns, used, account)
    return rows


def _with_header(table: Table, count: int) -> Table:
    """A first row that lists every outcome once, in decimal or in binary, is a header and no experiment."""
    first = [text_of(cell) for cell in table.cells[0]]
    every = ({str(n) for n in range(count)}, {f"{n:b}" for n in range(count)})
    if any(table.names) or len(table.cells) < 2 or len(first) != count or set(first) not in every:
        return table
    return replace(table, names=first, cells=table.cells[1:], lines=table.lines[1:])


def _pairs(
    columns: list[Column], detector: Detector, hints: Hints, account: Account
) -> tuple[Any, list[Column]] | None:
    """The counts of one experiment, if they go down the rows: alone, beside their outcomes, or as single shots."""
    count, rows = detector.shape[1], len(columns[0].values)
    one_run = [""] * rows
    if len(columns) == 2 and not columns[0].name and rows > count and numbers_the_rows(columns[0]):
        columns = columns[1:]  # too many rows for outcomes, so this is the index of single shots
    could_be_shots = rows >= _LEAST_SHOTS and rows != count and all(column.name for column in columns)
    may_be_long = rows > 1 and (could_be_shots or long_form.has_its_names(columns))
    form = long_form.find_long_form(one_run, columns) if may_be_long else None
    if form and (form.is_named or (form.amount is None and could_be_shots)):
        if form.amount:
            _counts_or_frequencies(form.amount)  # to refuse any that are neither
        unused = [column for column in columns if column not in form.used]
        return dict(
            long_form.gather(one_run, form.written(detector.is_mirrored(hints)), unused, account)[""]
        ), form.used
    if len(columns) == 1 and rows > 1:
        return _one_column(columns[0], count, account), columns
    if len(columns) != 2 or all(map(_names_an_outcome, columns)):
        return None
    label, amount = reversed(columns) if list(map(_names_an_amount, columns)) == [True, False] else columns
    is_marked = label.role is Role.LABEL or (amount.name and not label.name)
    if count == 2 and not is_marked and np.isfinite(label.values).all() and sorted(label.values) != [0, 1]:
        return None  # each row is an experiment
    if len(set(label.texts)) < rows:
        raise InputError(f"The outcome {max(label.texts, key=label.texts.count)} appears twice.")
    return dict(zip(long_form.labels_in(label), _counts_or_frequencies(amount).tolist(), strict=True)), columns


def _names_an_outcome(column: Column) -> bool:
    return is_state_label(column.name) or (column.role is Role.OUTCOME and not column.meaning.weak)


def _names_an_amount(column: Column) -> bool:
    """Such as "count" or "shots". Beside those, "clicks" says which outcome a row is about."""
    if column.role is Role.OUTCOME:
        return column.meaning.weak and "click" not in column.name.lower()
    return column.role is Role.SHOTS and not column.meaning.weak


def _one_column(column: Column, count: int, account: Account) -> Any:
    rows = len(column.values)
    are_outcomes = rows > count and rows >= _LEAST_SHOTS and is_whole(column.values) and column.values.max() < count
    if are_outcomes or are_clearly_states(set(column.texts)):
        account.remarks.append("each row is one shot")
        return column.texts
    if np.array_equal(column.values, np.arange(rows)):
        raise InputError("It holds the outcomes 0, 1, 2, … but no counts.")
    if rows != count:
        raise InputError(f"It holds {rows} outcomes, but the detector has {count}.")
    return _counts_or_frequencies(column)


def _counts_or_frequencies(column: Column) -> Array:
    values = column.numbers()
    if is_whole(values) or values.sum() <= 1 + SUM_TOLERANCE:
        return values
    if abs(values.sum() / 100 - 1) <= SUM_TOLERANCE:
        return values / 100
    row = int((values % 1 != 0).argmax())
    raise InputError(
        f"{column.table.place(row, column.index)}: {values[row]:.15g} is neither a whole count nor a frequency."
    )


def _goes_by_label(detector: Detector, labels: list[str]) -> bool:
    """Whether a header names states or patterns, and not numbers of counts. For a bare matrix, only bit strings do."""
    if detector.kind != "bare":
        return detector.kind != "counter"
    has_lost_zeros = "10" in labels and len(labels) == detector.shape[1] <= 10
    return has_lost_zeros or any(len(label) > 1 and label[0] == "0" for label in labels)


def _wide(columns: list[Column], detector: Detector, hints: Hints, account: Account) -> tuple[Array, list[Column]]:
    """A row for each experiment, under a header of the detector's own labels, of numbers of counts, or none."""
    count, known = detector.shape[1], {name.lower() for name in detector.outcomes}
    labels = {
        column: column.name if column.name.lower() in known else state_in(column)
        for column in columns
        if column.role is not Role.SHOTS
    }
    chosen = [column for column, label in labels.items() if label]
    if chosen and _goes_by_label(detector, [spelled(labels[column]) for column in chosen]):
        if detector.outcomes and not detector.states:  # a pattern that the calibration lacks is to be refused by name
            chosen = [column for column in labels if labels[column] or column.has_numbers]
        shots = named_shots(columns, hints)
        values = checked_totals(chosen, amounts_in(chosen, shots.values if shots else None), shots)
        names = [labels[column] or column.name for column in chosen]
        rows = [detector.row(dict(zip(names, row, strict=True)), hints, account) for row in values.tolist()]
        return np.array(rows), [*chosen, *(shots.columns if shots else [])]
    outcomes = read_outcomes(columns, None, hints, account)
    if outcomes.patterns and detector.kind == "labelled":
        raise InputError(
            f"Its outcomes are not named like those of the calibration: {', '.join(detector.outcomes[:8])}."
        )
    if outcomes.values.shape[1] != count:
        raise InputError(f"It holds {outcomes.values.shape[1]} outcomes, but the detector has {count}.")
    return outcomes.values, outcomes.used
