"""A program written against release 1.0.0. It uses every function, argument and flag of that release's manual.

It must keep running, unedited, under every later release: python program.py EMPTY_FOLDER
Results are compared with the simulated truth, not with the digits of 1.0.0, so that they are free to improve.
"""

import csv
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib
import numpy as np
from scipy import sparse

import qdt_core as qdt

matplotlib.use("Agg")
HERE = Path(__file__).resolve().parent


def close(value, expected, tolerance=1e-9):
    np.testing.assert_allclose(value, expected, rtol=0, atol=tolerance)


def light_and_counts():
    light = qdt.probes.coherent_grid(dim=25, count=40)
    truth = qdt.detectors.photon_counter(dim=25, outcomes=4, efficiency=0.6, dark_counts=0.02)
    return light, truth, qdt.simulate(probes=light, povm=truth, shots=100_000, seed=1)


def probes():
    p = qdt.probes
    light = p.coherent(means=[0, 1, 2], dim=20)
    assert (len(light), light.dim, light.matrix.shape, light.means.tolist()) == (3, 20, (3, 20), [0, 1, 2])
    close(light.probabilities(qdt.detectors.click(20))[:, 0], np.exp(-light.means))
    close(p.thermal(means=[1], dim=40).matrix[0, :2], [0.5, 0.25])
    assert (len(p.basis(qubits=2)), len(p.pauli(qubits=2)), len(p.pauli(2, states=6))) == (4, 16, 36)
    assert p.kets(vectors=[[1, 0], [0, 1j]]).dim == 2 and p.coherent_kets(amplitudes=[0.1, 0.1j], dim=6).dim == 6
    assert p.dimension_for(means=[p.largest_mean(dim=30)]) == 30
    assert p.dimension_for([1], kind="thermal", tail=0.01) == 7


def detectors():
    d = qdt.detectors
    diagonal = [
        d.click(dim=5, efficiency=0.5, dark_counts=0.1),
        d.multiplexed(dim=5, bins=3, efficiency=0.5, dark_counts=0.1),
        d.loop(dim=5, bins=3, reflectivity=0.8, loop_efficiency=0.9, efficiency=0.5),
        d.random_diagonal(qubits=2, seed=3),
        d.qubit_crosstalk(qubits=2, error_0=0.01, error_1=0.05, crosstalk=0.02),
    ]
    assert [povm.shape for povm in diagonal] == [(5, 2), (5, 4), (5, 4), (4, 4), (4, 4)]
    close(np.concatenate([povm.sum(axis=1) for povm in diagonal]), 1)
    for povm in (
        d.random_povm(dim=4, outcomes=3, rank=2, seed=3),
        d.rotated_pauli(axes="XZ", angle=0.1),
        d.displaced_counter(dim=4, outcomes=3, displacement=0.5j, efficiency=0.9),
        d.binned_homodyne(dim=4, edges=[-1, 1], phase=0.3),
    ):
        close(povm.sum(axis=0), np.eye(4), 1e-8)


def metrics():
    m, (light, truth, counts) = qdt.metrics, light_and_counts()
    close(m.fidelity(estimate=truth, truth=truth), 1)
    close(m.element_fidelity(estimate=truth, truth=truth), np.ones(4))
    close([m.mse(estimate=truth, truth=truth), *m.element_mse(estimate=truth, truth=truth)], 0)
    close(m.off_diagonality(povm=qdt.detectors.rotated_pauli("X")), [0.5**0.5] * 2)
    assert 0 < m.gap(probes=light, outcomes=counts, povm=truth, loss="squares", smoothing=1e-4, penalty="scaled") < 1
    readout = qdt.detectors.qubit_crosstalk(2, error_0=0.1, error_1=0.2, crosstalk=0.02)
    close(m.marginal(povm=readout, qubits=[1], others="zero")[0], [0.9, 0.1])
    close(m.marginal(readout, [1], others="average")[0], [0.89, 0.11])


