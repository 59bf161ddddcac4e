"""The stored measurements: sealed against edits, true when measured again, and reused only where they apply."""

import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT

from qdt_book import chapter, child, memory, store
from qdt_book.cases import Case

TABLES = sorted(store.MEASUREMENTS.glob("*.csv"))
SMALL = {"dim": 15, "outcomes": 3, "probes": 20}


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_a_table_has_every_row_that_its_notebook_used_and_refuses_any_edit(path, tmp_path):
    page = (ROOT / "notebooks" / f"{path.stem}.ipynb").read_text("utf-8")
    assert len(store.read(path)) == sum(map(int, re.findall(r'"(\d+) points were stored', page)))
    header, first, *rest = path.read_text("utf-8").splitlines()
    for column in range(len(header.split(","))):
        cells = first.split(",")
        cells[column] += "1"
        (tmp_path / path.name).write_text("\n".join([header, ",".join(cells), *rest]), "utf-8")
        with pytest.raises(ValueError, match=r"Line 2 .* not as it was measured"):
            store.read(tmp_path / path.name)


def affordable(case, row):
    """Whether a stored point takes a few seconds at most."""
    if case.method == "calibrated":
        return case.amplitude_noise < 0.5
    is_slow_solver = case.method in ("cvxpy", "cvxpy-plain") and case.detector == "counter"
    heavy = case.measure in ("coverage", "scatter") or case.qubits > 7 or is_slow_solver
    return row["status"] == "ok" and not heavy and row.get("seconds", 0) < 2.1


def everything(method):
    return [(case, row) for path in TABLES for case, row in store.read(path).items() if case.method == method]


def sample():
    """For each method on each kind of detector, the smallest and the largest affordable point.

    Clarabel is slow on every photon counter, so it gets only the smallest of those.
    """
    groups, chosen = {}, {}
    for path in TABLES:
        rows = [(case, row) for case, row in store.read(path).items() if affordable(case, row)]
        chosen |= dict(rows[-1:])  # and one from every table
        for case, row in rows:
            groups.setdefault((case.method, case.detector), []).append((case, row))
    for rows in groups.values():
        rows.sort(key=lambda pair: (pair[0].qubits, pair[0].dim, pair[0].probes, pair[0].amplitude_noise))
        chosen |= dict([rows[0], rows[-1]])
    chosen |= dict([min(everything("cvxpy"), key=lambda pair: pair[0].dim * pair[0].outcomes or np.inf)])
    return chosen


SAMPLE = sample()
SHARE = 0.05  # of each value. Rounding moves Adam's float32 results by about a hundredth of theirs
ROUNDING = {"infidelity": 1e-5, "mse": 1e-8, "objective": 1e-8}  # below these, a result is where its solver stopped


@pytest.mark.parametrize("case", SAMPLE, ids=lambda case: f"{case.method}-{case.detector}-{case.qubits or case.dim}")
def test_a_stored_row_is_found_again(case):
    stored, fresh = SAMPLE[case], child.run(dataclasses.replace(case, measure="accuracy"))
    if case.method == "cvxpy-scs":  # It stops far from the optimum, where another count of threads moves it by 0.015.
        assert fresh["fidelity"] == pytest.approx(stored["fidelity"], abs=0.03)
        return
    for name, floor in ROUNDING.items():
        if name == "objective" and case.method.startswith(("adam", "stiefel")):
            continue  # it jitters from one step to the next
        old, new = (1 - row["fidelity"] if name == "infidelity" else row[name] for row in (stored, fresh))
        assert new == pytest.approx(old, rel=SHARE, abs=0) if old > floor else new < 2 * floor, name


def test_the_sample_spans_the_methods_and_the_sizes():
    stored = {case.method for path in TABLES for case in store.read(path)}
    assert {case.method for case in SAMPLE} == stored
    assert {1, 7} <= {case.qubits for case in SAMPLE} and max(case.dim for case in SAMPLE) >= 100_000


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Opens a chapter on an empty store, and lists the cases that really run."""
    ran, run = [], child.run
    monkeypatch.setattr(store, "MEASUREMENTS", tmp_path / "stored")
    monkeypatch.setattr(store, "journal_folder", lambda: tmp_path / "journal")
    monkeypatch.setattr(child, "run", lambda case: ran.append(case) or run(case))
    return lambda **switches: chapter.Chapter("test", switches), ran


def test_only_unchanged_parameters_reuse_a_stored_row(opened):
    start, ran = opened
    first = start(recompute="all", save=True)
    saved = first.sweep(efficiency=0.85, **SMALL)
    first.finish()
    first.journal_path.unlink()
    rows = start().sweep(efficiency=[0.85, 0.7], **SMALL)
    assert [case.efficiency for case in ran] == [0.85, 0.7]
    assert rows.fidelity[0] == saved.fidelity[0] != rows.fidelity[1]
    assert {"seed", "solver", "versions", "machine"} <= set(rows.columns)


def test_an_interrupted_recomputation_resumes(opened):
    start, ran = opened
    start(recompute="all", save=True).sweep(seed=[0], **SMALL)
    start(recompute="all", save=True).sweep(seed=[0, 1], **SMALL)
    assert [case.seed for case in ran] == [0, 1]


@pytest.mark.parametrize(("cap", "status"), [({"time_cap": 0.2}, "time cap"), ({"memory_cap": 0.01}, "memory cap")])
def test_a_capped_point_holds_no_result(cap, status):
    case = Case(method="cvxpy-plain", measure="time", dim=200, outcomes=25, probes=2000, **cap)
    assert child.run(case) == {"status": status}


def test_the_book_names_its_convex_solver_so_that_a_licence_changes_nothing():
    cases = Case(method="cvxpy"), Case(method="cvxpy", detector="random"), Case(method="cvxpy", convex_solver="MOSEK")
    assert [case.settings()["method"].solver for case in cases] == ["CLARABEL", "SCS", "MOSEK"]


@pytest.mark.parametrize("exact", [True, False])
def test_peak_memory_sees_an_array_that_is_gone_again(exact, monkeypatch, tmp_path):
    if not exact:
        monkeypatch.setattr(memory, "_PROC", tmp_path / "absent")
    with memory.PeakMemory() as peak:
        np.random.default_rng(0).random(10**7).sort()
    assert peak.rise == pytest.approx(8e7, rel=0.2)


def test_a_point_is_timed_without_fork_or_resource():
    """As on Windows, which has neither."""
    code = f"""
import multiprocessing, sys
import psutil
sys.modules["resource"] = None
multiprocessing.get_all_start_methods = lambda: ["spawn"]
from qdt_book import chapter, child
row = child.run(chapter.Case(measure="time", **{SMALL}))
print(child._context().get_start_method(), row["status"], row["seconds"] > 0)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "spawn ok True\n"
