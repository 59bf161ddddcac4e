"""Stiefel descent stays on the manifold, keeps its ranks and approaches the optimum."""

import numpy as np
import pytest
import torch
from helpers import assert_physical, density_matrices

import qdt_core as qdt
from qdt_core.paper.stiefel import cayley_step
from qdt_core.paper.stiefel_gradient import Objective
from qdt_core.problem.losses import Squares
from qdt_core.problem.observations import Observations
from qdt_core.problem.probe_sets import as_probes
from qdt_core.problem.problems import FullProblem


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
def test_stiefel_approaches_the_optimum_on_the_manifold(loss):
    probes = qdt.probes.pauli(2)
    counts = qdt.simulate(probes, qdt.detectors.random_povm(4, 3, rank=2), shots=1000)
    best = qdt.solve(probes, counts, loss=loss)
    for states, batch in ((probes, None), (density_matrices(probes), 8)):
        result = qdt.solve(states, counts, loss=loss, method=qdt.Stiefel(batch_size=batch, epochs=600))
        assert_physical(result.povm)
        assert best.objective - best.gap <= result.objective < 1.2 * best.objective
        assert result.objective - result.gap <= best.objective


def test_stiefel_keeps_each_rank_and_refuses_too_few():
    probes = qdt.probes.pauli(2)
    outcomes = qdt.simulate(probes, qdt.detectors.random_povm(4, 3))
    result = qdt.solve(probes, outcomes, method=qdt.Stiefel(rank=[1, 2, 3], epochs=20))
    assert [np.linalg.matrix_rank(element, 1e-10) for element in result.povm] == [1, 2, 3]
    with pytest.raises(qdt.InputError, match="sum to 3, less than M = 4"):
        qdt.solve(probes, outcomes, method=qdt.Stiefel(rank=1))


def test_cayley_step_is_the_cayley_transform():
    generator = torch.Generator().manual_seed(0)
    point, gradient = torch.randn(2, 12, 3, dtype=torch.complex128, generator=generator)
    point, unit = torch.linalg.qr(point)[0], gradient / torch.linalg.norm(gradient)
    skew, identity = unit @ point.mH - point @ unit.mH, torch.eye(12)
    expected = torch.linalg.solve(identity + 0.15 * skew, (identity - 0.15 * skew) @ point)
    np.testing.assert_allclose(cayley_step(point, gradient, 0.3), expected, atol=1e-13)


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
@pytest.mark.parametrize("settings", [{}, {"momentum": 0.9}, {"batch_size": 5, "rank": [1, 4, 2]}])
def test_product_probes_take_the_same_steps_as_their_kets(loss, settings):
    products = qdt.probes.pauli(2)
    kets = qdt.probes.kets(products.roots(np.arange(len(products)))[:, 0])
    counts = qdt.simulate(products, qdt.detectors.random_povm(4, 3), shots=1000)
    method = qdt.Stiefel(epochs=8, **settings)
    by_qubit, by_amplitudes = (qdt.solve(each, counts, method, loss) for each in (products, kets))
    np.testing.assert_allclose(by_qubit.povm, by_amplitudes.povm, atol=1e-10)
    np.testing.assert_allclose(by_qubit.history, by_amplitudes.history, rtol=1e-9)


def test_the_gradient_for_shuffled_product_probes_is_that_of_autograd():
    states = density_matrices(qdt.probes.pauli(3))[np.random.default_rng(0).permutation(64)]
    probes = as_probes(states)
    frequencies = qdt.simulate(probes, qdt.detectors.random_povm(8, 2))
    problem = FullProblem(probes, Squares(Observations(frequencies, None)))
    generator = torch.Generator().manual_seed(0)
    point, rows = torch.randn(8, 8, dtype=torch.complex128, generator=generator), torch.tensor([40, 3, 17])
    value, gradient = Objective(problem, np.array([3, 5]), point.device).evaluate(point, rows)

    elements = torch.stack([factor.mH @ factor for factor in point.requires_grad_().split([3, 5])])
    predicted = torch.einsum("dab,nba->dn", torch.tensor(states), elements).real
    expected = (predicted - torch.tensor(frequencies))[rows].square().sum()
    expected.backward()
    assert probes.kind == "pauli" and value == pytest.approx(expected.item())
    np.testing.assert_allclose(2 * gradient, point.grad, rtol=1e-10)  # Autograd gives twice the derivative in W*.


def test_momentum_finds_a_detector_that_the_papers_step_does_not():
    probes, truth = qdt.probes.pauli(4), qdt.detectors.random_povm(16, 5, seed=3)
    papers, heavy = (qdt.solve(probes, qdt.simulate(probes, truth), qdt.Stiefel(momentum=x)) for x in (0, 0.98))
    assert_physical(heavy.povm)
    assert qdt.metrics.fidelity(papers.povm, truth) < 0.99 and qdt.metrics.fidelity(heavy.povm, truth) > 0.999


@pytest.mark.parametrize("momentum", [-0.1, 1, np.nan, "much"])
def test_a_momentum_outside_its_range_is_refused(momentum):
    with pytest.raises(qdt.InputError, match="momentum"):
        qdt.Stiefel(momentum=momentum)


@pytest.mark.parametrize(("qubits", "expected"), [(2, 1), (6, 2)])
def test_only_large_steps_get_threads_and_an_interrupted_fit_gives_them_back(qubits, expected, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt(torch.get_num_threads())

    monkeypatch.setattr(Objective, "evaluate", interrupt)
    probes, before = qdt.probes.pauli(qubits), torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            qdt.solve(probes, np.full((len(probes), 8), 1 / 8), qdt.Stiefel())
        assert (raised.value.args[0], torch.get_num_threads()) == (expected, 2)
    finally:
        torch.set_num_threads(before)
