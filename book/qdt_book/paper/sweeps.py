"""The paper's sweeps, as lists of points for `Chapter.sweep`, made from a notebook's parameters."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..cases import ADAM_OPTIONS, AS_DESCRIBED, AS_RUN
from ..parameters import GROWING

Point = dict[str, Any]
DESCRIBED_OUTCOMES = 26  # The text's detector has the outcomes 0 to 24, and one for all higher counts.
PUBLISHED_SIZES = {"dim": 200, "probes": 2000}  # Each holds in the sweeps that do not vary it.
SAME_VALUE = 1e-3  # Two values on a grid are the same if they agree to this share: the grids are typed with 4 digits.
# From this many qubits on, a fit takes long and its result hardly scatters, so our own studies repeat it less often.
_SLOW_QUBITS, _FEW_REPEATS = 9, 4


def adam_settings(run: SimpleNamespace) -> Point:
    """Return the settings of Adam among a notebook's parameters."""
    return {name: getattr(run, name) for name in ADAM_OPTIONS}


def _method_settings(run: SimpleNamespace) -> Point:
    return adam_settings(run) | {"repeats": run.starts, "tolerance": run.tolerance, "seed": run.seed}


@dataclass(frozen=True)
class CounterSweep:
    """One of the paper's sweeps on photon counters.

    axis: the setting of `Case` that varies.
    parameter: the notebook's parameter that lists its values.
    grid: the published values.
    first_outcomes: N at the first published point. The published runs have one more at each further point.
    """

    axis: str
    parameter: str
    grid: tuple[float, ...]
    first_outcomes: int

    def as_run(self, run: SimpleNamespace, every: int = 1) -> list[Point]:
        """Return the points of the ideal and the lossy detector as the authors ran them, or every third, say."""
        return self._points(run, AS_RUN, every)

    def as_described(self, run: SimpleNamespace, every: int = 1) -> list[Point]:
        """Return the same points as the paper's text describes them."""
        return self._points(run, AS_DESCRIBED, every)

    def _sizes(self, run: SimpleNamespace) -> dict[str, int]:
        return {name: getattr(run, name) for name in PUBLISHED_SIZES if name != self.axis}

    def _published_places(self, run: SimpleNamespace) -> list[int] | None:
        """Return where each of the reader's values stands on the published grid, or None if any size is new."""
        matches = np.isclose(np.c_[getattr(run, self.parameter)], self.grid, rtol=SAME_VALUE, atol=0)
        is_published = matches.any(axis=1).all() and self._sizes(run).items() <= PUBLISHED_SIZES.items()
        return matches.argmax(axis=1).tolist() if is_published else None

    def _points(self, run: SimpleNamespace, protocol: str, every: int) -> list[Point]:
        """The outcomes grow only at the published sizes, since no published N belongs to any other size."""
        values, places = getattr(run, self.parameter), self._published_places(run)
        smoothing = {1: run.ideal_smoothing} | ({run.efficiency: run.smoothing} if run.efficiency != 1 else {})
        points = []
        for place, value in list(zip(places or range(len(values)), values, strict=True))[::every]:
            point: Point = _method_settings(run) | self._sizes(run) | {"protocol": protocol, self.axis: value}
            if run.outcomes != GROWING:
                point["outcomes"] = run.outcomes
            elif places and protocol == AS_RUN:
                point["outcomes"] = self.first_outcomes + place
            else:
                point["outcomes"] = min(DESCRIBED_OUTCOMES, point["dim"])
            if self.axis == "amplitude_noise":
                point["noise_draw"] = place + 1
            points.append(point)
        return [point | {"efficiency": eta, "smoothing": smoothing[eta]} for eta in smoothing for point in points]


_DIMS = tuple(range(100, 351, 25))
TIME = CounterSweep("dim", "dims", _DIMS, 26)  # Fig. 1
ACCURACY = CounterSweep("dim", "dims", _DIMS, 37)  # Figs. 2 and 3 go on from the N that Fig. 1 ended with.
NOISE = CounterSweep("amplitude_noise", "sigmas", tuple(np.sqrt(np.logspace(-2, 0, 15))), 26)  # Figs. 4 and 5
FEW_PROBES = CounterSweep("probes", "probe_counts", tuple(range(300, 2011, 90)), 26)  # Figs. 6 and 7


def ideal(points: list[Point]) -> list[Point]:
    return [point for point in points if point["efficiency"] == 1]


def lossy(points: list[Point]) -> list[Point]:
    """Return the points of the least efficient detector, which is the ideal one if there is no other."""
    least = min(point["efficiency"] for point in points)
    return [point for point in points if point["efficiency"] == least]


def qubits_as_run(run: SimpleNamespace) -> Point:
    """Return what all points of Figs. 8 to 10 share in the published runs."""
    return _method_settings(run) | {"detector": "qubits", "protocol": AS_RUN}


def qubits_as_described(run: SimpleNamespace) -> Point:
    """Return the same for the text, which has a POVM and the learning rate of Table 1."""
    return qubits_as_run(run) | {"protocol": AS_DESCRIBED, "learning_rate": run.described_learning_rate}


def fewer_when_large(shared: Point, sizes: list[int], repeats: int) -> list[Point]:
    """Return a point for each number of qubits, with this many repeats, or with only a few where a fit is slow."""
    few = min(repeats, _FEW_REPEATS)
    return [shared | {"qubits": size, "repeats": few if size >= _SLOW_QUBITS else repeats} for size in sizes]
