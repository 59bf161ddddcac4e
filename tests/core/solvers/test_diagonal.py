"""The default solver against CVXPY, and its certificate against the true optimum."""

import cvxpy
import numpy as np
import pytest
from helpers import assert_physical, counter, loop, loss_of, pose
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import qdt_core as qdt
from qdt_core.problem.knots import KnotBasis
from qdt_core.solvers.diagonal import interior_point, projected_gradient
from qdt_core.solvers.diagonal.knot_certificate import full_gap
from qdt_core.solvers.diagonal.multiplicative import narrowed
from qdt_core.solvers.diagonal.windows import Windows


def objective(matrix, outcomes, povm, loss, smoothing):
    return loss_of(matrix @ povm, outcomes, loss) + smoothing * (np.diff(povm, axis=0) ** 2).sum()


def reference(matrix, counts, loss, smoothing):
    """The objective at CVXPY's solution, posed here apart from the library."""
    povm, shots = cvxpy.Variable((matrix.shape[1], counts.shape[1]), nonneg=True), counts.sum(axis=1, keepdims=True)
    seen = np.nonzero(counts)
    fit = cvxpy.sum_squares(counts / shots - matrix @ povm)
    if loss == "likelihood":
        fit = -counts[seen] / shots.mean() @ cvxpy.log((matrix @ povm)[seen])
    total = fit + smoothing * cvxpy.sum_squares(povm[1:] - povm[:-1])
    cvxpy.Problem(cvxpy.Minimize(total), [cvxpy.sum(povm, axis=1) == 1]).solve(solver="CLARABEL")
    found = povm.value.clip(0)
    return objective(matrix, counts, found / found.sum(axis=1, keepdims=True), loss, smoothing)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("loss", ["squares", "likelihood"])
