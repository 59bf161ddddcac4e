"""The kinds of detector. Each has one folder here, whose `__init__.py` defines the members of `protocol.Kind`.

To add a kind, write its folder and put its name into `KINDS`. See "A kind of detector" in docs/code.md.

Every fit asks the kinds in turn. So an `__init__.py` imports the rest of its folder only in the functions that use it.
"""

import importlib
from types import ModuleType
from typing import Any

from qdt_core.support.checks import InputError

from ..results.result import Result, description_of
from .protocol import Draws, Kind, ProbeSet, Report

# The folders, in the order in which they are asked. The first kind that recognises an input gets it, so a special kind
# stands before the more general one.
KINDS = ("analogue", "chip", "phase", "full", "readout", "counter")


def kind_of(probes: ProbeSet, outcomes: object) -> Kind[Any]:
    """Return the kind of detector that these probes and outcomes calibrate."""
    return next(kind for kind in map(_module, KINDS) if kind.recognises(probes, outcomes))


def report_of(result: Result) -> Report:
    """Return the `report.py` of the kind that fitted an analysed result, which may have come from a file.

    Only now is it imported, since Matplotlib takes longer to import than most fits take to run.
    """
    if (name := "analogue" if result.discriminator else description_of(result).kind) not in KINDS:
        raise InputError(f"This result is of the kind {name!r}, which this release does not know.")
    return _module(f"{name}.report")


def draws_of(result: Result) -> Draws:
    """Return the `draws.py` of the kind that fitted an analysed result, which may have come from a file."""
    if (name := description_of(result).kind) not in KINDS:
        raise InputError(f"This result is of the kind {name!r}, which this release does not know.")
    return _module(f"{name}.draws")


def _module(name: str) -> ModuleType:
    return importlib.import_module(f".{name}", __name__)
