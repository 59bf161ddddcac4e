"""Check that counts add up to their shots, and frequencies to 1."""

import numpy as np

from ...problem.observations import SUM_TOLERANCE, is_whole
from ...support.checks import Array, InputError
from ..hints import how_to_name
from .columns import Column
from .shots import Shots

_ROUNDING_SHIFT = 0.01  # turning frequencies into counts may move none by more, or the shots are not theirs


def refuse_fractions(chosen: list[Column]) -> None:
    column = next((column for column in chosen if not is_whole(np.nan_to_num(column.values))), None)
    if column is not None:
        row = int((np.nan_to_num(column.values) % 1 != 0).argmax())
        raise InputError(
            f"{column.table.place(row, column.index)}: {column.values[row]:.15g} is not a whole count, and the rows "
            "do not sum to 1 or to 100 %. If the point marks thousands, save the file without it."
        )


def checked_totals(chosen: list[Column], values: Array, shots: Shots | None, may_fall_short: bool = False) -> Array:
    """Counts that add up to their shots, or frequencies that add up to 1. Frequencies with shots become counts."""
    totals, whole, name = values.sum(axis=1), is_whole(values), chosen[0].table.row_name
    if (totals == 0).any():
        raise InputError(f"{name(int((totals == 0).argmax()))} has no shots: all its counts are zero.")
    in_percent = not whole and abs(np.median(totals) / 100 - 1) < SUM_TOLERANCE
    unit = 100 if in_percent or chosen[0].meaning.has_unit("%") else 1
    if in_percent:
        values, totals = values / 100, totals / 100
    elif whole and totals.max() > 1:
        if shots and (wrong := totals != np.rint(shots.values)).any():
            row = int(wrong.argmax())
            message = f"{name(row)}: the counts sum to {totals[row]:.15g}, not {shots.values[row]:.15g} shots."
            if totals[row] < shots.values[row]:
                message += " If an outcome is left out, add a column for it."
            elif (np.diff(values, axis=1) >= 0).all():
                message += " If they are cumulative, write their differences instead."
            elif shots.columns:
                message += f" If {shots.source} is not the shots, use {how_to_name(shots.columns[0].key, 'ignore')}."
            raise InputError(message)
        return values
    if np.median(totals) > 2:
        refuse_fractions(chosen)
    if (wrong := np.abs(totals - 1) > SUM_TOLERANCE).any() and not may_fall_short:
        raise InputError(f"{name(int(wrong.argmax()))}: the frequencies sum to {totals[wrong.argmax()]:.4g}, not 1.")
    if shots is None or (shots.is_total and np.allclose(shots.values, unit, rtol=SUM_TOLERANCE)):
        return values
    counts = np.rint(values * shots.values[:, None])
    if not shots.values.all() or np.abs(counts / shots.values[:, None] - values).max() > _ROUNDING_SHIFT:
        raise InputError(
            f"These frequencies cannot come from as few shots as {shots.source} gives. If that is something else, "
            "ignore it with --column."
        )
    return counts
