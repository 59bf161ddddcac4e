"""Show the library's warnings on the page, under the cell that caused them."""

import re
import sys
import warnings
from typing import Any

from IPython.core.getipython import get_ipython

import qdt_core as qdt

PREFIX = "Warning from qdt_core:"
_PYTHONS_OWN = warnings.showwarning


def show_on_page() -> None:
    """In a notebook, print each warning of the library as a plain sentence, without a file's path.

    A sweep can repeat one doubt many times with other numbers, so only the first of each wording is shown in a cell.
    """
    if (shell := get_ipython()) is None:
        return
    shown: set[tuple[int, str]] = set()

    def show(message: Warning | str, category: type[Warning], *origin: Any, **more: Any) -> None:
        if category is not qdt.TomographyWarning:
            _PYTHONS_OWN(message, category, *origin, **more)
        elif (key := (shell.execution_count, re.sub(r"\d[\d.,e+– -]*|, | and ", "", str(message)))) not in shown:
            shown.add(key)
            print(PREFIX, message, file=sys.stderr)

    warnings.simplefilter("always", qdt.TomographyWarning)
    warnings.showwarning = show
