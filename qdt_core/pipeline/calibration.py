"""Turn the user's result or POVM into a `Calibration`, and read new bit strings for a readout of qubits."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..files.hints import Hints
from ..files.meaning.account import Account
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of, strings_of
from ..problem.chip import Chip, every_string
from ..problem.povm import diagonals, off_diagonals, physical_povm
from ..problem.result import Analysis, Result, is_of_light
from ..support.checks import MAX_QUBITS, Array, InputError, check_integer
from ..unfolding.readout import Readout, Strings


@dataclass(frozen=True, eq=False)
class Calibration:
    """This is a known detector, whether it was given as a result or as a bare POVM.

    Attributes:
        detector: This names the outcomes and the states, so that new counts can be read.
        povm: This is the POVM, M×N or N×M×M. It is empty for a chip that is too wide for one.
        counts_photons: This is true if the rows of the POVM are photon numbers.
        result: This is the fit. A bare POVM has none, and is taken as exact.
        analysis: This holds the fit's error bars, if it has any.
        chip: This is the fit's sparse model of a chip, if it has one.
    """

    detector: Detector
    povm: Array
    counts_photons: bool
    result: Result | None = None
    analysis: Analysis | None = None
    chip: Chip | None = None

    @classmethod
    def of(cls, source: object) -> "Calibration":
        """Check a result or a bare POVM, and decide whether its rows are photon numbers.

        They are if the probes were light. Otherwise, they are if they have no names and outnumber the outcomes.
        """
        detector = Detector.of(source)
        is_tall = detector.shape[0] > detector.shape[1] and detector.state_names(False) is None
        if not isinstance(source, Result):
            return cls(detector, physical_povm(source), is_tall)
        povm = source.povm if source.chip else physical_povm(source)
        return cls(detector, povm, is_of_light(source) or is_tall, source, source.analysis, source.chip)

    @property
    def matrix(self) -> Array:
        """Return Π, M×N, which holds the diagonals of the POVM."""
        return diagonals(self.povm)

    @property
    def is_readout(self) -> bool:
        """Return whether the detector reads qubits, as a bare square matrix of 2^Q rows is taken to."""
        kind, (rows, outcomes) = self.detector.kind, self.detector.shape
        return kind == "qubits" or (kind == "bare" and rows == outcomes)

    def readout(self, qubits: Sequence[int] | None = None) -> Readout:
        """Return the readout that reports these qubits, or all of them. Any other kind of detector is refused."""
        if not self.is_readout:
            raise InputError("This is no readout of qubits.")
        count = self.detector.shape[1].bit_length() - 1
        if qubits is not None and (np.ndim(qubits) != 1 or not len(qubits) or np.asarray(qubits).dtype == bool):
            raise InputError(f"qubits must be a list of their numbers, not {qubits!r}.")
        wanted = np.array(
            [check_integer(each, "each qubit", 0, count - 1) for each in (range(count) if qubits is None else qubits)]
        )
        if len(set(wanted)) < len(wanted):
            raise InputError("qubits must be distinct.")
        if self.chip and count > MAX_QUBITS:
            return Readout(count, wanted, self.chip)
        shots = self.analysis.shots if self.analysis else None
        shots = None if shots is None else np.full(2**count, 1 / np.mean(1 / shots))
        coherences = off_diagonals(self.povm) if self.povm.ndim == 3 else None
        return Readout(count, wanted, self.chip, self.matrix, shots, coherences)


def qubit_matrices(result: Result | Any) -> Array:
    """Return each qubit's own 2×2 matrix, as a Q×2×2 array in mthree's order: [qubit, read, prepared].

    `result` is a result or an assignment matrix. Each qubit's matrix is an average over the states of the other qubits,
    and they can be passed to mthree's `cals_from_matrices`. See "The result" in docs/chips.md.

    >>> import qdt_core as qdt
    >>> qdt.qubit_matrices([[0.99, 0.01], [0.04, 0.96]]).round(2).tolist()
    [[[0.99, 0.04], [0.01, 0.96]]]
    """
    zero, one = Calibration.of(result).readout().rates().T
    return np.array([[1 - zero, one], [zero, 1 - one]]).transpose(2, 0, 1)


def read_strings(counts: object, detector: Detector, readout: Readout, hints: Hints) -> tuple[list[Strings], Account]:
    """Return each experiment's strings and counts, and how they were read.

    The strings have a bit for every qubit, or for each of the wanted ones.
    """
    narrow = len(readout.wanted)
    try:
        whole = _read(counts, detector, readout.count, hints)
    except InputError as error:
        if narrow < readout.count:
            with contextlib.suppress(InputError):
                return _read(counts, detector, narrow, hints)
        raise error from None
    # Keys such as 0x2 fit any width. That matters unless they are too large, or mean the same qubits either way.
    is_mirrored = detector.is_mirrored(hints)
    are_large = any(bits[:, :: -1 if is_mirrored else 1][:, narrow:].any() for bits, _ in whole[0])
    if narrow == readout.count or are_large or (not is_mirrored and np.array_equal(readout.wanted, range(narrow))):
        return whole
    try:
        _read(counts, detector, narrow, hints)
    except InputError:
        return whole
    raise InputError(
        f"The keys do not show their width: they could be of all {readout.count} qubits, or of just the {narrow} "
        "chosen. Write them as bit strings, with their leading zeros."
    )


def _read(counts: object, detector: Detector, width: int, hints: Hints) -> tuple[list[Strings], Account]:
    """Return each experiment's strings of `width` bits and their counts, and how they were read."""
    detector = replace(detector, shape=(2**width,) * 2)
    if width > MAX_QUBITS:
        return strings_of(counts, detector, hints)
    table, account = counts_of(counts, detector, hints)
    return [(every_string(width)[row > 0], row[row > 0]) for row in np.atleast_2d(table)], account
