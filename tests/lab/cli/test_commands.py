"""The commands do what they promise, and end with one line and a status when they cannot."""

import hashlib
import html
import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest
from helpers import EXAMPLE, ROOT

import qdt_lab as qdt
from qdt_lab.cli import main
from qdt_lab.cli.commands import COMMANDS


def test_fit_report_and_unfold(tmp_path, capsys, monkeypatch):
    result, page, output = (str(tmp_path / name) for name in ("result.npz", "page.html", "light.csv"))
    assert main(["fit", str(EXAMPLE), "-o", result, "--report", page]) == 0
    assert re.search(r"efficiency +0\.62", capsys.readouterr().out)
    assert qdt.load(result).input_hash == hashlib.sha256(EXAMPLE.read_bytes()).hexdigest()

    assert main(["unfold", result, str(EXAMPLE.with_name("new_counts.csv")), "-o", output]) == 0
    photons, chances = np.loadtxt(output, delimiter=",", skiprows=1).T
    np.testing.assert_allclose(chances[:4], 0.4 * 0.6 ** photons[:4], atol=0.01)

    monkeypatch.chdir(EXAMPLE.parent)
    command = html.unescape(re.search(r"<pre>qdt (.*)</pre>", (tmp_path / "page.html").read_text("utf-8"))[1])
    assert main([*shlex.split(command), "-o", str(tmp_path / "again.npz")]) == 0
    np.testing.assert_array_equal(qdt.load(tmp_path / "again.npz").povm, qdt.load(result).povm)


def test_bit_strings_unfold_to_bit_strings(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chip.json").write_text(json.dumps({"0": {"0": 90, "1": 10}, "1": {"0": 20, "1": 80}}))
    (tmp_path / "run.json").write_text(json.dumps({"0": 5500, "1": 4500}))
    main(["fit", "chip.json", "-o", "chip.npz"])
    capsys.readouterr()
    assert main(["unfold", "chip.npz", "run.json"]) == 0
    assert capsys.readouterr().out == "bits,probability\n0,0.5\n1,0.5\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "absent.csv"], "absent.csv: No such file"),
        (["fit", EXAMPLE, "--dim", "20"], "reach past M = 20"),
        (["fit", EXAMPLE, "--smoothing=-1"], "smoothing"),
        (["fit", EXAMPLE, "--probe-sigma", "wide"], "probe_sigma"),
        (["fit", EXAMPLE, "--probes", "squeezed"], "coherent, thermal"),
        (["fit", EXAMPLE, "-o", "no/folder.npz"], "does not exist"),
        (["fit", EXAMPLE, "-o", EXAMPLE], "already uses"),
        (["unfold", EXAMPLE, EXAMPLE], "not a readable result"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(arguments, cause, capsys):
    assert main(list(map(str, arguments))) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1


def test_fit_of_a_counter_imports_nothing_heavy_that_it_does_not_need(tmp_path):
    arguments = ["fit", str(EXAMPLE), "-o", str(tmp_path / "result.npz")]
    code = f"import sys, qdt_lab.cli; assert not qdt_lab.cli.main({arguments}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.decode().split()
    heavy = {"torch", "cvxpy", "numba", "matplotlib", "pandas", "joblib", "jinja2", "h5py", "openpyxl"}
    heavy |= {f"scipy.{name}" for name in ("stats", "optimize", "interpolate", "signal", "ndimage", "io")}
    heavy |= {f"qdt_lab.{name}" for name in ("plots", "states", "unfolding.readout", "reading.new_counts")}
    heavy |= {f"qdt_lab.kinds.{name}" for name in ("analogue.peaks", "chip.links", "phase.prior", "full.analysis")}
    assert "qdt_lab.kinds.counter" in loaded and not heavy & set(loaded)


def test_every_public_name_is_listed_before_it_is_imported():
    code = "import qdt_lab; assert set(qdt_lab.__all__) <= set(dir(qdt_lab)); from qdt_lab import *; print(State)"
    assert b"State" in subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout


def test_the_first_minute_needs_only_the_package(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^qdt (.*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert commands[0] == "example" and [main(shlex.split(command)) for command in commands] == [0] * len(commands)
    for path in (tmp_path / "examples").iterdir():
        assert path.read_bytes() == (ROOT / "examples" / path.name).read_bytes()

    assert re.search(r"^dark_counts +0\.", capsys.readouterr().out, re.MULTILINE)
    assert main(["fit", "examples/chip_counts.json", "-o", "chip.npz"]) == 0
    assert re.search(r"^error_1\[\d\] +0\.", capsys.readouterr().out, re.MULTILINE)
    assert main(["unfold", "chip.npz", "examples/ghz_counts.json", "-o", "ghz.csv"]) == 0
    assert np.loadtxt("ghz.csv", delimiter=",", skiprows=1)[[0, 7], 1] == pytest.approx([0.5, 0.5], abs=0.02)
    assert "read as 10,000 shots, 8 outcomes; qubit 0 is rightmost" in capsys.readouterr().err

    (tmp_path / "examples" / "lab_counts.csv").write_text("mine")
    assert main(["example"]) == 0 and (tmp_path / "examples" / "lab_counts.csv").read_text() == "mine"


def test_json_is_the_whole_of_the_output(tmp_path, capsys):
    (tmp_path / "chip.json").write_text(json.dumps({"0": {"0": 0.9, "1": 0.1}, "1": {"1": 1.0}}))
    assert main(["fit", str(tmp_path / "chip.json"), "--json", "-o", str(tmp_path / "chip.npz")]) == 0
    summary = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert summary["figures"]["error_0[0]"] == {"value": 0.1, "low": None, "high": None}
    assert summary["converged"] is True and "without shots" in summary["reading"] and summary["warnings"]


def test_the_reports_command_repeats_the_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("P in,A,B\n0,2,0\n0.06,2590,370\n0.25,6990,3380\n0.5,9090,6910\n")
    options = (
        "--column 'P in=power pW' --column 'A=>=1' --column 'B=>=2' --shots 1e4 --wavelength 1550 --pulse-rate 1MHz"
    )
    assert main(["fit", "a.csv", "-o", "first.npz", "--report", "page.html", *shlex.split(options)]) == 0
    page = html.unescape((tmp_path / "page.html").read_text("utf-8"))
    assert "4 coherent probes from 'P in' at 1550 nm and 1 MHz" in page
    assert main([*shlex.split(re.search(r"<pre>qdt (.*)</pre>", page)[1]), "-o", "again.npz"]) == 0
    np.testing.assert_array_equal(qdt.load("again.npz").povm, qdt.load("first.npz").povm)


def test_a_selection_must_name_one_value_of_a_column(capsys):
    assert main(["fit", str(EXAMPLE), "--select", "herald=0", "--select", "herald=1"]) == 2
    assert "--select" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["fit", str(EXAMPLE), "--select", "herald"])
    assert "NAME=VALUE" in capsys.readouterr().err


@pytest.mark.parametrize(("error", "status"), [(BrokenPipeError, 0), (MemoryError, 2), (KeyboardInterrupt, 130)])
def test_the_command_ends_without_a_traceback(error, status, monkeypatch):
    def fail(options):
        raise error

    monkeypatch.setitem(COMMANDS, "states", fail)
    monkeypatch.setattr("sys.stdout", None)  # The command may replace the stream, and this puts it back.
    assert main(["states", "3"]) == status
