"""Correct bit strings for the readout of qubits, by a measured assignment matrix or by a chip's sparse model."""

from dataclasses import dataclass

import numpy as np

from ..inference.readout_figures import are_blind
from ..problem.chip import Chip, every_string, values_of
from ..problem.povm import marginal_matrix
from ..problem.result import Estimate
from ..support.checks import Array, InputError, warn
from ..support.words import listed
from . import parity
from .chip import distribution, nearest, warn_of_blind
from .maximum_likelihood import are_frequencies, most_likely, require_counts

Strings = tuple[Array, Array]  # These are U distinct bit strings, U×Q, and the count or the probability of each.
_FREQUENCY_SHOTS = 1e5  # Unfolding long strings needs counts, so frequencies are taken to stand for this many shots.


@dataclass(frozen=True, eq=False)
class Readout:
    """This is a calibrated readout of Q qubits, with a choice of those to report.

    Attributes:
        count: This is Q.
        wanted: These are the qubits to report, of which the first becomes qubit 0.
        chip: This is the sparse model, if one was fitted.
        matrix: This is the 2^Q×2^Q assignment matrix, unless the chip is too wide for one.
        shots: These are the shots behind each row of the matrix, if it was measured.
        coherences: These are the entries of a full POVM off its diagonals, N×M×M.
    """

    count: int
    wanted: Array
    chip: Chip | None
    matrix: Array | None = None
    shots: Array | None = None
    coherences: Array | None = None

    def rates(self) -> Array:
        """Return each qubit's chances of misreading a 0 and a 1, Q×2."""
        if self.chip:
            return self.chip.rates(np.full(self.count, 1 / 2))
        bits = every_string(self.count)
        wrong = np.abs(self.matrix @ bits - bits)
        return np.array([(wrong * (bits == bit)).mean(axis=0) * 2 for bit in (False, True)]).T

    def _seen_by(self, bits: Array) -> tuple["Readout", Array]:
        """Return the readout of the qubits that `bits` has columns for, and the bits in that readout's order.

        If only the wanted qubits were read, the others are taken to be idle at 0.
        """
        if not len(bits):
            raise InputError("counts are all zero.")
        if bits.shape[1] == self.count:
            return self, bits
        order = np.argsort(self.wanted)
        kept = self.wanted[order]
        chip = self.chip.restricted(kept, np.zeros(self.count)) if self.chip else None
        matrix = None if self.matrix is None else marginal_matrix(self.matrix, kept.tolist(), average=False)
        shots = None if self.shots is None else self.shots[: 2 ** len(kept)]
        return Readout(len(kept), np.argsort(order), chip, matrix, shots, self._coherences_of(kept)), bits[:, order]

    def _coherences_of(self, kept: Array) -> Array | None:
        """Return the coherences among the states in which all qubits but the `kept` ones are 0.

        They are summed over what the other qubits read.
        """
        if self.coherences is None:
            return None
        states = every_string(len(kept)) @ (1 << kept)
        outcomes = values_of(every_string(self.count)[:, kept])
        return np.tensordot(np.eye(len(states))[:, outcomes], self.coherences[:, states][:, :, states], 1)

    def unfold(self, bits: Array, counts: Array) -> Strings:
        """Return strings of the wanted qubits and their probabilities, from U distinct strings and their counts.

        A measured matrix gives the most likely distribution. A chip's matrix is inverted, and the nearest distribution
        is taken. See "The most likely distribution" in book/unfolding.md, and "Long strings" in book/chips.md.
        """
        warn_of_blind(self.rates()[self.wanted], self.wanted)
        seen, bits = self._seen_by(bits)
        if seen.matrix is None:
            assert seen.chip
            scale = _FREQUENCY_SHOTS / counts.sum() if are_frequencies(counts) else 1
            return distribution(seen.chip, bits, scale * counts, seen.wanted)
        row = np.bincount(values_of(bits), counts, len(seen.matrix))
        places = values_of(every_string(seen.count)[:, seen.wanted])
        strings = every_string(len(seen.wanted))
        if seen.chip:
            return strings, nearest(np.bincount(places, parity.solve(seen.matrix.T, row / row.sum())))
        return strings, np.bincount(places, most_likely(seen.matrix, row))

    def estimate(self, bits: Array, counts: Array, quantity: str) -> Estimate:
        """Return the expectation value of a string of I and Z, from U distinct bit strings and their counts.

        `quantity` has a letter for each wanted qubit, and the first of those is rightmost.
        """
        if len(quantity) != len(self.wanted):
            raise InputError(
                f"quantity must have one letter for each of {len(self.wanted)} qubits, not {len(quantity)}. To name "
                "the qubits that it is for, give --qubits (in Python, qubits=…)."
            )
        require_counts(counts)
        seen, bits = self._seen_by(bits)
        is_z = np.zeros(seen.count, bool)
        is_z[seen.wanted] = [letter == "Z" for letter in quantity[::-1]]
        if not is_z.any():
            return Estimate(1.0, 1.0, 1.0)
        is_blind = are_blind(seen.rates())
        if (unknown := self.wanted[(is_z & is_blind)[seen.wanted]]).size:
            warn(f"{quantity} is not determined: the readout of qubit {listed(unknown)} says next to nothing.")
            return Estimate(0.0, -1.0, 1.0)
        if seen.chip:
            return parity.of_chip(seen.chip, bits, counts, is_z, seen.matrix)
        assert seen.matrix is not None
        row = np.bincount(values_of(bits), counts, len(seen.matrix))
        return parity.of_matrix(seen.matrix, seen.shots, row, is_z, is_blind, seen.coherences)
