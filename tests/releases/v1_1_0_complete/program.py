"""A program written against release 1.1.0. It uses all that this release's manual adds to that of 1.0.0.

With ../v1_0_0/program.py, which 1.1.0 runs too, that is the whole public interface. It must keep running, unedited,
under every later release: python program.py EMPTY_FOLDER
Results are compared with the simulated truth, not with the digits of 1.1.0, so that they are free to improve.
"""

import csv
import json
import os
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

import qdt_core as qdt

matplotlib.use("Agg")
HERE = Path(__file__).resolve().parent
MEANS = np.array([0, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 5, 6.5, 8])
PHOTON_JOULES = 6.62607015e-34 * 299_792_458 / 1550e-9


def close(value, expected, tolerance=1e-9):
    np.testing.assert_allclose(value, expected, rtol=0, atol=tolerance)


def light_and_counts():
    light = qdt.probes.coherent(MEANS)
    truth = qdt.detectors.photon_counter(light.dim, 8, efficiency=0.6, dark_counts=0.02)
    return light, truth, qdt.simulate(light, truth, shots=100_000, seed=1)


def run_on_chip(state, shots=2000):
    """A 0 is misread in 1 % of the shots, and a 1 in 4 %."""
    bits = np.array(list(state)) == "1"
    wrong = np.random.default_rng(int(state, 2)).random((shots, len(bits))) < np.where(bits, 0.04, 0.01)
    return dict(Counter("".join(row) for row in np.where(bits ^ wrong, "1", "0")))


def detectors():
    d, light = qdt.detectors, {"efficiency": 0.5, "dark_counts": 0.01}
    for povm in (
        d.multiplexed(dim=6, bins=3, crosstalk=0.05, shares=[1, 2, 3], **light),
        d.sipm(dim=6, outcomes=4, crosstalk=0.1, afterpulsing=0.05, branching=True, **light),
        d.tes(dim=6, outcomes=4, misassignment=0.02, broadening=0.1, **light),
        d.threshold(dim=6, photons=2, below_threshold=0.1, **light),
    ):
        close(povm.sum(axis=1), np.ones(6))
    close(d.threshold(4, 2, efficiency=0.5)[:, 1], [0, 0, 0.25, 0.5])
    assert sorted(qdt.probes.chip_states(qubits=2, count=200, seed=1)) == ["00", "01", "10", "11"]


def counters():
    light, truth, counts = light_and_counts()
    result = qdt.reconstruct(light, counts)
    again = qdt.reconstruct(light, counts, loss=result.loss, smoothing=result.smoothing, penalty=result.penalty)
    close(again.povm, result.povm, 0.01)
    assert qdt.metrics.gap(light, counts, result.povm, smoothing=result.smoothing, penalty=result.penalty) < 1e-3
    for penalty in ("logarithmic", "scaled@0.7", "first@0.62+", "auto@0.7", "scaled/spline"):
        assert qdt.reconstruct(light, counts, penalty=penalty).converged
    assert qdt.reconstruct(light, counts, method=qdt.Adam(epochs=2, start="uniform"), smoothing=0).chip is None
    assert "<table" in result._repr_html_()

    analysis = qdt.analyse(light, counts, result, model="counter", scale_sigma="3%").analysis
    model = analysis.model
    assert isinstance(model, qdt.Model) and model.name == "counter" and "counter" in analysis.model_verdict
    assert model.figures["efficiency"].low < 0.58 < 0.62 < model.figures["efficiency"].high and model.p_value > 1e-3
    close([analysis.scale_sigma, *model.povm[1]], [0.03, *truth[1]], 0.01)
    assert qdt.analyse(light, counts, result, model="none", scale_sigma=None).analysis.model is None

    result = qdt.analyse(light, counts, result)
    new = qdt.simulate(qdt.probes.coherent([2], dim=light.dim), truth, shots=10**6, seed=2)[0]
    close(qdt.unfold(result, new, regularise=True) @ np.arange(light.dim), 2, 0.05)
    close(qdt.unfold(result, new, regularise=False).sum(), 1)
    assert list(qdt.unfold(result, dict(enumerate(new.tolist()))))[:2] == [0, 1]
    close(qdt.estimate(result=result, counts=new, quantity="mean").value, 2, 0.05)
    close(qdt.estimate(truth, new, "g2").value, 1, 0.05)


