"""The outputs of the public functions on a broad set of inputs: python survey.py OUTPUTS.json

The cases are those of release 1.2.0's survey, and more for what 1.3.0 added. outputs.json is what 1.3.0 gave, in the
same form. It leaves out what the manual calls internal in a posterior and a description, and has no random draws.
"""

import json
import runpy
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import qdt_lab as qdt
from qdt_lab import detectors, probes

HERE = Path(__file__).resolve().parent
earlier = SimpleNamespace(**runpy.run_path(str(HERE.with_name("v1_2_0_complete") / "survey.py")))
lab = SimpleNamespace(**runpy.run_path(str(HERE / "instruments.py")))
CASES = dict(earlier.CASES)
# The keys of what is not recorded. A "path" would name the folder of the checkout.
LEFT_OUT = ("posterior", "description", "path")


def solved(states, detector, **options):
    return qdt.solve(states, qdt.simulate(states, detector(states.dim), shots=10_000, seed=1), **options)


def guess(F, P, smoothing):
    return detectors.photon_counter(F.shape[1], P.shape[1], efficiency=0.68, dark_counts=0.01)


def chip(qubits, **flaws):
    return qdt.fit({state: lab.run_on_chip(state, 1000, **flaws) for state in probes.chip_states(qubits, 30)})


def corrected_load():
    result, counts = chip(16, load=0.04), lab.run_on_chip("1" * 16, load=0.04, seed=9)
    return {name: qdt.estimate(result, counts, name * 16) for name in "1Z"}


def compared(before, after, **options):
    comparison = qdt.compare(before(), after(), **options)
    return comparison.figures | {"is changed": {name: name in comparison.changed for name in comparison.figures}}


def statistics():
    model, counts = qdt.fit(lab.counter(), model="counter").analysis.model, lab.coherent_light(0.5)
    return {name: qdt.estimate(model, counts, name, max_photons=5) for name in ("g2", "g3", "fano", "parity", "P(2)")}


def joint_statistics():
    both = [detectors.photon_counter(8, 6, efficiency=0.7, dark_counts=0.01)] * 2
    names = "P(1,1)", "mean_a", "g11", "noise_reduction"
    return {name: qdt.estimate(both, lab.twin_beams(), name, max_photons=1) for name in names}


def energies():
    result, counts = qdt.fit(lab.two_qubits()), lab.bell_counts()
    quantities = {"fidelity": lab.BELL, "string": "XY", "energy": {"YX": 0.5, "ZZ": -2, "IX": 1}}
    sets, bases = list(counts.values()), list(counts)
    return {name: qdt.estimate(result, sets, each, bases=bases) for name, each in quantities.items()}


def state_of_qubits():
    """Of a state, only the matrix is recorded, since its gap shows where a solver happened to stop."""
    return qdt.density_matrix(qdt.fit(lab.two_qubits()), lab.bell_counts()).matrix


def state_of_light():
    angles = np.arange(6) * np.pi / 3
    values = lab.quadratures(0.3 + 0.4j, angles, 1000)
    return qdt.density_matrix(qdt.fit(lab.analogue.homodyne(300)), values, angles, max_photons=2).matrix


grid, counter = probes.coherent_grid(30, 60), partial(detectors.photon_counter, outcomes=6, efficiency=0.7)
random_povm = partial(detectors.random_povm, outcomes=4, rank=2)
CASES["solve, squares"] = partial(solved, grid, counter, smoothing=1e-3)
CASES["solve, likelihood"] = partial(solved, grid, counter, loss="likelihood", smoothing=1e-3, penalty="scaled")
CASES["solve, full"] = partial(solved, probes.pauli(1, states=6), random_povm)
CASES["solve, own optimiser"] = partial(solved, grid, counter, method=guess, smoothing=1e-3)
# So few steps leave rounding no time to grow.
CASES["solve, momentum"] = partial(solved, probes.pauli(1), random_povm, method=qdt.Stiefel(momentum=0.98, epochs=10))
CASES["Wigner functions"] = lambda: qdt.metrics.wigner(
    detectors.displaced_counter(20, 3, displacement=0.4j, efficiency=0.8), [-1, 0, 0.5], [-0.5, 1]
)
CASES["readout, named and shifted"] = lambda: qdt.fit(lab.two_qubits(shift=0.03), layout=[9, 4])
CASES["clouds, lost shots"] = lambda: qdt.fit(lab.clouds_with_lost_shots())
CASES["bits, chip with a load"] = corrected_load
CASES["linked matrices"] = lambda: qdt.linked_matrices(chip(6, shift=0.03), [0, 5, 1])
CASES["comparison, readout"] = partial(
    compared, lambda: qdt.fit(lab.two_qubits()), lambda: qdt.fit(lab.two_qubits(shift=0.03, seed=1))
)
CASES["comparison, one meter"] = partial(
    compared,
    lambda: qdt.fit(lab.counter(), model="counter", scale_sigma="3%"),
    lambda: qdt.fit(lab.counter(0.6, seed=1), model="counter", scale_sigma="3%"),
    same_meter=True,
)
CASES["sweep"] = lambda: qdt.sweep(lab.days(), by="day").table()
CASES["light, statistics"] = statistics
CASES["light, two detectors"] = joint_statistics
CASES["energies"] = energies
CASES["state, qubits"] = state_of_qubits
CASES["state, homodyne"] = state_of_light


def public(value):
    if not isinstance(value, dict):
        return value
    return {key: public(each) for key, each in value.items() if key not in LEFT_OUT}


def outputs(case):
    """What a case returns or refuses, and what it warns of, as JSON keeps them."""
    return public(earlier.outputs(case))


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outputs(case))}" for name, case in CASES.items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
