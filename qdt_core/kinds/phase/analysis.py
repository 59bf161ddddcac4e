"""Error bars, goodness of fit and warnings for a smoothed, phase-sensitive POVM.

See "Error bars and tests" in book/phase.md.
"""

from dataclasses import replace

import numpy as np

from ...inference.goodness import NO_SHOTS, with_test
from ...inference.intervals import UNSEEN_COUNTS, WIDEST, Z, wilson
from ...problem.experiment import Experiment
from ...problem.phase_space import Rings
from ...problem.povm import off_diagonals
from ...problem.probe_sets import KetProbes
from ...problem.result import Analysis, Result
from ...problem.smooth_povm import Block, LinearStep, SmoothProblem
from ...support.checks import Array, InputError
from ...support.floats import NEGLIGIBLE, TINY
from ...support.runtime import one_thread, progress
from ...support.words import listed
from ..full.analysis import within_reach
from .prior import Evidence, for_all, maximise_evidence, variances_of

_BATCHES, _BATCH = 4, 16  # with their real and imaginary parts, these draws give each deviation to about 7 %
# The chosen variance is a mean over all outcomes and amplitudes, and most of those hold next to nothing.
_PRIOR_ALLOWANCE = 2
_FAR_FEWER_SHOTS = 20  # times, than the median probe. The error bars are then over four times as wide
_SIGNIFICANT = 25  # in twice the log-likelihood: five deviations
_LEAST_RINGS, _RADIUS_DIGITS = 4, 2  # a smooth curve passes through any three points
_FAR_SIDE = 1  # widths from the brightest or the weakest probe's mean, beyond which only its tail is left


def analyse_smooth_povm(experiment: Experiment, result: Result) -> Analysis:
    probes, block, data, povm = experiment.probes, experiment.block, experiment.data, result.povm
    if block is None or not isinstance(probes, KetProbes):
        raise InputError("The result was not fitted to these probes: they are not coherent states of several phases.")
    design, size = block.design, block.design.diagonals.dim
    with one_thread():
        evidence = maximise_evidence(block, data)
        within = design.at_probes(design.forward(design.diagonals.of(povm[:, :size, :size])))
        predicted = (within + data.frequencies - block.frequencies).clip(0)
        analysis = Analysis(
            kind="general", figures={}, observed=data.frequencies, predicted=predicted, shots=data.shots
        )
        typical = np.average(each := variances_of(data.frequencies).sum(axis=1) / (len(povm) - 1) + TINY, weights=each)
        if data.shots is None:
            text = NO_SHOTS.format("the error bars rest on the size of the residuals, and the fit is not tested")
            analysis, shots = replace(analysis, warnings=(text,)), np.full(len(predicted), 1 + typical / evidence.noise)
        else:
            analysis = _tested(analysis, evidence.problem(block, result.smoothing), data.shots)
            shots = data.shots / (analysis.dispersion if analysis.dispersion > 1 else 1)  # it is NaN if untested
        noise = max(float((variances_of(predicted).max(axis=1) / shots).max()), evidence.noise)
        reach = _reach(block, evidence, noise)
    aliased = _is_aliased(block, evidence)
    if aliased:
        reach[np.abs(np.subtract.outer(*[np.arange(size)] * 2)) >= design.resolved] = 1
    unsupported = _unsupported_rows(design.radii, size)
    reach[unsupported], reach[:, unsupported] = 1, 1
    weights = np.abs(probes.kets) ** 2
    room = _room(design, weights, data.frequencies, shots) if isinstance(design, Rings) and not aliased else 1.0
    exposure = shots @ weights
    brightest = design.radii.max()
    exposure[int(brightest**2 + _FAR_SIDE * brightest) + 1 :] = 0
    half, undetermined = _bounded(povm, reach, UNSEEN_COUNTS / np.maximum(exposure, UNSEEN_COUNTS), room)
    lower, upper = within_reach(povm, half, off_diagonals(half))
    warnings = (*analysis.warnings, *([_alias_warning(block)] if aliased else []), *_short_probes(data.shots))
    if undetermined[:2].any():
        warnings += (
            "The probes do not determine the POVM even for one photon. Add weak probes of several means, or take more "
            "shots.",
        )
    rows = np.arange(block.dim)
    return replace(analysis, lower=lower, upper=upper, rows=rows, undetermined=undetermined, warnings=warnings)


