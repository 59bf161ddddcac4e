"""This module finds 95 % intervals for a photon counter's POVM and figures of merit, by sampling the posterior.

They are only as good as the prior, so six rules widen them where it could mislead: `_least_bands`,
`_allow_for_few_dark_counts`, `_allow_for_gaps`, `_allow_for_steps`, `_doubtful_rows` and `_drop_prior`. See "Photon
counters" in book/error_bars.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...inference.intervals import UNSEEN_COUNTS, WIDEST, Z, wilson
from ...problem.experiment import Experiment
from ...problem.losses import Likelihood
from ...problem.penalties import tail_weights
from ...problem.problems import DiagonalProblem
from ...problem.resolution import Moments
from ...problem.result import Estimate
from ...solvers.diagonal.costs import affordable
from ...solvers.diagonal.windows import Windows
from ...support.checks import Array, Matrix
from ...support.floats import NEGLIGIBLE
from ...support.runtime import one_thread, progress
from .merit import counter_figures
from .posterior import Posterior
from .probe_means import SchurComplement
from .smoothing import maximise_evidence

_BATCHES, _BATCH = 10, 40  # These 400 draws give each standard deviation to 3.5 %, and batches bound the memory.
_MOST_BOUNDS = 1e6  # With more entries in Π than this, bounds on every row would treble the size of the result.
_NUDGE = 1e-4  # A draw is scaled by this factor, so that the figures respond to it linearly.
_NEAR_VACUUM = 0.5  # A probe of a lower mean is mostly vacuum, and so measures the first rows directly.
_STEEP = 0.33  # From knot to knot, a resolved response changes by 0.32 at most, and a step by 0.67.
_REACH = 3  # A probe has next to no weight beyond this many widths from its mean.
_WIDER_IN_GAPS = 2.5  # In gaps, multiplexed detectors were seen to miss by up to twice the plain interval.
_MEAN_DIGITS = 3  # Probes whose means agree to this many decimals count as one.
# The weaker prior's weight is at most λ and τ over these divisors, so that it allows steps of order one in Π.
_WEAKER_PRIOR_DIVISOR, _FLAT_PRIOR_DIVISOR = 1000, 10


@dataclass(eq=False)
class Bands:
    """These are the 95 % intervals of a POVM and of its figures of merit.

    Attributes:
        rows: These are the photon numbers that have intervals.
        lower: These are the lower ends, with a row of N for each of `rows`.
        upper: These are the upper ends, in the same shape.
        figures: These are the figures of merit by name, with their intervals.
        parameters: This is the effective number of parameters that the fit has used up.
    """

    rows: Array
    lower: Array
    upper: Array
    figures: dict[str, Estimate]
    parameters: float = 0

    @property
    def undetermined(self) -> Array:
        """This marks each of `rows` in which some interval is wider than `WIDEST`."""
        return (self.upper - self.lower).max(axis=1) > WIDEST

    def cover(self, name: str, *values: float) -> None:
        """Stretch the interval of the figure `name` over `values`, but not beyond 0 and 1."""
        value, low, high = self.figures[name]
        self.figures[name] = Estimate(value, max(0.0, float(min(low, *values))), min(1.0, float(max(high, *values))))


def counter_bands(
    experiment: Experiment, problem: DiagonalProblem, povm: Array, scatter: Callable[[Array], float] | None
) -> Bands | None:
    """Return the intervals about the M×N `povm`, or None if M < 2 or a Newton system is too costly.

    They rest on the likelihood and the smoothing prior of `problem`, which comes from `Experiment.pose_small`. If its λ
    was chosen from the data, `scatter` gives the fit's τ from its D×N leverages. Otherwise both are found here.
    """
    probes, sigma, loss, splines = experiment.diagonal_probes, experiment.sigma, problem.loss, experiment.splines
    assert isinstance(loss, Likelihood)
    if probes.dim < 2 or not affordable(problem, windows := Windows.guess(problem)):
        return None
    rows = splines.sites.astype(int) if splines else np.arange(probes.dim)
    to_rows = splines.functions[rows] if splines else sparse.eye_array(probes.dim, format="csr")
    bands = _least_bands(rows, povm[rows], problem.matrix.T @ loss.shots)
    _allow_for_few_dark_counts(bands, povm[0], problem.matrix, loss)
    if not len(windows.rows):
        return _between_sites(bands, povm)
    with one_thread():
        posterior = Posterior(problem, windows) if scatter else maximise_evidence(problem)
        if scatter:  # The parameters are counted at pure shot noise, and τ is then set to the scatter they leave.
            posterior.find_mode(problem.smoothing, 1 / loss.mean_shots)
            fitted_means = 0 if sigma is None else (sigma[:, None] > 0) / povm.shape[1]  # Each mean counts once.
            scale = scatter(posterior.leverage() + fitted_means)
            posterior.find_mode(problem.smoothing, scale)
        bands.parameters, from_means = float(posterior.leverage(_BATCH).sum()), None
        if sigma is not None:
            schur = SchurComplement(posterior, probes, povm, sigma)
            from_means = schur.draws(_BATCHES * _BATCH, posterior.scale, sigma > 0)
            bands.parameters += float(schur.leverage.sum())
        _widen(bands, povm[rows], posterior, to_rows, from_means, len(rows))
        if experiment.moments and problem.penalty == "logarithmic":  # Other penalties are loose at many photons.
            _allow_for_gaps(bands, povm[rows], experiment.moments)
        if doubtful := _doubtful_rows(problem.matrix @ rows, int(loss.seen.any(axis=0).sum()), rows):
            weaker = min(posterior.smoothing / _WEAKER_PRIOR_DIVISOR, posterior.scale / _FLAT_PRIOR_DIVISOR)
            posterior.find_mode(weaker, posterior.scale)
            _widen(bands, povm[rows], posterior, to_rows, from_means, doubtful)
    _allow_for_steps(bands, povm[rows])
    ceilings = wilson(loss.frequencies.clip(0, 1), loss.shots[:, None])[1]
    _drop_prior(bands, tail_weights(problem.matrix, problem.sites) > 1, problem.matrix, ceilings)
    return _between_sites(bands, povm)


def _between_sites(bands: Bands, povm: Array) -> Bands:
    """Return bands on every row, by interpolating their distances from `povm`, unless Π is very large."""
    if len(bands.rows) == len(povm) or povm.size > _MOST_BOUNDS:
        return bands
    rows = np.arange(len(povm))
    lower, upper = (
        povm + np.column_stack([np.interp(rows, bands.rows, reach) for reach in (end - povm[bands.rows]).T])
        for end in (bands.lower, bands.upper)
    )
    return replace(bands, rows=rows, lower=lower.clip(0, 1), upper=upper.clip(0, 1))


def _least_bands(rows: Array, estimate: Array, exposure: Array) -> Bands:
    """Return the narrowest bands allowed, which reach three counts over `exposure` to either side.

    The exposure of row k is Σ_i S_i F_ik, the expected number of pulses that held k photons.
    """
    half = UNSEEN_COUNTS / np.maximum(exposure, UNSEEN_COUNTS)
    values = {name: float(np.clip(value, 0, 1)) for name, value in counter_figures(estimate[:2]).items()}
    figures = {name: Estimate(value, value, value) for name, value in values.items()}
    bands = Bands(rows, (estimate - half[:, None]).clip(0, 1), (estimate + half[:, None]).clip(0, 1), figures)
    for name, value in values.items():
        floor = half[0 if name == "dark_counts" else 1]
        bands.cover(name, value - floor, value + floor)
    return bands


def _allow_for_few_dark_counts(bands: Bands, estimate: Array, matrix: Matrix, loss: Likelihood) -> None:
    """Widen row 0 to the error that the probes would leave in it even if all other rows were known.

    That error is (Σ_i F_i0² / e_in²)^(−1/2). A few counts are far from Gaussian, so each probe's error e is taken from
    the longer side of its Wilson interval (Wilson 1927).
    """
    frequencies = loss.frequencies.clip(0, 1)
    low, high = wilson(frequencies, loss.shots[:, None])
    vacuum = matrix @ np.eye(1, matrix.shape[1])[0]
    half = np.maximum(vacuum**2 @ np.maximum(high - frequencies, frequencies - low) ** -2.0, 1) ** -0.5
    bands.lower[0] = np.minimum(bands.lower[0], (estimate - half).clip(0))
    bands.upper[0] = np.maximum(bands.upper[0], (estimate + half).clip(0, 1))
    bands.cover("dark_counts", 1 - bands.upper[0, 0], 1 - bands.lower[0, 0])
    if bands.lower[0, 0] <= 0:  # A detector that may always fire says nothing of what a photon adds.
        for name in bands.figures.keys() - {"dark_counts"}:
            bands.cover(name, 0, 1)


def _allow_for_gaps(bands: Bands, estimate: Array, moments: Moments) -> None:
    """Widen the bands between probes that do not overlap, where the prior alone interpolates.

    The prior's λ is an average over all the rows, and the response is often flat in most of them. So in a gap the prior
    can be too stiff, and no probe would show that.
    """
    centres, widths = (each[np.argsort(moments.centres)] for each in moments)
    are_apart = np.diff(centres) > _REACH * (widths[:-1] + widths[1:])
    in_gap = np.pad(are_apart, 1)[np.searchsorted(centres, bands.rows)]
    for end in (bands.lower, bands.upper):
        end[in_gap] = (estimate + _WIDER_IN_GAPS * (end - estimate))[in_gap].clip(0, 1)


def _allow_for_steps(bands: Bands, estimate: Array) -> None:
    """Widen the bands where the fit is nearly as steep as its spline can be.

    Such a fit may stand for a sharper step anywhere near, so the intervals at both knots cover the whole rise.
    """
    is_steep = (np.abs(np.diff(estimate, axis=0)).max(axis=1) > _STEEP) & (np.diff(bands.rows) > 1)
    for place in np.flatnonzero(is_steep):
        around, ends = estimate[max(place - 1, 0) : place + 3], slice(place, place + 2)
        bands.lower[ends] = np.minimum(bands.lower[ends], around.min(axis=0))
        bands.upper[ends] = np.maximum(bands.upper[ends], around.max(axis=0))


def _doubtful_rows(centres: Array, outcomes: int, rows: Array) -> int:
    """Return in how many of the first `rows` the data cannot tell whether the prior suits.

    `centres` holds the probes' means. With fewer distinct probes than `outcomes`, all rows are in doubt. Otherwise, if
    no probe is near the vacuum, the rows up to one past the weakest probe are.
    """
    centres = np.unique(centres.round(_MEAN_DIGITS))
    if len(centres) < outcomes:
        return len(rows)
    return int((rows <= centres[0] + 1).sum()) if centres[0] > _NEAR_VACUUM else 0


def _widen(
    bands: Bands, estimate: Array, posterior: Posterior, to_rows: Matrix, from_means: Array | None, stop: int
) -> None:
    """Widen the first `stop` rows, and the figures, to 1.96 deviations about both the estimate and the mode.

    The deviations come from draws of the posterior. `to_rows` takes its coefficients to the rows of the bands, and
    `from_means`, unknowns × draws, is what uncertain means add to the draws.
    """
    centre, variance, first_rows = to_rows @ posterior.path.povm, np.zeros(estimate.shape), []
    for batch in progress(range(_BATCHES), "error bars"):
        draws = posterior.draws(_BATCH, seed=batch)
        full = posterior.windows.scatter(draws if from_means is None else draws + from_means[:, batch::_BATCHES])
        full = (to_rows @ full.reshape(len(full), -1)).reshape(full.shape)
        variance += np.einsum("knc,knc->kn", full, full) / (_BATCHES * _BATCH)
        first_rows.append(full[:2].copy())
    half = Z * np.sqrt(variance)
    bands.lower[:stop] = np.minimum(bands.lower, np.minimum(estimate, centre) - half).clip(0, 1)[:stop]
    bands.upper[:stop] = np.maximum(bands.upper, np.maximum(estimate, centre) + half).clip(0, 1)[:stop]
    moved = counter_figures(centre[:2, :, None] + _NUDGE * np.concatenate(first_rows, axis=2))
    for name, middle in counter_figures(centre[:2]).items():
        value, reach = bands.figures[name].value, Z * np.sqrt(np.mean((moved[name] - middle) ** 2)) / _NUDGE
        bands.cover(name, value - reach, value + reach, middle - reach, middle + reach)


def _drop_prior(bands: Bands, beyond: Array, matrix: Matrix, ceilings: Array) -> None:
    """Widen undetermined rows, and those `beyond` the probes, to all that the data allow: F_ik Π_kn ≤ q_in.

    `ceilings` holds the most that each probability q can be, D×N.
    """
    columns = sparse.csc_array(matrix)
    for row in np.flatnonzero(bands.undetermined | beyond):
        part = slice(*columns.indptr[row : row + 2])
        limits = ceilings[columns.indices[part]] / np.maximum(columns.data[part, None], NEGLIGIBLE)
        most = limits.min(axis=0, initial=1)
        left_by_the_others = (1 - most.sum() + most).clip(0)
        bands.upper[row] = np.maximum(bands.upper[row], most)
        bands.lower[row] = np.minimum(bands.lower[row], left_by_the_others)
    if bands.undetermined[:2].any():  # The figures rest on these two rows, so they span the corners of their bounds.
        for first, second in ((bands.lower, bands.upper), (bands.upper, bands.lower)):
            for name, value in counter_figures(np.array([first[0], second[1]])).items():
                bands.cover(name, *((0, 1) if name == "crosstalk" else (float(value),)))
