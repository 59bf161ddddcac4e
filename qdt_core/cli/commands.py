"""What each of the command's verbs does."""

import argparse
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..files.hints import CountOptions, Hints, Options
from ..files.meaning.detector import Detector
from ..files.new_counts import counts_of
from ..files.report import report
from ..files.results import load, save
from ..pipeline.estimate import compatible, figure_of
from ..pipeline.examples import example_files
from ..pipeline.fit import fit
from ..pipeline.unfold import counts_photons, unfold
from ..problem.povm import diagonals
from ..problem.result import Estimate, Result, form_of
from ..support.atomic import atomic_write, check_writable
from ..support.checks import Array, InputError, TomographyWarning
from ..support.floats import NEGLIGIBLE


def _example(options: argparse.Namespace) -> None:
    folder = Path(options.folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in example_files().items():
        if (folder / name).exists():
            print(f"kept  {folder / name}, which was there")
        else:
            _write_text(folder / name, text)


def _fit(options: argparse.Namespace) -> None:
    _check_outputs([options.output, options.report], [options.file, options.probes])
    names = "probes", "dim", "method", "loss", "smoothing", "penalty", "probe_sigma", "model", "scale_sigma"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TomographyWarning)  # the summary prints them
        result = fit(options.file, **{name: getattr(options, name) for name in names}, **_hints(options, Options))
    written = [(write, path) for write, path in ((save, options.output), (report, options.report)) if path]
    try:
        for write, path in written:
            write(result, path)
    finally:
        print(_as_json(result) if options.json else result)
    for _, path in () if options.json else written:
        print(f"{'wrote':<19} {path}")


def _as_json(result: Result) -> str:
    """The summary, with every figure of merit. What is not known is null."""
    analysis, povm = result.analysis, result.povm
    assert analysis is not None

    def plain(value: Any) -> Any:
        return None if isinstance(value, float) and not np.isfinite(value) else value

    def listed(figures: dict[str, Estimate]) -> dict[str, Any]:
        return {name: dict(zip(each._fields, map(plain, each), strict=True)) for name, each in figures.items()}

    form, outcomes, dim = form_of(povm)
    summary = {
        "reading": result.settings["file"]["reading"],
        "kind": analysis.kind,
        "form": form,
        "dim": dim,
        "outcomes": outcomes,
    }
    for name in ("converged", "objective", "gap", "loss", "smoothing", "penalty", "solver", "iterations", "seconds"):
        summary[name] = plain(getattr(result, name))
    for name in ("dispersion", "degrees_of_freedom", "p_value"):
        summary[name] = plain(float(getattr(analysis, name)))
    summary |= {"figures": listed(analysis.figures), "model": None, "model_verdict": analysis.model_verdict}
    if model := analysis.model:
        summary["model"] = {"name": model.name, "p_value": model.p_value, "figures": listed(model.figures)}
    return json.dumps(summary | {"warnings": analysis.warnings, "input_hash": result.input_hash}, indent=1)


def _unfold(options: argparse.Namespace) -> None:
    _check_outputs([options.output], [options.result, options.counts])
    result, hints = load(options.result), Hints(_hints(options, CountOptions))
    detector = Detector.of(result)
    counts, account = counts_of(options.counts, detector, hints)
    print(f"qdt: read as {account.sentence(counts)}", file=sys.stderr)
    counts = np.atleast_2d(counts)
    columns = list(unfold(result, counts, regularise=not options.no_regularise))
    suffixes = [""] if len(counts) == 1 else [f"_{n + 1}" for n in range(len(counts))]
    names = [f"probability{suffix}" for suffix in suffixes]
    if options.bounds or counts_photons(result, diagonals(result.povm)):
        for suffix, row, distribution in zip(suffixes, counts, columns[:], strict=True):
            if bounds := _statistics(result, row, distribution, suffix, options.bounds):
                names, columns = [*names, f"low{suffix}", f"high{suffix}"], [*columns, *bounds]
    states = detector.state_names(detector.is_mirrored(hints)) if detector.kind != "bare" else None
    heading = "photons" if states is None else "state" if detector.states else "bits"
    lines = [",".join([heading, *names])]
    for index, row in enumerate(np.where(np.less(columns, NEGLIGIBLE), 0, columns).T):
        lines.append(",".join([states[index] if states else str(index), *(f"{value:.12g}" for value in row)]))
    if options.output:
        _write_text(options.output, "\n".join(lines) + "\n")
    else:
        print("\n".join(lines))


def _statistics(result: Result, counts: Array, distribution: Array, suffix: str, with_bounds: bool) -> list[Array]:
    """Print the mean and g2, apart from the table so that scripts can still read that. Returns any bounds."""
    try:
        light = compatible(result, counts, distribution)
    except InputError as error:
        if with_bounds:
            raise
        print(f"qdt: no mean or g2: {error}", file=sys.stderr)
        return []
    for quantity in ("mean", "g2"):
        print(f"qdt: {quantity + suffix:<7} {figure_of(result, light, quantity)}", file=sys.stderr)
    return list(np.array([light.linear(row)[1:] for row in np.eye(len(distribution))]).T) if with_bounds else []


def _hints(options: argparse.Namespace, allowed: type) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in allowed.__annotations__}
    return given | {"columns": dict(options.columns) if options.columns else None}


def _write_text(path: str | Path, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode())
    print(f"wrote {path}")


def _check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Fail before the work, and never write over an input or one output over another."""
    taken = [Path(name).resolve() for name in inputs if name]
    for name in filter(None, outputs):
        if (target := check_writable(name)) in taken:
            raise InputError(f"Cannot write {name}: this command already uses that file.")
        taken.append(target)


COMMANDS = {"example": _example, "fit": _fit, "unfold": _unfold}
