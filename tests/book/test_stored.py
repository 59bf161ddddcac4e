"""The stored measurements: sealed against edits, true when measured again, and reused only where they apply."""

import dataclasses
import re
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT

import qdt_core as qdt
from qdt_book import calls, cells, chapter, child, experiments, memory, store
from qdt_book.paper import sweeps

TABLES = sorted(store.MEASUREMENTS.glob("*.csv"))


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_a_table_has_every_row_that_its_notebook_used_and_refuses_any_edit(path, tmp_path):
    page = (ROOT / "notebooks" / f"{path.stem}.ipynb").read_text("utf-8")
    assert len(store.read(path)) == sum(map(int, re.findall(r"(\d+) points were stored", page)))
    header, first, *rest = path.read_text("utf-8").splitlines()
    for column in range(len(header.split(","))):
        cells = first.split(",")
        cells[column] += "1"
        (tmp_path / path.name).write_text("\n".join([header, ",".join(cells), *rest]), "utf-8")
        with pytest.raises(ValueError, match=r"Line 2 .* not as it was measured"):
            store.read(tmp_path / path.name)


def calls_of(name, monkeypatch):
    """Run a notebook on its stored rows, and return each call that it looked up, with its row."""
    found, table = {}, store.read(store.MEASUREMENTS / f"{name}.csv")

    def recorded(*arguments):
        for call in calls.combinations(*arguments):
            found[call.key] = call
            yield call

    with monkeypatch.context() as patch:
        patch.setattr(chapter, "combinations", recorded)
        patch.setattr(chapter.Chapter, "check", lambda *_, **__: None)
        patch.setattr(child, "run", lambda call: pytest.fail(f"No row is stored for {call.columns}."))
        patch.setattr(chapter.figures, "use_style", lambda: None)
        patch.setattr("matplotlib.pyplot.show", lambda: None)
        cells.run_cells(cell for cell in cells.cells_of(name) if "hide-cell" not in cell.tags)
    assert table.keys() <= found.keys()
    return [(found[key], row) for key, row in table.items()]


def affordable(row):
    """Whether a stored point takes a few seconds at most."""
    if row["method"] == "calibrated":
        return row["amplitude_noise"] < 0.5
    is_slow_solver = row["method"] in ("cvxpy", "cvxpy-plain") and row.get("detector") == "photon_counter"
    heavy = row["measure"] in ("coverage", "scatter") or row.get("qubits", 0) > 7 or is_slow_solver
    is_long = row["method"].startswith(("stiefel", "eigenvalue")) and row.get("epochs", 0) > 1000
    return row["status"] == "ok" and not heavy and not is_long and row.get("seconds", 0) < 2.1


def size(pair):
    return [pair[1].get(name, 0) for name in ("qubits", "dim", "probes", "amplitude_noise")]


def sample(pairs):
    """For each method on each kind of detector, the smallest and the largest affordable point.

    Clarabel is slow on every photon counter, so it gets only the smallest of those that are timed.
    """
    groups = {}
    for pair in sorted(pairs, key=size):
        groups.setdefault((pair[1]["method"], pair[1].get("detector")), []).append(pair)
    chosen = [each for each in groups.get(("cvxpy", "photon_counter"), []) if each[1]["measure"] == "time"][:1]
    for group in groups.values():
        quick = [pair for pair in group if affordable(pair[1])]
        chosen += quick[:1] + quick[1:][-1:]
    return chosen


SHARE = 0.05  # of each value. Rounding moves Adam's float32 results by about a hundredth of theirs
ROUNDING = {"infidelity": 1e-5, "mse": 1e-8, "objective": 1e-8}  # below these, a result is where its solver stopped