@pytest.mark.parametrize("smoothing", [0, 1e-4, 1])
@given(st.integers(1, 25), st.integers(2, 14), st.integers(2, 5), st.booleans(), st.booleans(), st.integers(0, 999))
def test_auto_finds_the_optimum(loss, smoothing, count, dim, outcomes, repeated, unseen, seed):
    random = np.random.default_rng(seed)
    matrix = random.dirichlet(np.full(dim, 0.3), count)
    matrix = np.vstack([matrix, matrix[:3]]) if repeated else matrix
    truth = random.dirichlet(np.full(outcomes, 0.3), dim)
    counts = qdt.simulate(matrix, truth, shots=random.integers(20, 2000, len(matrix)), seed=seed)
    counts = np.insert(counts, 1, 0, axis=1) if unseen else counts
    result = qdt.solve(matrix, counts, loss=loss, smoothing=smoothing)
    best = reference(matrix, counts, loss, smoothing)
    assert_physical(result.povm)
    assert result.objective == pytest.approx(objective(matrix, counts, result.povm, loss, smoothing), abs=1e-12)
    assert result.converged and result.gap <= 1e-4 * result.objective + 1e-8
    assert result.objective - result.gap <= best + 1e-12
    assert result.objective == pytest.approx(best, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(("efficiency", "smoothing"), [(1, 0), (0.85, 1e-5)])
def test_exact_data_of_the_papers_size_give_the_true_povm(efficiency, smoothing):
    probes, truth, outcomes = counter(200, 25, 2000, efficiency)
    result = qdt.solve(probes, outcomes, smoothing=smoothing)
    assert result.converged and qdt.metrics.fidelity(result.povm, truth) >= 0.997


@pytest.mark.parametrize(("efficiency", "smoothing"), [(1, 0), (0.85, 1e-5)])
def test_narrowed_windows_save_most_of_the_work_and_hold_the_truth(efficiency, smoothing):
    probes, truth, outcomes = counter(150, 30, 400, efficiency)
    problem = pose(probes, outcomes, "squares").penalised(smoothing, "first")
    narrow, start = narrowed(problem, wide := Windows.guess(problem))
    assert_physical(start)
    assert (narrow.sizes**3).sum() < (wide.sizes**3).sum() / 4
    assert truth[~narrow.allowed].max() < 1e-8


def test_narrowed_windows_that_fail_the_certificate_are_given_up():
    probes, truth = qdt.probes.coherent_grid(250, 2000), qdt.detectors.sipm(250, 41, efficiency=0.95, crosstalk=0.1)
    result = qdt.solve(probes, qdt.simulate(probes, truth), smoothing=1e-5, penalty="scaled")
    assert result.converged


@given(st.integers(0, 999), st.sampled_from(["squares", "likelihood"]))
def test_gap_bounds_the_excess_of_any_povm(seed, loss):
    probes, _, counts = counter(12, 3, 15, shots=300, seed=seed)
    best = qdt.solve(probes, counts, loss=loss, smoothing=0.01)
    other = 0.9 * best.povm + 0.1 * np.random.default_rng(seed).dirichlet(np.ones(3), 12)
    excess = objective(probes.matrix, counts, other, loss, 0.01) - (best.objective - best.gap)
    assert 0 < excess <= qdt.metrics.gap(probes, counts, other, loss=loss, smoothing=0.01) + best.gap


def test_stopping_early_warns_and_stays_physical():
    probes, _, outcomes = counter()
    with pytest.warns(qdt.TomographyWarning, match="did not converge"):
        result = qdt.solve(probes, outcomes, smoothing=0, method=qdt.Auto(max_iterations=2))
    assert not result.converged and "not converged" in repr(result)
    assert_physical(result.povm)


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
def test_projected_gradient_reaches_the_same_optimum(loss):
    matrix = 0.9 * np.eye(16) + 0.1 / 16
    counts = qdt.simulate(matrix, qdt.detectors.qubit_crosstalk(4), shots=1000)
    solution = projected_gradient.solve(pose(matrix, counts, loss), 1e-4, 2000)
    assert_physical(solution.povm)
    assert solution.objective == pytest.approx(reference(matrix, counts, loss, 0), rel=2e-4)


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
@pytest.mark.parametrize("smoothing", [0, 1e-3, 1])
@pytest.mark.parametrize("knots", [12, 60])
def test_knot_certificate_bounds_the_full_optimum(loss, smoothing, knots):
    probes, _, counts = loop(14, 6)
    exact = qdt.solve(probes, counts, loss=loss, smoothing=smoothing)
    full = pose(probes, counts, loss).penalised(smoothing, "first")
    basis = KnotBasis(full.matrix, np.unique(np.rint(np.linspace(0, (probes.dim - 1) ** 0.5, knots) ** 2).astype(int)))
    small = interior_point.solve(basis.restrict(full), 1e-4)
    assert small.objective == pytest.approx(objective(probes.matrix, counts, basis.hats @ small.povm, loss, smoothing))
    assert small.objective - full_gap(full, basis, small)[0] <= exact.objective + 1e-12


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
def test_large_problems_are_solved_on_knots(loss):
    probes, truth, counts = loop(120, 30)
    result = qdt.solve(sparse.csr_matrix(probes.matrix), counts, loss=loss, smoothing=1)
    assert "knots" in result.solver and result.converged
    assert_physical(result.povm)
    assert result.objective == pytest.approx(objective(probes.matrix, counts, result.povm, loss, 1))
    assert result.objective < objective(probes.matrix, counts, truth, loss, 1)
    assert qdt.metrics.fidelity(result.povm, truth) > 0.99


def test_an_inefficient_counter_converges_under_the_likelihood():
    probes = qdt.probes.coherent(np.geomspace(0.1, qdt.probes.largest_mean(1000), 100), dim=1000)
    truth = qdt.detectors.photon_counter(1000, 30, efficiency=0.05)
    counts = qdt.simulate(probes, truth, shots=10**4)
    result = qdt.solve(probes, counts, loss="likelihood", smoothing=0.01)
    assert result.converged
    assert_physical(result.povm)
    assert result.objective == pytest.approx(objective(probes.matrix, counts, result.povm, "likelihood", 0.01))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("smoothing", "shots"), [(0, 100), (1e-6, 10**4), (0.01, 100), (10, 10**4)])
def test_refined_knots_reach_the_optimum_of_all_rows(smoothing, shots):
    probes = qdt.probes.coherent(np.linspace(0, qdt.probes.largest_mean(420), 20), dim=420)
    counts = qdt.simulate(probes, qdt.detectors.photon_counter(420, 6, efficiency=0.01), shots=shots)
    result = qdt.solve(probes, counts, loss="likelihood", smoothing=smoothing)
    best = reference(probes.matrix, counts, "likelihood", smoothing)
    assert result.converged and result.objective <= best * (1 + 1e-4) + 1e-8
    full = pose(probes, counts, "likelihood").penalised(smoothing, "first")
    for spacing in (2, 5, 20):
        basis = KnotBasis(full.matrix, np.union1d(np.arange(0, 420, spacing), [*range(20), 419]))
        small = interior_point.solve(basis.restrict(full), 1e-4)
        assert small.objective - full_gap(full, basis, small)[0] <= min(best, result.objective) + 1e-12


def test_windows_that_must_grow_across_unprobed_rows_lead_to_knots():
    probes = qdt.probes.coherent(np.linspace(0, 10**4, 20))
    counts = qdt.simulate(probes, qdt.detectors.photon_counter(probes.dim, 2, efficiency=0.3), shots=100)
    result = qdt.solve(probes, counts, loss="likelihood", smoothing=0.01)
    assert result.converged and "knots" in result.solver
