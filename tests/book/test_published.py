"""The stored measurements meet the paper's published points, and the figures draw both."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import qdt_core as qdt
from qdt_book import drawn, parameters, store
from qdt_book.cases import AS_DESCRIBED, AS_RUN, Case
from qdt_book.paper import as_run, figures, judging, narration, stopping, sweeps
from qdt_book.paper.agreement import agreement
from qdt_book.paper.panels import FIGURES, PANELS

FIDELITY_BOUNDS = {"2a": 0.004, "2b": 0.001, "4a": 0.006, "4b": 0.006, "6a": 0.015, "6b": 0.003}


@functools.cache
def stored(chapter):
    return store.frame(store.read(store.MEASUREMENTS / f"{chapter}.csv"))


def run_of(notebook, **given):
    return SimpleNamespace(**parameters.resolve(notebook, given))


@pytest.mark.parametrize("panel", PANELS.values(), ids=list(PANELS))
def test_every_published_point_is_measured_and_met(panel):
    rows, published = stored(panel.chapter), panel.published()
    ours = panel.with_published_settings(rows)[panel.quantity]
    assert list(ours.index) == list(published.index)
    assert agreement(panel, rows).agrees
    if panel.name in FIDELITY_BOUNDS:
        np.testing.assert_allclose(ours, published.adam, rtol=0, atol=FIDELITY_BOUNDS[panel.name])
    elif panel.sweep and panel.quantity == "mse":
        np.testing.assert_allclose(ours, published.adam, rtol=0.3)


@pytest.mark.parametrize("panel", PANELS.values(), ids=list(PANELS))
def test_a_curve_that_is_off_does_not_agree(panel):
    rows = stored(panel.chapter).copy()
    if panel.is_timing:
        rows.loc[rows.method == panel.baseline, panel.quantity] = 1e-3
    else:
        rows[panel.quantity] *= 0.98 if panel.quantity == "fidelity" else 1.7
    found = agreement(panel, rows)
    assert found.points and not found.agrees


@pytest.mark.parametrize(
    "change", [{"outcomes": 25}, {"start": "normal"}, {"learning_rate": 0.05}, {"smoothing": 1e-3}, {"efficiency": 0.7}]
)
def test_other_settings_are_never_reported_as_agreement(change):
    rows = stored("noise").assign(**change)
    assert not agreement(PANELS["4b"], rows).points
    assert "not the published settings" in narration.agreement_in_words(4, rows)


def test_the_outcomes_grow_only_at_the_published_sizes():
    def outcomes(sweep, **given):
        return [point["outcomes"] for point in sweeps.ideal(sweep(run_of("photon_counters", **given)))]

    assert outcomes(sweeps.TIME.as_run) == list(range(26, 37))
    assert outcomes(sweeps.ACCURACY.as_run) == list(range(37, 48))
    assert outcomes(sweeps.ACCURACY.as_run, dims=[200, 350]) == [41, 47]
    assert outcomes(sweeps.ACCURACY.as_run, dims=[20, 100, 130]) == [20, 26, 26]
    assert outcomes(sweeps.ACCURACY.as_run, probes=500) == outcomes(sweeps.ACCURACY.as_described) == [26] * 11
    for sweep in (sweeps.TIME.as_run, sweeps.ACCURACY.as_run, sweeps.ACCURACY.as_described):
        assert outcomes(sweep, outcomes=25) == [25] * 11


def test_a_readers_lambda_and_adam_reach_the_solver():
    given = {"smoothing": 1e-3, "learning_rate": 0.05, "beta1": 0, "epochs": 7, "batch_size": 9, "start": "normal"}
    points = sweeps.NOISE.as_run(run_of("noise", **given))
    ideal, lossy = (Case(method="adam", **point).canonical().settings() for point in (points[0], points[-1]))
    assert (ideal["smoothing"], lossy["smoothing"]) == (0, 1e-3)
    assert lossy["method"] == qdt.Adam(learning_rate=0.05, betas=(0, 0.9), epochs=7, batch_size=9, starts=20)


def test_the_probes_as_run_leave_1e_5_above_m_photons_and_draw_their_errors_in_turn():
    probes = as_run.probes(50, 30)
    assert stats.poisson.sf(50, probes.means[-1]) == pytest.approx(1e-5)
    stream = np.random.RandomState(42)
    for draw, sigma in enumerate((0.1, 2), 1):
        means = np.maximum(probes.means + stream.normal(0, sigma, 30), 0)
        expected = stats.poisson.pmf(np.arange(50), means[:, None])
        np.testing.assert_allclose(as_run.noisy_probes(probes, sigma, draw).matrix, expected, atol=1e-12)


@pytest.mark.parametrize("qubits", [3, 6])
def test_the_library_refuses_the_qubit_detector_as_run_and_the_book_finds_the_nearest_povm(qubits):
    case = Case(detector="qubits", qubits=qubits, protocol=AS_RUN)
    probes, truth, outcomes = case.experiment()
    np.testing.assert_allclose(truth.sum(axis=0), 1)
    with pytest.raises(qdt.InputError, match="sum to"):
        qdt.reconstruct(probes, outcomes)
    ours, theirs = (dataclasses.replace(case, method=name).fit(probes, outcomes) for name in ("auto", "cvxpy"))
    np.testing.assert_allclose(ours.povm.sum(axis=1), 1)
    np.testing.assert_allclose(ours.povm, theirs.povm, atol=1e-4)
    np.testing.assert_allclose(dataclasses.replace(case, protocol=AS_DESCRIBED).experiment()[1].sum(axis=1), 1)


@pytest.mark.parametrize("number", FIGURES)
def test_each_label_of_a_legend_belongs_to_the_curve_that_it_names(number):
    rows = stored(FIGURES[number][0].chapter)
    figure = figures.paper_figure(number, rows)
    (legend,) = figure.legends
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    looks = {text.get_text(): drawn.look(handle) for text, handle in pairs}
    for panel, axes in zip(FIGURES[number], figure.axes, strict=True):
        curves = {
            "Adam, published": panel.published().adam,
            "MOSEK, published": panel.published().mosek,
            "Adam, ours": panel.curve(rows, panel.adam),
            "Clarabel, ours": panel.curve(rows, panel.baseline),
        }
        assert len(axes.lines) == len(curves)
        for label, curve in curves.items():
            (line,) = [line for line in axes.lines if drawn.look(line) == looks[label]]
            np.testing.assert_array_equal(line.get_xydata(), np.column_stack([curve.index, curve]))


def test_our_adam_stands_to_the_published_mosek_as_the_published_adam_does():
    ours, theirs = judging.our_adam_and_published_mosek(stored)("2a", "4b"), judging.published_curves("2a", "4b")
    np.testing.assert_allclose(ours[["adam", "convex"]], theirs[["adam", "convex"]], atol=0.004)
    assert (ours.adam != theirs.adam).all() and (ours.adam > ours.convex).all()


def test_the_published_curves_are_not_drawn_under_another_detector():
    rows = stored("noise")
    figure = figures.paper_figure(4, rows.assign(efficiency=rows.efficiency.replace(0.85, 0.7)))
    assert ["Adam, published" in axes.get_legend_handles_labels()[1] for axes in figure.axes] == [True, False]


@pytest.mark.parametrize("name", ["2a", "2b"])
def test_mosek_lies_below_the_optimum_and_clarabel_passes_through_its_fidelity(name):
    rows = stored("photon_counters")
    fits = stopping.stopping_rows(PANELS[name], rows, 200)
    path, (optimum,) = fits[fits.measure == "stopping"], fits[fits.method == "auto"].itertuples()
    assert optimum.converged
    assert path.fidelity.min() < stopping.published_mosek(PANELS[name], rows, 200) < path.fidelity.max()
    assert path.sort_values("tolerance").fidelity.iloc[0] == pytest.approx(optimum.fidelity, abs=0.002)
