"""The `qdt` command."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .files.new_counts import read_counts
from .files.report import report
from .files.results import load, save
from .inference.unfolding import unfold
from .pipeline.fit import fit
from .pipeline.request import METHODS
from .problem.losses import LOSSES
from .problem.penalties import PENALTIES
from .support.atomic import atomic_write, check_writable
from .support.checks import InputError, TomographyWarning
from .support.floats import NEGLIGIBLE
from .support.version import VERSION

__all__ = ["main"]


def _smoothing(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or auto, not {text!r}") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="qdt", description="Quantum detector tomography.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"qdt_core {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)

    add = commands.add_parser(
        "fit", help="find a detector's POVM from a file of counts", allow_abbrev=False
    ).add_argument
    add("file", metavar="FILE", help="a table (CSV, TSV, text, xlsx), arrays (npy, npz, mat), or JSON counts")
    add("-o", "--output", metavar="RESULT.npz", help="save the result")
    add("--report", metavar="PAGE.html", help="write a self-contained report")
    add("--probes", metavar="coherent|thermal|F.npy|F.npz", help="the kind of light (default: coherent), or F")
    add("--dim", metavar="M", type=int, help="the dimension (default: the smallest that holds the probes)")
    add("--method", default="auto", choices=METHODS, help="default: the fastest exact solver")
    add("--loss", default="auto", choices=("auto", *LOSSES), help="default: likelihood for counts")
    add(
        "--smoothing",
        default="auto",
        type=_smoothing,
        metavar="auto|LAMBDA",
        help="default: chosen from the data",
    )
    add("--penalty", default="auto", choices=("auto", *PENALTIES), help="what the smoothing weighs")
    add(
        "--probe-sigma",
        metavar="S",
        help="uncertainty of each probe's mean, in photons or as 2%%; fits the means",
    )

    add = commands.add_parser("unfold", help="correct new counts with a result", allow_abbrev=False).add_argument
    add("result", metavar="RESULT.npz", help="what qdt fit saved")
    add("counts", metavar="COUNTS", help="a row or column of counts, or JSON {outcome: count}")
    add("-o", "--output", metavar="DISTRIBUTION.csv", help="default: print it")
    return parser


def _check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Fail before the work, and never write over an input or one output over another."""
    taken = [Path(name).resolve() for name in inputs if name]
    for name in filter(None, outputs):
        if (target := check_writable(name)) in taken:
            raise InputError(f"Cannot write {name}: this command already uses that file.")
        taken.append(target)


def _fit(options: argparse.Namespace) -> None:
    _check_outputs([options.output, options.report], [options.file, options.probes])
    names = "probes", "dim", "method", "loss", "smoothing", "penalty", "probe_sigma"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TomographyWarning)  # the summary prints them
        result = fit(options.file, **{name: getattr(options, name) for name in names})
    written = [(write, path) for write, path in ((save, options.output), (report, options.report)) if path]
    try:
        for write, path in written:
            write(result, path)
    finally:
        print(result)
    for _, path in written:
        print(f"{'wrote':<19} {path}")


def _unfold(options: argparse.Namespace) -> None:
    _check_outputs([options.output], [options.result, options.counts])
    result = load(options.result)
    counts = read_counts(options.counts, result)
    columns = np.atleast_2d(unfold(result, counts))
    dim = columns.shape[1]
    bits = result.analysis.kind == "qubits" if result.analysis else result.settings.get("probes") in ("basis", "pauli")
    names = ["probability"] if len(columns) == 1 else [f"probability_{n + 1}" for n in range(len(columns))]
    lines = [",".join(["bits" if bits else "photons", *names])]
    for index, row in enumerate(np.where(columns < NEGLIGIBLE, 0, columns).T):
        label = format(index, f"0{dim.bit_length() - 1}b") if bits else str(index)
        lines.append(",".join([label, *(f"{value:.12g}" for value in row)]))
    if not options.output:
        print("\n".join(lines))
        return
    with atomic_write(options.output) as stream:
        stream.write(("\n".join(lines) + "\n").encode())
    print(f"wrote {options.output}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 for a result, 2 for bad input, 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_args(arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TomographyWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"qdt: warning: {message}", file=sys.stderr)
            (_fit if options.command == "fit" else _unfold)(options)
    except BrokenPipeError:
        sys.stdout = io.StringIO()  # the reader left early, as `head` does
    except (InputError, OSError, np.linalg.LinAlgError) as error:
        print(f"qdt: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("qdt: error: this machine does not have the memory for a problem of this size.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("qdt: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
