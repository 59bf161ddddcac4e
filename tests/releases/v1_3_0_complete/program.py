"""A program written against release 1.3.0. It uses all that this release's manual adds to that of 1.2.0.

With the programs of the earlier releases, which 1.3.0 runs too, that is the whole public interface. It must keep
running, unedited and without a warning of deprecation, under every later release: python program.py EMPTY_FOLDER
Results are compared with the simulated truth, not with the digits of 1.3.0, so that they are free to improve.
"""

import csv
import json
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

# These filters come before the library, since an import can warn too. A warning is blamed either on a module of the
# library or on its caller, which is this program. What other packages say among themselves does not count.
# ruff: noqa: E402
STRICT = """
import warnings
for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
    warnings.filterwarnings("error", category=category, module="(qdt_(core|lab)([.].*)?|__main__)$")
"""
exec(STRICT)

import qdt_core as core
import qdt_lab as qdt
import qdt_lab.plots
from qdt_lab import *  # noqa: F403
from qdt_lab.plots import povm

matplotlib.use("Agg")
HERE = Path(__file__).resolve().parent
lab = SimpleNamespace(**runpy.run_path(str(HERE / "instruments.py")))
analogue = lab.analogue
TWO_READOUTS = np.kron(lab.READOUT, lab.READOUT)


def close(value, expected, tolerance=1e-9):
    np.testing.assert_allclose(value, expected, rtol=0, atol=tolerance)


def figures(result, *names):
    return [result.analysis.figures[name].value for name in names]


def saved(name):
    return qdt.load(HERE / f"{name}.npz")


