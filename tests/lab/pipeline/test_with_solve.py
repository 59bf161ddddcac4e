"""The lab chooses the settings and then solves as the core does, and it takes what `solve` takes and returns."""

import numpy as np
import pytest
from helpers import EXAMPLE, counter

import qdt_lab as qdt

PROBES, TRUTH, COUNTS = counter(dim=16, outcomes=4, count=30, shots=20_000)


@pytest.mark.parametrize("options", [{"loss": "squares"}, {"penalty": "scaled"}, {"method": qdt.Adam(epochs=3)}])
def test_solve_repeats_reconstruct_from_the_settings_that_it_chose(options):
    result = qdt.reconstruct(PROBES, COUNTS, **options)
    again = qdt.solve(PROBES, COUNTS, options.get("method", "auto"), result.loss, result.smoothing, result.penalty)
    assert result.smoothing > 0 and isinstance(result, qdt.Solution)
    np.testing.assert_array_equal(again.povm, result.povm)


def test_a_function_gets_the_chosen_smoothing_and_its_result_is_saved_and_reported(tmp_path):
    def mine(F, P, smoothing):
        return qdt.solve(F, P, qdt.Auto(tolerance=1e-10), smoothing=smoothing)

    result = qdt.fit(EXAMPLE, method=mine)
    assert result.converged and (result.loss, result.penalty) == ("squares", "first") and result.smoothing > 0
    qdt.save(result, tmp_path / "result.npz")
    qdt.report(qdt.load(tmp_path / "result.npz"), tmp_path / "page.html")
    assert "method=your_method" in (tmp_path / "page.html").read_text("utf-8")


def test_a_solution_is_analysed_as_the_same_result_is(tmp_path):
    settings = {"loss": "likelihood", "smoothing": 1e-4}
    solution = qdt.solve(PROBES, COUNTS, **settings)
    result = qdt.analyse(PROBES, COUNTS, solution)
    expected = qdt.analyse(PROBES, COUNTS, qdt.reconstruct(PROBES, COUNTS, **settings))
    assert result.analysis.figures == expected.analysis.figures
    qdt.save(result, tmp_path / "result.npz")
    np.testing.assert_array_equal(qdt.load(tmp_path / "result.npz").povm, solution.povm)


def test_a_solution_is_a_detector_like_its_povm():
    solution = qdt.solve(qdt.probes.basis(1), [[90, 10], [20, 80]])
    np.testing.assert_allclose(qdt.unfold(solution, [55, 45]), [0.5, 0.5], atol=1e-4)
    assert qdt.plots.povm(solution).axes


@pytest.mark.parametrize("write", [qdt.save, qdt.report])
def test_a_solution_must_be_analysed_before_it_is_written(write, tmp_path):
    with pytest.raises(qdt.InputError, match="analyse"):
        write(qdt.solve(PROBES, COUNTS), tmp_path / "file")


@pytest.mark.parametrize("plot", ["discriminator", "fit", "readout", "residuals"])
def test_a_plot_that_needs_more_than_a_solution_refuses_one(plot):
    with pytest.raises(qdt.InputError):
        getattr(qdt.plots, plot)(qdt.solve(qdt.probes.basis(1), [[990, 10], [40, 960]]))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"loss": "squares"}, 'try loss="likelihood"'), ({"method": qdt.Stiefel(epochs=20)}, "has not converged, which")],
)
def test_scatter_that_comes_from_the_fit_is_not_blamed_on_the_probes_alone(settings, cause):
    probes = qdt.probes.pauli(2, states=6)
    truth = 0.9996 * qdt.detectors.rotated_pauli("ZZ", angle=0.05) + 0.0001 * np.eye(4)
    counts = qdt.simulate(probes, truth, shots=10**5)
    assert not qdt.analyse(probes, counts, qdt.solve(probes, counts, loss="likelihood")).analysis.warnings
    warnings = qdt.analyse(probes, counts, qdt.solve(probes, counts, **settings)).analysis.warnings
    assert "scatter more" in warnings[-1] and cause in warnings[-1]
