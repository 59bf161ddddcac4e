"""Simulated instruments, for the program, the survey and the saved files beside this one.

They use nothing of the library. The analogue ones are those of release 1.2.0, some with a flaw added.
"""

import runpy
from collections import Counter
from functools import reduce
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy import stats

analogue = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).resolve().parents[1] / "v1_2_0_complete/instruments.py"))
)
MEANS = np.array([0, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4])
READOUT = np.array([[0.99, 0.01], [0.04, 0.96]])  # This is each qubit's matrix, as [prepared, read].
BELL = np.array([1, 0, 0, 1j]) / np.sqrt(2)  # Its phase tells Y from −Y.
GATES = {"Z": np.eye(2), "X": np.array([[1, 1], [1, -1]]) / np.sqrt(2), "Y": np.array([[1, -1j], [1, 1j]]) / np.sqrt(2)}
RINGS = np.outer([0.2, 0.4, 0.6, 0.8, 1, 1.3], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()
DISPLACEMENT = 0.5
LOST = 9.9e37  # An instrument writes this in place of a shot that it has lost.


def drawn(probabilities, shots, seed=0):
    """Return counts. The probabilities are rounded, so that every processor draws the same ones."""
    return np.random.default_rng(seed).multinomial(shots, np.floor(np.asarray(probabilities) * 1e9 + 1e-3) / 1e9)


def poisson(means, outcomes):
    """Return the chances of 0, 1, … counts at each of the `means`. The last outcome takes all higher counts."""
    chances = stats.poisson.pmf(np.arange(outcomes - 1), np.asarray(means)[..., None])
    return np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], axis=-1).clip(0)


def counter(efficiency=0.7, seed=0):
    """Return the calibration of a counter of 0 to 4 photons and more, with 0.01 dark counts."""
    counts = drawn(poisson(efficiency * MEANS + 0.01, 6), 10**5, seed)
    return {"mean_photons": MEANS} | dict(zip(["0", "1", "2", "3", "4", "5+"], counts.T, strict=True))


def coherent_light(mean):
    """Return what that counter records of coherent light."""
    return drawn(poisson(0.7 * mean + 0.01, 6), 10**6, 9)


def twin_beams():
    """Return the joint counts of two such counters, which both get one photon in 30 % of the pulses, or else none."""
    dark = poisson(0.01, 6)
    lit = 0.3 * dark + 0.7 * np.append(0, poisson(0.01, 5))
    return drawn((0.7 * np.outer(dark, dark) + 0.3 * np.outer(lit, lit)).ravel(), 10**6, 9).reshape(6, 6)


def patterns():
    """Return the calibration of two click detectors, which absorb 40 % and 20 % of the light."""
    a, b = np.exp(-0.4 * MEANS), np.exp(-0.2 * MEANS)
    counts = drawn(np.transpose([a * b, (1 - a) * b, a * (1 - b), (1 - a) * (1 - b)]), 10**5)
    return {"mu": MEANS} | dict(zip(["none", "A", "B", "AB"], counts.T, strict=True))


def displaced(alphas, seed=0):
    """Return what a perfect counter of 0, 1 and more photons records of coherent states, after a displacement."""
    return drawn(poisson(abs(np.asarray(alphas) + DISPLACEMENT) ** 2, 3), 10**5, seed)


def phases():
    table = {"mean_photons": (abs(RINGS) ** 2).round(9), "phase (deg)": np.tile(np.arange(8) * 45, 6)}
    return table | dict(zip(["0", "1", "2+"], displaced(RINGS).T, strict=True))


def measured(ket, basis, shots=10_000, seed=0):
    """Return the counts of a state in a basis such as "XZ", through the READOUT of each qubit."""
    chances = abs(reduce(np.kron, [GATES[letter] for letter in basis]) @ ket) ** 2
    counts = drawn(chances @ reduce(np.kron, [READOUT] * len(basis)), shots, seed)
    return {f"{outcome:0{len(basis)}b}": int(count) for outcome, count in enumerate(counts)}


def bell_counts():
    bases = [first + second for first in "XYZ" for second in "XYZ"]
    return {basis: measured(BELL, basis, seed=seed) for seed, basis in enumerate(bases)}


def run_on_chip(state, shots=2000, *, shift=0, load=0, seed=0):
    """Return the counts of a basis state. Each qubit has the errors of READOUT, and two flaws can add to them.

    A 1 on bit 1 raises bit 0's error by `shift` if that is a 0, and lowers it as much if it is a 1. Every error rises
    by `load` times the share of 1s.
    """
    bits = np.array(list(state[::-1])) == "1"
    chances = np.where(bits, 0.04, 0.01) + load * bits.mean()
    chances[0] += shift * bits[1] * (-1 if bits[0] else 1)
    wrong = np.random.default_rng([seed, int(state, 2)]).random((shots, len(bits))) < chances
    return dict(Counter("".join(row[::-1]) for row in np.where(bits ^ wrong, "1", "0")))


def two_qubits(**flaws):
    return {state: run_on_chip(state, 10_000, **flaws) for state in ("00", "01", "10", "11")}


def days():
    """Return a long table of one qubit, whose 1 is misread in 4 % of the shots times the day."""
    rows = [(day, 0, 990, 10) for day in (1, 2, 3)] + [(day, 1, 40 * day, 1000 - 40 * day) for day in (1, 2, 3)]
    return dict(zip(["day", "prepared", "0", "1"], map(list, zip(*sorted(rows), strict=True)), strict=True))


def clouds_with_lost_shots():
    table = analogue.clouds()
    is_lost = np.random.default_rng(1).random(len(table["I"])) < 0.01
    return table | {axis: np.where(is_lost, LOST, table[axis]) for axis in "IQ"}


def quadratures(alpha, angles, shots=3000):
    """Return the homodyne detector's values for a coherent state, with its oscillator advanced by each angle."""
    return [analogue.voltages([alpha * np.exp(-1j * angle)] * shots, seed) for seed, angle in enumerate(angles)]


def noisy_homodyne(shots=2000):
    """Return a homodyne calibration whose probes have a phase noise of 0.15 rad, and an amplitude noise of 10 %."""
    means, angles = np.tile(np.repeat([0, 1, 4, 9], 6), shots), np.tile(np.arange(6) * np.pi / 3, 4 * shots)
    random = np.random.default_rng(1)
    alphas = np.sqrt(means) * random.normal(1, 0.1, len(means)) * np.exp(1j * random.normal(angles, 0.15))
    return {"mean_photons": means, "phase (rad)": angles, "quadrature": analogue.voltages(alphas)}
