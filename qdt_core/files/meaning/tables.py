"""A table of a calibration: give each column its role, and check that reading against the data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.observations import is_whole
from ...problem.probe_sets import Probes
from ...support.checks import Array, InputError
from ..formats.table import Table
from ..hints import Hints, how_to_name
from ..vocabulary import Role
from . import long_form
from .account import Account
from .columns import Column, columns_of, titles, with_row_labels
from .evidence import add_up
from .keys import are_clearly_states, is_state_label, spelled
from .light import mean_photons
from .orientation import oriented
from .outcomes import amounts_in, read_outcomes
from .probe_column import first_column, named_probe_column, role_by_data
from .readout import calibration
from .shots import named_shots, rate_column, total_among
from .tally import Listed, Tally
from .totals import checked_totals


class Found(NamedTuple):
    """The outcomes, with the probes if the input names them, or else with their means if it has those.

    `patterns` names the outcomes if they are not numbers of counts.
    """

    outcomes: Array
    probes: Probes | None = None
    means: Array | None = None
    patterns: tuple[str, ...] | None = None


def read_table(table: Table, hints: Hints, account: Account) -> Found:
    table = _without_numbering(oriented(table, hints, account))
    columns = columns_of(table, hints)
    probe = named_probe_column(columns, hints)
    if probe is None and _is_bare_matrix(columns, hints):
        return _readout(None, columns, hints, account)
    probe = probe or first_column(columns)
    others = [column for column in with_row_labels(columns) if column.index != probe.index]
    by_text = probe.role is Role.PREPARED or np.isnan(probe.values).any()
    groups = probe.texts if by_text else list(map(repr, probe.values.tolist()))
    if form := long_form.find_long_form(groups, others):
        unused = [column for column in others if column not in form.used]
        counts = long_form.gather(groups, form, unused, account)
        kept = [column for column in unused if column.role in (Role.SHOTS, Role.SHOT_RATE, Role.DURATION)]
        kept = [column for column in kept if long_form.distinct_pairs(groups, column) == len(counts)]
        if probe.role is Role.PREPARED:
            note_ignored(others, form.used, account)
            account.probes = f" from {probe.title}"
            probes, outcomes = calibration({state: dict(run.items()) for state, run in counts.items()}, hints, account)
            return Found(outcomes, probes)
        note_ignored(unused, kept, account)
        probe, *others = long_form.widened(groups, counts, [probe, *kept])
    return read_wide(probe, others, hints, account)


def _without_numbering(table: Table) -> Table:
    """A header of 0, 1, 2, … only numbers the columns if the first of them is unlike the outcomes after it."""
    if len(table.names) < 3 or table.names[0] != "0" or not all(map(str.isdecimal, table.names)):
        return table
    first, rest = table.values[:, 0], table.values[:, 1:]
    stands_apart = (is_whole(rest) and not is_whole(first)) or (add_up(rest, None) and not add_up(table.values, None))
    return replace(table, names=[""] * len(table.names)) if stands_apart else table


def read_wide(probe: Column, others: list[Column], hints: Hints, account: Account) -> Found:
    """A table with a row for each probe."""
    if probe.role in (Role.UNKNOWN, Role.SHOTS):
        probe = role_by_data(probe, [probe, *others])
    if probe.role is Role.PREPARED:
        return _readout(probe, others, hints, account)
    rate = rate_column(others) if probe.role is not Role.MEAN else None
    means, conversion = mean_photons(probe, rate, hints)
    outcomes = read_outcomes(others, means, hints, account)
    assumed = ", taken as mean photon numbers" if probe.meaning.weak and probe.name else ""
    account.probes = f" from {probe.title}{assumed}{conversion}"
    note_ignored(others, [*outcomes.used, *([rate] if rate and rate.title in conversion else [])], account)
    return Found(outcomes.values, means=means, patterns=outcomes.patterns)


def read_beside_probes(table: Table, count: int, hints: Hints, account: Account) -> Found:
    """A table of outcomes alone, for `count` probes that were given apart."""
    stated, (rows, width) = hints.take("prepared_in"), table.cells.shape
    if stated == "columns" or (not stated and rows != count and count in (width, width - 1)):
        table = table.transposed(has_labels=width > count)
        if table.cells.shape[1] > rows:  # what was the header only names the probes
            table = replace(table, cells=table.cells[:, 1:], names=table.names[1:], places=table.places[1:])
        account.remarks.append("the probes are the columns")
    columns = with_row_labels(columns_of(table, hints))
    if any(column.role is Role.PREPARED for column in columns):
        raise InputError("Its labels name the probes, so do not give any.")
    outcomes = read_outcomes(columns, None, hints, account, may_fall_short=True)
    if len(outcomes.values) != count:
        raise InputError(f"It has {len(outcomes.values)} rows of outcomes, but there are {count} probes.")
    note_ignored(columns, outcomes.used, account)
    return Found(outcomes.values, patterns=outcomes.patterns)


def note_ignored(columns: list[Column], used: list[Column], account: Account) -> None:
    taken = {column.index for column in used}
    account.ignored += [column.title for column in columns if column.index not in taken and any(column.texts)]


def _is_bare_matrix(columns: list[Column], hints: Hints) -> bool:
    """Whether every column is an outcome of a readout, so that the rows are the basis states in order."""
    names, rows = [column.name for column in columns], len(columns[0].values)
    if not any(names):
        return "prepared_in" in hints and rows == len(columns) and not any(column.stated for column in columns)
    are_states = all(map(is_state_label, names)) if "prepared_in" in hints else are_clearly_states(names)
    return rows == len(columns) and are_states


def _readout(probe: Column | None, others: list[Column], hints: Hints, account: Account) -> Found:
    """The outcomes are the columns headed by a state, or all of them if there is no header."""
    shots = named_shots(others, hints)
    labels = {column: state_in(column) for column in others if not (column.stated and column.role is not Role.OUTCOME)}
    chosen = [column for column, label in labels.items() if label and column.role not in (Role.INDEX, Role.SHOTS)]
    if not any(column.name for column in others):
        chosen = [column for column in labels if column.has_numbers]
        if total := total_among(chosen) if len(chosen) > len(chosen[0].values) else None:
            chosen, shots = [column for column in chosen if column not in total.columns], shots or total
    if len(chosen) < 2:
        raise InputError(
            f"The header must name each outcome by its state, such as 01 or |01>, but has {titles(others)}. Rename "
            f"them, or use {how_to_name(others[0].key, '0') if others else 'one'}."
        )
    values = amounts_in(chosen, shots.values if shots else None)
    values = checked_totals(chosen, values, shots)
    account.shots_from = shots.source if shots else ""
    names = [labels[column] for column in chosen]
    if any(names) and len(set(names)) < len(names):
        raise InputError(f"The outcome {max(names, key=names.count)!r} has two columns. Ignore one with --column.")
    rows: list[Tally] = [
        dict(zip(names, row, strict=True)) if all(names) else Listed(enumerate(row)) for row in values.tolist()
    ]
    states = list(map(str, range(len(rows)))) if probe is None else probe.texts
    runs = _merged(states, rows, probe)
    account.probes = f" from {probe.title}" if probe else ""
    if probe is None and all(names):  # the rows follow the header
        runs, account.probes = dict(zip(names, rows, strict=True)), " in the order of the header"
    probes, outcomes = calibration(runs, hints, account, in_order=probe is None and not all(names))  # type: ignore[arg-type]
    note_ignored(others, [*chosen, *(shots.columns if shots else [])], account)
    return Found(outcomes, probes)


def state_in(column: Column) -> str:
    """The state that a header names, as in "01", "|01>", "count_01" or "P(01)"."""
    if column.stated and column.meaning.number is not None and not is_state_label(column.name):
        return str(column.meaning.number)
    if is_state_label(column.name):
        return column.name
    digits = "".join(letter if letter.isdecimal() else " " for letter in column.name).split()
    return digits[0] if len(digits) == 1 and column.role is Role.OUTCOME else ""


def _merged(states: list[str], rows: list[Tally], probe: Column | None) -> dict[str, Tally]:
    if probe and len(set(map(spelled, states))) < len(states):
        twice = max(states, key=states.count)
        raise InputError(f"The prepared state {twice!r} has two rows in {probe.title}. Add their counts, or keep one.")
    return dict(zip(states, rows, strict=True))
