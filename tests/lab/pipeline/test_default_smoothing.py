"""Which smoothing and which penalty `reconstruct` takes when they are left to it."""

import numpy as np
import pytest
from scipy import sparse

import qdt_lab as qdt
from qdt_lab.kinds.counter.fit.fitting import EXACT_SMOOTHING

LIGHT = qdt.probes.coherent_grid(30, 40)


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
def test_the_smoothing_that_is_left_to_us():
    truth = qdt.detectors.photon_counter(30, 4, efficiency=0.7)
    exact, counts = qdt.simulate(LIGHT, truth), qdt.simulate(LIGHT, truth, shots=1000)
    assert qdt.reconstruct(LIGHT, exact).smoothing == EXACT_SMOOTHING
    assert qdt.reconstruct(LIGHT, counts, penalty="scaled").penalty == "scaled"
    assert qdt.reconstruct(LIGHT, counts, method=qdt.Adam(epochs=1, engine="autograd")).penalty == "first"
    assert qdt.reconstruct(0.9 * np.eye(4) + 0.025, counts[:4]).smoothing == 0
    assert qdt.reconstruct(qdt.probes.basis(2), counts[:4], method="cvxpy").smoothing == 0
    assert qdt.reconstruct(qdt.probes.pauli(1), exact[:4]).smoothing == 0


def test_basis_probes_use_the_closed_form():
    counts = qdt.simulate(qdt.probes.basis(3), qdt.detectors.qubit_crosstalk(3), shots=100)
    for probes in (qdt.probes.basis(3), np.eye(8), sparse.eye(8)):
        result = qdt.reconstruct(probes, counts)
        assert (result.solver, result.smoothing, result.gap) == ("closed form", 0, 0)
        np.testing.assert_array_equal(result.povm, counts / 100)
    repeated = qdt.reconstruct([[0, 1], [1, 0], [0, 1]], [[1, 9], [7, 3], [10, 20]])
    np.testing.assert_allclose(repeated.povm, [[0.7, 0.3], [11 / 40, 29 / 40]])


@pytest.mark.parametrize("penalty", ["curvature", "logarithmic"])
def test_a_given_curvature_penalty_takes_splines_where_all_rows_are_too_many(penalty):
    probes = qdt.probes.coherent(np.append(0, np.geomspace(0.1, 3000, 40)))
    truth = qdt.detectors.photon_counter(probes.dim, 25, efficiency=0.01)
    result = qdt.reconstruct(probes, qdt.simulate(probes, truth, shots=10**5), smoothing=1e-3, penalty=penalty)
    assert result.converged and result.penalty == f"{penalty}/spline"
    assert np.abs(result.povm - truth)[:3000].max() < 0.1
