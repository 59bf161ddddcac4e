"""Correct new counts for a known detector.

The distribution x over the M rows is improved by x[k] ← x[k] Σ_n Π[k,n] P[n] / q[n], with q = xΠ. The logarithm of
the largest of these factors bounds the log-likelihood a shot that is still to gain.
See "The most likely distribution" in book/unfolding.md.
"""

import numpy as np

from ..support.checks import Array, InputError, warn
from ..support.floats import TINY
from ..support.runtime import progress
from .interior_point import follow_path

MOST_ROWS = 2000  # up to this M, a round or a fit takes milliseconds, and some hundreds of them are no burden
_TALL = 4  # rows for each outcome. With fewer, as for qubits, Newton's N×N system would cost more than it saves
_MOST_ROUNDS, _LEAST_ROUNDS = 20_000, 200
_WORK = 2e9  # rounds × entries of the POVM: some ten seconds
_SATURATED = 0.99  # rows that give the last outcome this often can hardly be told apart
_CROWDED = 0.25  # of the shots in the last outcome. The peak of the distribution may then lie past what is resolved
_UNEXPLAINED = 0.05  # of the counts. The errors of a usable calibration misplace far fewer
_NOTICEABLE = 0.01  # of the probability or of the counts; less than this is not worth a warning, or a refusal
_GOAL_NATS = 0.01  # over all shots, as for the fit of the POVM ...
_TIGHTEST, _LOOSEST = 1e-9, 1e-6  # ... but kept between these a shot: rounding, and three good digits of x
_WARN_GOALS, _WARN_NATS = 100, 0.1  # a shortfall must be this far off its goal, and this large, to matter
# The leap's longest length starts short, doubles after a success, and after a failure is a quarter of that tried.
_FIRST_LIMIT, _LEAST_LIMIT, _GREATEST_LIMIT, _RETREAT = 4.0, 2, 1e6, 4
_LARGEST_FALL = 10  # times, for any entry in a leap, which could otherwise make it negative
_LEAST_ENTRY = 1e-100  # an entry of zero could never grow again


def most_likely(matrix: Array, counts: Array) -> Array:
    """The distribution over the M rows of Π behind N counts."""
    is_tall = len(matrix) > max(MOST_ROWS, _TALL * matrix.shape[1])
    return (near_the_top if is_tall else squarem)(*usable(matrix, counts), counts.sum())


def near_the_top(response: Array, frequencies: Array, goal: float, shots: float) -> Array:
    """For many rows: a distribution whose log-likelihood a shot is within `goal` of the best."""
    distribution, gap = follow_path(response, frequencies, goal)
    _warn_of_shortfall(gap, goal, shots)
    return distribution


def _warn_of_shortfall(gap: float, goal: float, shots: float) -> None:
    if gap > _WARN_GOALS * goal and gap * shots > _WARN_NATS:
        warn(f"The unfolding did not converge: its log-likelihood may be {gap * shots:.2g} below the best.")


def warn_of_saturation(matrix: Array, counts: Array, distributions: Array, is_light: bool) -> None:
    """The counts and the distributions have a row for each experiment."""
    saturated = matrix[:, -1] > _SATURATED
    if saturated.sum() > 1 and (share := distributions[:, saturated].sum(axis=1).max()) > _NOTICEABLE:
        warn(
            f"{share:.0%} of the probability lies at {saturated.argmax()} photons or more, where the detector "
            "saturates. How it is spread there is not measured; attenuate the light to resolve it."
        )
    elif is_light and (share := distributions[:, -1].max()) > _NOTICEABLE:
        warn(
            f"{share:.0%} of the probability lies at {len(matrix) - 1} photons, the most that the POVM covers, so the "
            "light seems to be brighter than that. Attenuate it, or calibrate with brighter probes."
        )
    elif is_light and (share := (counts[:, -1] / counts.sum(axis=1)).max()) > _CROWDED:
        warn(
            f"{share:.0%} of the shots gave the last outcome, where the detector saturates. How many photons those "
            "held is not measured, so the distribution is a guess; attenuate the light to resolve it."
        )


def warn_of_misfit(matrix: Array, counts: Array, distributions: Array) -> None:
    """A test that is coarse enough to need no error bars of the POVM."""
    for row, distribution in zip(counts, distributions, strict=True):
        noise = 0 if are_frequencies(row) else np.sqrt(len(row) / row.sum())  # over twice what shots usually leave
        if (share := np.abs(distribution @ matrix - row / row.sum()).sum() / 2) > _UNEXPLAINED + noise:
            warn(
                f"No light explains these counts: {share:.0%} of them are out of place. The light may be brighter "
                "than the probes were, or the detector may have changed."
            )
            return


def are_frequencies(counts: Array) -> bool:
    return bool(counts.sum() <= 2)


def require_counts(counts: Array) -> None:
    if are_frequencies(counts):
        raise InputError("Intervals need counts, and these are frequencies. Multiply them by the number of shots.")


def usable(matrix: Array, counts: Array) -> tuple[Array, Array, float]:
    """The columns of Π and the frequencies of the outcomes that came; and how near the maximum is near enough."""
    if not counts.any():
        raise InputError("counts are all zero.")
    possible = matrix.max(axis=0) > 0
    if stray := np.flatnonzero((counts > 0) & ~possible).tolist():
        if counts[stray].sum() > _NOTICEABLE * counts.sum():
            raise InputError(f"Outcomes {stray[:10]} never occurred in the calibration, so no state explains them.")
        warn(f"Outcomes {stray[:10]} never occurred in the calibration and are left out. Brighter probes would help.")
    seen = (counts > 0) & possible
    goal = _TIGHTEST if are_frequencies(counts) else float(np.clip(_GOAL_NATS / counts.sum(), _TIGHTEST, _LOOSEST))
    return matrix[:, seen].clip(0), counts[seen] / counts[seen].sum(), goal


def squarem(
    response: Array, frequencies: Array, goal: float, shots: float, start: Array | None = None, enough: float = np.inf
) -> Array:
    """Expectation–maximisation with squared extrapolation (SQUAREM), from `start` or the uniform distribution.

    It stops at the maximum, or once the log-likelihood a shot is `enough`.
    """

    def update(point: Array) -> tuple[Array, float, float]:
        """The next point, and at `point` the log-likelihood a shot and a bound on what it can still gain."""
        predicted = np.maximum(point @ response, TINY)
        gains = response @ (frequencies / predicted)
        return point * gains, float(frequencies @ np.log(predicted)), float(np.log(gains.max()))

    point, limit = np.full(len(response), 1 / len(response)) if start is None else start, _FIRST_LIMIT
    for _ in progress(range(min(_MOST_ROUNDS, _LEAST_ROUNDS + int(_WORK / response.size))), "unfolding"):
        once, reached, gap = update(point)
        if gap < goal or reached >= enough:
            return point / point.sum()
        twice, value, _ = update(once)
        # Extrapolate along the parabola through the three points, and keep that if it is no worse.
        step, bend = once - point, twice - 2 * once + point
        length = np.clip(np.linalg.norm(step) / (np.linalg.norm(bend) + TINY), 1, limit)
        leap = np.maximum(point + 2 * length * step + length**2 * bend, twice / _LARGEST_FALL)
        landed = update(leap / leap.sum())[0]
        improved = update(landed)[1] >= value
        limit = min(limit * 2, _GREATEST_LIMIT) if improved else max(length / _RETREAT, _LEAST_LIMIT)
        point = np.maximum(landed if improved else twice, _LEAST_ENTRY)
    _warn_of_shortfall(gap, goal, shots)
    return point / point.sum()
