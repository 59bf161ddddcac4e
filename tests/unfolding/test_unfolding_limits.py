"""These inputs reach the limits of the unfolding and of a chip's model, and their answers are known."""

import numpy as np
import pytest

import qdt_core as qdt
from qdt_book.chips import SimulatedChip, ghz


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


def read_ghz(chip, shots=50_000):
    random = np.random.default_rng(1)
    return chip.read(ghz(len(chip.errors), shots, random), random)


@pytest.fixture(scope="module")
def chain():
    """Each of 18 qubits disturbs the next, so a cluster of more than 8 must be cut. The counts are of a GHZ state."""
    chip = plain_chip(18, {(qubit, qubit + 1): 0.06 for qubit in range(17)})
    return qdt.fit(calibration_of(chip)), read_ghz(chip)


@pytest.mark.parametrize(("quantity", "truth"), [("Z" * 9, 0), ("Z" * 10, 1), ("1" * 9, 1 / 2)])
def test_an_interval_allows_for_the_links_that_were_cut(chain, quantity, truth):
    _, low, high = qdt.estimate(*chain, quantity, qubits=range(len(quantity)))
    assert truth - 0.2 < low < truth < high < truth + 0.2


def test_a_distribution_warns_of_the_links_that_were_cut(chain):
    assert qdt.unfold(*chain, range(6))["0" * 6] == pytest.approx(1 / 2, abs=0.02)
    with pytest.warns(qdt.TomographyWarning, match="only on average"):
        qdt.unfold(*chain, range(16))


@pytest.mark.filterwarnings("ignore:The distribution disagrees")
def test_a_distribution_warns_if_the_parents_do_not_fit():
    chip = plain_chip(27, {(qubit + 18, qubit): 0.06 for qubit in range(9)})
    result, counts = qdt.fit(calibration_of(chip)), read_ghz(chip, 20_000)
    for chosen in (range(8), range(9, 27)):  # The first fit with their 8 parents, and the others have none.
        assert qdt.unfold(result, counts, chosen)["0" * len(chosen)] == pytest.approx(1 / 2, abs=0.03)
    for chosen in (range(9), range(18)):
        with pytest.warns(qdt.TomographyWarning, match="only on average"):
            qdt.unfold(result, counts, chosen)
    _, low, high = qdt.estimate(result, counts, "0" * 9, range(9))
    assert 0.45 < low < 1 / 2 < high < 0.55
