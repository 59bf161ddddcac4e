"""Choose how much to smooth each diagonal of a full POVM, by marginal likelihood.

On rings the diagonals do not mix, and each is a ridge regression of its own. Off rings they mix a little, so each is
fitted in turn to what the others leave, over and over. See "Choosing the weights" in book/phase.md.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...problem.observations import Observations
from ...problem.phase_space import Design, Rings, real_product
from ...problem.smooth_povm import Block, SmoothProblem, banded_root, roughness, whitened
from ...support.checks import Array
from ...support.floats import TINY

_LENGTHS = (0.125, 0.25, 0.5, 1, 2, 4)  # ℓ. A coherent state is 0.5 wide in r; loss widens a response by 1/√η
_FOR_THE_LENGTH = 3  # diagonals choose it, on rings. They hold most of the signal
_VARIANCES = np.logspace(-10, 1, 111)  # of a diagonal, that are tried. No entry of a POVM exceeds 1
_PLAUSIBLE = 4  # in twice the log-likelihood: a variance this much less likely is still allowed for in the error bars
_MOST_SWEEPS, _SETTLED = 60, 0.99  # off rings. They stop once one leaves this share of the squares
_UNEXPLAINED = 1.5  # times the mean square left: the noise is larger than its mean where the signal is
_ROUNDING = 1e-13  # of the largest gain
_FIRST_SHOTS, _MOST_SHOTS, _NOISE_ROUNDS = 1e5, 1e7, 3  # for frequencies, whose residuals then tell their shots
_LEAST_VARIANCE = 1e-3  # of one shot, for data in which every probe always gives the same outcome
_DIGITS = 3  # of the chosen λ, so that a user can type it in again


class _Spectrum(NamedTuple):
    """Diagonal l, in the shapes that are independent both in its prior and in the data.

    gains: how strongly the data see each shape, if its prior variance is 1.    parts: 2 if their weights are complex.
    scores: the overlap of each with some cells.    cells: those of a weighted sum of them.
    """

    gains: Array
    parts: int
    scores: Callable[[Array], Array]
    cells: Callable[[Array], Array]


class Evidence(NamedTuple):
    """For each diagonal that the phases resolve: its most likely variance, the largest plausible one, and how much
    better than no diagonal at all it explains the data, in twice the log-likelihood.

    noise: the variance of a typical frequency.    length: ℓ.
    """

    likeliest: Array
    largest: Array
    gains: Array
    noise: float
    length: float

    def problem(self, block: Block, smoothing: float | None = None) -> SmoothProblem:
        """λ_l is the noise over the variance. `smoothing` sets λ_0, and the others keep their ratios to it."""
        first = smoothing or float(f"{self.noise / self.likeliest[0]:.{_DIGITS}g}")
        return SmoothProblem(block, first * self.likeliest[0] / for_all(self.likeliest, block), self.length)


def for_all(variances: Array, block: Block) -> Array:
    """A diagonal that the phases do not resolve is taken to be like the last that they do."""
    return np.pad(variances, (0, block.design.diagonals.dim - len(variances)), mode="edge")


def variances_of(frequencies: Array) -> Array:
    """Those of one shot, D×N."""
    return (frequencies * (1 - frequencies)).clip(0)


def maximise_evidence(block: Block, data: Observations) -> Evidence:
    design, cells = block.design, block.data - block.data.mean(axis=-1, keepdims=True)
    roots = {length: banded_root(roughness(design.diagonals, length)) for length in _LENGTHS}
    each = variances_of(data.frequencies).sum(axis=1) / (cells.shape[-1] - 1) + TINY

    def evidence(length: float, count: int, shots: Array | float) -> tuple[Evidence, Array, float]:
        noise = float(np.average(np.maximum(each, _LEAST_VARIANCE) / shots, weights=each))
        spectra = [_spectrum(design, roots[length], offset) for offset in range(count)]
        return _regress(cells, spectra, noise, length, do_mix=not isinstance(design, Rings))

    shots: Array | float = _FIRST_SHOTS if data.shots is None else data.shots
    first = min(_FOR_THE_LENGTH, design.resolved) if isinstance(design, Rings) else design.resolved
    for _ in range(_NOISE_ROUNDS):
        length = min(_LENGTHS, key=lambda length: evidence(length, first, shots)[2])
        found, residual, _ = evidence(length, design.resolved, shots)
        if data.shots is not None:
            break
        shots = min(variances_of(data.frequencies).sum() / (np.square(residual).sum() + TINY) + 1, _MOST_SHOTS)
    return found


def _spectrum(design: Design, root: Array, offset: int) -> _Spectrum:
    weights = np.sqrt(design.counts / (2 if offset else 1))[:, None]  # the mean square of a cosine is a half
    gains, shapes = _principal(weights * whitened(design.radial[offset], root[:, design.diagonals.parts[offset]]))
    shapes = shapes / weights
    if isinstance(design, Rings):
        return _Spectrum(
            gains,
            2 if offset else 1,
            lambda cells: real_product(shapes.T, design.series_of(cells, np.array([offset]))[0]),
            lambda values: design.sum_series(real_product(shapes, values)[None], offset),
        )
    # Off rings, the real and the imaginary parts overlap too.
    gains, columns = _principal(design.sum_series(np.hstack([shapes, 1j * shapes])[None], offset))
    return _Spectrum(gains, 1, partial(np.matmul, columns.T), partial(np.matmul, columns))


def _principal(matrix: Array) -> tuple[Array, Array]:
    """The matrix with its columns rotated until they are orthogonal; before it, their squared lengths."""
    is_wide = len(matrix) < matrix.shape[1]
    gains, axes = np.linalg.eigh(matrix @ matrix.T if is_wide else matrix.T @ matrix)
    gains, axes = gains[seen := gains > _ROUNDING * gains[-1]], axes[:, seen]
    return gains, axes * np.sqrt(gains) if is_wide else matrix @ axes


def _regress(
    cells: Array, spectra: list[_Spectrum], noise: float, length: float, do_mix: bool
) -> tuple[Evidence, Array, float]:
    """The evidence, the residual that the likeliest variances leave, and minus twice the log marginal likelihood.

    If the diagonals `do_mix`, what the others have not yet explained counts as noise for each.
    """
    residual, values, found = cells.copy(), list[Any]([0] * len(spectra)), np.zeros((len(spectra), 4))
    level, columns = noise, cells.shape[-1] - 1
    for sweep in range(_MOST_SWEEPS if do_mix else 1):
        before = np.square(residual).sum()
        for offset, spectrum in enumerate(spectra):
            if do_mix:
                level = max(noise, _UNEXPLAINED * np.square(residual).mean())
            scores = spectrum.scores(residual) + spectrum.gains[:, None] * values[offset]
            powers, ratios = (
                (np.abs(scores) ** 2).sum(axis=1) / spectrum.gains,
                np.outer(_VARIANCES, spectrum.gains) / level,
            )
            charges = columns * spectrum.parts * np.log1p(ratios).sum(axis=1)
            merits = ratios / (1 + ratios) @ powers / level - charges
            best = int(merits.argmax())
            fitted = scores / (spectrum.gains + level / _VARIANCES[best])[:, None]
            residual -= spectrum.cells(fitted - values[offset])
            values[offset], cost = fitted, charges[best] + np.square(np.abs(fitted)).sum() / _VARIANCES[best]
            found[offset] = _VARIANCES[best], _VARIANCES[merits > merits[best] - _PLAUSIBLE][-1], merits[best], cost
        if sweep and np.square(residual).sum() > _SETTLED * before:
            break
    likeliest, largest, gains, costs = found.T
    return Evidence(likeliest, largest, gains, noise, length), residual, np.square(residual).sum() / noise + costs.sum()
