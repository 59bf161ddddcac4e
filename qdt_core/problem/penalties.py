"""The smoothing penalties λ‖ΔΠ‖², with Δ a sparse matrix that acts on the M rows of Π.

    first       Σ (Π[k+1] − Π[k])²
    scaled      Σ f[k] (k + 1)^1.5 (Π[k+1] − Π[k])²
    curvature   Σ f[k−1] k² (Π[k+1] − 2 Π[k] + Π[k−1])²

A name such as "scaled@0.62" has the penalty act on R, where Π = B R and B is the loss at that efficiency.
See "The penalties" in book/error_bars.md.
"""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..support.checks import Array, InputError, Matrix, check_choice

PENALTIES = ("first", "scaled", "curvature")

# A response that is √k wide and 1/√k high has squared slopes that sum to k^−1.5. This power evens that out.
_SCALED_POWER = 1.5
_FADED = 10  # the probes' reach must fall by this factor before the penalty stiffens: about two widths of a probe
_STIFFEST = 1e4  # enough to hold a row to its neighbour; more would only spoil the Newton system's condition
_NO_REACH = 1e-200  # stands for zero in a denominator


class Factoring(NamedTuple):
    """The efficiency of a loss that is factored out. If R `saturates`, its rows from N − 1 on are one and the same."""

    efficiency: float
    saturates: bool = False


def full_name(penalty: str, factoring: Factoring | None) -> str:
    return f"{penalty}@{float(factoring.efficiency)}{'+' * factoring.saturates}" if factoring else penalty


def split_name(name: str, *more: str) -> tuple[str, Factoring | None]:
    """The penalty, which is one of PENALTIES or of `more`, and any loss that it comes after.

    >>> split_name("first@0.62+")
    ('first', Factoring(efficiency=0.62, saturates=True))
    """
    penalty, at, text = name.partition("@") if isinstance(name, str) else (name, "", "")
    check_choice(penalty, "penalty", (*more, *PENALTIES))
    if not at:
        return penalty, None
    with contextlib.suppress(ValueError):
        if 0 < (efficiency := float(text.removesuffix("+"))) <= 1:
            return penalty, Factoring(efficiency, text.endswith("+"))
    raise InputError(f"In the penalty {name!r}, an efficiency above 0 and at most 1 must follow the @.")


def faintness(matrix: Matrix) -> Array:
    """f: how far the probes have faded at each of the M rows, past the brightest one's mean. It is at least 1.

    Weighting a penalty by it keeps a fit from following noise with the rows that only the last probes' tails touch.
    """
    dim = matrix.shape[1]
    reach = matrix.T @ np.ones(matrix.shape[0])
    brightest = min(int((matrix @ np.arange(dim)).max()), dim - 1)
    factors = np.ones(dim)
    factors[brightest:] = np.clip(reach[brightest] / _FADED / np.maximum(reach[brightest:], _NO_REACH), 1, _STIFFEST)
    return factors


def slope_weights(penalty: str, matrix: Matrix) -> Array:
    """The M − 1 weights ω in a first-difference penalty Σ ω[k] (Π[k+1] − Π[k])²."""
    dim = matrix.shape[1]
    return np.ones(dim - 1) if penalty == "first" else np.arange(1.0, dim) ** _SCALED_POWER * faintness(matrix)[:-1]


def first_differences(weights: Array) -> Matrix:
    """The Δ of such a penalty, (M − 1)×M."""
    roots = np.sqrt(weights)
    return sparse.diags_array([-roots, roots], offsets=[0, 1], shape=(len(roots), len(roots) + 1)).tocsr()


def differences(penalty: str, matrix: Matrix) -> Matrix:
    """Δ, for the probe matrix F."""
    dim = matrix.shape[1]
    if dim < 2:
        return sparse.csr_array((1, dim))
    if penalty == "curvature" and dim > 2:
        # The slope past the last row is zero, or a ramp through the rows that no probe reaches would be free.
        weights = np.arange(1.0, dim) ** 2 * faintness(matrix)[:-1]
        return first_differences(weights)[:, :-1] @ first_differences(np.ones(dim - 1))
    return first_differences(slope_weights(penalty, matrix))
