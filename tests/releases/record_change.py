"""Record anew the numbers of some cases of test_outputs.py, which are meant to change, with the reason."""

import argparse
import json
import runpy
from pathlib import Path
from types import SimpleNamespace

# A number that has used up most of its tolerance would fail on another processor, so smaller moves are recorded too.
NOTICED = 0.1


def main():
    test = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("test_outputs.py"))))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reason", help="why the new numbers are better, as a sentence")
    parser.add_argument(
        "cases", nargs="+", metavar="CASE", choices=test.RECORDS[test.LATEST], help="as pytest names it"
    )
    parser.add_argument(
        "--after", default=test.LATEST, choices=test.RECORDS, help="the last release that gave the old numbers"
    )
    arguments = parser.parse_args()
    if later := [case for case in arguments.cases if case not in test.RECORDS[arguments.after]]:
        parser.error(f"Release {arguments.after} has no case {later[0]!r}.")
    changes, numbers = test.recorded_changes(), {}
    for case in arguments.cases:
        moved = test.moved(test.expected(case, arguments.after, changes), test.computed(case), NOTICED)
        for path, (old, new) in moved.items():
            print(f"{case}, {path}: {old} becomes {new}")
            numbers.setdefault(case, {})[path] = new
    if not numbers:
        parser.exit(1, "No number of these cases has moved, so nothing was recorded.\n")
    changes.append({"reason": arguments.reason, "after": arguments.after, "numbers": numbers})
    test.CHANGES.write_text(json.dumps(changes, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    main()
