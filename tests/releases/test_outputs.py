"""The numbers that each release gave on a broad set of inputs are still those that we give.

Every recorded number is checked, with one tolerance. A number that is meant to change is recorded anew:

    python tests/releases/record_change.py "Why the new numbers are better." CASE...

That runs the named cases, prints the numbers that have moved, and adds them to changed_numbers.json with the reason.
Read what it prints, since it cannot tell an improvement from a fault. Each change in that file names the release after
which it came, and replaces numbers in the records of that release and of the earlier ones. A null is a number that is
no longer given.
"""

import json
import math
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CHANGES = HERE / "changed_numbers.json"
FOLDERS = {  # The oldest comes first.
    "1.1.0": HERE / "v1_1_0_complete",
    "1.2.0": HERE / "v1_2_0_complete",
    "1.3.0": HERE / "v1_3_0_complete",
}
RECORDS = {release: json.loads((folder / "outputs.json").read_text("utf-8")) for release, folder in FOLDERS.items()}
LATEST = list(FOLDERS)[-1]
SURVEY = runpy.run_path(str(FOLDERS[LATEST] / "survey.py"))  # It has the cases of the earlier surveys too.

# A number may move by this share of its size, plus a floor for those that are 0 but for rounding. The entries of an
# array or a distribution all count as the largest of them, since rounding moves the small ones as far as the large.
# Other processors' rounding was seen to take 45 % of this in a most likely distribution, whose optimum is flat.
SHARE, FLOOR = 5e-4, 1e-8


def numbers(value, path=""):
    """Return every number within a dict or a list by its path, each with its tolerance."""
    items = dict(value.items() if isinstance(value, dict) else enumerate(value))
    is_array = all(isinstance(each, float) for each in items.values())
    largest = max((abs(each) for each in items.values() if math.isfinite(each)), default=0) if is_array else 0
    found = {}
    for key, each in items.items():
        if isinstance(each, dict | list):
            found |= numbers(each, f"{path}{key}/")
        elif isinstance(each, int | float):
            has_size = isinstance(each, float) and math.isfinite(each)  # Whole numbers and flags must stay as they are.
            found[f"{path}{key}"] = each, FLOOR + (SHARE * max(abs(each), largest) if has_size else 0)
    return found


def numbers_of(outputs):
    """Whether a case is refused counts as one of its numbers."""
    return numbers(outputs | {"is refused": "refused" in outputs})


def computed(case):
    return numbers_of(SURVEY["outputs"](SURVEY["CASES"][case]))


def expected(case, release, changes):
    """Return the numbers of a release by their paths, with the later changes applied in order."""
    values = {path: value for path, (value, _) in numbers_of(RECORDS[release][case]).items()}
    since = list(FOLDERS)[list(FOLDERS).index(release) :]
    for change in changes:
        if change["after"] in since:
            values |= {path: new for path, new in change["numbers"].get(case, {}).items() if path in values}
    return values


def moved(old, ours, share=1):
    """Return the old and the new value of each number that has moved by more than this `share` of its tolerance."""
    found = {}
    for path, value in old.items():
        new, tolerance = ours.get(path, (None, 0))
        if new != pytest.approx(value, rel=0, abs=share * tolerance, nan_ok=True):
            found[path] = value, new
    return found


def recorded_changes():
    return json.loads(CHANGES.read_text("utf-8"))


@pytest.mark.parametrize("case", dict.fromkeys(case for record in RECORDS.values() for case in record))
def test_the_numbers_are_those_recorded(case):
    ours, changes = computed(case), recorded_changes()
    faults = [
        f"{release}, {path}: {old} has become {new}"
        for release, record in RECORDS.items()
        if case in record
        for path, (old, new) in moved(expected(case, release, changes), ours).items()
    ]
    assert not faults, "\n".join([*faults, "If that is meant, see record_change.py."])


def test_each_change_has_a_reason_and_names_recorded_numbers():
    for change in recorded_changes():
        assert change["reason"].strip() and change["numbers"]
        for case, values in change["numbers"].items():
            assert values.keys() <= numbers_of(RECORDS[change["after"]][case]).keys(), case
