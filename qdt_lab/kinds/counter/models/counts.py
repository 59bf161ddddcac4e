"""The counts that a physical model is fitted to, and the light that gave them, for D probes and N outcomes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from qdt_core.physics import photon_statistics
from qdt_core.support.checks import Array
from qdt_core.support.floats import TINY

from ...experiment import Confusion

LEAST_CHANCE = 1e-14  # The floor on a chance, so that a forbidden count costs much, but not infinitely much.


@dataclass(eq=False)
class Counts:
    """The data that a model is fitted to.

    Attributes:
        light: The photon statistics of the probes, "coherent" or "thermal".
        stated: The stated mean photon numbers of the D probes.
        sigma: The standard deviations of those means, with zero where a mean is exact.
        table: The counts, D×N.
        dim: The number M of rows of the POVM.
        confusion: The confusion of the discriminator that made the counts, if one did.
        shots: The D sums of the rows of `table`.
        outcomes: The number N of outcomes.
        frequencies: The counts over their shots, D×N.
        seen: The flat indices of the counts that are not zero.
        weights: 1/σ² for the uncertain means, and zero for the exact ones.
    """

    light: str
    stated: Array
    sigma: Array
    table: Array
    dim: int
    confusion: Confusion | None = None

    def __post_init__(self) -> None:
        self.shots, self.outcomes = self.table.sum(axis=1), self.table.shape[1]
        self.frequencies = self.table / self.shots[:, None]
        self.seen = np.flatnonzero(self.frequencies > TINY)
        self.weights = np.divide(1, self.sigma**2, out=np.zeros(len(self.sigma)), where=self.sigma > 0)

    def thinned(self, count: int) -> "Counts":
        """Return about `count` of the probes, half spread evenly in the rank of their means and half in its log."""
        ranks = np.concatenate([space(1, len(self.stated), count // 2) for space in (np.linspace, np.geomspace)])
        return self.of_probes(np.argsort(self.stated)[np.unique(ranks.round().astype(int)) - 1])

    def of_probes(self, kept: Array) -> "Counts":
        """Return the counts of the probes with these indices."""
        return replace(self, stated=self.stated[kept], sigma=self.sigma[kept], table=self.table[kept])

    def pooled(self, outcomes: int) -> "Counts":
        """Return the counts with at most so many outcomes, of which the last takes all the higher ones."""
        table = np.add.reduceat(self.table, np.arange(min(outcomes, self.outcomes)), axis=1)
        return replace(self, table=table, confusion=None)

    def deviance(self, predicted: Array) -> Array:
        """Return the deviance of the counts for the D×N probabilities, or for each of a stack of those."""
        ratios = predicted.reshape(*predicted.shape[:-2], -1).take(self.seen, axis=-1) / self.frequencies.take(
            self.seen
        )
        return 2 * ((predicted.sum(axis=-1) - 1) @ self.shots - np.log(ratios) @ self.table.take(self.seen))

    def absorbed(self, means: Array, dark_counts: float, depth: int) -> Array:
        """Return the distribution of the number of absorbed photons, with the background, D × depth.

        Coherent or thermal light stays so under loss, which only lowers its mean, so `means` are those after the loss.
        The last column takes all higher numbers.
        """
        if self.light == "coherent":
            predicted = _poisson(means + dark_counts, depth - 1)
        else:
            background = np.triu(linalg.toeplitz(_poisson(np.array([dark_counts]), depth - 1)[0]))
            predicted = photon_statistics.distributions(self.light, means, depth - 1) @ background
        return np.column_stack([predicted, (1 - predicted.sum(axis=1)).clip(0)])


def _poisson(means: Array, size: int) -> Array:
    """Return the Poisson probabilities of 0 to `size` − 1 events, with a row for each of `means`."""
    steps, logarithms = np.arange(size), np.log(np.maximum(means, LEAST_CHANCE**2))
    factors = np.array([steps, -np.ones(size), -special.gammaln(steps + 1)])
    exponents = np.column_stack([logarithms, means, np.ones(len(means))]) @ factors
    np.maximum(exponents, 3 * np.log(LEAST_CHANCE), out=exponents)  # Subnormal numbers would be slow.
    return np.exp(exponents, out=exponents)
