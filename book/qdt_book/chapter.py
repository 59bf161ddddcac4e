"""What a notebook calls: settle its parameters, run its sweeps, and say where the numbers came from."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

import qdt_core as qdt
from qdt_core.support.runtime import progress

from . import child, figures, notices, parameters, store
from .cases import METHODS, Case
from .measuring import Row
from .prose import fold, say

RESULTS_VARIABLE = "QDT_BOOK_RESULTS"
_AT_ONCE = 2  # More untimed fits than this, of a gigabyte or two each, might not fit into a laptop's memory.
_FORMER_NAMES = {"adam-uniform": "adam"}  # The parameter `recompute` still takes these names of methods.
warnings.filterwarnings("ignore", "IProgress not found")  # Optuna asks for a widget that no page uses


class Chapter:
    """One run of a notebook. It reads the notebook's variables, and changes none: the values are in `parameters`."""

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        if "chapter" not in variables:  # when the cell is run again, the later cells' variables are there too
            parameters.refuse_unknown(name, variables)
        values = parameters.resolve(name, variables)
        self.name, self.parameters = name, SimpleNamespace(**values)
        self.recompute = {_FORMER_NAMES.get(name, name) for name in str(values["recompute"]).split(",")}
        self.save = values["save"]
        if unknown := self.recompute - {"all", "none", *METHODS}:
            raise ValueError(f"recompute takes all, none, or some of {', '.join(METHODS)}; not {min(unknown)!r}.")
        self.shared = {key: values[key] for key in ("time_cap", "memory_cap", "timings", "convex_solver")}
        self.stored = store.read(store.MEASUREMENTS / f"{name}.csv")
        journalled = self.save or self.recompute == {"none"}
        self.journal_path = store.journal_folder() / f"{name}.csv" if journalled else None
        self.journal = store.read(self.journal_path) if self.journal_path else {}
        self.rows: dict[Case, Row] = {}
        self.origins: dict[Case, str] = {}
        figures.use_style()
        notices.show_on_page()
        self.values, self.defaults = values, parameters.profile_values(parameters.PAPER, name)
        ignored = ("recompute", "save")
        self.changed = [key for key in values if values[key] != self.defaults[key] and key not in ignored]
        if self.changed:
            changes = ", ".join(self._setting(key) for key in self.changed)
            say(f"> This page was rerun with {changes}. **Its results differ from the book's own.**")

    def _setting(self, name: str) -> str:
        text = f"`{name} = {self.values[name]!r}`"
        return f"**{text}**" if name in self.changed else text

    def sweep(self, points: Sequence[Mapping[str, Any]] = ({},), /, **settings: Any) -> pd.DataFrame:
        """Measure each of `points` with every combination of the settings that are lists, and return a row for each.

        A point is a dict of settings that change together, and `Case` has the names of all settings.
        """
        axes = {name: x if isinstance(x, list) else [x] for name, x in (self.shared | settings).items()}
        combinations = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        cases = [Case(**{**point, **each}).canonical() for each in combinations for point in points]
        self._measure([case for case in dict.fromkeys(cases) if not self._is_stored(case) and case not in self.journal])
        for case in cases:
            table, origin = (
                (self.stored, "stored") if self._is_stored(case) else (self.journal, "computed for this build")
            )
            self.rows[case], self.origins[case] = table[case], origin
            if "warning" in table[case]:
                warnings.warn(table[case]["warning"], qdt.TomographyWarning, stacklevel=2)
        return store.frame({case: self.rows[case] for case in cases})

    def _is_stored(self, case: Case) -> bool:
        return case in self.stored and not {"all", case.method} & self.recompute

    def _measure(self, cases: list[Case]) -> None:
        """Add these cases to the journal. A general solver gains nothing from a second core, so its untimed fits
        run side by side. Every other fit has the machine to itself.
        """
        shared = [case for case in cases if case.is_capped and case.measure != "time"]
        alone = [case for case in cases if case not in shared]
        pool = ThreadPoolExecutor(_AT_ONCE)
        try:
            for group, each in ((alone, map), (shared, pool.map)):
                for case, row in zip(progress(group, self.name), each(child.run, group), strict=True):
                    self.journal[case] = store.stamped(row)
                    if self.journal_path:
                        store.write(self.journal_path, self.journal)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def finish(self) -> None:
        """Say what ran and which rows were stored, and hand all rows on to the pages that sum them up."""
        if self.save and (self.rows or self.stored):
            store.write(store.MEASUREMENTS / f"{self.name}.csv", self.rows)
        if folder := os.environ.get(RESULTS_VARIABLE):
            store.write(Path(folder) / f"{self.name}.csv", self.rows)
        groups = Counter((self.origins[case], row["machine"]) for case, row in self.rows.items())
        lines = []
        for (origin, machine), count in groups.items():
            where = f" in `book/measurements/{self.name}.csv`" if origin == "stored" else ""
            lines.append(f"{count} points were {origin}{where}, on {machine}.")
        shown = [key for key in self.values if key in self.changed or key not in parameters.MACHINERY]
        fold(
            "How this page was computed",
            f"It ran with {', '.join(map(self._setting, shown))}. Its code finds these in `run`.",
            " ".join([*lines, "Everything else on this page ran when the page was built."]),
        )


def _table(name: str) -> dict[Case, Row]:
    built = Path(os.environ.get(RESULTS_VARIABLE, store.MEASUREMENTS)) / f"{name}.csv"
    return store.read(built if built.exists() else store.MEASUREMENTS / built.name)


def results(name: str) -> pd.DataFrame:
    """A chapter's rows: those of the book being built, else the stored ones."""
    return store.frame(_table(name))


def mention_reruns(*names: str) -> None:
    """On a page that reads other chapters, say which of them ran with other parameters than the stored ones."""
    rerun = [name for name in names if _table(name).keys() != store.read(store.MEASUREMENTS / f"{name}.csv").keys()]
    if rerun:
        links = ", ".join(f"{{doc}}`{name}`" for name in rerun)
        say(f"> **This page rests on chapters that were rerun with other parameters than the book's own:** {links}.")