def assert_found_again(call, stored):
    fresh = call.experiment(**call.arguments)
    if stored["method"] == "cvxpy-scs":  # It stops far from the optimum, where rounding moves it by 0.015.
        assert fresh["fidelity"] == pytest.approx(stored["fidelity"], abs=0.03)
        return
    for name, floor in ROUNDING.items():
        if name == "objective" and stored["method"].startswith(("adam", "stiefel", "eigenvalue")):
            continue  # it jitters from one step to the next
        old, new = (1 - row["fidelity"] if name == "infidelity" else row[name] for row in (stored, fresh))
        assert new == pytest.approx(old, rel=SHARE, abs=0) if old > floor else new < 2 * floor, (name, call.columns)


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_the_stored_rows_of_each_method_are_found_again(path, monkeypatch):
    chosen = sample(calls_of(path.stem, monkeypatch))
    assert chosen
    for call, stored in chosen:
        assert_found_again(call, stored)


def test_the_sample_spans_the_methods_and_the_sizes():
    tables = [[(None, row) for row in store.read(path).values()] for path in TABLES]
    chosen = [row for table in tables for _, row in sample(table)]
    assert {row["method"] for row in chosen} == {row["method"] for table in tables for _, row in table}
    assert {1, 7} <= {row.get("qubits") for row in chosen} and max(row["dim"] for row in chosen) >= 100_000


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
@pytest.mark.parametrize(
    ("name", "sweep"),
    [("photon_counters", sweeps.ACCURACY), ("noise", sweeps.NOISE), ("limited_data", sweeps.FEW_PROBES)],
)
def test_the_fidelity_of_the_optimum_stands_still_under_a_tighter_tolerance(name, sweep):
    page = chapter.run_to_experiment(name)
    hardest, ours = sweeps.lossy(sweep.points(page.run))[-1], page.methods["auto"]
    tighter = dataclasses.replace(ours, tolerance=ours.tolerance / 1000)
    first, second = (page.experiment(method, **hardest)["fidelity"] for method in (ours, tighter))
    assert first == pytest.approx(second, abs=0.002)


def small(efficiency=1, method="auto", dim=15, outcomes=3, probes=20):
    light = qdt.probes.coherent_grid(dim, probes)
    truth = qdt.detectors.photon_counter(dim, outcomes, efficiency=efficiency)
    with experiments.timed():
        fit = qdt.solve(light, qdt.simulate(light, truth), method, smoothing=1e-3)
    return experiments.scores(fit, truth, qdt.metrics.fidelity)


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Opens a chapter on an empty store, and lists the efficiencies that really run."""
    ran, run = [], child.run
    monkeypatch.setattr(store, "MEASUREMENTS", tmp_path / "stored")
    monkeypatch.setattr(store, "journal_folder", lambda: tmp_path / "journal")
    monkeypatch.setattr(child, "run", lambda call: ran.append(call.columns["efficiency"]) or run(call))
    return lambda **switches: chapter.Chapter("test", switches), ran


def test_only_unchanged_parameters_reuse_a_stored_row(opened):
    start, ran = opened
    first = start(recompute="all", save=True)
    saved = first.sweep(small, efficiency=0.85)
    first.finish()
    first.journal_path.unlink()
    rows = start().sweep(small, efficiency=[0.85, 0.7])
    assert ran == [0.85, 0.7]
    assert rows.fidelity[0] == saved.fidelity[0] != rows.fidelity[1]
    assert {"solver", "versions", "machine"} <= set(rows.columns)


def test_an_interrupted_recomputation_resumes(opened):
    start, ran = opened
    start(recompute="all", save=True).sweep(small, efficiency=[0.5])
    start(recompute="all", save=True).sweep(small, efficiency=[0.5, 0.6])
    assert ran == [0.5, 0.6]


SOURCE = """
SCALE = 2

def helper(x):
    return x * SCALE

def experiment(efficiency):
    # A comment.
    return {"fidelity": helper(efficiency) / 4, "method": "auto"}
