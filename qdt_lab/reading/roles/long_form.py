"""Find the columns of a long table, which has a row for each shot, or for each probe and outcome.

The outcomes alone show which of the two it is: single shots repeat them unevenly, and a list of counts does not. So a
column of unknown name is never taken for the weight of a single shot.
"""

from typing import NamedTuple

import numpy as np

from qdt_core.problem.observations import is_whole
from qdt_core.support.checks import Array, InputError

from ...support.grouping import Groups, grouped
from ..evidence import add_up, are_round, mostly
from ..labels import are_clearly_states
from ..log import ReadingLog
from ..options import how_to_confirm
from ..vocabulary import UNUSED, Role, meaning_of, names_clicks
from .columns import Column, rivals

_MANY_ROWS = 10  # Fewest rows that are a probe's single shots. A list of counts is seldom repeated so often.
_LONG_STRING = 10  # Bits of an outcome above which single shots may well all differ.
_MOST_NUMERIC = 3  # Numeric columns of a long table: the outcome, its count and the shots. A wide one has more.
_COUNTS_OR_NOT = "say how often each outcome came, or each row could be one shot"


class LongForm(NamedTuple):
    """The columns of a long table.

    Attributes:
        label: The column of each row's outcome.
        amount: The column of how often the outcome came, or None if each row is one shot.
        pairs: The groups of rows that have the same probe and outcome.
    """

    label: Column
    amount: Column | None
    pairs: Groups

    @property
    def columns(self) -> list[Column]:
        return [self.label, *filter(None, [self.amount])]


def find_long_form(probes: Groups, columns: list[Column], log: ReadingLog) -> LongForm | None:
    """Return the long form, or None for a wide table. `probes` groups the rows, and `columns` are the other columns."""
    usable = [column for column in columns if column.role not in UNUSED and not column.is_empty]
    named = [column for column in usable if column.is_clearly(Role.LABEL)]
    named = [each for each in named if each.stated] or [each for each in named if not _is_remark(each, probes, usable)]
    if len(named) > 1:
        raise rivals("The outcome could be in", named)
    label = named[0] if named else _label_by_pattern(probes, usable, log)
    if label is None:
        return None
    pairs = grouped(probes.codes, label.cells.groups.codes)
    amount = _amount(probes, label, pairs, [each for each in usable if each is not label and _may_count(each)], log)
    if amount is None and len(probes.codes) == probes.size:  # With one row for each probe, the label is only a remark.
        return None
    if amount is None and pairs.size == len(pairs.codes) and len(label.labels[0]) <= _LONG_STRING:
        raise InputError(f"It lists each outcome in {label.title} once, but no column says how often it came.")
    label.labelled("outcome")
    is_unknown = label.role is Role.UNKNOWN and len(label.name) > 1
    if amount and is_unknown and not _completes(amount, probes):
        if not is_whole(amount.values) or any(holds_shots(each, probes) for each in usable) or "shots" in log.options:
            return None
        log.warnings.append(label.assumption("give the outcomes", "outcome"))
    return LongForm(label, amount, pairs)


def _is_remark(label: Column, probes: Groups, usable: list[Column]) -> bool:
    """Tell whether a column such as "result" has one text for each probe, while other names give the outcomes."""
    has_outcomes = any(each.is_clearly(Role.OUTCOME) or names_clicks(each.name) for each in usable)
    return has_outcomes and not label.has_numbers and probes.size > 1 and label.is_about(probes)


def _label_by_pattern(probes: Groups, usable: list[Column], log: ReadingLog) -> Column | None:
    """Return a column that goes through the outcomes for each probe, or else the one that holds single shots."""
    rows = np.bincount(probes.codes)
    if rows.mean() < 2 or any(each.role is Role.OUTCOME and not (each.meaning.weak or each.stated) for each in usable):
        return None
    few = [each for each in usable if each.role in (Role.UNKNOWN, Role.OUTCOME) or each.meaning.weak]
    few = [each for each in few if not each.meaning.unit and (each.has_few_values or probes.size == 1)]
    if sum(map(_may_count, usable)) <= _MOST_NUMERIC and (found := [each for each in few if _enumerates(probes, each)]):
        return found[0]
    whole = [each for each in few if each.has_few_values and (is_whole(each.values) or are_clearly_states(each.labels))]
    verdicts = [each for each in whole if any(decides(other, each) for other in whole if other is not each)]
    candidates = verdicts or [column for column in whole if column.role is not Role.UNKNOWN] or whole
    if len(candidates) != 1 or rows.mean() < _MANY_ROWS or (rows != log.options.get("shots", rows)).any():
        return None
    return None if any(holds_shots(each, probes) for each in usable if each is not candidates[0]) else candidates[0]


def decides(signal: Column, verdict: Column) -> bool:
    """Tell whether `verdict` follows from `signal` by thresholds, and `signal` has more distinct values."""
    outcomes = verdict.cells.groups
    low, high = np.full(outcomes.size, np.inf), np.full(outcomes.size, -np.inf)
    values = signal.cells.values(signal.table.decimal_mark)  # Unlike `signal.values`, this is not kept in memory.
    np.fmin.at(low, outcomes.codes, values)
    np.fmax.at(high, outcomes.codes, values)
    return outcomes.size > 1 and bool((high > low).any() and (np.sort(low)[1:] > np.sort(high)[:-1]).all())


