"""Estimate expectation values of strings of I and Z, corrected for the readout.

If A is the assignment matrix and z the parity of each state, then f = A⁻¹z is a value for each outcome whose mean is
the true ⟨z⟩, whatever the state. See "Expectation values" in book/chips.md.
"""

import numpy as np
from scipy import linalg, sparse

from ..inference.intervals import SPARE_EVENTS, Z
from ..problem.chip import Chip, every_string, values_of
from ..problem.result import Estimate
from ..support.checks import Array

_LARGEST_CLUSTER = 8  # The matrix of this many qubits is inverted whole, since 256×256 takes a millisecond.
_SECOND_HAND = 0.05  # A parent's parent matters less by about this factor, which is the size of an error.
_DIRECT = 1024  # A matrix of up to this many rows is factored. Beyond that, products with it are cheaper.
_RIDGE = 1e-9  # This keeps a blind qubit's matrix invertible. Its interval then comes out endless, as it should.
_RESIDUAL, _RESTARTS = 1e-10, 5  # These stop GMRES, which needs a dozen products for a usable readout.
_FLIP = 2  # One error changes a parity by this much.
_ENDLESS = 1e30  # This stands for any larger f, whose square would overflow.


def solve(matrix: Array, right: Array) -> Array:
    """Return x with `matrix` @ x = `right`, by GMRES for a large matrix, and otherwise or failing that by LU."""
    if len(matrix) > _DIRECT:
        from scipy.sparse.linalg import gmres

        solution, failed = gmres(matrix, right, rtol=_RESIDUAL, maxiter=_RESTARTS)
        if not failed:
            return np.asarray(solution)
    return np.linalg.solve(matrix + _RIDGE * np.eye(len(matrix)), right)


def _parities(is_z: Array) -> Array:
    """Return z, the parity ±1 of each of the 2^Q states over the qubits that `is_z` marks."""
    return 1 - 2.0 * ((every_string(len(is_z)) & is_z).sum(axis=1) % 2)


def _estimate(values: Array, counts: Array, variance: float, bias: float = 0) -> Estimate:
    """Return the mean of f over the shots, with its 95 % interval.

    `values` holds f for each outcome. `variance` is what the calibration adds, and `bias` widens both sides.
    """
    shots = counts.sum()
    mean = float(counts @ values / shots)
    scatter = (counts @ (values - mean) ** 2 + SPARE_EVENTS * _FLIP**2) / shots**2
    half = float(Z * np.sqrt(scatter + variance) + bias)
    if half < 1:
        return Estimate(mean, mean - half, mean + half)
    return Estimate(float(np.clip(mean, -1, 1)), -1.0, 1.0)


def of_matrix(
    matrix: Array, shots: Array | None, counts: Array, is_z: Array, is_blind: Array, coherences: Array | None
) -> Estimate:
    """Return ⟨z⟩ from the 2^Q counts, for a measured matrix A whose rows are samples of so many `shots`.

    `shots` is None if A is exact. Blind qubits would leave A singular, so they are averaged over. The interval allows
    for their worst state. It does the same for the `coherences` of a full POVM, N×M×M, which bias the value of a
    superposition.
    """
    strings = every_string(len(is_z))
    seen, unseen = values_of(strings[:, ~is_blind]), values_of(strings[:, is_blind])
    alike = np.bincount(seen)  # This many states differ only in the blind qubits.
    merging = sparse.csr_array((np.ones(len(seen)), (seen, np.arange(len(seen)))))
    small = merging @ matrix @ merging.T / alike[0] if is_blind.any() else matrix
    values = solve(small, _parities(is_z[~is_blind]))[seen]
    weights = (solve(small.T, np.bincount(seen, counts) / counts.sum()) / alike)[seen]
    means, variance = matrix @ values, 0.0
    if shots is not None:
        spread = (matrix @ values**2 - means**2).clip(0) + SPARE_EVENTS * _FLIP**2 / shots
        variance = float(weights**2 @ (spread / shots))
    bias = np.abs(np.bincount(unseen, weights * (means - _parities(is_z)))).max() * alike[0]
    if coherences is not None:
        bias += np.abs(np.linalg.eigvalsh(np.tensordot(values, coherences, 1))).max()
    return _estimate(values, counts, variance, bias)


