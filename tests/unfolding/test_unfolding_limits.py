"""These inputs reach the limits of the unfolding and of a chip's model, and their answers are known."""

import numpy as np
import pytest

import qdt_core as qdt
from qdt_book.chips import SimulatedChip


def plain_chip(qubits, crosstalk=None):
    return SimulatedChip(np.tile([0.01, 0.025], (qubits, 1)), crosstalk or {})


def calibration_of(chip, circuits=40, shots=1000):
    return chip.calibrate(qdt.probes.chip_states(len(chip.errors), circuits), shots, np.random.default_rng(0))


def test_analyse_of_a_chip_refuses_doubled_counts_but_not_another_order():
    counts = calibration_of(plain_chip(5), circuits=12)
    result = qdt.reconstruct(*qdt.read(counts))
    assert qdt.analyse(*qdt.read(dict(reversed(counts.items()))), result).analysis.shots.tolist() == [1000] * 12
    doubled = {state: {outcome: 2 * times for outcome, times in row.items()} for state, row in counts.items()}
    with pytest.raises(qdt.InputError, match=r"not fitted to these.*number of shots"):
        qdt.analyse(*qdt.read(doubled), result)
