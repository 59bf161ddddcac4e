"""Long tables: a row for each probe and outcome, or for each shot."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...problem.observations import is_whole
from ...support.checks import InputError
from ..formats.block import plain_label
from ..formats.table import Table
from ..hints import how_to_name
from ..vocabulary import Meaning, Role, meaning_of
from .account import Account
from .columns import Column, titles

_LEAST_SHOTS = 10  # rows for each probe, before a column of small numbers is taken for single shots
_QUBIT = re.compile(r"(?:q|qubit|bit|c|m|meas)[_ \[]?(\d{1,3})\]?", re.IGNORECASE)


@dataclass(frozen=True)
class LongForm:
    """`labels` has each row's outcome, and `amount` how often it came; without that, each row is one shot."""

    labels: list[str]
    amount: Column | None
    used: list[Column]
    is_named: bool  # whether the names of the columns show this form, and not only their numbers
    by_qubit: bool = False

    def written(self, mirrored: bool) -> "LongForm":
        """Columns that name their qubits give labels in the order of qubits that the other keys have."""
        return replace(self, labels=[label[::-1] for label in self.labels]) if self.by_qubit and mirrored else self


def find_long_form(groups: list[str], columns: list[Column]) -> LongForm | None:
    """`groups` has each row's probe, and `columns` are those that do not give it."""
    usable = [column for column in columns if column.role not in (Role.INDEX, Role.IGNORED) and any(column.texts)]
    many_rows_each = len(groups) >= _LEAST_SHOTS * len(set(groups))
    if len(groups) > len(set(groups)) and (form := _by_qubit(usable)) and (form.amount or many_rows_each):
        return form

    amounts = [column for column in usable if _may_be_amount(column)]
    named = [column for column in usable if column.role is Role.LABEL and not column.meaning.weak]
    if len(named) > 1:
        raise InputError(
            f"The outcome could be in {titles(named)}. Leave one, with {how_to_name(named[-1].key, 'ignore')}."
        )
    if named:
        label = named[0]
    elif len(amounts) <= 3 and (found := [column for column in usable if _enumerates(groups, column)]):
        label = found[0]
    elif many_rows_each and len(amounts) == len(usable) == 1 and is_whole(amounts[0].values):
        label = amounts[0]
    else:
        return None
    amount = _amount([column for column in amounts if column is not label], label, groups)
    if amount is None and len(groups) == len(set(groups)):  # one row for each probe: a remark, and no outcome
        return None
    if amount is None and distinct_pairs(groups, label) == len(groups):  # single shots would repeat
        raise InputError(f"It lists each outcome in {label.title} once, but no column says how often it came.")
    if "" in label.texts:
        raise InputError(f"{label.table.place(label.texts.index(''), label.index)}: the outcome is missing.")
    return LongForm(labels_in(label), amount, [label, *filter(None, [amount])], label.role is Role.LABEL)


def has_its_names(columns: list[Column]) -> bool:
    """Whether any column is named as only one of a long table would be."""
    return any(column.role is Role.LABEL or _QUBIT.fullmatch(column.name) for column in columns)


def labels_in(column: Column) -> list[str]:
    """The outcomes that a column names. Under a name such as "threshold", 2 stands for 2 or more."""
    are_thresholds = column.role is Role.LABEL and column.meaning.at_least
    labels = {text: plain_label(text) for text in set(column.texts)}
    return [">=" * (are_thresholds and labels[text].isdecimal()) + labels[text] for text in column.texts]


def _by_qubit(columns: list[Column]) -> LongForm | None:
    """The form with a column for each qubit's digit, and perhaps one for how often they came."""
    qubits = {int(match[1]): column for column in columns if (match := _QUBIT.fullmatch(column.name))}
    rest = [column for column in columns if column not in qubits.values()]
    if not qubits or sorted(qubits) != list(range(len(qubits))) or len(rest) > 1 or not all(map(_may_be_amount, rest)):
        return None
    bits = [qubits[qubit] for qubit in reversed(range(len(qubits)))]
    if any(len(text) != 1 for column in bits for text in column.texts):
        return None
    labels = ["".join(row) for row in zip(*(column.texts for column in bits), strict=True)]
    return LongForm(labels, rest[0] if rest else None, [*bits, *rest], is_named=True, by_qubit=True)


def _may_be_amount(column: Column) -> bool:
    plain_count = column.role is Role.OUTCOME and (column.meaning.weak or column.stated)
    return column.has_numbers and (plain_count or column.role in (Role.UNKNOWN, Role.SHOTS))


def _enumerates(groups: list[str], column: Column) -> bool:
    """Whether a column goes through the same few labels for each probe, as counts never would."""
    if 2 * len(set(groups)) > len(groups) or (column.role is Role.OUTCOME and not column.meaning.weak):
        return False
    seen = Counter(column.texts)
    probes, pairs = len(set(groups)), distinct_pairs(groups, column)
    about_once_each = 2 * pairs >= len(groups) and max(seen.values()) <= 2 * probes
    recur = (len(seen) > 1 and 2 * len(seen) <= len(groups)) or probes == 1
    return about_once_each and recur and pairs > probes and _could_be_outcomes(set(seen))