def clusters(chip: Chip, wanted: Array, ones: Array) -> tuple[list[Array], float]:
    """Return groups of the `wanted` qubits and their parents, and how much the links that were cut could matter.

    `ones` holds each qubit's frequency of 1. Links are joined in the order of their effect, as long as no group grows
    too large.
    """
    chances, count = chip.means(ones, chip.rates(ones)), chip.qubits
    edges, layer, groups = [], set(wanted.tolist()), {qubit: {qubit} for qubit in wanted.tolist()}
    for share in (1, _SECOND_HAND):
        for qubit in sorted(layer):
            for slot in np.flatnonzero(chip.parents[qubit] >= 0):
                parent, rise = chip.parents[qubit, slot], min(np.abs(chip.weights[qubit, :, slot + 1]).max(), 1)
                varies = chances[parent] * (1 - chances[parent])
                edges.append((share * rise * 4 * varies, qubit, int(parent % count)))
        layer = {parent for _, _, parent in edges} - set(wanted.tolist())
    cut = []
    for effect, qubit, parent in sorted(edges, reverse=True):
        joined = groups.get(qubit, {qubit}) | groups.get(parent, {parent})
        if len(joined) > _LARGEST_CLUSTER:
            cut.append(effect)
        else:
            groups |= dict.fromkeys(joined, joined)
    distinct = {min(group): sorted(group) for group in groups.values() if not group.isdisjoint(wanted.tolist())}
    return [np.array(group) for group in distinct.values()], float(sum(cut))


def of_chip(chip: Chip, bits: Array, counts: Array, is_z: Array, matrix: Array | None) -> Estimate:
    """Return ⟨z⟩ from U distinct strings, U×Q, and their counts, by a chip's sparse model.

    f is a product over the clusters. If links had to be cut, it comes from the model's whole `matrix`, if any.
    """
    ones = counts @ bits / counts.sum()
    groups, bias = clusters(chip, np.flatnonzero(is_z), ones)
    models = [chip.restricted(group, ones) for group in groups]
    factors = [linalg.lu_factor(model.matrix() + _RIDGE * np.eye(2**model.qubits)) for model in models]
    tables = [linalg.lu_solve(factor, _parities(is_z[group])) for factor, group in zip(factors, groups, strict=True)]
    values, variance = np.ones(len(bits)), 0.0
    for group, table in zip(groups, tables, strict=True):
        values = (values * table[values_of(bits[:, group])]).clip(-_ENDLESS, _ENDLESS)
    for group, model, factor, table in zip(groups, models, factors, tables, strict=True):
        pulls = np.bincount(values_of(bits[:, group]), counts * values / counts.sum(), len(table)) / (table + _RIDGE)
        variance += _calibration_variance(model, linalg.lu_solve(factor, pulls, trans=1), table)
    if bias and matrix is not None:
        return _estimate(solve(matrix, _parities(is_z))[values_of(bits)], counts, variance)
    return _estimate(values, counts, variance, bias * min(1, abs(counts @ values / counts.sum())))


def _calibration_variance(model: Chip, left: Array, right: Array) -> float:
    """Return the variance that the model's weights give to leftᵀ A right, by the delta method.

    A weight changes log A by its feature times (error / its chance − 1).
    """
    strings = every_string(model.qubits)
    states, errors = strings[:, None], strings[:, None] ^ strings[None]
    terms, variance = left[:, None] * model.matrix() * right, 0.0
    for qubit in range(model.qubits):
        moved = terms * (errors[..., qubit] / model.chance(qubit, states, errors) - 1)
        slopes = np.array([(moved * feature).sum(axis=1) for feature in model.features(qubit, states, errors)])
        for bit in (0, 1):
            slope = slopes[:, strings[:, qubit] == bit].sum(axis=1)
            variance += float(slope @ model.covariance[qubit, bit] @ slope)
    return variance