def reading():
    clicks = np.rint(1e5 * (1 - np.exp(-0.5 * MEANS))).astype(int)
    picowatts = 1e12 * MEANS * PHOTON_JOULES * 1e7
    table = pd.DataFrame({"P": picowatts, "clicks": clicks})
    table.to_csv("power.csv", index=False)
    options = {"columns": {"P": "power pW"}, "shots": 100_000, "wavelength": "1550nm", "pulse_rate": "10MHz"}
    for source in (table, "power.csv"):
        close(qdt.read(source, **options)[0].means, MEANS, 1e-6)
    result = qdt.fit(table, model="auto", scale_sigma=0.01, **options)
    close(result.analysis.figures["efficiency"].value, 0.5, 0.01)
    assert "coherent" in result.settings["file"]["reading"]
    pd.DataFrame({"attenuation (dB)": [10, 20, 30], "clicks": [99326, 39347, 4877]}).to_csv("dB.csv", index=False)
    close(qdt.read("dB.csv", reference=100, shots=100_000)[0].means, [0.1, 1, 10])
    Path("rate.csv").write_text("R\n2000000\n")
    close(qdt.read_counts("rate.csv", result, columns={"R": "count rate (Hz)"}, pulse_rate=1e7), [0.8, 0.2])
    close(qdt.read_counts({1: 300}, result, shots=1000), [700, 300])

    by_outcome = {"0": {"0": 990, "1": 40}, "1": {"0": 10, "1": 960}}
    close(qdt.fit(by_outcome, prepared_in="columns").povm, [[0.99, 0.01], [0.04, 0.96]])
    levels = qdt.fit({"0": {"0": 99, "1": 1}, "1": {"0": 4, "1": 94, "2": 2}}).analysis.figures
    close(levels["leakage"].value, 0.01)
    readout = qdt.detectors.qubit_crosstalk(2)
    close(qdt.read_counts({"01": 7, "11": 3}, readout, qubit_zero="left"), [0, 0, 7, 3])
    close(qdt.read_counts({"1": 7, "10": 3}, readout, key_base=2), [0, 7, 3, 0])
    close(qdt.unfold(readout, pd.Series({"11": 0, "10": 0, "01": 1000, "00": 0}))[1], 1, 0.01)
    assert qdt.unfold(readout, {"10": 1000}, qubit_zero="left", key_base=2)["10"] > 0.99


