"""Unlike photon counters, each with the few probes that a lab would take. The studies share them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

import qdt_core as qdt
from qdt_core import detectors


@dataclass
class Case:
    """`parameters` are the true ones of its physical model. It is None for a detector outside every family."""

    detector: Callable[..., np.ndarray]
    parameters: dict[str, float] | None
    means: np.ndarray
    shots: int
    light: str = "coherent"

    @cached_property
    def probes(self) -> Any:
        dim = qdt.probes.dimension_for(self.means, kind=self.light, tail=min(1e-5, 1 / self.shots))
        return getattr(qdt.probes, self.light)(self.means, dim=dim)

    @cached_property
    def truth(self) -> np.ndarray:
        return self.detector(self.probes.dim, **self.parameters or {})

    def counts(self, seed: int) -> np.ndarray:
        return qdt.simulate(self.probes, self.truth, shots=self.shots, seed=seed)

    def error(self, povm: np.ndarray) -> float:
        """The largest error of an entry, up to the brightest mean."""
        return float(np.abs(povm - self.truth)[: int(self.means.max()) + 1].max())


def spaced(count: int, weakest: float, brightest: float) -> np.ndarray:
    """The vacuum, and then equal steps of attenuation."""
    return np.append(0, np.geomspace(weakest, brightest, count - 1))


def four_bins(dim: int, second: float, third: float, fourth: float, **light: float) -> np.ndarray:
    """The shares, relative to the first, are unknowns too."""
    return detectors.multiplexed(dim, 4, shares=[1, second, third, fourth], **light)


def drooping(dim: int) -> np.ndarray:
    """The efficiency falls by 1.5 % for each photon in the pulse."""
    rows = [detectors.photon_counter(k + 1, 10, efficiency=0.8 / (1 + 0.015 * k))[k] for k in range(dim)]
    return np.array(rows)


def latching(dim: int) -> np.ndarray:
    """Each count latches the detector into its last outcome, with a chance of 1 %."""
    povm = detectors.photon_counter(dim, 10, efficiency=0.7) * 0.99 ** np.arange(10)
    povm[:, -1] += 1 - povm.sum(axis=1)
    return povm


def _light(efficiency: float, dark_counts: float, **more: float) -> dict[str, float]:
    return {"efficiency": efficiency, "dark_counts": dark_counts, **more}


_SIPM = _light(0.4, 0.02, crosstalk=0.1, afterpulsing=0.05)
CASES = {
    "SiPM": Case(partial(detectors.sipm, outcomes=12), _SIPM, spaced(20, 0.1, 15), 10**5),
    "SiPM, thermal probes": Case(partial(detectors.sipm, outcomes=12), _SIPM, spaced(20, 0.1, 8), 10**6, "thermal"),
    "TES": Case(
        partial(detectors.tes, outcomes=12), _light(0.98, 1e-4, misassignment=0.01), spaced(20, 0.1, 10), 10**7
    ),
    "TES, broadening": Case(
        partial(detectors.tes, outcomes=16),
        _light(0.85, 0.01, misassignment=0.005, broadening=0.2),
        np.linspace(0, 14, 15),
        10**5,
    ),
    "η = 0.05": Case(partial(detectors.photon_counter, outcomes=6), _light(0.05, 1e-3), spaced(20, 0.5, 60), 10**4),
    "two-photon SNSPD": Case(partial(detectors.threshold, photons=2), _light(0.3, 1e-5), spaced(25, 0.1, 30), 10**6),
    "click, two dark counts": Case(detectors.click, _light(0.6, 2e-5), spaced(12, 0.1, 8), 10**5),
    "8 bins": Case(partial(detectors.multiplexed, bins=8), _light(0.6, 4e-3), spaced(15, 0.2, 30), 10**5),
    "4 unequal bins": Case(four_bins, _light(0.7, 1e-3, second=0.6, third=0.4, fourth=0.3), spaced(20, 0.2, 20), 10**5),
    "16 bins, crosstalk": Case(
        partial(detectors.multiplexed, bins=16), _light(0.5, 0.01, crosstalk=0.05), np.linspace(0, 30, 30), 3 * 10**4
    ),
    "ideal, 100 shots": Case(partial(detectors.photon_counter, outcomes=8), _light(1, 0), np.linspace(0, 8, 20), 100),
    "four bright probes": Case(
        partial(detectors.photon_counter, outcomes=10), _light(0.8, 0), np.array([2.0, 4, 6, 9]), 10**4
    ),
    "drooping": Case(drooping, None, spaced(20, 0.1, 15), 10**5),
    "latching": Case(latching, None, spaced(20, 0.1, 10), 10**5),
}
