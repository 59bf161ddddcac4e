"""Run the notebooks and build the book: python -m qdt_book --help"""

import argparse
import ast
import os
from typing import Any

from . import ROOT, notebooks, website
from .chapter import RESULTS_VARIABLE
from .parameters import PAPER
from .store import JOURNALS

RESULTS = ROOT / "_build" / "results"


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m qdt_book", description="Build the book into _build/html.")
    parser.add_argument("--chapter", choices=notebooks.names(), help="rerun this chapter alone")
    parser.add_argument("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="its parameters")
    parser.add_argument("--profile", default=PAPER, help="a folder in book/profiles")
    parser.add_argument(
        "--recompute",
        metavar="METHODS",
        help='store new rows for "all", "none" (only missing ones), or e.g. "auto,adam"',
    )
    parser.add_argument("--sync", action="store_true", help="rewrite notebooks/*.ipynb from the .py files instead")
    options = parser.parse_args()
    if options.p and options.chapter in (None, *notebooks.SUMMARIES):
        parser.error("-p needs --chapter, and a chapter that has parameters")
    if options.recompute and (options.p or options.profile != PAPER):
        parser.error("--recompute stores the paper's sizes; it takes neither -p nor --profile")
    return options


def main() -> None:
    options = _options()
    os.environ |= {"JUPYTER_PREFER_ENV_PATH": "1", "QDT_PROGRESS": "0"}
    chosen = [options.chapter] if options.chapter else notebooks.names()
    if options.sync:
        for name in chosen:
            notebooks.sync(name)
        return
    os.environ[RESULTS_VARIABLE] = str(RESULTS)
    profile = {} if options.profile == PAPER else {"profile": options.profile}
    storing = {"recompute": options.recompute, "save": True} if options.recompute else {}
    for name in sorted(notebooks.names(), key=lambda name: (name in notebooks.SUMMARIES, name not in chosen)):
        target = website.SOURCE / "notebooks" / f"{name}.ipynb"
        if name in chosen and name not in notebooks.SUMMARIES:
            notebooks.execute(name, target, profile | storing | {key: _value(text) for key, text in options.p})
        elif name in notebooks.SUMMARIES or not target.exists():
            notebooks.execute(name, target, {})
    for journal in JOURNALS.glob(f"*/{options.chapter or '*'}.csv") if options.recompute else ():
        journal.unlink()  # its rows are stored now, and the next recomputation starts afresh
    website.render()


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. Run the same command to go on from the last finished point.") from None