def _may_count(column: Column) -> bool:
    """Tell whether a column could say how often an outcome came."""
    is_plain_count = column.role is Role.OUTCOME and (column.meaning.weak or bool(column.stated))
    return (is_plain_count or column.role in (Role.UNKNOWN, Role.SHOTS)) and column.has_numbers


def _of_first_probe(column: Column, probes: Groups) -> Array:
    return column.cells.take(probes.codes == 0).values(column.table.decimal_mark)


def _numbers_or_flags_rows(column: Column, probes: Groups) -> bool:
    """Tell whether a column goes up in equal steps through a probe's rows, or holds only 0 and 1."""
    steps = np.diff(np.sort(_of_first_probe(column, probes)))
    numbers_rows = len(steps) > 2 and steps[0] > 0 and np.ptp(steps) == 0
    return bool(numbers_rows or np.isin(column.values, (0, 1)).all())


def holds_shots(column: Column, probes: Groups) -> bool:
    """Tell whether a column could be the shots of each row, which are many, and about the same for one probe."""
    if column.role in (Role.SHOT_RATE, Role.DURATION):
        return not column.meaning.weak
    values = _of_first_probe(column, probes)
    is_steady = column.role in (Role.SHOTS, Role.UNKNOWN) and 2 * values.min() > max(values.max(), 2)
    return is_steady and is_whole(values) and not _numbers_or_flags_rows(column, probes)


def _enumerates(probes: Groups, column: Column) -> bool:
    """Tell whether a column goes through the same few outcomes for each probe, as counts never would."""
    cells = column.cells.groups
    if cells.size < 2 or np.bincount(cells.codes).max() > 2 * probes.size:
        return False
    pairs = grouped(probes.codes, cells.codes).size
    if 2 * pairs < len(cells.codes) or pairs == probes.size:
        return False
    if all(not label.strip("01|>⟩ ") for label in column.labels):
        return True
    if numbers := sorted(int(label) for label in column.labels if label.isdecimal()):
        return numbers[0] <= 1 and numbers[-1] < 2 * cells.size
    return all(meaning_of(label).role is Role.OUTCOME for label in column.labels)


def _completes(amount: Column, probes: Groups) -> bool:
    """Tell whether a column's sums for each probe look like its shots, by being equal, or round, or 1."""
    sums = np.bincount(probes.codes, amount.values)
    return add_up(sums[:, None], None) or (are_round(sums) and sums.min() > 0)


def _amount(probes: Groups, label: Column, pairs: Groups, candidates: list[Column], log: ReadingLog) -> Column | None:
    """Return the column of counts, or None if each row is one shot."""
    if stated := [column for column in candidates if column.stated and column.role is Role.OUTCOME]:
        return _only(stated, label)
    repeats = np.bincount(pairs.codes)
    is_list = repeats.max() == 1 or _are_even(repeats, probes.codes[pairs.first])
    are_many = repeats.max() >= _MANY_ROWS
    varying = [column for column in candidates if not column.is_about(probes)]
    named = [column for column in varying if column.role is Role.OUTCOME and is_whole(column.values)]
    named = named or [column for column in (candidates if is_list else varying) if column.role is Role.OUTCOME]
    if named:
        amount = _only(named, label)
        return amount if is_list or not are_many or _counts_repeats(amount, probes, label, log) else None
    if are_many and not (is_list and probes.size > 1):
        return None
    others = [column for column in varying if not _numbers_or_flags_rows(column, probes)]
    if complete := [column for column in others if _completes(column, probes)]:
        return _only(complete, label)
    if are_many or not others:
        return None
    amount = _only(others, label)
    if amount.role is Role.UNKNOWN and not is_list:
        raise amount.doubt(_COUNTS_OR_NOT, "count", "ignore")
    if amount.role is Role.UNKNOWN and amount.name:
        log.warnings.append(amount.assumption("hold the counts", "count"))
    return amount


def _are_even(repeats: Array, probes: Array) -> bool:
    """Tell whether most probes have as many rows for their second outcome as for their first, as repeated lists do."""
    most = np.zeros(probes.max() + 1, int)
    np.maximum.at(most, probes, repeats)
    return mostly(np.bincount(probes, repeats == most[probes]) > 1)


def _counts_repeats(amount: Column, probes: Groups, label: Column, log: ReadingLog) -> bool:
    """Tell whether a column named like counts holds them, although the outcomes repeat often and unevenly.

    Repeated lists are uneven only if they omit their zeros. A column with zeros, or one whose size decides the outcome
    for all probes, is rather the signal of each shot, such as the photons that an ion gave.
    """
    if amount.values.min() > 0:
        if _completes(amount, probes):
            return True
        if probes.size == 1 or not decides(amount, label):
            raise amount.doubt(_COUNTS_OR_NOT, "count", "ignore")
    confirm = how_to_confirm(amount.key, "ignore")
    log.warnings.append(f"Each row was taken as one shot, so {amount.title} is left out. {confirm}")
    return False


def _only(amounts: list[Column], label: Column) -> Column:
    """Return the one column of counts. A name such as "shots" wins over an unknown one."""
    amounts = [column for column in amounts if column.role is Role.SHOTS] or amounts
    if len(amounts) > 1:
        raise rivals(f"How often each outcome in {label.title} came could be in", amounts, "count")
    return amounts[0]