def _tested(analysis: Analysis, problem: SmoothProblem, shots: Array) -> Analysis:
    """Compare the squares that the fit leaves with those that shot noise would.

    Without positivity the fit is linear, so simulated noise shows what share is left, with the smoothing's own
    bias. The physical fit leaves more, but no more than all of it.
    """
    assert analysis.observed is not None and analysis.predicted is not None
    design, step, random = problem.block.design, LinearStep(problem), np.random.default_rng(0)
    variances = variances_of(analysis.observed) / shots[:, None] + TINY
    noise = np.sqrt(variances.sum(axis=1))[:, None] * random.standard_normal((len(shots), _BATCHES * _BATCH))

    def left(values: Array) -> Array:
        cells = design.cells(values)
        return values - design.at_probes(cells - step.resolvent(cells))

    share = float(np.vdot(noise, left(noise)) / np.square(noise).sum())
    linear = np.square(left(problem.block.frequencies - problem.block.frequencies.mean(axis=1, keepdims=True))).sum()
    squares = max(linear / (share + TINY), np.square(analysis.predicted - analysis.observed).sum())
    # Terms of unequal variance scatter like fewer equal ones (Satterthwaite), and a probe's terms are not independent.
    terms = variances.sum() ** 2 / (2 * np.square(variances).sum() + TINY)
    return with_test(analysis, squares / variances.sum() * share * terms, share * terms, terms)


def _reach(block: Block, evidence: Evidence, noise: float) -> Array:
    """1.96 deviations of the real or the imaginary part of each entry in the block, without positivity."""
    variances = _PRIOR_ALLOWANCE * for_all(evidence.largest, block)
    # The probes see a far diagonal only faintly, so its signal fades long before its entries do.
    variances[1:] = np.maximum.accumulate(variances[1:])
    step, random = LinearStep(SmoothProblem(block, noise / variances, evidence.length)), np.random.default_rng(0)
    squares = np.mean(
        [(np.abs(step.errors(_BATCH, random)) ** 2).mean(axis=1) for _ in progress(range(_BATCHES), "error bars")],
        axis=0,
    )
    diagonals = block.design.diagonals
    parts = np.where(diagonals.offsets, 2, 1)
    return Z * diagonals.matrices(np.sqrt(noise * squares / parts)[:, None])[0].real


def _unsupported_rows(radii: Array, size: int) -> Array:
    """Those for which the data cannot tell whether the prior suits: below the weakest probe, or all if the probes have
    too few amplitudes to show how quickly the POVM changes.
    """
    if len(np.unique(radii.round(_RADIUS_DIGITS))) < _LEAST_RINGS:
        return np.ones(size, bool)
    return np.arange(size) < np.rint(radii.min() ** 2 - _FAR_SIDE * radii.min())


def _room(rings: Rings, weights: Array, frequencies: Array, shots: Array) -> Array:
    """How wide a range the data leave each diagonal entry, N×M, whatever the prior.

    A ring's mean is Σ_k F_k E_kk. No term is negative, so none exceeds the sum.
    """
    ceilings = wilson(rings.ring_means(frequencies).clip(0, 1), (rings.counts * rings.ring_means(shots))[:, None])[1]
    most = (ceilings.T[:, :, None] / (rings.ring_means(weights) + NEGLIGIBLE)).min(axis=1).clip(max=1)
    return np.minimum(most, most.sum(axis=0) - most)


def _bounded(povm: Array, reach: Array, least: Array, room: Array | float) -> tuple[Array, Array]:
    """How far each of the N×M×M entries may be off, and which rows are undetermined.

    No row is known better than `least`, three counts among the pulses that held so many photons. Beyond the block,
    that is all there is. And since E and I − E are positive, |E_jk|² is at most the product of either's diagonals.
    """
    size, dim, values = len(reach), len(least), np.einsum("nkk->nk", povm).real
    own = np.maximum(np.minimum(np.pad(reach.diagonal(), (0, dim - size)), room), least) + 0 * values
    undetermined = ((values + own).clip(max=1) - (values - own).clip(0)).max(axis=0) > WIDEST
    own[:, undetermined] = 1
    half = np.pad(reach, (0, dim - size), constant_values=1)
    half[undetermined], half[:, undetermined] = 1, 1
    roots = (np.sqrt(np.clip(each + own, 0, 1)) for each in (values, 1 - values))
    half = np.minimum(half, np.minimum(*(root[:, :, None] * root[:, None, :] for root in roots)) + np.abs(povm))
    np.einsum("nkk->nk", half)[:] = own
    return half, undetermined


def _is_aliased(block: Block, evidence: Evidence) -> bool:
    """Whether the last diagonals that the phases resolve still hold a signal, so that the next ones may too."""
    resolved = block.design.resolved
    third, second, last = np.append([np.inf, np.inf], evidence.gains)[-3:] > _SIGNIFICANT
    return resolved < len(block.design.radial) and bool(last or (second and not third))  # a symmetry may skip some


def _short_probes(shots: Array | None) -> list[str]:
    if shots is None or not (short := np.flatnonzero(_FAR_FEWER_SHOTS * shots < np.median(shots))).size:
        return []
    return [
        f"The probes {listed(short)}, counted from 0, have far fewer shots than the rest. All weigh alike in this fit, "
        "so their noise spoils it and widens every error bar. Measure them again, or leave them out."
    ]


def _alias_warning(block: Block) -> str:
    last = block.design.resolved - 1
    return (
        f"Too few phases: they tell the diagonals of the POVM apart only up to number {last}, and those still hold a "
        "signal. Higher ones may be mistaken for them, which the error bars cannot fully cover. Take more phases, "
        "spread over the whole circle: diagonal l needs 2l + 1."
    )
