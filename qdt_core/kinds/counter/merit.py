"""Figures of merit of a photon counter. See "Figures of merit" in docs/cli.md."""

import numpy as np

from ...inference.intervals import UNSEEN_COUNTS, Z
from ...problem.observations import Observations
from ...problem.result import Estimate
from ...support.checks import Array

_LEAST_DIVISOR = 1e-12  # for a detector that always fires, or never does
_SATURATING = 0.01  # with more than this in the last outcome, which takes all higher counts, the mean count is too low
_WEAK_RANGE = 4  # times the weakest mean: several probes, but few enough photons that the response is still linear


def counter_figures(rows: Array) -> dict[str, Array]:
    """From the responses to no photon and to one, 2×N; further axes pass through.

    A photon is missed with chance Π[1,0] / Π[0,0], since no dark count may come either. Crosstalk is the chance
    that a detected photon does not give exactly one count, with dark counts divided out in the same way.
    """
    quiet = np.maximum(rows[0, 0], _LEAST_DIVISOR)
    missed = rows[1, 0] / quiet
    figures = {"efficiency": 1 - missed, "dark_counts": 1 - rows[0, 0]}
    if rows.shape[1] > 2:
        exactly_one = (rows[1, 1] - missed * rows[0, 1]) / quiet
        figures["crosstalk"] = 1 - exactly_one / np.maximum(1 - missed, _LEAST_DIVISOR)
    return figures


def counts_per_photon(means: Array, data: Observations, sigma: Array | None) -> Estimate | None:
    """Mean count over mean photon number for the weakest probes that do not saturate, straight from the data."""
    frequencies, shots = data.frequencies, data.shots
    lit = (means > 0) & (frequencies[:, -1] < _SATURATING)
    if not lit.any():
        return None
    chosen = lit & (means <= max(1, _WEAK_RANGE * means[lit].min()))
    weights = np.ones(chosen.sum()) if shots is None else shots[chosen]
    counts = np.arange(frequencies.shape[1])
    first, second = frequencies[chosen] @ counts, frequencies[chosen] @ counts**2
    photons = weights @ means[chosen]
    value, variance = weights @ first / photons, weights @ (second - first**2) / photons**2
    if sigma is not None:
        variance += np.square(value * weights * sigma[chosen] / photons).sum()
    half = np.nan if shots is None else max(Z * np.sqrt(variance), UNSEEN_COUNTS / photons)
    return Estimate(float(value), float(np.maximum(value - half, 0)), float(value + half))