def reconstruction():
    light, truth, counts = light_and_counts()
    result = qdt.reconstruct(probes=light, outcomes=counts)
    assert isinstance(result, qdt.Result) and result.converged and result.reason == "converged"
    assert qdt.metrics.fidelity(result.povm, truth) > 0.98 and 0 <= result.gap < result.objective
    assert (result.method, result.loss, result.starts, result.analysis) == ("auto", "likelihood", None, None)
    assert result.iterations > 0 and len(result.history) and result.seconds > 0 and result.compile_seconds == 0
    assert isinstance(result.solver, str) and json.dumps(result.settings) and len(result.input_hash) == 64
    assert "converged" in repr(result) and result.means.shape == (40,)
    close(qdt.reconstruct(light, counts, smoothing=result.smoothing, penalty=result.penalty).povm, result.povm, 0.01)

    given = {"method": qdt.Auto(tolerance=1e-5, max_iterations=100), "loss": "squares", "smoothing": 1e-3}
    exact = qdt.reconstruct(light, counts, **given)
    frequencies = counts / 100_000
    objective = np.square(frequencies - light.matrix @ exact.povm).sum() + 1e-3 * np.square(np.diff(exact.povm.T)).sum()
    close(exact.objective, objective)
    for matrix in (light.matrix, sparse.csr_array(light.matrix)):
        close(qdt.reconstruct(matrix, frequencies, **given).objective, objective, 1e-6)
    for penalty in ("first", "scaled", "curvature"):
        assert qdt.reconstruct(light, counts, loss="likelihood", smoothing=1e-5, penalty=penalty).penalty == penalty
    shaken = qdt.simulate(light, truth, shots=100_000, amplitude_noise=0.1, depolarising=0)
    assert (qdt.reconstruct(light, shaken, probe_sigma=0.1).means != light.means).any()

    analysis = qdt.analyse(probes=light, outcomes=counts, result=result).analysis
    assert isinstance(analysis, qdt.Analysis) and analysis.kind == "photons"
    assert {"efficiency", "dark_counts", "crosstalk", "counts_per_photon"} <= set(analysis.figures)
    value, low, high = estimate = analysis.figures["efficiency"]
    assert estimate == qdt.Estimate(value=value, low=low, high=high) and low < value < high
    close(value, 0.6, 0.02)
    assert analysis.lower.shape == analysis.upper.shape == (len(analysis.rows), 4)
    assert len(analysis.undetermined) == len(analysis.rows) and all(isinstance(x, str) for x in analysis.warnings)
    assert 0.5 < analysis.dispersion < 2 and analysis.degrees_of_freedom > 0 and 0 <= analysis.p_value <= 1
    close(analysis.observed, analysis.predicted, 0.01)
    close(analysis.shots, 100_000)


def other_methods():
    light, _, counts = light_and_counts()
    best = qdt.reconstruct(light, counts, loss="squares", smoothing=1e-3).objective
    for method in ("cvxpy", qdt.Cvxpy(solver="SCS", compress=False)):
        close(qdt.reconstruct(light, counts, method=method, loss="squares", smoothing=1e-3).objective, best, 1e-4)
    assert qdt.reconstruct(light, counts, method="adam", smoothing=1e-3).objective > best
    adam = qdt.Adam(
        learning_rate=0.05, decay=0.99, betas=(0.8, 0.9), epsilon=1e-7, epochs=3, batch_size=10,
        normalisation="square", batch_penalty="scaled", starts=2, seed=4, device="cpu", engine="autograd",
        precision="mixed", accumulation=2, distributed=False, checkpoint="run.npz", timeout=30,
    )  # fmt: skip
    assert qdt.reconstruct(light, counts, method=adam, smoothing=1e-3).starts.shape == (2, 25, 4)
    assert Path("run.npz").exists()

    states, truth = qdt.probes.pauli(1), qdt.detectors.random_povm(2, 3)
    chances = qdt.simulate(states, truth)
    kets = np.array([[1, 0], [0, 1], [1, 1], [1, 1j]]) / np.sqrt([[1], [1], [2], [2]])
    close(qdt.reconstruct(np.einsum("da,db->dab", kets, kets.conj()), chances).povm, truth, 1e-4)
    stiefel = qdt.Stiefel(rank=2, learning_rate=0.2, decay=0.99, epochs=500, batch_size=4, seed=1, device="cpu")
    for method in ("stiefel", stiefel):
        close(qdt.reconstruct(states, chances, method=method).povm, truth, 0.02)


def write_inputs():
    light, truth, counts = light_and_counts()
    np.savetxt("counts.csv", np.column_stack([light.means, counts]), delimiter=",", header="mean,0,1,2,3+", comments="")
    np.savetxt("outcomes.csv", counts, fmt="%d", delimiter=",")
    np.save("F.npy", light.matrix)
    warm = qdt.probes.thermal(np.linspace(0, 1, 20))
    heated = qdt.simulate(warm, qdt.detectors.click(warm.dim, efficiency=0.6), shots=10**6)
    np.savetxt("thermal.csv", np.column_stack([warm.means, heated]), delimiter=",")
    np.savetxt("new.csv", [np.rint(10**6 * (0.7 * truth[0] + 0.3 * truth[1]))], fmt="%d", delimiter=",")
    chip = np.rint(10**4 * qdt.detectors.qubit_crosstalk(2)).astype(int).tolist()
    bits = "00", "01", "10", "11"
    keyed = {prepared: dict(zip(bits, row, strict=True)) for prepared, row in zip(bits, chip, strict=True)}
    Path("chip.json").write_text(json.dumps(keyed))
    Path("run.json").write_text(json.dumps(keyed["01"]))


