"""`unfold` and `estimate` for qubits: all of a chip's or some, by a measured matrix or by a sparse model."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..files.hints import Hints
from ..files.meaning.account import Account
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of, strings_of
from ..inference.readout_figures import are_blind
from ..problem.chip import Chip, every_string, values_of
from ..problem.povm import diagonals, marginal_matrix, off_diagonals, physical_povm
from ..problem.result import Estimate, Result
from ..support.checks import MAX_QUBITS, Array, InputError, check_integer, warn
from ..support.words import listed
from ..unfolding import chip as unfolding
from ..unfolding import parity
from ..unfolding.maximum_likelihood import are_frequencies, most_likely, require_counts

Strings = tuple[Array, Array]  # rows of bits, and the count or the probability of each
_FREQUENCY_SHOTS = 1e5  # that frequencies are taken to stand for, where long strings are unfolded


def is_readout(source: Any) -> bool:
    detector = Detector.of(source)
    return detector.kind == "qubits" or (detector.kind == "bare" and detector.shape[0] == detector.shape[1])


def qubit_matrices(result: Result | Any) -> Array:
    """Return each qubit's own 2×2 matrix, as a Q×2×2 array in mthree's order: [qubit, read, prepared].

    `result` is a result or an assignment matrix. Each qubit's matrix is an average over the states of the other qubits,
    and they can be passed to mthree's `cals_from_matrices`. See "The result" in docs/chips.md.

    >>> import qdt_core as qdt
    >>> qdt.qubit_matrices([[0.99, 0.01], [0.04, 0.96]]).round(2).tolist()
    [[[0.99, 0.04], [0.01, 0.96]]]
    """
    zero, one = Readout.of(result, None).rates().T
    return np.array([[1 - zero, one], [zero, 1 - one]]).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class Readout:
    """A calibrated readout, and the qubits that are `wanted` of it, of which the first becomes qubit 0.

    matrix: the assignment matrix, unless the chip is too wide.
    shots: those of each of its rows, if it was measured.
    coherences: what a full POVM has off its diagonals.
    """

    detector: Detector
    wanted: Array
    chip: Chip | None
    matrix: Array | None
    shots: Array | None
    coherences: Array | None = None

    @classmethod
    def of(cls, source: Any, qubits: Sequence[int] | None) -> "Readout":
        if not is_readout(source):
            raise InputError("This is no readout of qubits.")
        detector, chip = Detector.of(source), getattr(source, "chip", None)
        count = detector.shape[1].bit_length() - 1
        if qubits is not None and (np.ndim(qubits) != 1 or not len(qubits) or np.asarray(qubits).dtype == bool):
            raise InputError(f"qubits must be a list of their numbers, not {qubits!r}.")
        wanted = np.array(
            [check_integer(each, "each qubit", 0, count - 1) for each in (range(count) if qubits is None else qubits)]
        )
        if len(set(wanted)) < len(wanted):
            raise InputError("qubits must be distinct.")
        if chip and count > MAX_QUBITS:
            return cls(detector, wanted, chip, None, None)
        povm = physical_povm(source)
        shots = source.analysis.shots if isinstance(source, Result) and source.analysis else None
        shots = None if shots is None else np.full(2**count, 1 / np.mean(1 / shots))
        coherences = off_diagonals(povm) if povm.ndim == 3 else None
        return cls(detector, wanted, chip, diagonals(povm), shots, coherences)

    @property
    def count(self) -> int:
        return self.detector.shape[1].bit_length() - 1

    def rates(self) -> Array:
        """Each qubit's chances of an error with a 0 and with a 1."""
        if self.chip or self.matrix is None:
            assert self.chip
            return self.chip.rates(np.full(self.count, 1 / 2))
        bits = every_string(self.count)
        wrong = np.abs(self.matrix @ bits - bits)
        return np.array([(wrong * (bits == bit)).mean(axis=0) * 2 for bit in (False, True)]).T

    def read(self, counts: Any, hints: Hints) -> tuple[list[Strings], Account]:
        """Each experiment's strings, which have a bit for every qubit, or for each of the wanted ones."""
        narrow = len(self.wanted)
        try:
            whole = self._read(counts, self.count, hints)
        except InputError as error:
            if narrow < self.count:
                with contextlib.suppress(InputError):
                    return self._read(counts, narrow, hints)
            raise error from None
        # Keys such as 0x2 fit any width. That matters unless they are too large, or mean the same qubits either way.
        is_mirrored = self.detector.is_mirrored(hints)
        are_large = any(bits[:, :: -1 if is_mirrored else 1][:, narrow:].any() for bits, _ in whole[0])
        if narrow == self.count or are_large or (not is_mirrored and np.array_equal(self.wanted, range(narrow))):
            return whole
        try:
            self._read(counts, narrow, hints)
        except InputError:
            return whole
        raise InputError(
            f"The keys do not show their width: they could be of all {self.count} qubits, or of just the {narrow} "
            "chosen. Write them as bit strings, with their leading zeros."
        )

    def _read(self, counts: Any, width: int, hints: Hints) -> tuple[list[Strings], Account]:
        detector = replace(self.detector, shape=(2**width,) * 2)
        if width > MAX_QUBITS:
            return strings_of(counts, detector, hints)
        table, account = counts_of(counts, detector, hints)
        return [(every_string(width)[row > 0], row[row > 0]) for row in np.atleast_2d(table)], account

    def _seen_by(self, bits: Array) -> tuple["Readout", Array]:
        """If only the wanted qubits were read, the model of those, with the others taken to be idle at 0."""
        if not len(bits):
            raise InputError("counts are all zero.")
        if bits.shape[1] == self.count:
            return self, bits
        order = np.argsort(self.wanted)
        kept, size = self.wanted[order], 2 ** len(order)
        chip = self.chip.restricted(kept, np.zeros(self.count)) if self.chip else None
        matrix = None if self.matrix is None else marginal_matrix(self.matrix, kept.tolist(), average=False)
        shots = None if self.shots is None else self.shots[:size]
        detector = replace(self.detector, shape=(size, size))
        return Readout(detector, np.argsort(order), chip, matrix, shots, self._coherences_of(kept)), bits[:, order]

    def _coherences_of(self, kept: Array) -> Array | None:
        """Among the states in which only these qubits are not 0, and summed over what the others read."""
        if self.coherences is None:
            return None
        states = every_string(len(kept)) @ (1 << kept)
        outcomes = values_of(every_string(self.count)[:, kept])
        return np.tensordot(np.eye(len(states))[:, outcomes], self.coherences[:, states][:, :, states], 1)

    def unfold(self, bits: Array, counts: Array) -> Strings:
        unfolding.warn_of_blind(self.rates()[self.wanted], self.wanted)
        seen, bits = self._seen_by(bits)
        if seen.matrix is None:
            assert seen.chip
            scale = _FREQUENCY_SHOTS / counts.sum() if are_frequencies(counts) else 1
            return unfolding.distribution(seen.chip, bits, scale * counts, seen.wanted)
        row = np.bincount(values_of(bits), counts, len(seen.matrix))
        places = values_of(every_string(seen.count)[:, seen.wanted])
        if seen.chip:
            return every_string(len(seen.wanted)), unfolding.nearest(
                np.bincount(places, parity.solved(seen.matrix.T, row / row.sum()))
            )
        return every_string(len(seen.wanted)), np.bincount(places, most_likely(seen.matrix, row))

    def estimate(self, bits: Array, counts: Array, quantity: str) -> Estimate:
        """`quantity` has a letter for each wanted qubit, and the first of those is rightmost."""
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
