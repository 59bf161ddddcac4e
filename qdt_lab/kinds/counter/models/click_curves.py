"""The click curves of a detector that remembers earlier pulses, and of its rivals.

See "Dead time" and "Afterpulsing" in book/models.md.

Let q be the chance of a click for a detector that has been at rest. The share of all pulses that give a click is

    p = q / (1 + K q)          if it is blind for K pulses after a click (non-paralysable dead time),
    p = q (1 − q)^K            if photons in that time prolong it (paralysable dead time),
    p = q / (1 − a (1 − q))    if a click sets off another in a later pulse with the chance a (afterpulsing).

The last solves p = q + (1 − q) a p. No curve limits the efficiency to 1, or means that are too low would pass for
memory.
"""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from qdt_core.support.checks import Array

from .counts import LEAST_CHANCE, Counts
from .families import ANY_EFFICIENCY, Parameter
from .model_fit import ModelFit

DECISIVE = 6  # The difference in deviance that decides between two curves, by making one twenty times as likely.
# Starts for K times the highest p. That is small in weak light, and at most 1/e if paralysable, or else 1.
_STARTS = (0.02, 0.35, 0.9)
_BLIND = Parameter("blind", 0, 0, 1e7)  # The largest K is a millisecond at 10 GHz, longer than any dead time.
_AFTERPULSING = Parameter("afterpulsing", 0.01, 0, 0.5)  # Past a half, most clicks would be afterpulses.
_RISE = Parameter("rise", 0.02, 0, 0.2)  # A bias current shifts by some percent. More would be another detector.


class Curve(ModelFit):
    """The fit of a plain click detector whose curve is bent by one more parameter."""

    bend: ClassVar[Parameter] = _BLIND

    def __init__(self, counts: Counts, start: float, near: ModelFit | None = None) -> None:
        super().__init__(replace(ANY_EFFICIENCY, shape=(self.bend._replace(start=start),)), counts, near)

    @classmethod
    def best(cls, plain: ModelFit) -> Self:
        """Return the best fit to the counts of a plain fit, from several starts, since there may be several minima."""
        counts = plain.counts
        starts = np.minimum(np.array(_STARTS) / counts.frequencies[:, 1].max(), cls.bend.high)
        return min((cls(counts, start) for start in starts), key=lambda fit: fit.cost)

    def at_rest(self, values: Array, means: Array) -> Array:
        """Return the chance q of a click for each of the D probes, from the efficiency and the dark counts."""
        return super().predict(values[:2], means)[:, 1].clip(max=1)

    def clicks(self, values: Array, means: Array) -> Array:
        """Return the share p of the pulses that give a click, for each of the D probes."""
        raise NotImplementedError

    def predict(self, values: Array, means: Array) -> Array:
        clicks = self.clicks(values, means)
        return np.column_stack([1 - clicks, clicks]) + LEAST_CHANCE

    @property
    def effect(self) -> float:
        """The largest share of any probe's clicks that the bend adds or takes away."""
        return float(np.abs(self.clicks(self.values, self.means) / self.at_rest(self.values, self.means) - 1).max())


class NonParalysable(Curve):
    def clicks(self, values: Array, means: Array) -> Array:
        ready = self.at_rest(values, means)
        return ready / (1 + values[2] * ready)


class Paralysable(Curve):
    def clicks(self, values: Array, means: Array) -> Array:
        ready = self.at_rest(values, means)
        return ready * (1 - ready) ** values[2]


class _NearlyPlain(Curve):
    """A curve that stays close to the plain one."""

    @classmethod
    def best(cls, plain: ModelFit) -> Self:
        """Return the fit that starts from the plain one."""
        return cls(plain.counts, cls.bend.start, plain)


class Afterpulsing(_NearlyPlain):
    bend = _AFTERPULSING

    def clicks(self, values: Array, means: Array) -> Array:
        ready = self.at_rest(values, means)
        return ready / (1 - values[2] * (1 - ready))


class RateDependent(_NearlyPlain):
    """A detector whose efficiency rises by the factor 1 + r q, as when its clicks charge an AC-coupled amplifier."""

    bend = _RISE
    darks_add_to_light = False  # The rise acts on the light alone.

    def clicks(self, values: Array, means: Array) -> Array:
        return self.at_rest(values, means * (1 + values[2] * self.at_rest(values, means)))


class OffAtTimes(Curve):
    """The rival of memory, p = q / (1 + K): a detector that is off at times, or too high a number of pulses.

    Its efficiency and dark counts are taken over all pulses, so that weak light fixes them whatever K is.
    """

    def clicks(self, values: Array, means: Array) -> Array:
        return self.at_rest(values * (1 + values[2]), means) / (1 + values[2])


class ShotsAsNoClick(ModelFit):
    """A plain detector whose number of shots was taken for that of the shots without a click: p = q / (1 + q)."""

    def predict(self, values: Array, means: Array) -> Array:
        clicks = super().predict(values, means)[:, 1:]
        return np.hstack([np.ones_like(clicks), clicks]) / (1 + clicks)


class ExactlyOne(ModelFit):
    """A counter of which only the shots with one count were taken for clicks: p = −(1 − q) log(1 − q)."""

    def predict(self, values: Array, means: Array) -> Array:
        ones = special.entr(super().predict(values, means)[:, :1].clip(0, 1))
        return np.hstack([1 - ones, ones]) + LEAST_CHANCE
