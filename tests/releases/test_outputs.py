"""The numbers that release 1.1.0 gave on a broad set of inputs are still those that we give.

A change that improves some of them on purpose must name those cases here, with its reason.
"""

import json
import re
import runpy
from pathlib import Path

import pytest

PINNED = Path(__file__).with_name("v1_1_0_complete")
SURVEY = runpy.run_path(str(PINNED / "survey.py"))
RECORDED = json.loads((PINNED / "outputs.json").read_text("utf-8"))

# Rounding differs between processors, and can add a step to a solver or turn the random draws behind a bound.
DEPEND_ON_ROUNDING = {"iterations", "history", "gap"}
RESTS_ON_DRAWS = {"lower", "upper"}

BANDS = r"(^|/)(lower|upper|undetermined)(/|$)"
COUNTERS = (
    "counter, |penalty |Adam, |loop|click|multiplexed|sipm|unconverged|CVXPY|light, two peaks|cumulative|lab-notebook"
    "|log-sweep|long-table|negative-bins|triggers"
)
# Each improvement is a pattern for the start of a case's name, and one for the paths of the numbers that it moves.
IMPROVED = [
    # A counter's error bars are averaged over priors. They move, with the rows that they determine.
    (COUNTERS, rf"{BANDS}|^(?!.*/model/).*/(figures/[^/]+|g2|mean)/[12]$"),
    # This large excess scatter is found under the first prior, and sets how many parameters count.
    ("negative-bins", "/(degrees_of_freedom|dispersion)$"),
    # The means are those of the accepted model, and loss is factored out.
    ("counter, uncertain means", "^(?!.*/shape/)"),
    # The phase-sensitive intervals are narrower, and so one more row is determined.
    ("phase, rings|phase, exact", BANDS),
    # The ends of a model's efficiency allow for slight flaws.
    ("", "/model/figures/efficiency/[12]$"),
]


def is_improved(name, path):
    return any(re.match(case, name) and re.search(moved, "/".join(map(str, path))) for case, moved in IMPROVED)


def numbers(value, path=()):
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers(each, (*path, key))
    elif isinstance(value, int | float) and DEPEND_ON_ROUNDING.isdisjoint(path):
        yield path, value


@pytest.mark.parametrize("name", RECORDED)
def test_the_numbers_are_those_of_1_1_0(name):
    found = SURVEY["outputs"](SURVEY["CASES"][name])
    assert found.keys() == RECORDED[name].keys(), found
    ours = dict(numbers(found))
    for path, value in numbers(RECORDED[name]):
        if is_improved(name, path):
            continue
        margin = 1e-4 if RESTS_ON_DRAWS.isdisjoint(path) else 0.02
        assert ours[path] == pytest.approx(value, rel=1e-3, abs=margin, nan_ok=True), path
