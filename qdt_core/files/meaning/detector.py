"""A calibrated detector, as far as new counts need it: what its outcomes and its states are called."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem.povm import diagonals, physical_povm
from ...problem.result import Result, is_of_light
from ...support.checks import Array, InputError
from ...support.words import listed
from ..formats.objects import text_of
from ..hints import Hints, how_to_state
from ..vocabulary import Role, meaning_of
from .account import Account
from .keys import decode, is_state_label, spelled
from .tally import Listed

_MANY = 100  # with so many single counts, a real counter would also have given no count at least once


@dataclass(frozen=True)
class Detector:
    """kind: "counter", "qubits", "labelled" (patterns or levels), or "bare" if it could be a counter or qubits.
    outcomes, states: their labels, if it is labelled. mirrored: whether its keys had qubit 0 leftmost.
    """

    kind: str
    shape: tuple[int, int]
    outcomes: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    mirrored: bool = False

    @classmethod
    def of(cls, source: Any) -> "Detector":
        chip = source.chip if isinstance(source, Result) else None
        dim, count = (2**chip.qubits,) * 2 if chip else diagonals(physical_povm(source)).shape
        could_be_qubits = count.bit_count() == 1
        if not isinstance(source, Result):
            return cls("bare" if could_be_qubits else "counter", (dim, count))
        mirrored = source.settings.get("file", {}).get("options", {}).get("qubit_zero", "").endswith("left")
        if labels := source.settings.get("labels"):
            return cls("labelled", (dim, count), tuple(labels["outcomes"]), tuple(labels["states"]), mirrored)
        if is_of_light(source) or not could_be_qubits:
            return cls("counter", (dim, count))
        has_qubit_probes = source.settings.get("probes") in ("basis", "pauli")
        is_readout = source.analysis.kind == "qubits" if source.analysis else has_qubit_probes
        return cls("qubits" if is_readout else "bare", (dim, count), mirrored=mirrored)

    def is_mirrored(self, hints: Hints) -> bool:
        """New counts are taken to come from the same software as the calibration, unless that is stated otherwise."""
        if self.kind == "counter" or (self.kind == "labelled" and not self.states):
            return False
        side = hints.take("qubit_zero")
        return side.endswith("left") if side else self.mirrored

    def state_names(self, mirrored: bool) -> list[str] | None:
        """The label of each row of the POVM, or None if the rows are photon numbers."""
        dim, count = self.shape
        as_bits = dim.bit_count() == 1 and (self.kind == "qubits" or (self.kind == "bare" and dim == count))
        names = self.states or (as_bits and [format(row, f"0{dim.bit_length() - 1}b") for row in range(dim)])
        return [name[:: -1 if mirrored else 1] for name in names] if names else None

    def row(self, counts: Mapping[Hashable, float], hints: Hints, account: Account) -> Array:
        """Counts by outcome, as N of them in the POVM's order."""
        row = np.zeros(self.shape[1])
        if isinstance(counts, Listed):
            if len(counts) != len(row):
                raise InputError(f"It holds {len(counts)} outcomes, but the detector has {len(row)}.")
            return np.array(list(counts.values()))
        places = self._places(list(counts), hints, account)
        for key, count in counts.items():
            row[places[key]] += count
        if self.kind == "counter" and 0 not in places.values():
            if shots := hints.take("shots"):
                if shots < row.sum():
                    raise InputError(f"The counts sum to {row.sum():.15g}, which is more than the {shots} shots.")
                row[0] = shots - row.sum()
                account.remarks.append("outcome 0 is the remainder of the shots")
            elif row[1] >= _MANY:
                raise InputError(
                    "Outcome 0 is missing. Add it, as 0 if there really were none; or give "
                    f"{how_to_state('shots', 100000)}."
                )
        return row

    def _places(self, keys: list[Hashable], hints: Hints, account: Account) -> dict[Hashable, int]:
        if self.kind == "labelled" and not self.states:
            patterns = [name.lower() for name in self.outcomes]
            return self._by_name(keys, patterns, {key: text_of(key).lower() for key in keys})
        could_be_bits = (is_state_label(text) and "+" not in text for text in map(text_of, keys))
        if self.kind == "counter" or (self.kind == "bare" and not all(could_be_bits)):
            return {key: self._number(key) for key in keys}
        return self._by_digits(keys, hints, account)

    def _by_digits(self, keys: list[Hashable], hints: Hints, account: Account) -> dict[Hashable, int]:
        sites = len(self.outcomes[0]) if self.outcomes else self.shape[1].bit_length() - 1
        try:
            decoded = decode(keys, sites, hints.take("key_base"), are_numbers=self.kind == "bare")
        except InputError as error:
            raise InputError(f"Among the counts, {error}" if str(error)[0].islower() else str(error)) from None
        mirrored = self.is_mirrored(hints)
        for remark in (decoded.remark, f"qubit 0 is {'leftmost' if mirrored else 'rightmost'}" * (sites > 1)):
            if remark and remark not in account.remarks:
                account.remarks.append(remark)
        account.has_guessed |= decoded.is_guess
        digits = {key: label[:: -1 if mirrored else 1] for key, label in decoded.digits.items()}
        if not self.outcomes and not "".join(digits.values()).strip("01"):
            return {key: int(label, 2) for key, label in digits.items()}
        return self._by_name(keys, list(self.outcomes), digits)

    def _by_name(self, keys: list[Hashable], names: list[str], labels: dict[Hashable, str]) -> dict[Hashable, int]:
        places = {name: place for place, name in enumerate(names)}
        if strange := [key for key in keys if labels[key] not in places and (names or labels[key].strip("01"))]:
            known = listed(self.outcomes) if self.outcomes else "bit strings"
            raise InputError(f"The calibration has no outcome {text_of(strange[0])[:50]!r}. Its outcomes are {known}.")
        return {key: places[labels[key]] for key in keys}

    def _number(self, key: Hashable) -> int:
        """A key such as 3, "3", "0x3", "8+" or "no click"."""
        last, text = self.shape[1] - 1, text_of(key)
        meaning = meaning_of(str(int(text, 16)) if spelled(key).startswith("0x") and is_state_label(text) else text)
        number = last if meaning.number is None and meaning.at_least else meaning.number
        if meaning.role is not Role.OUTCOME or number is None:
            raise InputError(f"The outcomes must be numbered 0 to {last}, but one is {text[:50]!r}.")
        if number > last:
            raise InputError(f"It holds the outcome {number}, but the detector has {last + 1} outcomes.")
        if meaning.at_least and number < last:
            raise InputError(
                f"Its outcome {text!r} takes all higher counts, but the detector tells them apart up to {last}."
            )
        return number
