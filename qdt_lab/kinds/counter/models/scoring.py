"""Solve for one step of Fisher scoring, within the limits of the parameters and with no negative mean."""

from typing import NamedTuple

import numpy as np

from qdt_core.support.checks import Array

_ACTIVE_SET_ROUNDS = 10  # Solves for one step at most. The set of means held at 0 usually settles in two or three.
_RIDGE = 1e-12  # The floor on the scaled information, which gives an undetermined parameter a vast but finite variance.


class ScoringSystem(NamedTuple):
    """The linear system of one step of Fisher scoring in P parameters, with the D means eliminated.

    Attributes:
        information: The Fisher information of the parameters, P×P.
        score: The gradient of the log-likelihood in the P parameters.
        own_step: The step that the D means would take if the parameters stayed fixed.
        following: The D×P matrix that, times the step of the parameters, is subtracted from the step of the means.
        coupling: The Fisher information between the means and the parameters, D×P.
    """

    information: Array
    score: Array
    own_step: Array
    following: Array
    coupling: Array

    def mean_step(self, step: Array) -> Array:
        """Return the step of the D means that goes with this step of the parameters."""
        return self.own_step - self.following @ step

    def holding(self, held: Array, moves: Array) -> "ScoringSystem":
        """Return the system in which the `held` means take their `moves`, whatever the parameters do."""
        own_step = np.where(held, moves, self.own_step)
        information = self.information + self.coupling[held].T @ self.following[held]
        score = self.score + (self.own_step - own_step) @ self.coupling
        return ScoringSystem(information, score, own_step, self.following * ~held[:, None], self.coupling)


def inverse(information: Array) -> Array:
    """Return the inverse of the information, after scaling its diagonal to 1 and flooring its eigenvalues."""
    roots = np.sqrt(np.maximum(information.diagonal(), _RIDGE))
    scales = roots[:, None] * roots
    levels, axes = np.linalg.eigh(information / scales)
    return (axes / np.maximum(levels, _RIDGE)) @ axes.T / scales


def joint_step(local: ScoringSystem, low: Array, high: Array, means: Array) -> tuple[Array, Array]:
    """Return the step of the parameters, between `low` and `high`, and that of the D `means`.

    A mean that would go negative is held at 0, and the step is found anew. Otherwise the dark counts could rise in the
    expectation that all the means will fall to make up for it.
    """
    if not local.own_step.any() and not local.following.any():  # The means are exact.
        return _bounded_step(local, low, high), local.own_step
    held = np.zeros(len(means), bool)
    for _ in range(_ACTIVE_SET_ROUNDS):
        step = _bounded_step(local.holding(held, -means), low, high)
        before, held = held, local.mean_step(step) < -means
        if np.array_equal(held, before):
            break
    return step, np.maximum(local.mean_step(step), -means)


def _bounded_step(local: ScoringSystem, low: Array, high: Array) -> Array:
    """Return the scoring step I⁻¹ score, kept between `low` and `high` by an active-set method.

    The first parameter to cross a limit is held there, and the step of the rest is found anew.
    """
    step = np.zeros(len(low))
    free = ~(((low == 0) & (local.score <= 0)) | ((high == 0) & (local.score >= 0)))
    while free.any():
        score = local.score - local.information[:, ~free] @ step[~free]
        step[free] = inverse(local.information[free][:, free]) @ score[free]
        inside = step.clip(low, high)
        if (inside == step).all():
            break
        first = np.argmin(np.divide(inside, step, out=np.ones(len(step)), where=inside != step))
        step[first], free[first] = inside[first], False
    return step
