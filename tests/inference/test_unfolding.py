"""Unfolding, against exact inversion and a general optimiser."""

import numpy as np
import pytest
from scipy import optimize, stats

import qdt_core as qdt


def test_unfolding_inverts_exact_data():
    povm, light = qdt.detectors.photon_counter(12, 12, efficiency=0.7), stats.binom.pmf(np.arange(12), 11, 0.2)
    np.testing.assert_allclose(qdt.unfold(povm, light @ povm), light, atol=2e-3)


def test_unfolding_is_the_physical_maximum_of_the_likelihood():
    povm, counts = qdt.detectors.qubit_crosstalk(2), np.array([520, 3, 0, 477])
    assert np.linalg.solve(povm.T, counts).min() < 0
    found = qdt.unfold(povm, counts)
    constraint = {"type": "eq", "fun": lambda x: x.sum() - 1}
    best = optimize.minimize(
        lambda x: -counts @ np.log(x @ povm) / 1000,
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints=constraint,
        tol=1e-14,
    )
    assert found.min() >= 0 and found.sum() == pytest.approx(1)
    np.testing.assert_allclose(found, best.x, atol=1e-4)


def test_unfolding_warns_of_saturation():
    with pytest.warns(qdt.TomographyWarning, match="saturates"):
        qdt.unfold(qdt.detectors.photon_counter(20, 4), [10, 10, 10, 70])
