"""What the numbers themselves say about a reading: sums, and trends with the brightness of the probes."""

import numpy as np

from ...problem.observations import is_whole
from ...support.checks import Array

_ROUNDED_SUM = 1e-3  # frequencies that were rounded for printing still have sums that agree to this
_TYPED_SUM = 0.03  # ... and lie this close to 1 or to 100 %
_MOST = 0.6  # of the rows: enough to show a rule that a few rows break, by design or by a slip
_ROUND = (50, 64)  # a number of shots that somebody chose is a multiple of one of these
_CLEAR_CHANGE = 0.2  # in a frequency: no noise or drift moves it so far
_NOISE_DEVIATIONS = 3
_POISSON_LIKE = 4  # saturation or crosstalk can put the variance of counts this many times off their mean
_FELT_SHARE = 0.02  # of the shots: a smaller drift in their number would hardly change a result


def are_equal(sums: Array) -> bool:
    """Whether two sums or more are the same: exactly for counts, and up to rounding for frequencies."""
    if len(sums) < 2 or not np.isfinite(sums).all() or sums.min() <= 0:
        return False
    are_counts = is_whole(sums) and sums.max() > 100
    return bool(np.ptp(sums) < 1 / 2 if are_counts else np.ptp(sums) <= _ROUNDED_SUM * sums.max())


def only_columns_add_up(values: Array) -> bool:
    """The sign of a table that has a column for each probe. Two sums of counts can agree by chance, unless round."""
    sums = values.sum(axis=0)
    by_chance = len(sums) == 2 and is_whole(values) and not are_round(sums)
    return are_equal(sums) and not by_chance and not are_equal(values.sum(axis=1))


def add_up(values: Array, shots: Array | None) -> bool:
    """Whether the rows of `values` account for every shot, as far as their sums can show."""
    sums = values.sum(axis=1)
    if not np.isfinite(sums).all() or not values.size:
        return False
    if not is_whole(values):
        return any(np.allclose(sums, unit, rtol=_TYPED_SUM, atol=0) for unit in (1, 100))
    return mostly(np.abs(sums - shots) < 1 / 2) if shots is not None else are_equal(sums)


def mostly(rows: Array) -> bool:
    return bool(rows.mean() > _MOST)


def mostly_equal(sums: Array) -> bool:
    return len(sums) > 2 and bool(np.median(sums) > 0) and mostly(np.abs(sums - np.median(sums)) < 1 / 2)


def are_round(sums: Array) -> bool:
    return is_whole(sums) and bool(np.any([np.rint(sums) % step == 0 for step in _ROUND], axis=0).all())


def trend(shares: Array, means: Array) -> int:
    """Whether a frequency clearly rises (1) or falls (−1) from the weakest probe to the brightest, or neither (0)."""
    change = shares[means.argmax()] - shares[means.argmin()]
    return int(np.sign(change)) * int(abs(change) > _CLEAR_CHANGE)


def looks_like_background(counts: Array, means: Array) -> bool:
    """Whether the weakest probe's outcomes spread much as Poisson counts do, and light moves them upwards."""
    numbers, totals = np.arange(counts.shape[1]), counts.sum(axis=1)
    if not (totals > 0).all():
        return False
    first, second = (counts @ numbers**power / totals for power in (1, 2))
    weakest = means.argmin()
    variance, rise = second[weakest] - first[weakest] ** 2, first[means.argmax()] - first[weakest]
    return bool(first[weakest] / _POISSON_LIKE < variance < first[weakest] * _POISSON_LIKE and rise > _CLEAR_CHANGE)


def looks_like_shots(first: Array, second: Array, means: Array) -> bool:
    """Whether two columns suit a plain click detector as shots and clicks, but clearly not as no click and click."""
    if len(means) < 3 or not np.ptp(means) or not (first > second).all():
        return False
    as_shots, as_outcome = _click_misfit(first - second, first, means), _click_misfit(first, first + second, means)
    return as_outcome > _NOISE_DEVIATIONS**2 * max(as_shots, 1)


def _click_misfit(quiet: Array, shots: Array, means: Array) -> float:
    """χ² a probe, for the law that the chance of no click falls exponentially with the mean."""
    logs, errors = np.log(quiet / shots), np.sqrt((shots - quiet + 1) / (quiet * shots))
    design = np.column_stack([np.ones_like(means), means]) / errors[:, None]
    line = np.linalg.lstsq(design, logs / errors, rcond=None)[0]
    return float(np.mean((design @ line - logs / errors) ** 2))


def sums_follow_brightness(sums: Array, means: Array) -> int:
    """Whether the counts in all rise (1) or fall (−1) steadily with the mean, as no chosen numbers of shots would."""
    ordered = sums[np.argsort(means, kind="stable")]
    if not (ordered >= 0).all():  # a faulty cell, which is named later
        return 0
    change = ordered[-1] - ordered[0]
    unchosen = [total for total in np.unique(ordered) if not are_round(np.array([total]))]
    if len(unchosen) < 2 or len(ordered) < 3 or abs(change) < _FELT_SHARE * ordered.max():
        return 0
    against = -np.sign(change) * np.diff(ordered)
    return int(np.sign(change)) * int((against <= _NOISE_DEVIATIONS * np.sqrt(2 * ordered[1:])).all())
