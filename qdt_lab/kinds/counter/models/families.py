"""The standard physical models of a photon counter, and their parameters.

Each has the POVM Π = B R, with B the loss and background. The response R, depth × N, gives the probability of each of N
outcomes for each number of absorbed photons below the depth. See "The families" in book/models.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qdt_core.physics import responses
from qdt_core.support.checks import Array

_MOST_UNEQUAL_BINS = 16  # Bins up to which unequal shares are tried. More would be too slow, at depth² for each bin.
_LEAST_SHARE = 1e-3  # The floor on a bin's share of the light, as a fraction of the mean share, so that none vanishes.
_LEAST_SKEW = 1e-6  # The skew that stands in for 0, where the formula of the shares is 0/0.
_BLURRED_COUNTS = 12  # Rows of R added for the noise in a pulse's height. The widest allowed reaches back fewer counts.
_HITS_PER_BIN = 25  # Absorbed photons for each bin that R follows. A bin is then dark with the probability exp(−25).


class Parameter(NamedTuple):
    """One parameter of a family.

    Attributes:
        name: The name of the reported figure. A parameter without a name is not reported.
        start: The value that a fit starts at, where the effect is slight but not nil.
        low: The least value allowed.
        high: The greatest value allowed.
        is_quadratic: Whether the effect is quadratic at 0, so that a fit that got there would have no slope.
    """

    name: str
    start: float
    low: float
    high: float
    is_quadratic: bool = False

    @property
    def without_effect(self) -> float:
        """The value nearest to a family that lacks this parameter, from which a fit can still move."""
        if self.name == _BIN_SHARE.name:  # There are then just as many bins as the outcomes can count.
            return self.high
        return 0 if self.name == _CROSSTALK.name else self.start  # The others have no useful slope at 0.


@dataclass(frozen=True)
class Family:
    """One design of photon counter. It has an efficiency and dark counts, and then the parameters in `shape`.

    Attributes:
        name: The name by which the user chooses the family.
        meaning: A few words that describe the family in the verdict, which tells the user what model was accepted.
        response: The function that returns R from the depth, the number of outcomes and the values of `shape`.
        shape: The family's own parameters.
        depth: The function that returns, from the number of outcomes, the absorbed photons beyond which R no longer
            changes.
        outcomes: The least and the most outcomes for which the family is tried. With fewer, it would not differ from
            the simpler families.
        darks_are_absorbed: Whether dark counts act like absorbed photons. If not, `response` takes them before the
            values of `shape`.
        to_poisson: A shortcut for where R is costly: the function that returns the D×N probabilities straight from the
            means of D probes of Poisson light.
        is_bounded: Whether the detector has no count above its last outcome.
        most_efficiency: The upper limit of the efficiency. One above 1 stands for means that are stated too low.
    """

    name: str
    meaning: str
    response: Callable[..., Array]
    shape: tuple[Parameter, ...] = ()
    depth: Callable[[int], int] = lambda outcomes: outcomes
    outcomes: tuple[int, float] = (3, np.inf)
    darks_are_absorbed: bool = True
    to_poisson: Callable[..., Array] | None = None
    is_bounded: bool = False
    most_efficiency: float = 1

    @property
    def title(self) -> str:
        """The name with its meaning, as a verdict gives it."""
        return f"{self.name} ({self.meaning})"

    def parameters(self, outcomes: int) -> tuple[Parameter, ...]:
        """Return all the parameters, with the range of the bin share set for this number of outcomes."""
        widest = _BIN_SHARE._replace(high=1 / (outcomes - 1), start=1 / (4 * outcomes))
        efficiency = _EFFICIENCY._replace(high=self.most_efficiency)
        return (efficiency, _DARK_COUNTS, *(widest if each is _BIN_SHARE else each for each in self.shape))


# Each has a name, a start, and its two limits. PARAMETER_MEANINGS says what it measures.
_EFFICIENCY = Parameter("efficiency", 1, 0, 1)
_DARK_COUNTS = Parameter("dark_counts", 1e-3, 0, 12)
_CROSSTALK = Parameter("crosstalk", 0.01, 0, 0.6)
_AFTERPULSING = Parameter("afterpulsing", 0.04, 0, 0.6, is_quadratic=True)  # To first order, it is more crosstalk.
_BIN_SHARE = Parameter("bin_share", 0, 0, 1)  # `Family.parameters` sets its range from the number of outcomes.
_IMBALANCE = Parameter("imbalance", 0.2, 0, 3, is_quadratic=True)
_SKEW = Parameter("", 0.5, -10, 10)  # The bend of the curve of the bins' shares in `_shares`, which is not reported.
_MISASSIGNMENT = Parameter("misassignment", 0.005, 0, 0.3)
_BROADENING = Parameter("broadening", 0.02, 0, 2)
_ONE_PHOTON = Parameter("below_threshold", 0.1, 0, 1)
# The report prints these words beside the parameters.
PARAMETER_MEANINGS = {
    "efficiency": "Chance that one photon is absorbed, whether or not it is then counted.",
    "dark_counts": "Mean number of background events in a pulse.",
    "crosstalk": "Chance that a fired bin or an avalanche passes a photon on to another.",
    "afterpulsing": "Chance that an avalanche is counted twice.",
    "bin_share": "Share of the light that one bin gets, which is one over the number of bins.",
    "imbalance": "Relative standard deviation of the bins' shares of the light.",
    "misassignment": "Chance that noise in the pulse height adds a count.",
    "broadening": "Relative rise in the variance of that noise for each absorbed photon.",
    "below_threshold": "Chance that a single absorbed photon gives a click.",
}


def _multiplexed(depth: int, outcomes: int, crosstalk: float = 0) -> Array:
    """Return R for N − 1 equal bins."""
    return _pixels(depth, outcomes, 1 / (outcomes - 1), crosstalk)


def _pixels(depth: int, outcomes: int, share: float, crosstalk: float = 0) -> Array:
    """Return R for equal bins that each take this `share` of the light."""
    return responses.equal_bins(depth, outcomes, share) @ responses.bin_crosstalk(outcomes, share, crosstalk)


def _unequal(depth: int, outcomes: int, imbalance: float, skew: float, crosstalk: float = 0) -> Array:
    """Return R for N − 1 bins whose shares have this relative spread and this skew."""
    fired = responses.unequal_bins(depth, _shares(outcomes - 1, imbalance, skew))
    return fired @ responses.bin_crosstalk(outcomes, 1 / (outcomes - 1), crosstalk)


def _unequal_to_poisson(means: Array, outcomes: int, imbalance: float, skew: float, crosstalk: float = 0) -> Array:
    """Return the D×N probabilities of unequal bins under Poisson light, which fires them independently."""
    fired = responses.independent_bins(means, _shares(outcomes - 1, imbalance, skew))
    return fired @ responses.bin_crosstalk(outcomes, 1 / (outcomes - 1), crosstalk)


def _shares(bins: int, imbalance: float, skew: float) -> Array:
    """Return the share of the light that each bin takes.

    The counts tell only the spread and the skew of the shares, so a curve with these two stands for them all.
    """
    bend = skew or _LEAST_SKEW
    curve = np.expm1(bend * np.linspace(-1, 1, bins)) / bend
    shares = np.maximum(1 + imbalance * (curve - curve.mean()) / curve.std(), _LEAST_SHARE)
    return shares / shares.sum()


def _of_bins(name: str, meaning: str, response: Callable[..., Array], *shape: Parameter) -> Family:
    """Return a family of detectors that count how many of their bins have fired."""
    family = Family(
        name, meaning, response, shape, lambda outcomes: _HITS_PER_BIN * outcomes, is_bounded=_BIN_SHARE not in shape
    )
    if _IMBALANCE in shape:
        return replace(family, outcomes=(3, _MOST_UNEQUAL_BINS + 1), to_poisson=_unequal_to_poisson)
    return family


def _of_heights(name: str, meaning: str, *shape: Parameter) -> Family:
    """Return a family of detectors that read the count from a noisy pulse height."""
    return Family(name, meaning, responses.blurred, shape, lambda outcomes: 2 * outcomes + _BLURRED_COUNTS)


def _of_threshold(name: str, meaning: str, photons: int, *shape: Parameter) -> Family:
    """Return a family of click detectors whose threshold is this number of `photons`."""

    def response(depth: int, _: int, *values: float) -> Array:
        return responses.threshold(depth, photons, *values)

    return Family(name, meaning, response, shape, lambda _: photons + 1, (2, 2), darks_are_absorbed=False)


# The size of a cluster of avalanches shows only if two counts can be told from three.
_FOUR_OR_MORE_OUTCOMES = (4, np.inf)
_chain = responses.avalanches
_branching = partial(responses.avalanches, branching=True)
FAMILIES = {
    family.name: family
    for family in (
        Family("counter", "loss and background", responses.exact, outcomes=(2, np.inf)),
        _of_bins("multiplexed", "equal bins", _multiplexed),
        _of_bins("multiplexed-crosstalk", "equal bins with crosstalk", _multiplexed, _CROSSTALK),
        _of_bins("pixels", "more bins than outcomes", _pixels, _BIN_SHARE),
        _of_bins("pixels-crosstalk", "more bins than outcomes, with crosstalk", _pixels, _BIN_SHARE, _CROSSTALK),
        _of_bins("unequal", "unequal bins", _unequal, _IMBALANCE, _SKEW),
        _of_bins("unequal-crosstalk", "unequal bins with crosstalk", _unequal, _IMBALANCE, _SKEW, _CROSSTALK),
        Family("sipm", "crosstalk in chains", _chain, (_CROSSTALK,)),
        Family("sipm-branching", "crosstalk that branches", _branching, (_CROSSTALK,), outcomes=_FOUR_OR_MORE_OUTCOMES),
        Family(
            "sipm-afterpulsing",
            "crosstalk in chains, and afterpulses",
            _chain,
            (_CROSSTALK, _AFTERPULSING),
            outcomes=_FOUR_OR_MORE_OUTCOMES,
        ),
        _of_heights("tes", "misassignment between neighbouring counts", _MISASSIGNMENT),
        _of_heights("tes-broadening", "misassignment that grows with the count", _MISASSIGNMENT, _BROADENING),
        _of_threshold("two-photon", "a click needs two photons", 2),
        _of_threshold("three-photon", "a click needs three photons", 3),
        _of_threshold("soft-threshold", "two photons click, and one may", 2, _ONE_PHOTON),
    )
}
# The simpler family that each one becomes if its last parameters have no effect.
SIMPLER = {
    "multiplexed-crosstalk": "multiplexed",
    "pixels": "multiplexed",
    "pixels-crosstalk": "pixels",
    "unequal-crosstalk": "unequal",
    "sipm": "counter",
    "sipm-branching": "counter",
    "sipm-afterpulsing": "sipm",
    "tes": "counter",
    "tes-broadening": "tes",
}
# The plain counter for tests that must not be misled by means that are too low, even by a wrong unit.
ANY_EFFICIENCY = replace(FAMILIES["counter"], most_efficiency=1e9)


def _saturating_avalanches(depth: int, outcomes: int, share: float, crosstalk: float) -> Array:
    """Return R for equal bins that each take this `share` of the light, and each set off branching crosstalk."""
    return responses.equal_bins(depth, outcomes, share) @ _branching(outcomes, outcomes, crosstalk)


# A family that comes near to any detector that resolves counts, for tests that must not depend on its design.
ANY_DESIGN = _of_bins("any", "saturation and crosstalk", _saturating_avalanches, _BIN_SHARE, _CROSSTALK)
