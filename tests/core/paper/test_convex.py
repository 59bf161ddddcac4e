"""The general solver, and how it reports MOSEK's failures."""

import itertools

import cvxpy
import mosek
import numpy as np
import pytest
import yaml
from helpers import ROOT, assert_physical, counter

import qdt_core as qdt
from qdt_core import detectors, probes
from qdt_core.paper import convex
from qdt_core.paper.convex import mosek_fault


@pytest.mark.parametrize("loss", ["squares", "likelihood"])
@pytest.mark.parametrize("compress", [True, False])
def test_baseline_agrees_and_names_its_solver(loss, compress):
    probes, _, counts = counter(15, 4, 25, shots=500)
    ours, theirs = (
        qdt.solve(probes, counts, method=method, loss=loss, smoothing=1e-3)
        for method in ("auto", qdt.Cvxpy(compress=compress))
    )
    assert_physical(theirs.povm)
    assert theirs.solver == ("CLARABEL" if mosek_fault() else "MOSEK")
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-4)


@pytest.mark.skipif(not mosek_fault(), reason="MOSEK has a licence here")
def test_mosek_without_a_licence_says_so():
    with pytest.raises(qdt.InputError, match=r"License cannot be located.*licence"):
        qdt.solve(np.eye(2), np.eye(2), method=qdt.Cvxpy(solver="MOSEK"))


def tolerances_of_the_book():
    profiles = [yaml.safe_load(path.read_text("utf-8")) for path in (ROOT / "book" / "profiles").glob("*/*.yml")]
    found = {each for profile in profiles for each in [*profile.get("tolerances", []), profile.get("tolerance")]}
    return sorted(found - {None})


@pytest.mark.skipif(not mosek_fault(), reason="MOSEK has a licence here")
@pytest.mark.parametrize("tolerance", [*tolerances_of_the_book(), 1e-15, 1e-2, 1, np.float32(1e-3), None])
def test_mosek_accepts_every_setting_as_far_as_its_licence(tolerance, monkeypatch):
    """MOSEK checks its parameters and the problem before it looks for a licence."""
    monkeypatch.setattr(convex, "mosek_fault", lambda: None)
    light, _, counts = counter(15, 4, 25, shots=500)
    problems = [(light, counts), (np.eye(2), [[9, 1], [2, 8]]), (probes.pauli(1), np.ones((4, 2)))]
    for (states, outcomes), loss, compress in itertools.product(problems, ("squares", "likelihood"), (True, False)):
        with pytest.raises(qdt.InputError, match=r"MOSEK failed on this problem: rescode.err_\w*license"):
            qdt.solve(states, outcomes, qdt.Cvxpy(solver="MOSEK", tolerance=tolerance, compress=compress), loss)


@pytest.fixture
def failing_mosek(monkeypatch):
    """Makes MOSEK raise this error of its own. If it is `licensed`, the one-variable trial still passes."""

    def install(code, text, licensed):
        real = cvxpy.Problem.solve

        def solve(problem, solver, **options):
            is_trial = problem.variables()[0].size == 1
            if solver == "MOSEK" and not (licensed and is_trial):
                raise mosek.Error(code, text)
            return real(problem, solver="CLARABEL")

        monkeypatch.setattr(cvxpy.Problem, "solve", solve)
        monkeypatch.setattr(convex, "mosek_fault", mosek_fault.__wrapped__)

    return install


def test_an_expired_licence_is_named(failing_mosek):
    failing_mosek(mosek.rescode.err_license_expired, "The license has expired.\n", licensed=False)
    with pytest.raises(qdt.InputError, match="The license has expired"):
        qdt.solve(np.eye(2), np.eye(2), method=qdt.Cvxpy(solver="mosek"))
    with pytest.warns(qdt.TomographyWarning, match="CLARABEL ran in place of MOSEK.*has expired"):
        assert qdt.solve(np.eye(2), np.eye(2), method="cvxpy").solver == "CLARABEL"


def test_an_error_in_the_real_solve_is_reported_with_its_reason(failing_mosek):
    failing_mosek(mosek.rescode.err_space, "Out of space.", licensed=True)
    with pytest.raises(qdt.InputError, match=r"MOSEK failed on this problem: .*Out of space"):
        qdt.solve(np.eye(2), np.eye(2), method="cvxpy")


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_looser_tolerance_stops_sooner_and_further_from_the_optimum(solver):
    probes, truth, _ = counter(15, 4, 25, shots=500)
    loose, tight, optimum = (
        qdt.solve(probes, qdt.simulate(probes, truth), method=method, smoothing=1e-3)
        for method in (qdt.Cvxpy(solver=solver, tolerance=1e-2), qdt.Cvxpy(solver=solver, tolerance=1e-9), "auto")
    )
    assert_physical(loose.povm)
    assert loose.iterations < tight.iterations and not loose.converged
    assert loose.objective > tight.objective == pytest.approx(optimum.objective, rel=1e-4)
    with pytest.raises(qdt.InputError, match="tolerance"):
        qdt.Cvxpy(tolerance=0)


@pytest.mark.filterwarnings("ignore::qdt_core.TomographyWarning")
def test_cvxpy_finds_a_full_povm_from_probes_that_are_no_products():
    kets, truth = probes.kets([[1, 0], [0, 1], [0.6, 0.8], [0.6, 0.8j]]), detectors.random_povm(2, 3)
    result = qdt.solve(kets, qdt.simulate(kets, truth), method=qdt.Cvxpy(solver="SCS", tolerance=1e-8))
    np.testing.assert_allclose(result.povm, truth, atol=1e-4)
