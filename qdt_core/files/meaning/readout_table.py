"""A table with a row for each prepared state of a readout, and a column for each outcome."""

from collections.abc import Hashable

import numpy as np

from ...problem.probe_sets import Probes
from ...support.checks import Array, InputError
from ..hints import Hints, how_to_name, how_to_state
from ..vocabulary import Role
from .account import Account
from .columns import Column, note_ignored, titles
from .evidence import add_up
from .keys import is_state_label, spelled
from .outcome_columns import block_of
from .outcomes import amounts_in
from .readout import calibration
from .shots import Shots, named_shots, total_among
from .tally import Listed, Tally
from .totals import checked_totals


def is_bare_matrix(columns: list[Column], hints: Hints) -> bool:
    """Whether every column is an outcome of a readout, so that the rows are the basis states in order."""
    is_plain = not any(column.name or column.stated for column in columns)
    return "prepared_in" in hints and is_plain and len(columns[0].values) == len(columns)


def read_readout(probe: Column | None, others: list[Column], hints: Hints, account: Account) -> tuple[Array, Probes]:
    """The outcomes are the columns headed by a state, or all of them if there is no header."""
    if not any(column.has_numbers for column in others):
        raise InputError("No column holds the counts of an outcome.")
    shots = named_shots(others, hints)
    labels = {column: state_in(column) for column in others if not (column.stated and column.role is not Role.OUTCOME)}
    chosen = [column for column, label in labels.items() if label and column.role not in (Role.INDEX, Role.SHOTS)]
    if not any(column.name for column in others):
        chosen = [column for column in labels if column.has_numbers]
        if total := total_among(chosen) if len(chosen) > len(others[0].values) else None:
            chosen, shots = [column for column in chosen if column not in total.columns], shots or total
    elif chosen:
        spare = [column for column in labels if column not in chosen and column.role in (Role.UNKNOWN, Role.OUTCOME)]
        leakage = _leakage(spare, {column: labels[column] for column in chosen}, shots, account)
        labels, chosen = labels | leakage, [*chosen, *leakage]
    names, values = _counts(chosen, [labels[column] for column in chosen], others, shots, account)
    account.shots_from = shots.source if shots else ""
    if any(names) and len(set(names)) < len(names):
        raise InputError(f"The outcome {max(names, key=names.count)!r} has two columns. Ignore one with --column.")
    rows: list[Tally] = [
        dict(zip(names, row, strict=True)) if all(names) else Listed(enumerate(row)) for row in values.tolist()
    ]
    states = list(map(str, range(len(rows)))) if probe is None else probe.texts
    runs: dict[Hashable, Tally] = _by_state(states, rows, probe)
    account.probes = f" from {probe.title}" if probe else ""
    probes, outcomes = calibration(runs, hints, account, in_order=probe is None)
    note_ignored(others, [*chosen, *(shots.columns if shots else [])], account)
    return outcomes, probes


def _leakage(spare: list[Column], known: dict[Column, str], shots: Shots | None, account: Account) -> dict[Column, str]:
    """A column such as "leaked" is the next level of one qubit. Any other that completes the sums is in doubt."""
    digits = [spelled(label) for label in known.values()]
    level = str(len(digits)) if sorted(digits) == list(map(str, range(len(digits)))) else None
    totals = shots.values if shots else None
    for column in spare:
        if not column.has_numbers or add_up(block_of(list(known)), totals):
            continue
        if level and "leak" in column.name.lower():
            account.remarks.append(f"{column.title} is outcome {level}")
            return {column: level}
        if "leak" in column.name.lower() or add_up(block_of([*known, column]), totals):
            raise InputError(
                f"{column.subject} could be one more outcome, or shots that were discarded. Say which with "
                f"{how_to_name(column.key, *filter(None, [level]), 'ignore')}."
            )
    return {}


def _counts(
    chosen: list[Column], names: list[str], others: list[Column], shots: Shots | None, account: Account
) -> tuple[list[str], Array]:
    """The labels of the outcomes, and their counts. Of one qubit's two outcomes, either may be left out."""
    if len(chosen) > 1:
        return names, checked_totals(chosen, amounts_in(chosen, shots.values if shots else None), shots)
    if not chosen or (given := spelled(names[0])) not in ("0", "1"):
        unclear = [column for column in others if column.role is not Role.SHOTS]
        raise InputError(
            f"The header must name each outcome by its state, such as 01 or |01>, but has {titles(others) or 'none'}. "
            f"Rename them, or use {how_to_name(unclear[0].key if unclear else 'NAME', '0', '1')}, and so on."
        )
    values, other = chosen[0].numbers(), "1" if given == "0" else "0"
    if values.max() > 1 and shots is None:
        raise InputError(f"Outcome {other} is missing. Add it, or give {how_to_state('shots', 1000)}.")
    left = (shots.values if shots and values.max() > 1 else 1) - values
    if left.min() < 0:
        raise InputError(f"{chosen[0].table.row_name(int(left.argmin()))}: {chosen[0].title} is above the shots.")
    account.remarks.append(f"outcome {other} is the remainder")
    return [given, other], checked_totals(chosen, np.column_stack([values, left]), shots)


def state_in(column: Column) -> str:
    """The state that a header names, as in "01", "|01>", "count_01" or "P(01)"."""
    if column.stated and column.meaning.number is not None and not is_state_label(column.name):
        return str(column.meaning.number)
    if is_state_label(column.name):
        return column.name
    digits = "".join(letter if letter.isdecimal() else " " for letter in column.name).split()
    return digits[0] if len(digits) == 1 and column.role is Role.OUTCOME else ""


def _by_state(states: list[str], rows: list[Tally], probe: Column | None) -> dict[Hashable, Tally]:
    if probe and len(set(map(spelled, states))) < len(states):
        twice = max(states, key=states.count)
        raise InputError(f"The prepared state {twice!r} has two rows in {probe.title}. Add their counts, or keep one.")
    return dict(zip(states, rows, strict=True))
