"""Tell a table's columns apart: the mean photon number, the shots, and the outcomes."""

import re

import numpy as np

from ..problem.experiment import SUM_TOLERANCE
from ..support.checks import Array, InputError
from .table import Table

_MOST_ROWS = 0.6  # a column that equals the sum of the others in this share of the rows is their total
_MEAN = re.compile(r"mean|avg|average|n_?bar|n̄|^mu\b|^[μµ]|<n>|⟨n⟩|(alpha|α).*(2|sq)|^photons?([ _]?n\w*)?$", re.I)
_AMPLITUDE = re.compile(r"^\|?(alpha|α|amplitude)\|?$", re.I)
_SHOTS = re.compile(r"shots|total|trials|pulses|samples|repetitions|gesamt|^summ?e?\b|^n$|^Σ", re.I)
_INDEX = re.compile(r"^(index|idx|id|row|run|no\.?|#|probe|unnamed: 0)$", re.I)
_OVERFLOW = re.compile(r"more|over|rest|other|satur", re.I)


def split_means(table: Table) -> tuple[Array, Table]:
    """Take out the column of mean photon numbers: the one so named, else the first."""
    column = named_mean(table) or 0
    if _AMPLITUDE.match(table.names[column]):
        raise InputError(f"Column {table.names[column]!r} names an amplitude. Give the mean photon number |α|².")
    totals = table.values.sum(axis=1)
    if (
        len(totals) > 2
        and named_mean(table) is None
        and np.ptp(totals) <= 1e-4 * totals[0] < np.ptp(table.values[:, 0]) / 10
    ):
        raise InputError(
            "Every row has the same sum, so the first column looks like an outcome. Put each probe's mean "
            "photon number first, or give the probe matrix F with --probes."
        )
    return table.values[:, column], without_mean(table, column)


def named_mean(table: Table) -> int | None:
    return next((index for index, name in enumerate(table.names) if _MEAN.search(name)), None)


def without_mean(table: Table, column: int) -> Table:
    """Drop the means, and a column before them that only numbers the rows."""
    counters = [index for index in range(column) if not table.names[index] or _INDEX.match(table.names[index])]
    return table.without(column, *counters)


def outcomes_of(table: Table, may_fall_short: bool = False) -> Array:
    """Counts or frequencies, in the order of the outcomes, from a table without its column of means.

    Frequencies `may_fall_short` of 1 where they will be checked against a given F.
    """
    shots, table = _split_shots(table)
    values, percent = table.values[:, _order(table)], any("%" in name for name in table.names)
    if shots is not None and values.shape[1] == 1:  # clicks out of so many shots
        values = np.column_stack([(shots if values.max() > 1 else 1) - values[:, 0], values[:, 0]])
    if values.shape[1] < 2:
        raise InputError("A table needs the mean photon number and then at least two columns of outcomes.")
    totals, whole = values.sum(axis=1), (values % 1 == 0).all()
    if (totals == 0).any():
        raise InputError(f"Row {table.lines[(totals == 0).argmax()]} has no shots: all its counts are zero.")
    if (percent or not whole) and abs(np.median(totals) - 100) < 3:
        values, totals, whole = values / 100, totals / 100, False
    if whole and totals.max() > 1:
        if shots is not None and (wrong := (totals != shots) | (values < 0).any(axis=1)).any():
            row = wrong.argmax()
            total = np.abs(values[row]).sum()
            raise InputError(f"Row {table.lines[row]}: the counts sum to {total:.15g}, not {shots[row]:.15g} shots.")
        return values
    if np.median(totals) > 2:
        row, column = np.argwhere(table.values % 1 != 0)[0]
        raise InputError(
            f"{table.place(row, column)}: {table.values[row, column]:.15g} is not a whole count, and the rows "
            "do not sum to 1 or to 100 %. If the point marks thousands, save the file without it."
        )
    if (wrong := np.abs(totals - 1) > SUM_TOLERANCE).any() and not may_fall_short:
        raise InputError(
            f"Row {table.lines[wrong.argmax()]}: the frequencies sum to {totals[wrong.argmax()]:.4g}, not 1."
        )
    if shots is not None and shots.min() > 1 and not (shots == 100).all():
        return np.rint(values * shots[:, None])
    return values


def _split_shots(table: Table) -> tuple[Array | None, Table]:
    """Take out the shots: a column so named, or one that equals the sum of the rest, or stands by frequencies."""
    values = table.values
    named = [index for index, name in enumerate(table.names) if _SHOTS.search(name) and not re.search(r"\d", name)]
    if named:
        return values[:, max(named, key=lambda index: values[:, index].sum())], table.without(*named)
    for column in (values.shape[1] - 1, 0) if values.shape[1] > 2 and len(values) > 1 else ():
        own, rest = values[:, column], np.delete(values, column, axis=1)
        sums, whole = rest.sum(axis=1), (rest % 1 == 0).all()
        beside = (
            not whole
            and (own % 1 == 0).all()
            and own.min() > 1
            and any(np.allclose(sums, unit, SUM_TOLERANCE) for unit in (1, 100))
        )
        if beside or np.allclose(own, sums, rtol=0 if whole else 0.01):
            return own, table.without(column)
        if whole and len(own) > 4 and np.mean(own == sums) > _MOST_ROWS:  # a total, with a slip that is named later
            return own, table.without(column)
    return None, table


def _order(table: Table) -> Array:
    """Sort outcomes by the numbers in their names. A column without one among them is ambiguous."""
    found = [re.findall(r"\d+", name) for name in table.names]
    if sum(map(bool, found)) < max(2, len(found) / 2):
        return np.arange(len(found))
    for name, numbers, column in zip(table.names, found, table.columns, strict=True):
        if not numbers and not _OVERFLOW.search(name):
            raise InputError(
                f"Column {column + 1} ({name!r}) is not numbered like the outcomes. Remove it, or number it."
            )
    keys = [
        (float(numbers[-1]) if numbers else np.inf, bool(re.search(r"[>+]", name) or _OVERFLOW.search(name)))
        for name, numbers in zip(table.names, found, strict=True)
    ]
    if len(set(table.names)) < len(keys):
        raise InputError(f"The column {max(table.names, key=table.names.count)!r} appears twice.")
    return np.array(sorted(range(len(keys)), key=keys.__getitem__))
