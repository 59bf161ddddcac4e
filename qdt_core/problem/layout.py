"""Recognise coherent probes of several phases, and whether they lie on rings in phase space."""

from typing import NamedTuple

import numpy as np

from ..support.checks import Array
from ..support.floats import TINY

VACUUM = 1e-6  # An amplitude below this counts as the vacuum, which has no phase.
_SAME = 1e-3  # Phases and log amplitudes this close are equal, so probes typed with three decimals lie on rings.
_LEAST_DIMENSION = 3  # With fewer levels, any state would pass for a coherent one.
_SINGLE_PRECISION = 1e-5  # Kets that were kept as float32 miss the recurrence of coherent states by this much.
_CUT_OFF = 0.1  # A ket whose last component is larger is a state of a few levels, whatever it resembles.
_DIGITS = 12  # Off rings, amplitudes that agree to so many decimals share their radial part.


class Layout(NamedTuple):
    """This says where D coherent probes lie in phase space.

    Attributes:
        amplitudes: These are the complex amplitudes α of the probes.
        ring_of: This numbers each probe's |α| among the distinct ones, in rising order.
        phases: This is J if each ring but the vacuum has J equally spaced phases equally often, and otherwise 0.
        starts: On such rings, these are the first phases of the rings.
    """

    amplitudes: Array
    ring_of: Array
    phases: int = 0
    starts: Array = np.empty(0)


def layout_of(kets: Array) -> Layout | None:
    """Return the layout of D×M kets, or None unless they are coherent states of more than one phase."""
    amplitudes = _amplitudes(kets)
    if amplitudes is None or not (lit := np.abs(amplitudes) > VACUUM).any():
        return None
    if np.abs(np.angle(amplitudes[lit] / amplitudes[lit][0])).max() < _SAME:
        return None
    ring_of = _clusters(np.log(np.where(lit, np.abs(amplitudes), VACUUM / 2)))
    if rings := _equal_phases(amplitudes, ring_of):
        return Layout(amplitudes, ring_of, *rings)
    return Layout(amplitudes, np.unique(np.abs(amplitudes).round(_DIGITS), return_inverse=True)[1])


def _amplitudes(kets: Array) -> Array | None:
    """Return each ket's α, or None unless all obey the coherent states' recurrence √(k + 1) ψ[k+1] = α ψ[k]."""
    if kets.shape[1] < _LEAST_DIMENSION:
        return None
    lowered, own = np.sqrt(np.arange(1, kets.shape[1])) * kets[:, 1:], kets[:, :-1]
    norms = np.einsum("dk,dk->d", own.conj(), own).real
    amplitudes = np.einsum("dk,dk->d", own.conj(), lowered) / np.maximum(norms, TINY)
    is_coherent = np.abs(lowered - amplitudes[:, None] * own).max() < _SINGLE_PRECISION
    return amplitudes if is_coherent and np.abs(kets[:, -1]).max() < _CUT_OFF else None


def _clusters(values: Array) -> Array:
    """Return the number of each value's group of nearly equal values, counted in rising order."""
    order, labels = np.argsort(values), np.empty(len(values), int)
    labels[order] = np.cumsum(np.diff(values[order], prepend=values.min()) > _SAME)
    return labels


def _equal_phases(amplitudes: Array, ring_of: Array) -> tuple[int, Array] | None:
    """Return J and each ring's first phase, or None.

    Every ring but the vacuum must have each of J equally spaced phases equally often, and J must exceed 1.
    """
    starts, found = np.zeros(ring_of.max() + 1), set()
    for ring in range(len(starts)):
        members = amplitudes[ring_of == ring]
        if np.abs(members).max() <= VACUUM:
            continue
        repeats = np.bincount(_clusters((np.angle(members / members[0]) + 2 * _SAME) % (2 * np.pi)))
        found.add(phases := len(repeats))
        starts[ring] = np.angle(((members / np.abs(members)) ** phases).mean()) / phases
        misses = np.angle((members / np.abs(members) * np.exp(-1j * starts[ring])) ** phases) / phases
        is_round = np.ptp(np.log(np.abs(members))) < 2 * _SAME
        if len(found) > 1 or np.ptp(repeats) or np.abs(misses).max() > _SAME or not is_round:
            return None
    return (phases, starts) if phases > 1 else None
