"""What a notebook calls: settle its parameters, run its sweeps, and say where the numbers came from."""

import itertools
import os
import warnings
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from qdt_core.support.runtime import progress

from . import child, figures, parameters, store
from .cases import METHODS, Case
from .measuring import Row
from .prose import say

RESULTS_VARIABLE = "QDT_BOOK_RESULTS"
warnings.filterwarnings("ignore", "IProgress not found")  # Optuna asks for a widget that no page uses


class Chapter:
    """One run of a notebook. It reads the notebook's variables, and changes none: the values are in `parameters`."""

    def __init__(self, name: str, variables: Mapping[str, Any]) -> None:
        if "chapter" not in variables:  # when the cell is run again, the later cells' variables are there too
            parameters.refuse_unknown(name, variables)
        values = parameters.resolve(name, variables)
        self.name, self.parameters = name, SimpleNamespace(**values)
        self.recompute, self.save = set(str(values["recompute"]).split(",")), values["save"]
        if unknown := self.recompute - {"all", "none", *METHODS}:
            raise ValueError(f"recompute takes all, none, or some of {', '.join(METHODS)}; not {min(unknown)!r}.")
        self.shared = {key: values[key] for key in ("time_cap", "memory_cap", "convex_solver")}
        self.stored = store.read(store.MEASUREMENTS / f"{name}.csv")
        journalled = self.save or self.recompute == {"none"}
        self.journal_path = store.journal_folder() / f"{name}.csv" if journalled else None
        self.journal = store.read(self.journal_path) if self.journal_path else {}
        self.rows: dict[Case, Row] = {}
        self.origins: dict[Case, str] = {}
        figures.use_style()
        if text := _describe(values, parameters.profile_values(parameters.PAPER, name)):
            say(text)

    def row(self, case: Case) -> Row:
        if case in self.rows:
            return self.rows[case]
        if case in self.stored and not {"all", case.method} & self.recompute:
            self.rows[case], self.origins[case] = self.stored[case], "stored"
            return self.rows[case]
        if case not in self.journal:
            self.journal[case] = store.stamped(child.run(case))
            if self.journal_path:
                store.write(self.journal_path, self.journal)
        self.rows[case], self.origins[case] = self.journal[case], "computed for this build"
        return self.rows[case]

    def sweep(self, **settings: Any) -> pd.DataFrame:
        """Measure every combination of the settings that are lists. See `Case` for the names."""
        axes = {name: x if isinstance(x, list) else [x] for name, x in (self.shared | settings).items()}
        cases = [Case(**dict(zip(axes, point, strict=True))).canonical() for point in itertools.product(*axes.values())]
        return store.frame({case: self.row(case) for case in progress(cases, self.name)})

    def finish(self) -> None:
        """Say which rows were stored, and hand all rows on to the verdicts."""
        if self.save and (self.rows or self.stored):
            store.write(store.MEASUREMENTS / f"{self.name}.csv", self.rows)
        if folder := os.environ.get(RESULTS_VARIABLE):
            store.write(Path(folder) / f"{self.name}.csv", self.rows)
        groups = Counter((self.origins[case], row["machine"]) for case, row in self.rows.items())
        lines = []
        for (origin, machine), count in groups.items():
            where = f" in `book/measurements/{self.name}.csv`" if origin == "stored" else ""
            lines.append(f"{count} points were {origin}{where}, on {machine}.")
        say(" ".join([*lines, "Everything else on this page ran when the page was built."]))


def _describe(values: dict[str, Any], defaults: dict[str, Any]) -> str:
    """The values that run, with those in bold that are not the book's own. Unchanged machinery is left out."""
    changed = [name for name in values if values[name] != defaults[name] and name not in ("recompute", "save")]
    shown = [name for name in values if name in changed or name not in parameters.MACHINERY]
    items = [
        f"**`{name} = {values[name]!r}`**" if name in changed else f"`{name} = {values[name]!r}`" for name in shown
    ]
    remark = " **Those in bold are not the book's own, so the results below differ from it.**" if changed else ""
    return f"> This page ran with {', '.join(items)}. Its code finds these in `run`.{remark}" if items else ""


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
