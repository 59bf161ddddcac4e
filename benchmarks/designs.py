"""The designs of the sweep for cliffs. Their counts come from closed forms, so that no true POVM need be built."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import qdt_core as qdt
from qdt_core.physics.responses import independent_bins

AXES = {
    "detector": ("pixels", "counter", "loop"),
    "spacing": ("linear", "quadratic", "logarithmic"),
    "brightest": (10, 100, 300, 1000, 10**4, 10**6),
    "probes": (10, 100, 2000),
    "outcomes": (2, 10, 50),
    "shots": (10**2, 10**6, 10**12),
    "transmission": (1, 0.3, 0.06, 0.012),
}
# The sweep of the likelihood at a given λ. Its optimum has structure much finer than a probe, so its sizes are smaller.
GIVEN_AXES = AXES | {
    "brightest": (10, 100, 300, 1000),
    "probes": (10, 100, 1000),
    "smoothing": (1e-6, 1e-4, 0.01, 1, 10),
}
SIZES = ("brightest", "probes", "outcomes")


class Design(NamedTuple):
    """The pixels are attenuated so as to saturate near the brightest probe. The counter saturates wherever it does.

    `transmission` is the share of the light that reaches the detector. Without `smoothing`, λ is chosen from the data.
    """

    detector: str
    spacing: str
    brightest: int
    probes: int
    outcomes: int
    shots: int
    transmission: float = 1
    smoothing: float | None = None

    def means(self) -> np.ndarray:
        if self.spacing == "logarithmic":
            return np.geomspace(0.01, self.brightest, self.probes)
        return self.brightest * np.linspace(0, 1, self.probes) ** (1 if self.spacing == "linear" else 2)

    def chances(self) -> np.ndarray:
        means, bins = self.transmission * self.means(), self.outcomes - 1
        if self.detector == "counter":
            absorbed = 0.85 * means[:, None] + 1e-3
            return np.hstack([stats.poisson.pmf(np.arange(bins), absorbed), stats.poisson.sf(bins - 1, absorbed)])
        if self.detector == "loop":
            return independent_bins(means, 0.5 * np.append(0.9, 0.0095 * 0.855 ** np.arange(bins - 1)))
        efficiency = min(0.6, 4 * bins / self.brightest)
        return stats.binom.pmf(np.arange(bins + 1), bins, -np.expm1(-(efficiency * means[:, None] + 1e-3) / bins))

    def experiment(self, seed: int = 0) -> tuple[Any, np.ndarray]:
        """M leaves out less of a probe than one shot would show."""
        dim = qdt.probes.dimension_for(self.means(), tail=min(1e-5, 1 / self.shots))
        chances = self.chances()
        counts = np.random.default_rng(seed).multinomial(self.shots, chances / chances.sum(axis=1, keepdims=True))
        return qdt.probes.coherent(self.means(), dim=dim), counts
