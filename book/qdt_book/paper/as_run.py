"""The probes of the published runs, which differ a little from those of the paper's text.

book/settings.md lists all such differences, with their source.
"""

import numpy as np

import qdt_core as qdt
from qdt_core.physics.photon_statistics import distributions
from qdt_core.problem.probe_sets import DiagonalProbes

_AUTHORS_SEED = 42


def truncated_coherent(means: np.ndarray, dim: int) -> DiagonalProbes:
    """Return Poisson rows that are cut at M and not renormalised, however much of them lies beyond."""
    return DiagonalProbes(distributions("coherent", means, dim), "coherent", means)


def probes(dim: int, count: int) -> DiagonalProbes:
    """Return coherent probes up to the mean at which more than M photons have a chance of 1e-5.

    The text has "M or more", which is `qdt.probes.coherent_grid`.
    """
    return truncated_coherent(np.linspace(0, qdt.probes.largest_mean(dim + 1), count), dim)


def noisy_probes(stated: DiagonalProbes, sigma: float, draw: int, seed: int = 0) -> DiagonalProbes:
    """Return the probes that were really sent, whose means have Gaussian errors and are clipped at 0.

    One stream of random numbers gives each level of noise in turn its D errors. `draw` counts the levels from 1.
    With `seed` 0, the stream is the authors' own.
    """
    assert stated.means is not None
    errors = np.random.RandomState(_AUTHORS_SEED + seed).standard_normal((draw, len(stated)))[-1]
    return truncated_coherent(np.maximum(stated.means + sigma * errors, 0), stated.dim)