def phases():
    alphas = np.outer([0.2, 0.4, 0.6, 0.8, 1], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
    probes = qdt.probes.coherent_kets(alphas)
    truth = qdt.detectors.displaced_counter(probes.dim, 2, displacement=0.3, efficiency=0.5)
    counts = qdt.simulate(probes, truth, shots=10**6)
    columns = {"mean": abs(alphas) ** 2, "phase (rad)": np.angle(alphas), "0": counts[:, 0], "1": counts[:, 1]}
    pd.DataFrame(columns).to_csv("phases.csv", index=False)
    result = qdt.fit("phases.csv")
    assert result.penalty == "diagonals" and result.converged
    close(result.povm[:, :2, :2], truth[:, :2, :2], 0.02)
    again = qdt.reconstruct(probes, counts, loss=result.loss, smoothing=result.smoothing, penalty=result.penalty)
    assert (
        qdt.metrics.gap(probes, counts, again.povm, loss="squares", smoothing=again.smoothing, penalty="diagonals")
        < 1e-3
    )
    for method in ("recursive", qdt.Recursive(engine="cvxpy", diagonals=2, epochs=10)):
        close(qdt.reconstruct(probes, counts, method=method, smoothing=1e-6).povm[0, 0, 1], truth[0, 0, 1], 0.03)


def chips():
    for qubits in (6, 16):
        calibration = {state: run_on_chip(state) for state in qdt.probes.chip_states(qubits, 20)}
        result = qdt.fit(calibration)
        assert result.chip.qubits == qubits and result.povm.shape == ((64, 64) if qubits == 6 else (0, 0))
        close(qdt.qubit_matrices(result=result), [[[0.99, 0.04], [0.01, 0.96]]] * qubits, 0.01)
        state = "0" * (qubits - 1) + "1"
        counts = run_on_chip(state, 5000)
        close(qdt.estimate(result, counts, "I" * (qubits - 2) + "ZZ").value, -1, 0.05)
        close(qdt.estimate(result, counts, "IZ", qubits=[1, 0]).value, 1, 0.05)
        assert qdt.unfold(result, counts)[state] > 0.9 and qdt.unfold(result, counts, qubits=[1, 0])["10"] > 0.95
    probes, outcomes = qdt.read(calibration)
    apart = qdt.reconstruct(probes, outcomes, loss=result.loss, smoothing=result.smoothing, penalty=result.penalty)
    assert qdt.analyse(probes, outcomes, apart).analysis.figures == result.analysis.figures
    Path("chip.json").write_text(json.dumps(calibration))
    Path("run.json").write_text(json.dumps(counts))


def saved_results():
    for path in sorted(HERE.glob("*.npz")):
        assert qdt.load(path).converged
    assert qdt.plots.readout(qdt.load(HERE / "wide_chip.npz")).axes
    assert qdt.plots.wigner(qdt.load(HERE / "phase.npz"), outcomes=[0]).axes


def command(arguments):
    environment = os.environ | {"QDT_PROGRESS": "0", "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run([sys.executable, "-m", "qdt_core", *arguments], env=environment, capture_output=True)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr
    return done.stdout.decode()


def table(arguments):
    return list(csv.DictReader(command(arguments.split()).splitlines()))


def command_line():
    command(["example", "."])
    options = "--model multiplexed --scale-sigma 3% --prepared-in rows --json -o light.npz"
    summary = json.loads(command(f"fit lab_counts.csv {options}".split()))
    keys = "reading kind form dim outcomes warnings input_hash converged objective gap loss smoothing penalty solver"
    keys += " iterations seconds dispersion degrees_of_freedom p_value figures model_verdict model"
    assert set(keys.split()) <= set(summary) and {"name", "p_value", "figures"} <= set(summary["model"])
    assert summary["figures"]["efficiency"]["low"] < 0.62 < summary["figures"]["efficiency"]["high"]
    rows = table("unfold light.npz new_counts.csv --bounds --no-regularise")
    assert list(rows[0]) == ["photons", "probability", "low", "high"]
    rows = table("estimate light.npz new_counts.csv mean g2")
    assert list(rows[0]) == ["quantity", "value", "low", "high"]
    close([float(row["value"]) for row in rows], [1.5, 2], 0.1)
    options = "--shots 100000 --wavelength 1550nm --pulse-rate 10MHz"
    assert "efficiency" in command(["fit", "power.csv", "--column", "P=power pW", *options.split()])
    command(["fit", "dB.csv", "--reference", "100", "--shots", "100000", "--penalty", "logarithmic"])

    assert len(command(["states", "20", "--circuits", "10", "--seed", "3"]).split()) == 10
    command(["fit", "chip.json", "-o", "chip.npz", "--cals", "cals.json", "--qubit-zero", "right", "--key-base", "2"])
    close(json.loads(Path("cals.json").read_text())["cals"][0], [[0.99, 0.04], [0.01, 0.96]], 0.01)
    close(float(table("estimate chip.npz run.json ZZ --qubits 0,1")[0]["value"]), -1, 0.05)
    rows = table("unfold chip.npz run.json --qubits 0,1 --qubit-zero right")
    assert rows[1]["bits"] == "01" and float(rows[1]["probability"]) > 0.95


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    for part in (detectors, counters, reading, phases, chips, saved_results, command_line):
        part()
        print(part.__name__, "works")
