"""The smoothing penalties λ‖ΔΠ‖², where λ is a weight and Δ a sparse matrix that acts on the M rows of the POVM Π.

    first       Σ (Π[k+1] − Π[k])²
    scaled      Σ f[k] (k + 1)^1.5 (Π[k+1] − Π[k])²
    curvature   Σ f[k−1] k² (Π[k+1] − 2 Π[k] + Π[k−1])²
    logarithmic the same with k³, which weighs each factor of two in k alike

The last two also penalise the slope between the last two rows.

Row k is for k photons. The probes' reach at k is Σ_i F[i, k], where F[i, k] is the chance of k photons in probe i.
The tail weight f[k] is 1 where the probes reach well, and grows as their reach fades past the brightest probe.
See "The penalties" in book/error_bars.md.
"""

import numpy as np
from scipy import sparse

from ..support.checks import Array, Matrix

CURVATURE_POWERS = {"curvature": 2, "logarithmic": 3}  # power of k in each penalty on second differences
PENALTIES = ("first", "scaled", *CURVATURE_POWERS)

# The power of k in "scaled". A response that is √k wide and 1/√k high has squared slopes that sum to k^−1.5, and this
# power evens that out.
_SCALED_POWER = 1.5
_REACH_DROP = 10  # factor by which the reach falls before f starts to grow, which is about two probe widths out
_MOST_TAIL_WEIGHT = 1e4  # largest f, which holds a row to its neighbour; more only ill-conditions the Newton system
# The largest sum of absolute values in a row of Δ, where Π is kept only at some photon numbers. Without it, close ones
# at large k would be tied so stiffly that rounding limited how near the optimum a fit can be proven to be.
_MOST_ROW_SUM = 1e4
_LEAST_REACH = 1e-200  # floor of the reach, which is a denominator and may be zero


def tail_weights(matrix: Matrix, sites: Array | None = None) -> Array:
    """Return f ≥ 1, which says for each row how far the probes have faded past the brightest one's mean.

    Weighting a penalty by it keeps a fit from following noise with the rows that only the last probes' tails touch.
    Here and below, `sites` are the photon numbers that the columns of `matrix` stand for, if not 0, 1, 2, ….
    """
    sites = _sites(matrix, sites)
    reach = matrix.T @ np.ones(matrix.shape[0]) / (np.gradient(sites) if len(sites) > 1 else 1)
    brightest = int(np.searchsorted(sites, (matrix @ sites).max(), side="right")) - 1
    factors = np.ones(len(sites))
    factors[brightest:] = np.clip(
        reach[brightest] / _REACH_DROP / np.maximum(reach[brightest:], _LEAST_REACH), 1, _MOST_TAIL_WEIGHT
    )
    return factors


def _sites(matrix: Matrix, sites: Array | None) -> Array:
    return np.arange(float(matrix.shape[1])) if sites is None else sites


def slope_weights(penalty: str, matrix: Matrix, sites: Array | None = None) -> Array:
    """Return the M − 1 weights ω of a first-difference penalty Σ ω[k] (Π[k+1] − Π[k])²."""
    sites = _sites(matrix, sites)
    if penalty == "first":
        return 1 / np.diff(sites)
    return ((sites[:-1] + sites[1:] + 1) / 2) ** _SCALED_POWER * tail_weights(matrix, sites)[:-1] / np.diff(sites)


def first_differences(weights: Array) -> Matrix:
    """Return the sparse Δ, (M − 1)×M, for which ‖ΔΠ‖² = Σ ω[k] (Π[k+1] − Π[k])² with these weights ω."""
    values, places = np.outer(np.sqrt(weights), [-1, 1]).ravel(), np.arange(2 * len(weights) + 1, dtype=np.int32)
    return sparse.csr_array((values, places[1:] // 2, places[::2].copy()), shape=(len(weights), len(weights) + 1))


def differences(penalty: str, matrix: Matrix, sites: Array | None = None) -> Matrix:
    """Return the sparse Δ of a penalty, which has a column for each column of the probe matrix F.

    Between sites that are not neighbours, each term counts for all the rows that it spans.
    """
    steps = _differences(penalty, matrix, _sites(matrix, sites))
    if sites is not None:
        steps.data *= np.minimum(1, _MOST_ROW_SUM / abs(steps).sum(axis=1)).repeat(np.diff(steps.indptr))
    return steps


def _differences(penalty: str, matrix: Matrix, sites: Array) -> Matrix:
    """Return Δ on these sites, before the stiffness of its rows is capped."""
    dim = matrix.shape[1]
    if dim < 2:
        return sparse.csr_array((1, dim))
    if penalty in CURVATURE_POWERS and dim > 2:
        # The slope past the last row is zero, or a ramp through the rows that no probe reaches would be free.
        weights = sites[1:] ** CURVATURE_POWERS[penalty] * tail_weights(matrix, sites)[:-1] / np.gradient(sites)[1:]
        if penalty == "logarithmic":  # The last slope gets only the weight k², as the response may still be rising.
            weights[-1] = sites[-1] ** 2
        return first_differences(weights)[:, :-1] @ first_differences(np.diff(sites) ** -2.0)
    return first_differences(slope_weights(penalty, matrix, sites))
