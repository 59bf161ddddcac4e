"""Nothing that the user passes is ignored: it is used, or it is refused by name."""

import numpy as np
import pytest

import qdt_core as qdt

pytestmark = pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")


def chip(seed, error=0.03):
    random, counts = np.random.default_rng(seed), {}
    for state in qdt.probes.chip_states(6, 16):
        shots = np.array(list(state), int) ^ (random.random((400, 6)) < error)
        strings, times = np.unique(["".join(map(str, shot)) for shot in shots], return_counts=True)
        counts[state] = dict(zip(strings.tolist(), times.tolist(), strict=True))
    return qdt.read(counts)


def readout(seed):
    return qdt.probes.basis(2), qdt.simulate(
        qdt.probes.basis(2), qdt.detectors.qubit_crosstalk(2), shots=900, seed=seed
    )


@pytest.mark.parametrize("calibration", [chip, readout])
def test_analyse_takes_only_the_outcomes_that_were_fitted(calibration, tmp_path):
    qdt.save(qdt.reconstruct(*calibration(0)), tmp_path / "result.npz")
    result = qdt.load(tmp_path / "result.npz")
    assert 0 < qdt.analyse(*calibration(0), result).analysis.figures["error_0[0]"].value < 0.1
    with pytest.raises(qdt.InputError, match="not fitted to these"):
        qdt.analyse(*calibration(1), result)


def test_analyse_of_a_chip_refuses_what_is_no_record():
    probes, records = chip(0)
    with pytest.raises(qdt.InputError, match="outcomes"):
        qdt.analyse(probes, None, qdt.reconstruct(probes, records))
