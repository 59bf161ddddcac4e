"""The `qdt` command."""

import argparse
import contextlib
import gc
import io
import signal
import sys
import warnings
from collections.abc import Sequence

import numpy as np

from qdt_core.support.atomic import writing
from qdt_core.support.checks import InputError, TomographyWarning
from qdt_core.support.interrupts import INTERRUPTED

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0 for a result, 2 for bad input, 130 when interrupted."""
    if arguments is None:  # The process is ours alone, and NumPy and SciPy last as long as it does.
        gc.freeze()  # So their many objects need not be searched for garbage, in later imports and at the exit.
    from .arguments import parser

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    options = parser().parse_args(arguments)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TomographyWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"qdt: warning: {message}", file=sys.stderr)
            _run(options)
    except BrokenPipeError:
        pass  # The reader left early, as `head` does.
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"qdt: error: {where}{error.strerror or error}", file=sys.stderr)
        return 2
    except (InputError, np.linalg.LinAlgError) as error:
        print(f"qdt: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("qdt: error: this machine does not have the memory for a problem of this size.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("qdt: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _run(options: argparse.Namespace) -> None:
    """Run a verb, and print its output at the end, so that an error in printing is told from one in any file."""
    from .commands import COMMANDS

    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            COMMANDS[options.command](options)
    finally:
        try:
            with writing("the standard output"):
                print(printed.getvalue(), end="", flush=True)
        except OSError:
            sys.stdout = io.StringIO()  # Python would otherwise try the broken stream again as it exits.
            raise
