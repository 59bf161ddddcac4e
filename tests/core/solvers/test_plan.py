"""Which solvers each input gets. Nothing is solved here."""

import numpy as np
import pytest

import qdt_core as qdt
from qdt_core.problem.dataset import Dataset
from qdt_core.solvers.diagonal import plan as diagonal_plan
from qdt_core.solvers.full import plan as full_plan

LIGHT = qdt.probes.coherent_grid(30, 40)
BRIGHT = qdt.probes.coherent(np.arange(120) ** 2)
RINGS = qdt.probes.coherent_kets(np.outer(np.linspace(0.2, 1, 9), np.exp(2j * np.pi * np.arange(17) / 17)).ravel())


def dataset_of(probes, outcomes=4, counts=True):
    return Dataset.of(probes, np.full((len(probes), outcomes), 100 if counts else 1 / outcomes))


def modules(attempts):
    return [attempt.func.__module__.rpartition(".")[2] for attempt in attempts]


@pytest.mark.parametrize(
    ("probes", "outcomes", "penalty", "limit", "expected"),
    [
        (np.eye(4), 4, (0.1, "first"), None, ["interior_point"]),
        (LIGHT, 4, (1e-9, "first"), None, ["interior_point"]),
        (BRIGHT, 4, (1e-9, "first"), None, ["on_knots"]),
        (qdt.probes.coherent(np.arange(25) ** 2), 4, (1e-9, "first"), None, ["on_knots"]),
        (qdt.probes.coherent(np.arange(19) ** 2), 2, (1e-9, "first"), 9, ["interior_point", "on_knots"]),
        (0.9 * np.eye(512) + 0.1 / 512, 512, (0, "first"), None, ["projected_gradient"]),
    ],
)
def test_the_solvers_of_a_diagonal_povm(probes, outcomes, penalty, limit, expected):
    dataset = dataset_of(probes, outcomes)
    problem = dataset.pose("auto").penalised(*penalty)
    assert modules(diagonal_plan.attempts(dataset, problem, qdt.Auto(max_iterations=limit))) == expected


def test_the_curvature_penalty_keeps_all_rows():
    dataset = dataset_of(BRIGHT)
    problem = dataset.pose("auto").penalised(1, "curvature")
    assert "on_knots" not in modules(diagonal_plan.attempts(dataset, problem, qdt.Auto()))


@pytest.mark.parametrize(
    ("probes", "counts", "limit", "expected"),
    [
        (qdt.probes.pauli(2), False, None, ["splitting", "semidefinite"]),
        (qdt.probes.pauli(2), True, None, ["splitting", "square_root", "semidefinite"]),
        (qdt.probes.pauli(2), True, 9, ["splitting"]),
        (qdt.probes.pauli(6), False, None, ["splitting"]),
        (qdt.probes.pauli(6), True, None, ["splitting", "square_root", "splitting"]),
        (RINGS, True, None, ["semidefinite"]),
    ],
)
def test_the_solvers_of_a_full_povm(probes, counts, limit, expected):
    dataset = dataset_of(probes, counts=counts)
    attempts = full_plan.attempts(dataset.pose("auto"), dataset.frame, qdt.Auto(max_iterations=limit))
    assert modules(attempts) == expected
