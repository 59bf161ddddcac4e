"""A last look at a table of light, for signs that its rows are not coherent probes of one detector."""

import numpy as np

from ...problem.observations import is_whole
from ...support.checks import Array, InputError
from ..hints import how_to_name
from ..vocabulary import LIGHT, Role
from .columns import Column
from .long_form import distinct_pairs
from .outcomes import Outcomes

_ROUNDED_MEAN = 0.006  # a mean that was printed with two decimals is this close to the true one
_LEAST_TELLING_MEAN = 0.5  # below it, rounding could hide the loss of a real detector
_UNLIKE = 0.03  # in a frequency: repeats of a probe that differ by more are not explained by drift
_NOISE_DEVIATIONS = 5
_SURELY_SEEN = 20  # an outcome that is expected so often is all but never absent


def refuse_implausible(probe: Column, means: Array, outcomes: Outcomes, unused: list[Column]) -> None:
    values = outcomes.values
    _refuse_mixed_detectors(means, values, unused)
    if probe.role is Role.MEAN and not probe.stated and outcomes.patterns is None:
        _refuse_mean_of_counts(probe, means, values, unused)
        _refuse_fock_states(probe, means, values)


def _refuse_mixed_detectors(means: Array, values: Array, unused: list[Column]) -> None:
    """The same mean gives clearly different frequencies, and a column that was to be ignored tells the rows apart."""
    groups, totals = list(map(repr, means.tolist())), values.sum(axis=1)
    order = np.argsort(means, kind="stable")
    noise = is_whole(values) / np.sqrt(4 * totals[order])  # at most; and unknown for frequencies
    changes = np.abs(np.diff((values / totals[:, None])[order], axis=0)).max(axis=1)
    is_clear = changes > np.maximum(_UNLIKE, _NOISE_DEVIATIONS * np.hypot(noise[1:], noise[:-1]))
    if not (is_clear & (np.diff(means[order]) == 0)).any():
        return
    for column in unused:
        is_setting = 2 * len(set(column.texts)) <= len(means) and column.role is not Role.INDEX
        if is_setting and not column.stated and distinct_pairs(groups, column) > len(set(groups)):
            raise InputError(
                f"Rows of the same mean differ in {column.title} and in their frequencies, so they may be different "
                "detectors or settings. Keep one of them in the file. If it holds the probes' phases, or to fit the "
                f"rows together, use {how_to_name(column.key, 'phase rad', 'phase deg', 'ignore')}."
            )


def _refuse_mean_of_counts(probe: Column, means: Array, values: Array, unused: list[Column]) -> None:
    """A "mean" that was worked out from the counts would make any detector look perfect."""
    rivals = [column for column in unused if column.role in (*LIGHT, Role.UNKNOWN) and column.has_numbers]
    mean_counts = values @ np.arange(values.shape[1]) / values.sum(axis=1)
    if rivals and means.max() > _LEAST_TELLING_MEAN and np.abs(means - mean_counts).max() < _ROUNDED_MEAN:
        raise InputError(
            f"{probe.subject} is the mean of the counts in its row, so the probes may rather be in {rivals[0].title}. "
            f"Say which with {how_to_name(probe.key, 'ignore', 'mean')}."
        )


def _refuse_fock_states(probe: Column, means: Array, values: Array) -> None:
    """Coherent light of mean 1 would often give two counts. A single photon never does."""
    ones = values[means == 1].sum(axis=0)
    if not probe.meaning.weak or not is_whole(means) or len(ones) < 3 or not ones.any():
        return
    if ones[1] ** 2 / (2 * ones.sum()) > _SURELY_SEEN and not ones[2:].any():
        raise InputError(
            f"The numbers in {probe.title} seem to be exact photon numbers, since 1 never gives two counts. For Fock "
            f"states, give F with --probes, and add --kind photons. If they are means, say so with "
            f"{how_to_name(probe.key, 'mean')}."
        )