def refuses(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except qdt.InputError:
        return True
    return False


def assert_physical(povm):
    close(povm.sum(axis=1) if povm.ndim == 2 else povm.sum(axis=0) - np.eye(povm.shape[1]) + 1, 1, 1e-6)
    assert (povm if povm.ndim == 2 else np.linalg.eigvalsh(povm)).min() > -1e-6


def imports():
    shared = "Adam Auto Cvxpy InputError Recursive Solution Stiefel TomographyWarning __version__ detectors metrics"
    shared += " probes simulate solve Analysis Estimate Model Result analyse classify estimate fit load qubit_matrices"
    shared += " read read_counts reconstruct report save unfold"
    assert all(globals()[name] is getattr(qdt, name) is getattr(core, name) for name in shared.split())
    new = "Comparison State Sweep compare density_matrix linked_matrices plots sample sweep"
    assert all(globals()[name] is getattr(qdt, name) for name in new.split())
    assert povm is qdt_lab.plots.povm is core.plots.povm


def solving():
    light = core.probes.coherent_grid(20, 40)
    truth = core.detectors.photon_counter(20, 4, efficiency=0.8)
    counts = core.simulate(light, truth, shots=10**5)
    best = core.solve(light, counts, smoothing=1e-5)
    assert isinstance(best, core.Solution) and best.converged and core.metrics.fidelity(best, truth) > 0.98
    assert (best.method, best.loss, best.smoothing, best.penalty) == ("auto", "squares", 1e-5, "first")
    assert best.reason and best.solver and best.iterations > 0 and best.seconds > 0 and str(best)
    assert all(hasattr(best, name) for name in ("history", "compile_seconds", "starts"))
    residuals = counts / 10**5 - light.matrix @ best.povm
    close(best.objective, (residuals**2).sum() + 1e-5 * (np.diff(best.povm, axis=0) ** 2).sum())
    for penalty in ("scaled", "curvature", "logarithmic"):
        likeliest = core.solve(light, counts, core.Auto(), "likelihood", 1e-6, penalty)
        assert likeliest.converged and core.metrics.fidelity(likeliest, truth) > 0.95
    result = qdt.analyse(light, counts, best, model="none")
    assert isinstance(result, qdt.Result) and isinstance(result, qdt.Solution)
    close(figures(result, "efficiency"), 0.8, 0.05)


def own_optimisers():
    def guess(F, P, smoothing):
        assert isinstance(F, np.ndarray) and isinstance(P, np.ndarray) and smoothing == 1e-3
        return np.full((F.shape[1], P.shape[1]), 1 / P.shape[1])

    def invert(F, P, smoothing):
        """Return the linear inversion, for which F holds density matrices."""
        return np.linalg.lstsq(F.conj().reshape(len(F), -1), P, rcond=None)[0].T.reshape(-1, *F.shape[1:])

    light = core.probes.coherent_grid(12, 25)
    truth = core.detectors.click(12, efficiency=0.6)
    exact = core.simulate(light, truth)
    best = core.solve(light, exact, smoothing=1e-3)
    for solve in (core.solve, qdt.reconstruct):
        mine = solve(light, exact, method=guess, smoothing=1e-3)
        assert not mine.converged and mine.iterations == 0 and mine.gap >= mine.objective - best.objective > 1
    assert_physical(core.solve(light, exact, method=lambda F, P, smoothing: truth + 2e-5).povm)
    assert refuses(core.solve, light, exact, method=lambda F, P, smoothing: truth + 0.01)
    states, tilted = core.probes.pauli(1), core.detectors.rotated_pauli("Y", angle=0.1)
    close(core.solve(states, core.simulate(states, tilted), method=invert).povm, tilted, 1e-6)


def descents():
    import torch

    states, truth = core.probes.pauli(2), core.detectors.random_povm(4, 4, rank=2)
    method = core.Stiefel(momentum=0.98, epochs=400)
    solution = core.solve(states, core.simulate(states, truth), method=method)
    assert_physical(solution.povm)
    assert core.metrics.fidelity(solution, truth) > 0.98
    close(core.solve(np.eye(2), lab.READOUT, method=lambda F, P, smoothing: torch.tensor(P)).povm, lab.READOUT)

    def run(**options):
        method = core.Adam(epochs=4, engine="autograd", start="uniform", **options)
        return core.solve([[1, 0], [0.5, 0.5], [0, 1]], [[9, 1], [5, 5], [2, 8]], method=method)

    close(run(checkpoint=shutil.copy(HERE / "checkpoint.npz", ".")).povm, run().povm, 1e-6)


def wigner_functions():
    x, p = np.array([0, 0.5, 1]), np.array([0, 0.7])
    squared = np.add.outer(x**2, p**2)
    values = core.metrics.wigner(core.detectors.photon_counter(20, 3), x, p)
    close(values[:2], np.exp(-squared) / np.pi * [np.ones_like(squared), 2 * squared - 1], 1e-6)
    close(values.sum(axis=0), 1 / (2 * np.pi), 1e-6)
    close(qdt.metrics.wigner(saved("phase"), [-np.sqrt(2) * lab.DISPLACEMENT], [0])[0], 1 / np.pi, 0.05)


def samples():
    result = qdt.fit(lab.counter())
    free, of_model = qdt.sample(result, 100), qdt.sample(result.analysis.model, 100, 1)
    for draws in (free, of_model):
        assert draws.shape == (100, *result.povm.shape) and 0 < draws[:, 1, 0].std() < 0.03
        close(draws[:, 1, 0].mean(), 0.3 * np.exp(-0.01), 0.03)
    close(qdt.sample(result.analysis.model, count=100, seed=1), of_model)
    pair = qdt.sample(qdt.fit(lab.two_qubits(), layout=[9, 4]), 400, qubits=[4])
    close(pair.mean(axis=0), lab.READOUT, 0.005)
    close(pair[:, 1, 0].std() / np.sqrt(0.04 * 0.96 / 20_000), 1, 0.2)


def comparisons():
    before = qdt.fit(lab.two_qubits())
    assert qdt.compare(before, qdt.fit(lab.two_qubits(seed=1))).changed == []
    comparison = qdt.compare(before=before, after=qdt.fit(lab.two_qubits(shift=0.03, seed=1)))
    assert isinstance(comparison, qdt.Comparison) and "crosstalk_0[1,0]" in comparison.changed and str(comparison)
    value, low, high = comparison.figures["crosstalk_0[1,0]"]
    assert 0 < low < value < high and abs(value - 0.03) < 0.01 and all(isinstance(n, str) for n in comparison.notes)
    new, worn = saved("counter"), qdt.fit(lab.counter(0.68, seed=1), scale_sigma="3%")
    assert "model.efficiency" not in qdt.compare(new, worn).changed
    assert "model.efficiency" in qdt.compare(new, worn, same_meter=True).changed
    assert refuses(qdt.compare, before, worn)
    qdt.save(worn, "worn.npz")


def sweeps():
    table = pd.DataFrame(lab.days())
    table.to_csv("days.csv", index=False)
    table.loc[len(table)] = 4, 0, 990, 10  # The last day lacks the state 1.
    for source in (lab.days(), "days.csv", table):
        sweep = qdt.sweep(source, by="day", model="none")
        assert isinstance(sweep, qdt.Sweep) and isinstance(sweep, dict) and sweep.by == "day" and str(sweep)
        close([figures(sweep[day], "error_1[0]")[0] for day in (1, 2, 3)], [0.04, 0.08, 0.12], 1e-3)
    assert list(sweep) == [1, 2, 3] and list(sweep.failures) == [4]
    sweep.to_csv("figures.csv")
    for columns in (sweep.table(), pd.read_csv("figures.csv")):
        close(columns["assignment_fidelity"][:3], [0.975, 0.955, 0.935], 1e-3)
    axes = Figure().subplots()
    assert qdt.plots.sweep(sweep, ax=axes) is axes.figure and axes.get_xlabel() == "day"
    assert len(qdt.plots.sweep(sweep, ["error_0[0]", "error_1[0]"], figure=Figure()).axes) == 2
    qdt.report(sweep, "days.html")
    assert "day" in Path("days.html").read_text("utf-8")


def light():
    result, counts = saved("counter"), lab.coherent_light(0.5)
    model = result.analysis.model
    truths = {"mean": 0.5, "g2": 1, "g3": 1, "fano": 1, "parity": np.exp(-1), "P(2)": np.exp(-0.5) / 8}
    for name, truth in truths.items():
        value, low, high = qdt.estimate(model, counts, name, max_photons=8)
        assert low <= value <= high and abs(value - truth) < 0.1 * truth, name
    close(qdt.estimate(result, counts, "P(0)").value, np.exp(-0.5), 0.02)
    close(qdt.unfold(model, counts)[0], np.exp(-0.5), 0.02)
    assert "8" in str(qdt.estimate(result, counts, "g2", max_photons=8))
    pd.DataFrame({"outcome": range(6), "count": counts}).to_csv("light.csv", index=False)

    twins, both = lab.twin_beams(), [model, model]
    truths = {"P(1,1)": 0.3, "mean_a": 0.3, "mean_b": 0.3, "mean": 0.6, "g11": 1 / 0.3, "noise_reduction": 0}
    for name, truth in truths.items():
        close(qdt.estimate(both, twins, name, max_photons=2).value, truth, 0.03 * max(truth, 1))
    close(qdt.estimate([result, result], dict(np.ndenumerate(twins)), "mean_a", max_photons=2).value, 0.3, 0.02)
    split = lab.drawn(np.outer(*lab.poisson([0.15, 0.15], 6)).ravel(), 10**6).reshape(6, 6)
    close(qdt.estimate(both, split, "g2_split", max_photons=4).value, 1, 0.05)


def states_of_qubits():
    result, counts = saved("readout_of_bits"), lab.bell_counts()
    bases, sets, projector = list(counts), list(counts.values()), np.outer(lab.BELL, lab.BELL.conj())
    for state in (qdt.density_matrix(result, counts), qdt.density_matrix(TWO_READOUTS, sets, bases)):
        assert isinstance(state, qdt.State) and state.converged and state.determined and str(state)
        assert 0 <= state.gap < 1 and not state.warnings
        close(state.matrix, projector, 0.02)
        close(np.asarray(state), state.matrix)
    for quantity, truth in ((lab.BELL, 1), (projector, 1), ("XY", 1), ("XX", 0), ({"YX": 0.5, "ZZ": -2}, -1.5)):
        value, low, high = qdt.estimate(result, sets, quantity, bases=bases)
        assert low <= value <= high and abs(value - truth) < 0.05, quantity
    if find_spec("qiskit"):
        from qiskit.quantum_info import SparsePauliOp

        close(qdt.estimate(result, sets, SparsePauliOp(["YX", "ZZ"], [0.5, -2]), bases=bases).value, -1.5, 0.05)
    of_one = {letter: counts[letter + "Z"] for letter in "XYZ"}
    close(qdt.density_matrix(result, of_one, qubits=[1]), np.eye(2) / 2, 0.02)
    close(qdt.density_matrix(saved("lazy_chip"), counts, layout=[7, 3]), projector, 0.03)
    few = qdt.density_matrix(result, [counts["ZZ"]], bases=["ZZ"])
    assert not few.determined and few.warnings


def states_of_light():
    alpha, angles = 0.3 + 0.4j, np.arange(6) * np.pi / 3
    ket = np.exp(-(abs(alpha) ** 2) / 2) * alpha ** np.arange(3) / np.sqrt([1, 1, 2])
    homodyne, values = saved("homodyne"), lab.quadratures(alpha, angles)
    for state in (
        qdt.density_matrix(saved("phase"), lab.displaced(alpha * np.exp(-1j * angles), 9), angles, max_photons=3),
        qdt.density_matrix(homodyne, values, bases=angles),
        qdt.density_matrix(homodyne, np.concatenate(values), np.repeat(angles, len(values[0])), max_photons=4),
    ):
        assert (ket.conj() @ state.matrix[:3, :3] @ ket).real > 0.95
        close(state.wigner([np.sqrt(2) * alpha.real], [np.sqrt(2) * alpha.imag]), 1 / np.pi, 0.05)


def chips():
    result = qdt.fit(lab.two_qubits(shift=0.03))
    close(figures(result, "crosstalk_0[1,0]", "crosstalk_1[1,0]", "crosstalk[1,0]"), [0.03, -0.03, 0], 0.01)
    ((bits, matrix),) = qdt.linked_matrices(result).items()
    assert bits == (0, 1)
    close(matrix, result.povm)
    close(qdt.linked_matrices(TWO_READOUTS, [1])[(0,)], lab.READOUT)
    groups = qdt.linked_matrices(saved("lazy_chip"), layout=[0, 5, 1])
    assert set(groups) == {(0, 2), (1,)}
    close(groups[(1,)], lab.READOUT, 0.01)
    close(groups[0, 2], result.povm, 0.02)
    named = qdt.fit(lab.two_qubits(), layout=[3, 1])
    assert [each is None for each in qdt.qubit_matrices(named)] == [True, False, True, False]
    close(qdt.qubit_matrices(named)[0], 0.5)
    close(qdt.metrics.marginal(named, [3]), lab.READOUT, 0.01)


def reading():
    def check(source, qubits, **options):
        result = qdt.fit(source, **options)
        assert list(result.description.qubits) == qubits
        close(figures(result, *(f"error_1[{qubit}]" for qubit in qubits)), 0.04, 0.01)
        return result

    counts = lab.two_qubits()
    check(counts, [9, 4], layout={0: 9, 1: 4})
    close(qdt.reconstruct(*qdt.read(counts, layout=[9, 4])).povm, TWO_READOUTS, 0.01)
    rows = [(state, int(key[1]), int(key[0]), n) for state in counts for key, n in counts[state].items()]
    named = check(pd.DataFrame(rows, columns=["prepared", "q4", "q9", "count"]), [4, 9])
    close(qdt.estimate(named, pd.DataFrame({"q9": [1] * 96 + [0] * 4}), "Z", qubits=[9]).value, -1, 0.02)
    assert refuses(qdt.unfold, named, pd.DataFrame({"q5": [1] * 96 + [0] * 4}))
    for zero, one in (("+1", "-1"), ("g", "r")):
        result = check({zero: {zero: 990, one: 10}, one: {zero: 40, one: 960}}, [0])
        close(qdt.estimate(result, {zero: 40, one: 960}, "1").value, 1, 0.01)
    if find_spec("xarray"):
        import xarray

        check(xarray.DataArray([[960, 40], [10, 990]], {"prepared": ["1", "0"], "outcome": ["1", "0"]}), [0])
    assert refuses(qdt.fit, np.ma.masked_equal([[990, 10], [40, 960]], 10))
    clicker = qdt.fit({"mean": [0, 0.5, 1, 2, 4], "clicks": [1, 221, 393, 632, 865]}, shots=1000, model="none")
    for new in ({"clicks": [100, 300]}, {"p_click": [0.1, 0.3]}):
        close(qdt.read_counts(pd.DataFrame(new), clicker, shots=1000), [[900, 100], [700, 300]])
    sigmas = dict(zip(lab.MEANS, 0.01 * lab.MEANS, strict=True))
    close(figures(qdt.fit(lab.counter(), probe_sigma=sigmas, model="none"), "efficiency"), 0.7, 0.03)


def analogue_figures():
    result, new = qdt.fit(lab.clouds_with_lost_shots()), analogue.points([0, 1] * 500, 9)
    angle, threshold, loss = figures(result, "angle", "threshold", "line_loss")
    close([angle, threshold, loss], [np.angle(analogue.CENTRES[1]), abs(analogue.CENTRES[1]) / 2, 0], 0.15)
    assert np.mean(((new * np.exp(-1j * angle)).real > threshold) == qdt.classify(result, new)) > 0.98
    for each in (result, saved("clouds")):
        assert qdt.read_counts(np.append(new, [lab.LOST * (1 + 1j)] * 10), each).sum() == len(new)
    qutrits = qdt.fit(pd.concat([pd.DataFrame(analogue.clouds(3, 1000, q) | {"qubit": q}) for q in (1, 3)]))
    close(figures(qutrits, "assignment_fidelity[1]", "assignment_fidelity[3]"), 0.97, 0.02)
    close(figures(saved("pulses"), "gain"), 1, 0.02)
    close(
        figures(qdt.fit(lab.noisy_homodyne()), "efficiency", "phase_noise", "amplitude_noise"), [0.8, 0.15, 0.1], 0.04
    )


def plotting():
    counter, phase, readout = saved("counter"), saved("phase"), saved("readout")
    for draw, source, options in (
        (qdt.plots.povm, counter, {"outcomes": [0, 1, "5+"], "xlim": (0, 6), "style": "bars"}),
        (qdt.plots.fit, counter, {"outcomes": [1], "xlim": (0, 3), "in_photons": True}),
        (qdt.plots.residuals, counter, {"outcomes": [0, 1], "xlim": (0, 3), "in_photons": True}),
        (qdt.plots.matrices, phase, {"outcomes": [0], "dim": 3, "part": "imaginary"}),
        (qdt.plots.wigner, phase, {"outcomes": [0], "extent": 1}),
        (qdt.plots.discriminator, saved("pulses"), {"xlim": (-1, 4)}),
        *((qdt.plots.readout, readout, {"panel": each}) for each in ("assignment", "errors", "crosstalk")),
        (qdt.plots.readout, readout, {"panel": "correlation"}),
    ):
        figure = Figure(figsize=(3, 2))
        axes = figure.subplots()
        assert draw(source, ax=axes, **options) is figure and axes.has_data()
        close(figure.get_size_inches(), [3, 2])
        close(axes.get_xlim(), options.get("xlim", axes.get_xlim()), 0.5)  # A bar takes half a photon more.
    figure = Figure()
    assert povm(counter, figure=figure.subfigures(1, 2)[0]) is figure


def saved_results():
    """Each file gives draws, and one entry of them is near its truth."""
    lost, dark = 0.3 * np.exp(-0.01), np.exp(-(lab.DISPLACEMENT**2))
    truths = dict.fromkeys(("counter", "uncertain_probes", "frequencies", "bare_probes"), ((1, 0), lost))
    truths |= dict.fromkeys(("readout", "readout_of_bits", "chip", "lazy_chip", "wide_chip"), ((0, 0), 0.98))
    truths |= dict.fromkeys(("full", "full_of_kets", "full_of_mixtures"), ((0, 0, 1), -0.5j))
    truths |= {"patterns": ((1, 1), 0.4), "levels": ((2, 2), 0.9), "phase": ((0, 0, 0), dark), "ion": ((0, 0), 0.99)}
    truths |= {"clouds": ((0, 0), 0.98), "qutrit": ((0, 0), 0.98), "pulses": ((1, 1), 0.7), "homodyne": ((0, 15), 0)}
    for name, (entry, truth) in truths.items():
        result = saved(name)
        draws = qdt.sample(result, 8, qubits=result.description.qubits[-2:] if result.chip else None)
        assert result.converged and abs(draws.mean(axis=0)[entry] - truth) < 0.05 and draws.std(axis=0).any(), name
        assert_physical(draws[0])
        if model := result.analysis.model:
            assert_physical(qdt.sample(model, 2)[0])
    close(saved("own_optimiser").povm, TWO_READOUTS, 0.01)
    assert saved("lazy_chip").povm.shape == (512, 512)
    # This readout has the qubits 9 and 4, and its keys have bit 0 leftmost.
    close(qdt.estimate(saved("readout"), {"10": 9504, "00": 396, "11": 96, "01": 4}, "1", qubits=[9]).value, 1, 0.02)
    # Without its load, this chip would give a probability of about 0.7.
    close(qdt.estimate(saved("wide_chip"), lab.run_on_chip("1" * 16, 10_000, load=0.04), "1" * 16).value, 1, 0.15)


def saved_tables():
    close(figures(qdt.fit(HERE / "plain_counter.csv", model="none"), "efficiency"), 0.7, 0.02)
    close(qdt.read(HERE / "plain_patterns.csv")[1], qdt.read(lab.patterns())[1])
    close(qdt.read(HERE / "plain_phases.csv")[1], qdt.read(lab.phases())[1])
    readout = qdt.fit(HERE / "plain_readout.csv")
    assert list(readout.description.qubits) == [9, 4]
    close(readout.povm, saved("readout").povm, 1e-6)
    close(figures(qdt.fit(HERE / "plain_errors.csv"), "error_0[1]", "error_1[3]"), [0.01, 0.04], 0.005)
    close(figures(qdt.fit(HERE / "mthree.json"), "error_0[1]", "error_1[3]"), [0.01, 0.04], 0.005)
    assert qdt.classify(qdt.fit(HERE / "plain_ion.csv"), [0, 12]).tolist() == [0, 1]


def command(arguments, text=""):
    """Run the command as python -m does, under the same filters as this program."""
    start = STRICT + "import runpy; runpy.run_module('qdt_core', run_name='__main__')"
    environment = os.environ | {"QDT_PROGRESS": "0", "PYTHONIOENCODING": "utf-8"}
    line = [sys.executable, "-c", start, *arguments.split()]
    done = subprocess.run(line, env=environment, input=text.encode(), capture_output=True)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr
    return done.stdout.decode()


def column(name, arguments):
    return [float(row[name]) for row in csv.DictReader(command(arguments).splitlines())]


def command_line():
    command("read - --layout 9,4 -o plain.csv", json.dumps(lab.two_qubits(shift=0.03)))
    summary = json.loads(command("fit plain.csv --json"))
    assert "error_1[9]" in summary["figures"] and len(summary["significant_pairs"]["crosstalk"]) == 1
    assert not summary["significant_pairs"]["correlation"]

    outputs = "-o day.npz --cals day.json --table table.csv --plot days.png"
    summary = json.loads(command(f"fit days.csv --by day --layout 5 {outputs} --json"))
    assert summary["by"] == "day" and not summary["failures"] and len(summary["results"]) == 3
    close(pd.read_csv("table.csv")["error_1[5]"], [0.04, 0.08, 0.12], 1e-3)
    close(figures(qdt.load("day_2.npz"), "error_1[5]"), 0.08, 1e-3)
    assert Path("day_3.json").exists() and Path("days.png").read_bytes().startswith(b"\x89PNG")

    shutil.copy(HERE / "counter.npz", ".")
    comparison = json.loads(command("compare counter.npz worn.npz --same-meter --json"))
    assert "model.efficiency" in comparison["changed"] and "notes" in comparison
    close(comparison["figures"]["model.efficiency"]["value"], -0.02, 0.005)
    close(column("probability", "unfold counter.npz light.csv --model")[0], np.exp(-0.5), 0.02)
    values = column("value", "estimate counter.npz light.csv fano parity P(0) --model --max-photons 8")
    close(values, [1, np.exp(-1), np.exp(-0.5)], 0.03)


PARTS = [imports, solving, own_optimisers, descents, wigner_functions, samples, comparisons, sweeps, light]
PARTS += [states_of_qubits, states_of_light, chips, reading, analogue_figures, plotting, saved_results, saved_tables]

if __name__ == "__main__":
    os.chdir(sys.argv[1])
    warnings.simplefilter("ignore", qdt.TomographyWarning)
    for part in [*PARTS, command_line]:
        part()
        print(part.__name__, "works")