def files():
    light, _, counts = light_and_counts()
    found, outcomes = qdt.read(path="counts.csv", probes="coherent", dim=30)
    assert found.dim == 30 and np.array_equal(outcomes, counts)
    assert np.array_equal(qdt.read("outcomes.csv", probes=light)[1], counts)
    options = {"method": "auto", "loss": "auto", "smoothing": "auto", "penalty": "auto", "probe_sigma": "0.1%"}
    result = qdt.fit(path=Path("counts.csv"), probes=None, dim=30, **options)
    qdt.save(result=result, path="result.npz")
    close(qdt.load(path="result.npz").povm, result.povm, 0)
    close(np.load("result.npz")["povm"], result.povm, 0)
    qdt.report(result=result, path="page.html")
    assert "efficiency" in Path("page.html").read_text("utf-8")
    distribution = qdt.unfold(result=result, counts=qdt.read_counts(path="new.csv", detector=result))
    close(distribution[:2], [0.7, 0.3], 0.05)
    close(qdt.unfold([[0.9, 0.1], [0.2, 0.8]], [[55, 45], [90, 10]]), [[0.5, 0.5], [1, 0]], 0.01)
    figures = qdt.fit("chip.json").analysis.figures
    assert {"assignment_fidelity", "error_0[0]", "error_1[1]", "crosstalk[0,1]", "correlation[0,1]"} <= set(figures)


def plots():
    from matplotlib.figure import Figure

    photons, qubits, full = (qdt.load(HERE / f"{name}.npz") for name in ("photons", "qubits", "full"))
    drawn = [
        qdt.plots.povm(source=photons, figure=Figure()),
        qdt.plots.povm(photons.povm),
        qdt.plots.fit(result=photons, figure=Figure()),
        qdt.plots.residuals(result=photons, figure=Figure()),
        qdt.plots.readout(result=qubits, figure=Figure()),
        qdt.plots.matrices(source=full, outcomes=[0, 1], figure=Figure()),
        qdt.plots.wigner(source=full, outcomes=[1], extent=2, figure=Figure()),
    ]
    assert all(isinstance(figure, Figure) and figure.axes for figure in drawn)


def complaints():
    assert issubclass(qdt.InputError, ValueError) and isinstance(qdt.__version__, str)
    light, _, counts = light_and_counts()
    try:
        qdt.reconstruct(light, counts[1:])
    except qdt.InputError:
        pass
    else:
        raise AssertionError("Outcomes of the wrong shape were accepted.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert not qdt.reconstruct(light, counts, smoothing=0, method=qdt.Auto(max_iterations=1)).converged
    assert qdt.TomographyWarning in [each.category for each in caught]


def command(arguments, status=0):
    environment = os.environ | {"QDT_PROGRESS": "0", "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run([sys.executable, "-m", "qdt_core", *arguments.split()], env=environment, capture_output=True)
    assert done.returncode == status and b"Traceback" not in done.stderr, done.stderr
    return done.stdout.decode()


def command_line():
    assert "qdt_core" in command("--version")
    assert "efficiency" in command(
        "fit counts.csv -o a.npz --report a.html --probes coherent --dim 30 --probe-sigma 1%"
    )
    assert qdt.load("a.npz").povm.shape == (30, 4) and Path("a.html").stat().st_size
    command("fit outcomes.csv --output b.npz --probes F.npy --method cvxpy --loss squares --smoothing 1e-3")
    assert (qdt.load("b.npz").method, qdt.load("b.npz").smoothing) == ("cvxpy", 1e-3)
    command(
        "fit thermal.csv -o c.npz --probes thermal --method auto --loss likelihood --smoothing auto --penalty scaled"
    )
    close(qdt.load("c.npz").analysis.figures["efficiency"].value, 0.6, 0.03)
    command("fit counts.csv --method adam --smoothing 0 --penalty first --probe-sigma 0.01")
    command("fit counts.csv --method stiefel", status=2)
    command("fit absent.csv", status=2)

    command("unfold a.npz new.csv -o distribution.csv")
    rows = list(csv.DictReader(Path("distribution.csv").read_text().splitlines()))
    assert list(rows[0]) == ["photons", "probability"] and rows[1]["photons"] == "1"
    close(float(rows[1]["probability"]), 0.3, 0.05)
    command("fit chip.json -o chip.npz")
    rows = list(csv.DictReader(command("unfold chip.npz run.json").splitlines()))
    assert [row["bits"] for row in rows] == ["00", "01", "10", "11"] and float(rows[1]["probability"]) > 0.99


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    write_inputs()
    for part in (probes, detectors, metrics, reconstruction, other_methods, files, plots, complaints, command_line):
        part()
        print(part.__name__, "works")
