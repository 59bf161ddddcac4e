"""Unfold strings that are too long for a vector of all of them.

The truth is taken to be some peaks, around which bits really flip now and then, and one broad background. Without the
real flips, every near miss would be put down to the readout, and the peaks would come out too high. Once this mixture
is fitted, each shot is traced back to a string that it may have come from. See "Long strings" in book/chips.md.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from ..problem.chip import Chip, merged
from ..support.checks import Array
from ..support.floats import TINY
from .bunching import bunching

_SEEDS, _MOST_PEAKS = 128, 2000  # strings from which peaks are sought at a time, and the peaks of either kind in all
_PAIRS_AT_ONCE, _MOST_PAIRS = 2**19, 3e7  # of a string and a peak: in the cache, and in a fifth of a second
_WORTH_A_ROUND = 0.05  # of the shots must lie at the peaks that a round finds, for the search to go on
_NEAR = 4  # deviations of the number of errors, beyond its mean, within which a string may be a misreading
_NEGLIGIBLE_NATS = 8  # a source that is so much less likely than a string's best is left out
_ROUNDS, _SETTLED = 40, 1e-3  # of expectation–maximisation; and the change of the weights at which it stops
_APART, _REAL = 3, 2  # deviations at which a qubit's rate of flips differs from the others', and theirs from zero
_FAINT_FLIPS = 1e-3  # at the start
_DOUBTFUL = 0.15  # a bit of a broad distribution is changed only if it is a misreading with at least this chance
_MOST_DRAWS = 2e5  # shots that are traced back, beyond one for each distinct string
_STAGES, _SURPRISES = 6, (1, 3)  # each fits the weights and then the flips; at these, further peaks are sought
_LEAST_GAIN = 3e-3  # nats a shot. A stage that gains less is the last
_SURE = 1e-9  # no chance is nearer to 0 or 1


def _peaks_by_vote(bits: Array, counts: Array, rates: Array, random: np.random.Generator) -> Array:
    """From some strings, move to the majority of their neighbours, twice. On a wide chip, a peak may never be read.

    `rates` are the chances of an error. Strings near a peak are set aside, and the search goes on among the rest.
    """
    signs, width = 2 * bits.astype(np.float32) - 1, bits.shape[1]
    ones, even = (
        counts @ bits / counts.sum(),
        (rates[:, 0] - rates[:, 1]).astype(np.float32),
    )  # a vote that says nothing
    errors = float((rates * np.column_stack([1 - ones, ones])).sum())
    between, around = (min(mean + _NEAR * np.sqrt(mean), width / 4) for mean in (2 * errors, errors))
    peaks, rest, work = bits[:0], np.arange(len(bits)), 0
    while len(rest) and len(peaks) < _MOST_PEAKS and work < _MOST_PAIRS:
        left, weights = signs[rest], counts[rest].astype(np.float32)
        seeds = bits[rest[random.choice(len(rest), _SEEDS, p=counts[rest] / counts[rest].sum())]]
        for radius in (between, around):
            seeds = merged(seeds, np.ones(len(seeds)))[0]
            near = ((2 * seeds.astype(np.float32) - 1) @ left.T >= width - 2 * radius) * weights
            voters = near.sum(axis=1)
            seeds = (near @ left > voters[:, None] * even)[voters > 2]
            if not len(seeds):
                return peaks
        found = merged(np.vstack([peaks, seeds]), np.ones(len(peaks) + len(seeds)))[0]
        if len(found) == len(peaks):
            break
        peaks, work, before = found, work + _SEEDS * len(rest), counts[rest].sum()
        rest = rest[((2 * seeds.astype(np.float32) - 1) @ left.T).max(axis=0) < width - 2 * around]
        if before - counts[rest].sum() < _WORTH_A_ROUND * counts.sum():
            break
    return peaks


@dataclass
class _Mixture:
    """centres: the C peaks, and last the background's likeliest string.    weights: their shares of the shots.
    flips: the chances that a bit really differs from its centre, C×Q.    shares: U×C, each string's sources.
    """

    chip: Chip
    bits: Array
    counts: Array
    centres: Array
    weights: Array
    flips: Array

    def __post_init__(self) -> None:
        self.values, self.shots = self.bits.astype(np.float32), self.counts.sum()
        self.calibration = self.chip.covariance[:, :, 0, 0]

    def _channel(self) -> tuple[Array, Array]:
        """For each centre and qubit: the chance of a misreading, and what a real flip adds to that of a difference."""
        rates = self.chip.rates(np.abs(self.centres - self.flips))
        return np.where(self.centres, rates[..., 1], rates[..., 0]), 1 - rates[..., 0] - rates[..., 1]

    def _logs(self) -> tuple[Array, Array]:
        """The log-likelihood of a string under each centre is linear in its bits: the slopes C×Q, and the constants."""
        misread, contrast = self._channel()
        ones = np.abs(self.centres - (misread + contrast * self.flips).clip(_SURE, 1 - _SURE))
        return special.logit(ones).astype(np.float32), np.log1p(-ones).sum(axis=1)

    def _together(self, rows: Array, columns: Array) -> Array:
        """For these pairs of a string and a centre, what correlated errors do to the likelihood of independent ones."""
        factors, count = np.ones(len(rows)), self.chip.qubits
        linked = np.argwhere(self.chip.parents >= count).tolist()
        misread, contrast = self._channel() if linked else (self.flips, self.flips)
        for qubit, slot in linked:
            kind, other = divmod(self.chip.parents[qubit, slot], count)
            rise = -np.expm1(-self.chip.weights[qubit, self.centres[:, qubit].astype(int), slot + 1])
            excess = (rise * misread[:, other] * (1 - misread[:, other]) * (self.centres[:, other] == kind - 1))[
                columns
            ]
            for each in (qubit, other):
                differs = self.bits[rows, each] != self.centres[columns, each]
                chance = (misread[:, each] + contrast[:, each] * self.flips[:, each]).clip(_SURE, 1 - _SURE)[columns]
                excess /= chance - ~differs
            factors *= np.maximum(1 + excess, _SURE)
        return factors

    def link(self) -> None:
        """Find each string's plausible sources, and its probability."""
        slopes, constants = self._logs()
        constants, found = (constants + np.log(self.weights + TINY)).astype(np.float32), []
        for start in range(0, len(self.bits), step := max(1, _PAIRS_AT_ONCE // len(slopes))):
            logs = self.values[start : start + step] @ slopes.T + constants
            logs -= (best := logs.max(axis=1))[:, None]
            rows, columns = np.divmod(np.flatnonzero(logs > -_NEGLIGIBLE_NATS), len(slopes))
            found.append((rows + start, columns, np.exp(logs[rows, columns].astype(float)), best))
        rows, columns, likelihoods, best = map(np.concatenate, zip(*found, strict=True))
        likelihoods *= self._together(rows, columns)
        totals = np.bincount(rows, likelihoods)
        self.shares = sparse.csr_array((likelihoods / totals[rows], (rows, columns)), (len(self.bits), len(slopes)))
        self.chances = totals * np.exp(best.astype(float))
        self.likelihood = self.counts @ (np.log(totals) + best) / self.shots

    def reweigh(self) -> None:
        """The likeliest weights, with one shot taken from each peak: a string is no evidence for itself."""
        shares, gains = self.shares, np.ones(len(self.weights))
        for _ in range(_ROUNDS):
            shots = gains * (self.counts / (shares @ gains + TINY) @ shares)
            shots = np.append((shots[:-1] - 1).clip(0), shots[-1] + 1)
            gains, before = shots / shots.sum() / (self.weights + TINY), gains
            if np.abs(gains - before) @ self.weights < _SETTLED:
                break
        kept = np.flatnonzero(gains)
        shares = shares[:, kept] * gains[kept]
        self.shares = (shares / (shares.sum(axis=1) + TINY)[:, None]).tocsr()
        self.centres, self.flips = self.centres[kept], self.flips[kept]
        self.weights = np.maximum((gains * self.weights)[kept], 1 / self.shots)

    def differences(self) -> tuple[Array, Array]:
        """Each centre's shots, C×1, and how many of them differ from it at each qubit, C×Q."""
        weighted = (self.shares * self.counts[:, None]).T.tocsr().astype(np.float32)
        shots, ones = weighted.sum(axis=1)[:, None].astype(float), (weighted @ self.values).astype(float)
        return shots, np.where(self.centres, shots - ones, ones)

    def reflip(self) -> None:
        """Real flips are the differences that the readout does not explain. The peaks share theirs."""
        (shots, differing), (misread, contrast) = self.differences(), self._channel()
        if shots[-1, 0] > 1:
            flips = self._rates(*(each[-1:] for each in (self.centres, shots, differing, misread, contrast)))
            self.centres[-1] ^= flips[0] > 1 / 2
            self.flips[-1] = np.minimum(flips[0], 1 - flips[0])
        if len(shots) > 1:
            self.flips[:-1] = self._rates(*(each[:-1] for each in (self.centres, shots, differing, misread, contrast)))

    def _rates(self, centres: Array, shots: Array, differing: Array, misread: Array, contrast: Array) -> Array:
        """A rate for each qubit and bit. Those that agree within their noise are pooled, since that noise adds up."""
        sums = [
            [(each * (centres == bit)).sum(axis=0) for bit in (False, True)]
            for each in (shots, differing, shots * misread, shots * contrast)
        ]
        trials, seen, expected, scale = np.array(sums)
        scale = np.where(np.abs(scale) > _SURE, scale, _SURE)
        from_calibration = (trials - expected) ** 2 * self.calibration.T
        rates, variances = (seen - expected) / scale, (np.maximum(seen, expected) + 1 + from_calibration) / scale**2
        common = np.median(rates[trials > 0]) if trials.any() else 0.0
        for _ in range(2):
            precisions = (np.abs(rates - common) < _APART * np.sqrt(variances)) / variances
            common = (precisions * rates).sum() / (precisions.sum() + TINY)
        common *= common * np.sqrt(precisions.sum()) > _REAL
        rates = np.where(precisions > 0, common, rates).clip(0, 1)
        return np.where(centres, rates[1], rates[0])

    def add_surprises(self) -> bool:
        """Make peaks of the strings that came too often for the mixture so far."""
        chances = special.pdtrc(np.ceil(self.counts) - 1, self.shots * self.chances)
        new = np.flatnonzero((self.counts > 1) & (chances < 1 / len(self.bits)))
        new = new[np.argsort(-self.counts[new])[: int(min(_MOST_PEAKS, _MOST_PAIRS / len(self.bits)))]]
        centres, weights = merged(
            np.vstack([self.centres[:-1], self.bits[new]]), np.append(self.weights[:-1], self.counts[new] / self.shots)
        )
        if len(centres) < len(self.centres):
            return False
        by_bit = [
            np.where(self.centres[:-1] == bit, self.flips[:-1], 0).max(axis=0, initial=0) for bit in (False, True)
        ]
        self.flips = np.vstack([np.where(centres, by_bit[1], by_bit[0]), self.flips[-1]])
        self.centres, self.weights = np.vstack([centres, self.centres[-1]]), np.append(weights, self.weights[-1])
        return True

    def traced(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Each shot picks a source. Each bit in which it differs from that is kept as a real flip, or set right."""
        repeats = np.ceil(self.counts * min(1, _MOST_DRAWS / self.shots)).astype(int)
        strings = np.repeat(np.arange(len(repeats)), repeats)
        # The draws of one string are evenly spread, which leaves less noise than independent ones.
        places = (
            np.arange(len(strings)) - (repeats.cumsum() - repeats)[strings] + random.random(len(repeats))[strings]
        ) / repeats[strings]
        picks = np.searchsorted(self.shares.data.cumsum(), strings + places).clip(
            self.shares.indptr[strings], self.shares.indptr[strings + 1] - 1
        )
        sources, (misread, contrast) = self.shares.indices[picks], self._channel()
        wrong = 1 - self.flips / (misread + contrast * self.flips + TINY)
        bits = self.bits[strings]
        rows, qubits = np.divmod(np.flatnonzero(bits != self.centres[sources]), bits.shape[1])
        chances = wrong[sources[rows], qubits]
        mended = (random.random(len(rows)) < chances) & (chances > _DOUBTFUL)
        bits[rows[mended], qubits[mended]] ^= True
        weights, at_peaks = (self.counts / repeats)[strings], sources < len(self.centres) - 1
        if at_peaks.any():
            differing, real = (np.bincount(each, minlength=len(bits))[at_peaks] for each in (rows, rows[~mended]))
            chances = misread[:-1], (misread + contrast * self.flips)[:-1]
            weights[at_peaks] *= bunching(differing, real, weights[at_peaks], self.weights[:-1], *chances)
        return merged(bits, weights / weights.sum())


def unfold_strings(chip: Chip, bits: Array, counts: Array) -> tuple[Array, Array]:
    """From the distinct strings that came, U×Q, and their counts, to strings and their probabilities."""
    random, ones = np.random.default_rng(0), counts @ bits / counts.sum()
    peaks = _peaks_by_vote(bits, counts, chip.rates(ones), random)
    flips = np.vstack([np.full(peaks.shape, _FAINT_FLIPS), np.minimum(ones, 1 - ones)])
    mixture = _Mixture(chip, bits, counts, np.vstack([peaks, ones > 1 / 2]), np.full(len(flips), 1 / len(flips)), flips)
    mixture.link()
    for stage in range(_STAGES):
        before = mixture.likelihood
        if has_grown := stage in _SURPRISES and mixture.add_surprises():
            mixture.link()
        mixture.reweigh()
        mixture.reflip()
        mixture.link()
        if stage >= _SURPRISES[0] and not has_grown and mixture.likelihood - before < _LEAST_GAIN:
            break
    return mixture.traced(random)
