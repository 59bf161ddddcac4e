"""State tomography of qubits, against Qiskit's states, Aer's noisy readout and CVXPY's optimum."""

import functools

import cvxpy
import numpy as np
import pandas as pd
import pytest
from lab.states.circuits import all_bases, calibration, measure, rotation
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace, random_density_matrix, state_fidelity
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2

import qdt_lab as qdt


@pytest.mark.parametrize(("qubits", "rank"), [(1, 2), (2, 1), (3, 2), (4, 1)])
def test_a_random_state_is_found_through_a_fitted_readout(qubits, rank):
    truth, povm = random_density_matrix(2**qubits, rank, seed=qubits), qdt.detectors.qubit_crosstalk(qubits)
    bases = all_bases(qubits)
    state = qdt.density_matrix(qdt.fit(calibration(povm)), measure(truth, povm, bases), bases=bases)
    assert state.converged and state.determined and "purity" in repr(state)
    assert DensityMatrix(np.asarray(state)).is_valid() and state_fidelity(np.asarray(state), truth) > 0.995


def test_the_gap_bounds_the_distance_to_cvxpys_optimum():
    povm, bases = qdt.detectors.qubit_crosstalk(2), all_bases(2)
    counts = measure(random_density_matrix(4, 2, seed=5), povm, bases, shots=1000)
    state, variable = qdt.density_matrix(povm, counts, bases=bases), cvxpy.Variable((4, 4), hermitian=True)
    unitaries = [Operator(rotation(basis)).data for basis in bases]
    elements = np.array([u.conj().T @ np.diag(column) @ u for u in unitaries for column in povm.T])
    chances = cvxpy.real(elements.conj().reshape(36, -1) @ cvxpy.vec(variable, order="C"))
    likelihood = np.ravel([list(each.values()) for each in counts]) @ cvxpy.log(chances)
    problem = cvxpy.Problem(cvxpy.Maximize(likelihood / 9000), [variable >> 0, cvxpy.trace(variable) == 1])
    best = 9000 * problem.solve("CLARABEL")
    variable.value = state.matrix
    assert -1e-3 <= best - likelihood.value <= state.gap + 1e-3 <= 0.11


def test_aers_own_results_go_in_with_a_layout():
    noise, errors = NoiseModel(), [(0.02, 0.1), (0.15, 0.05)]
    for qubit, (zero, one) in enumerate(errors):
        noise.add_readout_error(ReadoutError([[1 - zero, zero], [one, 1 - one]]), [qubit])
    circuit = QuantumCircuit(2)
    circuit.ry(1, 0)
    circuit.cx(0, 1)
    circuit.rx(0.7, 1)
    circuits = [circuit.compose(rotation(basis)).measure_all(inplace=False) for basis in all_bases(2)]
    sampled = (
        SamplerV2(seed=1, options={"backend_options": {"noise_model": noise}}).run(circuits, shots=20_000).result()
    )
    first, second = (np.array([[1 - zero, zero], [one, 1 - one]]) for zero, one in errors)
    result = qdt.fit(calibration(np.kron(first, second)), layout=[7, 3])
    for counts in (sampled, [each.data.meas for each in sampled], [each.data.meas.get_counts() for each in sampled]):
        state = qdt.density_matrix(result, counts, bases=all_bases(2), layout=[3, 7])
        assert state_fidelity(np.asarray(state), DensityMatrix(circuit)) > 0.99


@pytest.mark.parametrize("is_sparse", [False, True])
def test_chosen_qubits_come_in_their_order(is_sparse):
    truth = random_density_matrix(32, 1, seed=2)
    povm = functools.reduce(np.kron, [[[0.98, 0.02], [error, 1 - error]] for error in (0.02, 0.2, 0.05, 0.1, 0.01)])
    result = qdt.fit(calibration(povm, qdt.probes.chip_states(5, 16) if is_sparse else None))
    counts = measure(truth, povm, [f"Z{first}Z{second}Z" for second, first in all_bases(2)], shots=10**5)
    state = qdt.density_matrix(result, counts, bases=all_bases(2), qubits=[3, 1])
    assert np.abs(state.matrix - partial_trace(truth, [0, 2, 4]).reverse_qargs().data).max() < 0.01


def test_the_coherences_of_a_full_povm_are_used():
    povm, truth = qdt.detectors.rotated_pauli("ZZ", angle=0.4), random_density_matrix(4, 1, seed=3)
    counts = measure(truth, povm, all_bases(2))
    assert state_fidelity(qdt.density_matrix(povm, counts, bases=all_bases(2)).matrix, truth) > 0.995
    swapped = qdt.density_matrix(povm, counts, bases=[basis[::-1] for basis in all_bases(2)], qubits=[1, 0])
    assert state_fidelity(swapped.matrix, truth.reverse_qargs()) > 0.995


def test_every_container_gives_the_same_state():
    povm, bases = qdt.detectors.qubit_crosstalk(2), all_bases(2)
    counts = measure(random_density_matrix(4, seed=4), povm, bases)
    expected, table = qdt.density_matrix(povm, counts, bases).matrix, [list(each.values()) for each in counts]
    for form in (table, np.array(table), pd.DataFrame(counts), list(map(pd.Series, counts))):
        np.testing.assert_allclose(qdt.density_matrix(povm, form, np.array(bases)).matrix, expected, atol=1e-9)
    np.testing.assert_allclose(qdt.density_matrix(povm, dict(zip(bases, counts, strict=True))).matrix, expected)


def test_missing_bases_are_named():
    povm, bases = qdt.detectors.qubit_crosstalk(1), ["X", "Z"]
    with pytest.warns(qdt.TomographyWarning, match="do not determine the state.*No basis measures Y"):
        state = qdt.density_matrix(povm, measure(random_density_matrix(2, seed=1), povm, bases), bases)
    assert not state.determined


def test_counts_under_the_wrong_bases_are_noticed():
    povm, bases = qdt.detectors.qubit_crosstalk(2), all_bases(2)
    counts = measure(random_density_matrix(4, 1, seed=1), povm, bases)
    with pytest.warns(qdt.TomographyWarning, match="No state explains"):
        qdt.density_matrix(povm, counts, [basis[::-1] for basis in bases])


@pytest.mark.parametrize(
    ("bases", "options", "cause"),
    [
        (["X", "Q"], {}, "letters X, Y and Z"),
        (["X", "ZZ"], {}, "for each qubit, 1 in all"),
        (["X"], {}, "its own counts"),
        (None, {}, "Give the basis"),
        ([], {}, "empty"),
        ([0, 1], {}, "letters X, Y and Z"),
        (["X", "Z"], {"max_photons": 2}, "for light"),
    ],
)
def test_bad_input_is_refused_by_its_cause(bases, options, cause):
    result = qdt.fit(calibration(qdt.detectors.qubit_crosstalk(1)))
    with pytest.raises(qdt.InputError, match=cause):
        qdt.density_matrix(result, [{"0": 60, "1": 40}] * 2, bases, **options)
