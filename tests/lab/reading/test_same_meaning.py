"""Changes that must leave the meaning of an input as it is, tried on every kind of detector with seeded data."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from lab.reading.kinds_of_input import KINDS, MEANS, plain

import qdt_lab as qdt
from qdt_lab.cli import main

quick = settings(max_examples=6, phases=[Phase.generate])
RANDOM = st.integers(0, 10**6).map(np.random.default_rng)
SIZES = st.sampled_from([38, 40, 64, 200])
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
SPARE = {
    "shot": lambda random, rows: np.arange(rows),
    "i": lambda random, rows: np.arange(rows),
    "slot": lambda random, rows: random.permutation(rows),
    "flag": lambda random, rows: random.integers(2, size=rows),
    "buffer": lambda random, rows: random.integers(1, 5000, size=rows),
    "voltage": lambda random, rows: random.normal(5, 0.01, rows),
    "aux": lambda random, rows: random.random(rows),
    "fridge": lambda random, rows: np.full(rows, 7),
    "valid": lambda random, rows: random.random(rows) < 0.9,
    "who": lambda random, rows: random.choice(["Ada", "Max"], rows),
    "blank": lambda random, rows: np.full(rows, np.nan),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("inputs")


def shots_in(lines):
    table = pd.DataFrame([line.split(",") for line in lines if not line.startswith("#")])
    amounts = [column[1:].astype(float).sum() for _, column in table.items() if column[0] in ("shots", "count")]
    return amounts[0] if amounts else len(table) - 1


@every_kind
@quick
@given(RANDOM, SIZES)
def test_any_number_of_rows_gives_the_same_kind_and_every_shot(kind, random, size):
    sample = kind(random, size)
    lines = plain(sample.columns)
    assert lines[0].startswith(sample.header) and shots_in(lines) == sample.shots


@every_kind
@quick
@given(RANDOM, SIZES)
def test_floats_for_integers_and_the_order_of_columns_change_nothing(kind, random, size):
    columns = kind(random, size).columns
    floats = {name: each.astype(float) if each.dtype.kind == "i" else each for name, each in columns.items()}
    assert plain(floats) == plain(columns)
    assert sorted(plain({name: columns[name] for name in random.permutation(list(columns))})) == sorted(plain(columns))


@every_kind
@settings(quick, max_examples=2)
@given(RANDOM, SIZES)
def test_a_spare_column_changes_nothing(kind, random, size):
    frame = pd.DataFrame(kind(random, size).columns)
    expected = plain(frame)
    for name, values in SPARE.items():
        beside = frame.copy()
        beside.insert(int(random.integers(frame.shape[1] + 1)), name, values(random, len(frame)))
        assert plain(beside) == expected, name


@every_kind
@settings(quick, max_examples=2)
@given(RANDOM, SIZES)
def test_the_container_of_a_table_changes_nothing(folder, kind, random, size):
    columns = kind(random, size).columns
    lists, frame = {name: each.tolist() for name, each in columns.items()}, pd.DataFrame(columns)
    frame.to_csv(folder / "a.csv")
    frame.to_csv(folder / "b.txt", sep=";", decimal=",", index=False)
    (folder / "a.json").write_text(json.dumps(lists))
    np.savez(folder / "a.npz", **columns)
    files = [folder / name for name in ("a.csv", "b.txt", "a.json", "a.npz")]
    expected = plain(columns)
    for source in (lists, dict(frame.items()), frame, pl.DataFrame(lists), xr.Dataset.from_dataframe(frame), *files):
        assert plain(source) == expected, source


@every_kind
@quick
@given(RANDOM, SIZES)
def test_the_plain_table_reads_back_as_itself_without_a_doubt(folder, kind, random, size):
    lines = plain(kind(random, size).columns)
    (folder / "plain.csv").write_text("\n".join(lines))
    assert plain(folder / "plain.csv") == lines
    qdt.read(folder / "plain.csv")  # A warning would be an error here.


RUNS = {
    "bits": lambda random, size: {str(bit): bit ^ (random.random(size) < 0.1) for bit in (0, 1)},
    "eigenvalues": lambda random, size: {bit: 1 - 2 * (bit ^ (random.random(size) < 0.1)) for bit in (0, 1)},
    "ion": lambda random, size: {"dark": random.poisson(0.3, size), "bright": random.poisson(9, size)},
    "bright ion": lambda random, size: {"dark": random.poisson(4, size), "bright": random.poisson(300, size)},
    "digitiser": lambda random, size: {str(n): random.normal(2000 + 250 * n, 50, size).astype(int) for n in range(3)},
    "counter": lambda random, size: {float(mean): random.poisson(0.6 * mean, size) for mean in MEANS},
    "pulses": lambda random, size: {
        float(m): random.normal(500 + 50 * random.poisson(m, size), 5).astype(int) for m in MEANS
    },
}


@pytest.mark.parametrize("kind", RUNS)
@quick
@given(RANDOM, SIZES)
def test_the_container_of_single_shots_changes_nothing(kind, random, size):
    runs = RUNS[kind](random, size)
    expected = plain(runs)
    assert shots_in(expected) == size * len(runs)
    for contain in (
        np.ndarray.tolist,
        lambda run: run.astype(float),
        pd.Series,
        lambda run: pd.Series(run, np.sort(random.choice(10**4, size, replace=False)), name="PMT"),
        pl.Series,
        lambda run: xr.DataArray(run, dims="shot"),
        lambda run: {"memory": run.tolist(), "backend": "a"},
    ):
        assert plain({probe: contain(run) for probe, run in runs.items()}) == expected


@settings(quick, max_examples=30)
@given(RANDOM, st.sampled_from([300, 1000, 20_000]), st.sampled_from([6, 20, 75, 300]), st.booleans())
def test_histograms_are_never_taken_for_shots(random, shots, bright, are_padded):
    runs = {"dark": random.poisson(0.4, shots), "bright": random.poisson(bright, shots - 37)}
    histograms = {state: np.bincount(run, minlength=are_padded * (2 * bright + 20)) for state, run in runs.items()}
    for contain in (np.ndarray.tolist, pd.Series):
        assert shots_in(plain({state: contain(each) for state, each in histograms.items()})) == 2 * shots - 37


def test_new_clicks_in_a_dict_of_columns_are_those_of_its_frame():
    light = qdt.probes.coherent([0, 0.1, 0.5, 1, 2, 4, 8])
    result = qdt.reconstruct(light, qdt.simulate(light, qdt.detectors.click(light.dim, efficiency=0.5), shots=10**4))
    for columns, options in (
        ({"clicks": [100, 300]}, {"shots": 1000}),
        ({"clicks": [100, 300], "triggers": [1000] * 2}, {}),
    ):
        for source in columns, pd.DataFrame(columns):
            assert qdt.read_counts(source, result, **options).tolist() == [[900, 100], [700, 300]]


def test_the_plain_table_keeps_an_outcome_that_takes_all_higher_counts(tmp_path):
    (tmp_path / "counts.csv").write_text("mu,0,1,2+\n0,990,10,0\n1,600,300,100\n4,140,270,590\n")
    assert main(["read", str(tmp_path / "counts.csv"), "-o", str(tmp_path / "plain.csv")]) == 0
    assert (tmp_path / "plain.csv").read_text().splitlines()[0].endswith(",0,1,2+")
    assert qdt.read(tmp_path / "plain.csv")[1].tolist() == [[990, 10, 0], [600, 300, 100], [140, 270, 590]]
