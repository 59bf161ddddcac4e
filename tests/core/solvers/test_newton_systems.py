"""The Newton systems agree, and rounding does not break their factors."""

import numpy as np
import pytest
from helpers import loop, pose

import qdt_core as qdt
from qdt_core.problem.knots import KnotBasis
from qdt_core.solvers.diagonal.newton_banded import BandedNewton, block_edges
from qdt_core.solvers.diagonal.newton_dense import DenseNewton
from qdt_core.solvers.diagonal.newton_low_rank import LowRankNewton
from qdt_core.solvers.diagonal.windows import Windows


@pytest.mark.parametrize("weighted", [False, True])
def test_banded_and_dense_newton_systems_agree(weighted):
    probes, _, counts = loop()
    full = pose(probes, counts, "squares").penalised(0.1, "first")
    knots = np.unique(np.rint(np.linspace(0, (probes.dim - 1) ** 0.5, 120) ** 2).astype(int))
    problem = KnotBasis(full.matrix, knots).restrict(full)
    windows, random = Windows.guess(problem), np.random.default_rng(0)
    weights = random.random(counts.shape) * (counts > 0) if weighted else 2.0
    diagonal, right = random.random(len(windows.rows)) / 100, random.normal(size=(len(windows.rows), 2))
    systems = DenseNewton(problem, windows), BandedNewton(problem, windows, block_edges(problem.matrix))
    for system in systems:
        system.factor(weights, 0.1, diagonal)
    assert len(systems[1].blocks) > 3
    np.testing.assert_allclose(*(system.solve(right)[0] for system in systems), atol=1e-5, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
def test_the_banded_system_has_the_determinant_and_the_draws_of_the_dense_one():
    matrix = (np.eye(40) + np.eye(40, k=1))[:-1] / 2
    problem = pose(matrix, np.tile([3, 5, 2], (39, 1)), "squares").penalised(0.1, "first")
    windows, diagonal = Windows.guess(problem), np.random.default_rng(0).random(120)
    dense, banded = DenseNewton(problem, windows), BandedNewton(problem, windows, block_edges(matrix))
    for system in (dense, banded):
        system.factor(2.0, 0.1, diagonal)
    draws = banded.draw(np.eye(120))
    assert len(banded.blocks) > 3 and banded.log_determinant() == pytest.approx(dense.log_determinant())
    np.testing.assert_allclose(draws @ draws.T, dense.solve(np.eye(120))[0], atol=1e-9)


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
def test_a_system_that_rounding_has_made_indefinite_gets_a_larger_ridge():
    problem = pose(np.full((1, 3), 1 / 3), [[5, 5]], "squares")
    system = DenseNewton(problem, Windows.guess(problem))
    system.factor(2.0, 0, np.full(6, -1e-12))
    assert np.isfinite(system.solve(np.ones(6))[0]).all()


@pytest.mark.parametrize("count", [8, 200])  # The second has more probes than F has rank.
@pytest.mark.parametrize(("weighted", "smoothing"), [(True, 0), (True, 0.1), (False, 0.1)])
def test_low_rank_and_dense_newton_systems_agree(count, weighted, smoothing):
    probes, random = qdt.probes.coherent_grid(90, count), np.random.default_rng(0)
    counts = random.integers(0, 9, (count, 5)) * [1, 1, 0, 1, 1] + [1, 0, 0, 0, 0]
    problem = pose(probes, counts, "squares").penalised(smoothing, "first")
    rows = np.arange(90)[:, None]
    windows = Windows((rows >= [0, 5, 20, 40, 70]) & (rows <= [60, 89, 50, 40, 70]))
    weights = random.random(counts.shape) * (counts > 0) if weighted else 2.0
    diagonal, right = random.random(len(windows.rows)) + 0.01, random.normal(size=len(windows.rows))
    systems = DenseNewton(problem, windows), LowRankNewton(problem, windows)
    for system in systems:
        system.factor(weights, smoothing, diagonal)
    for expected, found in zip(*(system.solve(right) for system in systems), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)
