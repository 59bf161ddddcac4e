"""The verbs of the `qdt` command, with a function for each.

A verb imports what only it needs, since importing the whole library takes longer than most fits take to run.
"""

import argparse
import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qdt_core.probes import chip_states
from qdt_core.support.atomic import atomic_write, check_writable, writing
from qdt_core.support.checks import Array, InputError, TomographyWarning, warn
from qdt_core.support.floats import NEGLIGIBLE

from ..pipeline.fit import fit
from ..pipeline.report import report
from ..pipeline.sweep import sweep
from ..problem.pairs import calibrated_qubits
from ..reading.options import CountOptions, Options
from ..reading.read import reading_of
from ..results.file import load, save
from ..results.result import ConditionalEstimate, Result
from ..results.sweep import Sweep
from ..support.pipes import STANDARD_INPUT, rereadable
from ..support.words import listed
from .arguments import quantity_of
from .as_json import as_json

if TYPE_CHECKING:
    from ..pipeline.calibration import Calibration

_PICTURES = (".png", ".pdf", ".svg")
_PLOT_INCHES = (6, 6)  # the size of a sweep's plot, which suits a page
_DOTS_PER_INCH = 200  # its resolution, which is enough to print
_UNSAFE = re.compile(r"[^\w.+-]")  # characters of a setting that some systems do not allow in a file's name


def _example(options: argparse.Namespace) -> None:
    from ..pipeline.examples import example_files

    folder = Path(options.folder)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, text in example_files().items():
        if (folder / name).exists():
            print(f"kept  {folder / name}, which was there")
        else:
            _write_text(folder / name, text)


def _fit(options: argparse.Namespace) -> None:
    outputs = [options.output, options.report, options.cals, options.table, options.plot]
    _check_outputs(outputs, [options.file, options.probes])
    if options.by is None and (options.table or options.plot):
        raise InputError("--table and --plot are for a sweep. Name the column of its settings with --by.")
    if options.plot and Path(options.plot).suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot write {options.plot}: its name must end in {listed(_PICTURES, 'or')}.")
    names = "probes", "dim", "method", "loss", "smoothing", "penalty", "probe_sigma", "model", "scale_sigma", "kind"
    stated = {name: getattr(options, name) for name in names} | _reading_options(options, Options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TomographyWarning)  # The summary prints them.
        found = fit(options.file, **stated) if options.by is None else sweep(options.file, options.by, **stated)
    try:
        files = _files_of(found, options)
        _check_outputs([path for _, _, path in files], [options.file, options.probes])
        for write, content, path in files:
            write(content, path)
    finally:
        print(as_json(found) if options.json else found)
    if not options.json:
        for _, _, path in files:
            print(f"{'wrote':<19} {path}")


def _files_of(found: Result | Sweep, options: argparse.Namespace) -> list[tuple[Callable[..., None], object, str]]:
    """Return each file that was asked for, after its writer and its content. A sweep has a result for each setting."""
    files: list[tuple[Callable[..., None], object, str]] = []
    for setting, result in found.items() if isinstance(found, Sweep) else [(None, found)]:
        for write, path in ((save, options.output), (_save_matrices, options.cals)):
            if path and setting is not None:
                path = str(Path(path).with_stem(f"{Path(path).stem}_{_UNSAFE.sub('-', str(setting))}"))
            files.append((write, result, path))
    files += [(Sweep.to_csv, found, options.table), (report, found, options.report), (_save_plot, found, options.plot)]
    return [each for each in files if each[2]]


def _save_plot(found: Sweep, path: str) -> None:
    from matplotlib.figure import Figure  # It takes longer to load than most fits take to run.

    from .. import plots

    figure = plots.sweep(found, figure=Figure(_PLOT_INCHES, layout="constrained"))
    with atomic_write(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)


def _compare(options: argparse.Namespace) -> None:
    from ..pipeline.compare import compare

    found = compare(load(options.before), load(options.after), same_meter=options.same_meter)
    print(as_json(found) if options.json else found)


def _read(options: argparse.Namespace) -> None:
    _check_outputs([options.output], [options.file, options.probes])
    stated = _reading_options(options, Options)
    reading = reading_of(rereadable(options.file), rereadable(options.probes), options.dim, stated)
    _print_reading(reading.description)
    warn(*reading.warnings)
    if not options.output:
        sys.stdout.writelines(reading.plain_table())
        return
    with atomic_write(options.output) as stream:
        stream.writelines(text.encode() for text in reading.plain_table())
    print(f"wrote {options.output}")


def _save_matrices(result: Result, path: str) -> None:
    """Write each qubit's matrix as mthree's `cals_to_file` does. A qubit that was not calibrated is null."""
    from ..pipeline.toolkits import qubit_matrices

    assert result.analysis is not None
    figures, shots, matrices = result.analysis.figures, result.analysis.shots, qubit_matrices(result).tolist()
    calibrated = set(calibrated_qubits(figures))
    cals = [matrix if qubit in calibrated else None for qubit, matrix in enumerate(matrices)]
    shots_a_bit = None if shots is None else int(shots.sum() / 2)
    with atomic_write(path) as stream:
        stream.write(json.dumps({"timestamp": None, "backend": None, "shots": shots_a_bit, "cals": cals}).encode())


