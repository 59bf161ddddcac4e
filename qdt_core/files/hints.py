"""The options that state what an input cannot show. They have the same names in Python and on the command line."""

import shlex
from collections.abc import Mapping
from typing import Any, TypedDict

from ..support.checks import InputError, check_choice, check_integer
from .units import quantity

_NANOMETRES = (100, 30_000)  # a bare wavelength in this range is in nm: from the far ultraviolet to the far infrared
_SIDES = ("right", "left", "left,right", "right,left", "right,right", "left,left")


class KeyOptions(TypedDict, total=False):
    qubit_zero: str | None
    key_base: int | None


class CountOptions(KeyOptions, total=False):
    columns: Mapping[str, str] | None
    shots: int | None
    pulse_rate: float | str | None


class Options(CountOptions, total=False):
    prepared_in: str | None
    wavelength: float | str | None
    reference: float | str | None


class Hints:
    """The checked options. Each must be used, since one that is not shows that the input was misunderstood."""

    def __init__(self, options: Mapping[str, Any], allowed: type = Options) -> None:
        if unknown := sorted(set(options) - set(allowed.__annotations__)):
            raise TypeError(f"Unexpected keyword argument {unknown[0]!r}.")
        self.given = {name: value for name, value in options.items() if value is not None}
        self._checked = {name: _check(name, value) for name, value in self.given.items()}
        self._used: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def take(self, name: str) -> Any:
        self._used.add(name)
        return self._checked.get(name)

    def refuse_unused(self, description: str) -> None:
        if unused := [name for name in self.given if name not in self._used]:
            raise InputError(
                f"The option {flag(unused[0])} does not apply to this input, which reads as {description}."
            )

    def as_json(self) -> dict[str, Any]:
        plain = {
            name: value if isinstance(value, str) else float(value)
            for name, value in self.given.items()
            if name != "columns"
        }
        return plain | {name: self._checked[name] for name in ("columns", "shots", "key_base") if name in self}


def _check(name: str, value: Any) -> Any:
    match name:
        case "columns":
            if not isinstance(value, Mapping):
                raise InputError(f"columns must be a dict such as {{'gates': 'shots'}}, not {value!r}.")
            return {str(column): str(meaning) for column, meaning in value.items()}
        case "prepared_in":
            check_choice(value, name, ("rows", "columns"))
        case "qubit_zero":
            check_choice(value, name, _SIDES)
        case "key_base":
            check_choice(value, name, (*range(2, 11), 16))
        case "shots":
            return check_integer(value, name)
        case "pulse_rate":
            return quantity(value, name, ("Hz",), "10MHz")[0]
        case "reference":
            return quantity(value, name, ("W", "J", "Hz"), "1e4 (photons a pulse) or 2nW")
        case "wavelength":
            return _metres(value)
    return value


def _metres(value: Any) -> float:
    amount, kind = quantity(value, "wavelength", ("m",), "1550nm")
    for nanometres in (amount * 1e9,) if kind else (amount, amount * 1e9):
        if _NANOMETRES[0] <= nanometres <= _NANOMETRES[1] or (kind and nanometres < _NANOMETRES[0]):
            return nanometres * 1e-9
    if kind:
        return amount
    raise InputError(f"The unit of the wavelength {value!r} is not clear. Write it as in 1550nm or 1.55um.")


def flag(name: str) -> str:
    return "--column" if name == "columns" else "--" + name.replace("_", "-")


def how_to_state(name: str, *values: object) -> str:
    """The option that settles a doubt, for an error message.

    >>> how_to_state("key_base", 2, 10)
    '--key-base 2 or --key-base 10 (in Python, key_base=…)'
    """
    return " or ".join(f"{flag(name)} {shlex.quote(str(value))}" for value in values) + f" (in Python, {name}=…)"


def how_to_name(column: str, *meanings: str) -> str:
    options = " or ".join(f"--column {shlex.quote(f'{column}={meaning}')}" for meaning in meanings)
    return f"{options} (in Python, columns={{{column!r}: …}})"
