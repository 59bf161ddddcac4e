"""The outputs of the public functions on a broad set of inputs: python survey.py OUTPUTS.json

outputs.json is what release 1.1.0 gave. Of a long array, it keeps a few entries and one weighted sum of them all.
"""

import dataclasses
import json
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import qdt_core as qdt
from qdt_core import detectors, probes

FILES = Path(__file__).resolve().parents[2] / "files" / "cases"
FEW = np.array([0, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 5, 6.5, 8])
RINGS = np.outer([0.2, 0.4, 0.6, 0.8, 1, 1.3], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
CASES = {}


def analysed(states, detector, shots=10_000, analysis=None, **options):
    """`detector` gives the POVM for a dimension."""
    outcomes = qdt.simulate(states, detector(getattr(states, "dim", None) or states.shape[1]), shots=shots, seed=1)
    return qdt.analyse(states, outcomes, qdt.reconstruct(states, outcomes, **options), **analysis or {})


def fits(name, *arguments, **options):
    CASES[name] = partial(analysed, *arguments, **options)


def counter(outcomes=6, efficiency=0.7):
    return partial(detectors.photon_counter, outcomes=outcomes, efficiency=efficiency, dark_counts=0.01)


def readout(dim):
    return detectors.qubit_crosstalk(dim.bit_length() - 1)


def random_povm(dim):
    return detectors.random_povm(dim, 4, rank=2)


def tilted(dim):
    return detectors.rotated_pauli("Z" * (dim.bit_length() - 1), angle=0.1)


def run_on_chip(states, random):
    """One shot for each state. Qubit 1 disturbs qubit 0, and the qubits 2 and 3 sometimes flip together."""
    bits = np.array([list(state[::-1]) for state in states]) == "1"
    chances = np.where(bits, 0.04, 0.01)
    chances[:, 0] += 0.03 * bits[:, 1]
    wrong = random.random(bits.shape) < chances
    wrong[:, 2:4] ^= random.random((len(bits), 1)) < 0.01
    return dict(Counter("".join(row[::-1]) for row in np.where(bits ^ wrong, "1", "0")))


def chip(qubits, circuits=30):
    random = np.random.default_rng(0)
    return qdt.fit({state: run_on_chip([state] * 500, random) for state in probes.chip_states(qubits, circuits)})


def corrected_bits(result, qubits):
    counts = run_on_chip(["0" * qubits, "1" * qubits] * 1000, np.random.default_rng(1))
    parity = "I" * (qubits - 4) + "ZIZZ"
    return {
        "all": dict(list(qdt.unfold(result, counts).items())[:16]),
        "some": qdt.unfold(result, counts, qubits=[2, 0]),
        "only these": qdt.unfold(result, {"00": 900, "01": 60, "10": 40}, qubits=[3, 1]),
        "parity": qdt.estimate(result, counts, parity),
        "parity of some": qdt.estimate(result, counts, "ZZ", qubits=[0, 3]),
        "matrices": qdt.qubit_matrices(result),
    }


def corrected_light(light, states=None):
    detector = partial(detectors.multiplexed, bins=6, efficiency=0.6)
    result = analysed(states or probes.coherent(FEW), detector, 10**5)
    dim = len(result.povm)
    counts = qdt.simulate([light(dim)], detector(dim), shots=10**5)[0]
    found = {"smooth": qdt.unfold(result, counts), "likeliest": qdt.unfold(result, counts, regularise=False)}
    if not states:
        found |= {name: qdt.estimate(result, counts, name) for name in ("mean", "g2")}
        found |= {
            "bare": qdt.estimate(detector(dim), counts, "mean"),
            "keyed": qdt.unfold(result, dict(enumerate(counts))),
        }
    return found


def gap_of(states, detector, **options):
    outcomes = qdt.simulate(states, detector(states.dim), shots=10_000, seed=1)
    result = qdt.reconstruct(states, outcomes, **options)
    posed = {name: getattr(result, name) for name in ("loss", "smoothing", "penalty")}
    return {"objective": result.objective + qdt.metrics.gap(states, outcomes, result.povm, **posed)}


few, grid, bright = probes.coherent(FEW), probes.coherent_grid(30, 60), probes.coherent(np.arange(50) ** 2)
fits("counter, few probes", few, counter())
fits("counter, ideal", grid, counter(efficiency=1), 100)
fits("counter, thermal", probes.thermal(FEW / 4), counter(4))
fits("counter, exact", grid, counter(), None)
fits("counter, on splines", probes.coherent_grid(120, 200), counter(10))
fits("counter, named model", few, counter(), analysis={"model": "tes", "scale_sigma": "2%"})
fits("counter, uncertain means", few, counter(), 10**5, probe_sigma=0.02)
fits("counter, bare F", grid.matrix, counter())
fits("counter, sparse F", sparse.csr_array(grid.matrix), counter(), loss="squares", smoothing=1e-3)
fits("click", few, partial(detectors.click, efficiency=0.4))
fits("threshold", few, partial(detectors.threshold, photons=2, efficiency=0.6))
fits("multiplexed", few, partial(detectors.multiplexed, bins=4, efficiency=0.5, shares=[1, 2, 3, 4]), 10**5)
fits("sipm", few, partial(detectors.sipm, outcomes=8, efficiency=0.4, crosstalk=0.1), 10**5)
fits("loop", bright, partial(detectors.loop, bins=8))
fits("loop, on knots", bright, partial(detectors.loop, bins=8), loss="squares", smoothing=1.0)
for name in ("first", "scaled", "curvature", "logarithmic", "scaled@0.8", "first@0.72+"):
    fits(f"penalty {name}", few, counter(), penalty=name, analysis={"model": "none"})
fits("unconverged", grid, counter(), method=qdt.Auto(max_iterations=2), smoothing=1e-3, analysis={"model": "none"})
for name, method in {
    "Adam, compiled": qdt.Adam(epochs=5, starts=2, precision="float64"),
    "Adam, autograd": qdt.Adam(epochs=3, engine="autograd", precision="float64", accumulation=2, start="uniform"),
    "Adam, squares": qdt.Adam(epochs=3, engine="autograd", normalisation="square", batch_penalty="scaled"),
    "CVXPY": qdt.Cvxpy(solver="CLARABEL", compress=False),
}.items():
    fits(name, grid, counter(), method=method, loss="squares", smoothing=1e-3, analysis={"model": "none"})
fits("Adam, chosen smoothing", grid, counter(), method=qdt.Adam(epochs=3), analysis={"model": "none"})

fits("readout", probes.basis(3), readout)
fits("readout, exact", probes.basis(2), readout, None)
fits("readout, Adam", probes.basis(2), readout, method=qdt.Adam(epochs=20))
fits("readout, bare F", np.eye(4), readout)
fits("readout, bare F smoothed", np.eye(4), readout, smoothing=1e-3)
fits("readout, states twice", np.vstack([np.eye(4)] * 2), readout)
fits("readout, imperfect states", 0.92 * np.eye(4) + 0.02, readout)
fits("five levels", np.eye(5), counter(3))
fits("five levels, smoothed", np.eye(5), counter(3), smoothing=1e-3)
fits("four imperfect levels", 0.92 * np.eye(4) + 0.02, counter(3))

fits("full, Pauli", probes.pauli(2), tilted)
fits("full, exact", probes.pauli(2, states=6), random_povm, None)
fits("full, squares", probes.pauli(2), random_povm, loss="squares")
fits("full, likelihood", probes.pauli(1, states=6), random_povm)
fits("full, incomplete", probes.kets([[1, 0], [0, 1], [0.6, 0.8]]), random_povm)
fits("full, Stiefel", probes.pauli(1), random_povm, method=qdt.Stiefel(epochs=30, rank=1))
fits("full, SCS", probes.pauli(1), random_povm, method=qdt.Cvxpy(solver="SCS"), loss="squares")

displaced, rings = partial(detectors.displaced_counter, outcomes=3, displacement=0.4), probes.coherent_kets(RINGS)
scattered = probes.coherent_kets(RINGS * np.exp(1j * np.random.default_rng(0).random(len(RINGS))))
fits("phase, rings", rings, displaced, 10**5)
fits("phase, scattered", scattered, displaced, 10**5)
fits("phase, exact", rings, displaced, None)
fits("phase, given smoothing", rings, displaced, smoothing=0.01)
fits("phase, likelihood", probes.coherent_kets(RINGS / 3), displaced, loss="likelihood")
fits("phase, recursion", rings, displaced, 10**5, method=qdt.Recursive(epochs=50))
fits("phase, recursion by CVXPY", rings, displaced, 10**5, method=qdt.Recursive(engine="cvxpy"), smoothing=1e-5)

CASES |= {f"chip of {qubits}": partial(chip, qubits) for qubits in (6, 20)}
CASES["chip, two circuits"] = partial(chip, 6, 2)
CASES |= {f"bits, chip of {qubits}": lambda q=qubits: corrected_bits(chip(q), q) for qubits in (6, 20)}
CASES["bits, measured matrix"] = lambda: corrected_bits(analysed(probes.basis(4), readout), 4)
CASES["bits, bare matrix"] = lambda: corrected_bits(readout(16), 4)
CASES["bits, full POVM"] = lambda: qdt.estimate(analysed(probes.pauli(2), tilted), {"00": 500, "11": 480}, "ZZ")
CASES["light, thermal"] = partial(corrected_light, lambda dim: probes.thermal([0.5], dim=dim).matrix[0])
CASES["light, two peaks"] = partial(corrected_light, lambda dim: (np.eye(dim)[1] + np.eye(dim)[4]) / 2)
CASES["light, many rows"] = partial(corrected_light, lambda dim: np.eye(dim)[3], bright)
CASES["gap, after loss"] = partial(gap_of, few, counter())
CASES["gap, on splines"] = partial(gap_of, probes.coherent_grid(120, 200), partial(detectors.multiplexed, bins=6))
CASES["gap, phase"] = partial(gap_of, rings, displaced)
CASES["gap, full"] = partial(gap_of, probes.pauli(1), random_povm)
for name in [
    "blind-qubit.json",
    "chip-2q.json",
    "click-patterns.csv",
    "click-probability.csv",
    "cumulative.csv",
    "kets.csv",
    "lab-notebook.csv",
    "leakage.json",
    "log-sweep.csv",
    "long-table.csv",
    "means-missing.csv",
    "negative-bins.csv",
    "no-zero-outcome.csv",
    "one-qubit.csv",
    "qutrit.csv",
    "transposed.csv",
    "triggers.csv",
    "two-circuits.json",
]:
    CASES[name] = partial(qdt.fit, FILES / name)


def plain(value):
    if dataclasses.is_dataclass(value):
        return plain({name: each for name, each in vars(value).items() if not name.endswith("seconds")})
    if isinstance(value, dict):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, np.ndarray):
        flat = (value.real + value.imag).astype(float).ravel()
        weighted = float(np.dot(flat, np.random.default_rng(0).random(flat.size)) / max(flat.size, 1))
        return {"shape": value.shape, "first": flat[:6].tolist(), "weighted mean": weighted}
    return value.item() if isinstance(value, np.generic) else value


def outputs(case):
    """What a case returns or refuses, and what it warns of, as JSON keeps them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qdt.TomographyWarning)
        try:
            found = {"returned": plain(case())}
        except qdt.InputError as error:
            found = {"refused": str(error).replace(str(FILES), "")}
    raised = [str(each.message) for each in caught if each.category is qdt.TomographyWarning]
    return json.loads(json.dumps(found | {"raised": raised}))


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outputs(case))}" for name, case in CASES.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