def _unfold(options: argparse.Namespace) -> None:
    from ..pipeline.unfold import unfolded

    _check_outputs([options.output], [options.result, options.counts])
    calibration, stated = _calibration(options), _reading_options(options, CountOptions)
    qubits, layout, detector = options.qubits, options.layout, calibration.detector
    is_of_bits = qubits or layout or detector.description.rows == "qubits"
    if options.bounds and is_of_bits:
        raise InputError("--bounds is for light. For qubits, `qdt estimate` gives intervals.")
    found = unfolded(calibration, options.counts, qubits, layout, not options.no_regularise, stated, _print_reading)
    labels, columns = found.labels[0], found.chances
    suffixes = [""] if len(columns) == 1 else [f"_{n + 1}" for n in range(len(columns))]
    names = [f"probability{suffix}" for suffix in suffixes]
    if found.counts is None:  # On a wide chip, each experiment has strings of its own.
        labels = list(dict.fromkeys(label for each in found.labels for label in each))
        by_label = [dict(zip(*each, strict=True)) for each in zip(found.labels, columns, strict=True)]
        columns = [np.array([each.get(label, 0) for label in labels]) for each in by_label]
    elif options.bounds or calibration.counts_photons:
        for suffix, row, distribution in zip(suffixes, found.counts, found.chances, strict=True):
            if bounds := _statistics(calibration, row, distribution, suffix, options.bounds):
                names, columns = [*names, f"low{suffix}", f"high{suffix}"], [*columns, *bounds]
    heading = "state" if detector.description.row_labels else "bits" if is_of_bits else "photons"
    _write_table(options.output, [heading, *names], range(len(labels)) if heading == "photons" else labels, columns)


def _calibration(options: argparse.Namespace) -> "Calibration":
    from ..pipeline.calibration import Calibration

    calibration = Calibration.of(load(options.result))
    return calibration.with_its_model() if options.model else calibration


def _print_reading(description: str) -> None:
    print(f"qdt: read as {description}", file=sys.stderr)


def _write_table(path: str | None, names: list[str], labels: Sequence[object], columns: Sequence[Array]) -> None:
    """Write a column of labels and the columns of probabilities as CSV, or print them if there is no path."""
    rows = zip(labels, np.where(np.less(columns, NEGLIGIBLE), 0, columns).T, strict=True)
    text = "\n".join([",".join(names), *(",".join([str(label), *(f"{x:.12g}" for x in row)]) for label, row in rows)])
    if path:
        _write_text(path, text + "\n")
    else:
        print(text)


def _estimate(options: argparse.Namespace) -> None:
    from ..pipeline.estimate import estimates

    stated, calibration = _reading_options(options, CountOptions), _calibration(options)
    quantities = list(map(quantity_of, options.quantities))
    found, reading = estimates(
        calibration, options.counts, quantities, options.qubits, options.layout, stated, max_photons=options.max_photons
    )
    _print_reading(reading)
    if isinstance(found[0], ConditionalEstimate):
        print(f"qdt: assuming {' and '.join(found[0].assumptions)}", file=sys.stderr)
    print("quantity,value,low,high")
    for quantity, each in zip(options.quantities, found, strict=True):
        print(",".join([quantity, *(f"{value:.6g}" for value in each)]))


def _states(options: argparse.Namespace) -> None:
    print("\n".join(chip_states(options.qubits, options.circuits, seed=options.seed)))


def _statistics(
    calibration: "Calibration", counts: Array, distribution: Array, suffix: str, with_bounds: bool
) -> list[Array]:
    """Print the mean and g2 on stderr, so that scripts can still read the table.

    Return the lower and the upper bounds on the M probabilities if they are wanted, and otherwise an empty list.
    """
    from ..pipeline.light import light_at_one
    from ..unfolding.light_quantities import Quantity

    try:
        light = light_at_one(calibration, counts, distribution=distribution)
        figures = {name: light.estimate(Quantity(name)) for name in ("mean", "g2")}
    except InputError as error:
        if with_bounds:
            raise
        print(f"qdt: no mean or g2: {error}", file=sys.stderr)
        return []
    for name, figure in figures.items():
        print(f"qdt: {name + suffix:<7} {figure}", file=sys.stderr)
    return list(np.array([light.region.linear(row)[1:] for row in np.eye(len(distribution))]).T) if with_bounds else []


def _reading_options(options: argparse.Namespace, allowed: type) -> dict[str, Any]:
    """Return the arguments that say how to read a file, which are the fields of `allowed`."""
    given = {name: getattr(options, name) for name in allowed.__annotations__}
    if options.select and len(dict(options.select)) < len(set(options.select)):
        raise InputError("--select gives two values for one column, and no row can have both.")
    return given | {name: dict(given[name]) for name in ("columns", "select") if given.get(name)}


def _write_text(path: str | Path, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode())
    print(f"wrote {path}")


def _check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Fail before the work, and never write over an input or one output over another."""
    taken = [Path(os.path.realpath("/dev/stdin" if name == STANDARD_INPUT else name)) for name in inputs if name]
    for name in filter(None, outputs):
        if name == STANDARD_INPUT:
            raise InputError("Cannot write -: that name stands for the standard input. Name a file.")
        if (target := check_writable(name)) in taken:
            raise InputError(f"Cannot write {name}: this command already uses that file.")
        taken.append(target)


COMMANDS = {
    "example": _example,
    "fit": _fit,
    "read": _read,
    "unfold": _unfold,
    "estimate": _estimate,
    "compare": _compare,
    "states": _states,
}
