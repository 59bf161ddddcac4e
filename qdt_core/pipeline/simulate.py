"""Simulated experiments."""

from typing import Any

import numpy as np

from ..problem.povm import as_povm, diagonals, for_probes, physical_povm, refuse_transposed
from ..problem.probe_sets import DiagonalProbes, as_probes
from ..support.checks import Array, InputError, check_array, check_number


def simulate(
    probes: Any,
    povm: Any,
    *,
    shots: Any = None,
    amplitude_noise: float = 0,
    depolarising: float = 0,
    seed: int = 0,
) -> Array:
    """The D×N outcome probabilities Tr[ρ_i E_n], or counts if `shots` (one number, or D) is given.

    `amplitude_noise` is the standard deviation of Gaussian noise on each mean photon number, clipped at 0.
    `depolarising` is ε in ρ → (1 − ε) ρ + ε I/M.

    >>> import qdt_core as qdt
    >>> simulate(qdt.probes.basis(1), [[1, 0], [0, 1]], shots=10).tolist()
    [[10, 0], [0, 10]]
    """
    probes = as_probes(probes)
    if shots is not None:
        povm = physical_povm(povm)
    elif len(set((povm := as_povm(povm)).shape)) == 1:  # some elements alone do have probabilities
        refuse_transposed(povm)
    povm = for_probes(probes, povm)
    random = np.random.default_rng(seed)
    if check_number(amplitude_noise, "amplitude_noise"):
        if not isinstance(probes, DiagonalProbes) or probes.means is None:
            raise InputError("amplitude_noise needs probes from qdt.probes.coherent or qdt.probes.thermal.")
        probes = probes.with_means(np.maximum(random.normal(probes.means, amplitude_noise), 0))
    chances = probes.probabilities(povm)
    if check_number(depolarising, "depolarising", 0, 1):
        chances = (1 - depolarising) * chances + depolarising * diagonals(povm).mean(axis=0)
    chances = np.maximum(chances, 0)
    if shots is None:
        return chances
    trials = check_array(np.atleast_1d(shots), "shots", "D")
    if len(trials) not in (1, len(probes)) or (trials < 1).any() or (trials % 1).any() or trials.max() > 2**62:
        raise InputError(f"shots must be one positive whole number, or {len(probes)} of them.")
    return random.multinomial(trials.astype(np.int64), chances / chances.sum(axis=1, keepdims=True))
