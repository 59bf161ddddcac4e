"""The results of one calibration at several settings, and the table of their figures."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qdt_core.support.atomic import PathLike, atomic_write

from .result import Estimate, Result, figures_of

_MAIN_FIGURES = 3  # figures that fit side by side on a line, with their intervals


class Sweep(dict[Any, Result]):
    """A dict from each setting to its `Result`. It prints as a table of the main figures.

    `table()` returns all the figures as columns, which `pandas.DataFrame` takes, and `to_csv(path)` writes them.

    Attributes:
        by: The name of the column that holds the settings.
        failures: The reason why each of the other settings could not be fitted.
    """

    def __init__(self, results: Mapping[Any, Result], by: str, failures: Mapping[Any, str]) -> None:
        super().__init__(results)
        self.by, self.failures = by, dict(failures)

    def table(self) -> dict[str, list[Any]]:
        """Return the columns of a table with a row for each setting, as `pandas.DataFrame` takes them.

        Each figure has three columns, such as `efficiency`, `efficiency_low` and `efficiency_high`, with NaN where a
        result lacks it. The last columns are `model` and `warnings`. A setting that failed has its reason there.
        """
        settings = [*self, *self.failures]
        settings = settings if any(isinstance(each, str) for each in settings) else sorted(settings)
        figures = [figures_of(self[each]) if each in self else {} for each in settings]
        columns: dict[str, list[Any]] = {self.by: settings}
        for name in dict.fromkeys(name for each in figures for name in each):
            title = f"fitted_{name}" if name == self.by else name  # A sweep of the gain also has a figure `gain`.
            estimates = [each.get(name, Estimate(np.nan, np.nan, np.nan)) for each in figures]
            for suffix, values in zip(("", "_low", "_high"), zip(*estimates, strict=True), strict=True):
                columns[title + suffix] = list(map(float, values))
        analyses = [self[each].analysis if each in self else None for each in settings]
        columns["model"] = [each.model.name if each and each.model else "" for each in analyses]
        columns["warnings"] = [
            " ".join(analysis.warnings) if analysis else f"Failed: {self.failures[setting]}"
            for setting, analysis in zip(settings, analyses, strict=True)
        ]
        return columns

    def to_csv(self, path: PathLike) -> None:
        """Write `table()` as CSV. What is not known is an empty cell."""
        text, columns = io.StringIO(), self.table()
        rows = (["" if str(cell) == "nan" else cell for cell in row] for row in zip(*columns.values(), strict=True))
        csv.writer(text, lineterminator="\n").writerows([columns, *rows])
        with atomic_write(path) as stream:
            stream.write(text.getvalue().encode())

    def __repr__(self) -> str:
        names = main_figures(self)
        rows = [[self.by, *names]]
        rows += [[str(each), *(str(figures_of(self[each]).get(name, "")) for name in names)] for each in self]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, *(f"warning: {text}" for text in doubts_of(self))])

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        """Print the same in IPython, which has its own form for every dict."""
        printer.text(repr(self))


def main_figures(results: Mapping[Any, Result]) -> list[str]:
    """Return the names of the first few figures, which are the most important. They are those that all results have."""
    counts = Counter(name for each in results.values() if each.analysis for name in each.analysis.figures)
    return ([name for name in counts if counts[name] == len(results)] or list(counts))[:_MAIN_FIGURES]


def doubts_of(sweep: Sweep) -> Iterable[str]:
    """Yield each distinct warning and failure, after the settings that it is about."""
    settings: dict[str, list[str]] = {}
    for setting, result in sweep.items():
        for text in result.analysis.warnings if result.analysis else ():
            settings.setdefault(text, []).append(str(setting))
    for setting, reason in sweep.failures.items():
        settings.setdefault(f"The fit failed. {reason}", []).append(str(setting))
    return (f"At {sweep.by} = {', '.join(where)}: {text}" for text, where in settings.items())