def _could_be_outcomes(labels: set[str]) -> bool:
    """Bit strings; or numbers that go up from 0 or 1 with few gaps; or words such as "no click"."""
    if all(not label.strip("01|>⟩ ") for label in labels):
        return True
    if numbers := sorted(int(label) for label in labels if label.isdecimal()):
        return numbers[0] <= 1 and numbers[-1] < 2 * len(labels)
    return all(meaning_of(label).role is Role.OUTCOME for label in labels)


def distinct_pairs(groups: list[str], column: Column) -> int:
    """How many pairs of a probe and a cell there are. It is the number of probes if the column is about the probe."""
    return len(set(zip(groups, column.texts, strict=True)))


def _amount(candidates: list[Column], label: Column, groups: list[str]) -> Column | None:
    """The column of counts. One that is the same for all the rows of a probe is about the probe instead."""
    varying = [column for column in candidates if distinct_pairs(groups, column) > len(set(groups))]
    numbering = [column for column in varying if column.role is not Role.OUTCOME and _numbers_shots(column, groups)]
    varying = [column for column in varying if column not in numbering]
    for preferred in (
        [column for column in candidates if column.stated and column.role is Role.OUTCOME],
        [column for column in varying if column.role is Role.OUTCOME and is_whole(column.values)],
        [column for column in candidates if column.role is Role.OUTCOME],
        varying,
    ):
        if len(preferred) > 1:
            raise InputError(
                f"How often each outcome in {label.title} came could be in {titles(preferred)}. Say which with "
                f"{how_to_name(preferred[0].key, 'count')}."
            )
        if preferred:
            return preferred[0]
    return None


def _numbers_shots(column: Column, groups: list[str]) -> bool:
    return len(groups) > 2 * len(set(groups)) and 2 * int((np.diff(column.values) == 1).sum()) > len(groups)


def gather(groups: list[str], form: LongForm, others: list[Column], account: Account) -> dict[str, dict[str, float]]:
    """{probe: {outcome: count}}. `others` are the columns that were not used."""
    amounts = np.ones(len(groups)) if form.amount is None else form.amount.numbers()
    counts: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for group, label, amount in zip(groups, form.labels, amounts.tolist(), strict=True):
        counts[group][label] += amount
    pairs = sum(map(len, counts.values()))
    if form.amount is not None and pairs < len(groups) and not is_whole(amounts):
        raise InputError("A probe has the same outcome in two rows, and frequencies cannot be added. Give counts.")
    repeats = form.amount is None or pairs < len(groups)
    for column in others if repeats else ():
        differs = distinct_pairs(groups, column) > len(counts)
        is_setting = len(set(column.texts)) * 2 <= len(groups) and column.role in (Role.UNKNOWN, Role.IGNORED)
        if differs and is_setting and not column.stated:
            raise InputError(
                f"Rows of the same probe differ in {column.title}, so they may be different detectors or settings. "
                f"Keep one of them in the file; or to add them up, use {how_to_name(column.key, 'ignore')}."
            )
    if form.amount is None:
        account.remarks.append(f"each row is one shot, with its outcome in {titles(form.used)}")
    else:
        added = ", and repeated rows are added" * repeats
        account.remarks.append(f"each row is one outcome, from {titles(form.used)}{added}")
    return counts


def widened(groups: list[str], counts: dict[str, dict[str, float]], kept: list[Column]) -> list[Column]:
    """The columns of the same table with a row for each probe. `kept` are those about the probes, which come first."""
    rows = [groups.index(group) for group in counts]
    labels = list(dict.fromkeys(label for row in counts.values() for label in row))
    if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in labels):  # unseen outcomes upset the order of appearance
        labels.sort(key=float)
    about_probes = [
        [f"{column.values[row]:.17g}" if np.isfinite(column.values[row]) else column.texts[row] for row in rows]
        for column in kept
    ]
    amounts = [[f"{row.get(label, 0):.17g}" for row in counts.values()] for label in labels]
    table = Table.of(np.array(about_probes + amounts, object).T, [*(column.name for column in kept), *labels])
    if kept:
        table = replace(table, lines=[kept[0].table.lines[row] for row in rows])
    columns = [replace(column, table=table, index=index) for index, column in enumerate(kept)]
    return columns + outcome_columns(table, len(kept))


def outcome_columns(table: Table, first: int) -> list[Column]:
    """The columns from `first` on, whose names are known to be the labels of outcomes."""
    labels = table.names[first:]
    meanings = [meaning_of(label) for label in labels]
    if not all(meaning.role is Role.OUTCOME and not meaning.is_pattern for meaning in meanings):
        meanings = [Meaning(Role.OUTCOME)] * len(labels)
    pairs = enumerate(zip(labels, meanings, strict=True), first)
    return [Column(table, index, label, replace(meaning, family=""), stated=True) for index, (label, meaning) in pairs]