"""


def defined(source, path):
    path.write_text(source)
    return runpy.run_path(str(path), run_name="__main__")["experiment"]


@pytest.mark.parametrize(
    ("old", "new", "is_rerun"),
    [
        ("/ 4", "/ 5", True),
        ("x * SCALE", "x + SCALE", True),
        ("SCALE = 2", "SCALE = 3", True),
        ("A comment.", "Other words.", False),
        ("def helper", "unused = 1\n\ndef helper", False),
    ],
)
def test_an_edit_recomputes_a_row_only_if_it_touches_its_code(old, new, is_rerun, opened, tmp_path):
    start, ran = opened
    first = start(save=True)
    first.sweep(defined(SOURCE, tmp_path / "before.py"), efficiency=1)
    first.finish()
    rows = start().sweep(defined(SOURCE.replace(old, new), tmp_path / "after.py"), efficiency=1)
    assert len(ran) == 1 + is_rerun and rows.paper_settings.item() != is_rerun


def test_under_nbval_an_edited_experiment_is_an_error(opened, tmp_path, monkeypatch):
    start, _ = opened
    first = start(save=True)
    first.sweep(defined(SOURCE, tmp_path / "before.py"), efficiency=1)
    first.finish()
    monkeypatch.setenv(chapter.VALIDATING_VARIABLE, "1")
    with pytest.raises(RuntimeError, match="was edited"):
        start().sweep(defined(SOURCE.replace("/ 4", "/ 5"), tmp_path / "after.py"), efficiency=1)


def test_the_live_point_notices_a_change_in_the_library(opened, monkeypatch, capsys):
    start, _ = opened
    first = start(save=True)
    first.sweep(small, efficiency=0.85)
    first.finish()
    start().check(small, {"efficiency": 0.85})
    assert "it agrees" in capsys.readouterr().out
    whole = qdt.probes.coherent_grid
    monkeypatch.setattr(
        qdt.probes, "coherent_grid", lambda dim, count: qdt.probes.coherent(whole(dim, count).means / 4, dim=dim)
    )
    start().check(small, {"efficiency": 0.85})
    assert "but the stored row has" in capsys.readouterr().out


@pytest.mark.parametrize(("cap", "status"), [({"time_cap": 0.2}, "time cap"), ({"memory_cap": 0.01}, "memory cap")])
def test_a_capped_point_holds_no_result(cap, status):
    method = qdt.Cvxpy(solver="CLARABEL", compress=False)
    slow = {"method": method, "dim": 200, "outcomes": 25, "probes": 2000}
    assert child.run(calls.Call(small, slow, {}, "time", calls.Limits(**cap))) == {"status": status}


def test_the_book_names_its_convex_solver_so_that_a_licence_changes_nothing():
    free, licensed = (SimpleNamespace(convex_solver=name) for name in ("free", "MOSEK"))
    solvers = sweeps.general_solver(free), sweeps.general_solver(free, free="SCS"), sweeps.general_solver(licensed)
    assert [each.solver for each in solvers] == ["CLARABEL", "SCS", "MOSEK"]


@pytest.mark.parametrize("exact", [True, False])
def test_peak_memory_sees_an_array_that_is_gone_again(exact, monkeypatch, tmp_path):
    if not exact:
        monkeypatch.setattr(memory, "_PROC", tmp_path / "absent")
    with memory.PeakMemory() as peak:
        np.random.default_rng(0).random(10**7).sort()
    assert peak.rise == pytest.approx(8e7, rel=0.2)


def test_a_point_is_timed_without_fork_or_resource():
    """As on Windows, which has neither."""
    code = """
import multiprocessing, sys
import psutil
sys.modules["resource"] = None
multiprocessing.get_all_start_methods = lambda: ["spawn"]
from qdt_book import calls, child
row = child.run(calls.Call(lambda: {"seconds": 1}, {}, {}, "time", calls.Limits()))
print(child._context().get_start_method(), row["status"], row["seconds"] > 0)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "spawn ok True\n"


def test_a_readers_method_cannot_take_the_name_of_the_papers(opened):
    with pytest.raises(ValueError, match="'adam' of its own"):
        opened[0](own_methods={"adam": print}).sweep(small)


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda povm: 0.9 * povm, "'mine' is no POVM"), (np.transpose, r"'mine' has the shape \(3, 15\)")],
)
def test_a_readers_detector_that_is_no_povm_is_named(change, cause, opened):
    own = {"mine": lambda dim, outcomes: change(qdt.detectors.photon_counter(dim, outcomes))}
    with pytest.raises(ValueError, match=cause):
        opened[0](own_detectors=own).sweep(lambda detector, dim, outcomes: {}, detector=own, dim=15, outcomes=3)
