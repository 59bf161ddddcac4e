"""Smoothing, probe fitting, error bars and figures of merit of photon counters."""

import numpy as np
import pytest
from helpers import analysed, counter
from scipy import stats

import qdt_core as qdt


@pytest.mark.parametrize("efficiency", [1, 0.85])
def test_automatic_smoothing_at_the_paper_size(efficiency):
    probes, truth, counts = counter(200, 25, 2000, efficiency, shots=10_000, seed=5)
    result = qdt.reconstruct(probes, counts)
    assert result.converged and qdt.metrics.fidelity(result.povm, truth) >= 0.98
    again = qdt.reconstruct(probes, counts, smoothing=result.smoothing, penalty=result.penalty)
    np.testing.assert_allclose(again.povm, result.povm, atol=1e-9)


def test_frequencies_are_smoothed_too():
    probes, truth, counts = counter(60, 8, 200, 0.6, shots=1000)
    chosen, none = (qdt.reconstruct(probes, counts / 1000, smoothing=smoothing) for smoothing in ("auto", 0))
    assert qdt.metrics.fidelity(chosen.povm, truth) > 0.97 > 0.9 > qdt.metrics.fidelity(none.povm, truth)


@pytest.mark.parametrize("shots", [None, 1_000_000])
def test_probe_fit_recovers_the_true_means(shots):
    stated, truth, _ = counter(40, 10, 300, 1)
    means = np.random.default_rng(3).normal(stated.means, 0.3).clip(0)
    outcomes = qdt.simulate(qdt.probes.coherent(means, dim=45), qdt.detectors.photon_counter(45, 10), shots=shots)
    fitted, plain = qdt.reconstruct(stated, outcomes, probe_sigma=0.3), qdt.reconstruct(stated, outcomes)
    assert np.std((fitted.means - means)[:200]) < 0.04
    assert qdt.metrics.fidelity(fitted.povm, truth) > 0.97 > 0.93 > qdt.metrics.fidelity(plain.povm, truth)


def test_fitted_probes_explain_the_scatter_and_widen_the_error_bars():
    probes, _, clean = counter(shots=100_000)
    noisy = counter(shots=100_000, amplitude_noise=0.1)[2]
    unexplained, explained = analysed(probes, noisy), analysed(probes, noisy, probe_sigma=0.1)
    assert any("more than shot noise" in text for text in unexplained.warnings)
    assert explained.dispersion < 1.4 < unexplained.dispersion
    wide, narrow = explained.figures["efficiency"], analysed(probes, clean).figures["efficiency"]
    assert wide.low < 0.8 < wide.high and wide.high - wide.low > narrow.high - narrow.low


def test_intervals_cover_the_truth_about_as_often_as_they_claim():
    probes = qdt.probes.coherent_grid(25, 40)
    truth = qdt.detectors.photon_counter(25, 4, efficiency=0.6, dark_counts=0.02)
    runs = [analysed(probes, qdt.simulate(probes, truth, shots=20_000, seed=seed)) for seed in range(150)]
    for name, value in (("efficiency", 0.6), ("dark_counts", 1 - np.exp(-0.02))):
        assert 0.9 <= np.mean([run.figures[name].low <= value <= run.figures[name].high for run in runs]) <= 0.99
    assert np.mean([(run.lower <= truth) & (truth <= run.upper) for run in runs]) > 0.95
    assert np.mean([run.dispersion for run in runs]) == pytest.approx(1, abs=0.08)
    assert sum("shot noise" in " ".join(run.warnings) for run in runs) <= 2


def test_optical_crosstalk_is_found():
    doubled = np.zeros((30, 7))
    for photons, row in enumerate(qdt.detectors.photon_counter(30, 31, efficiency=0.7)):
        for detected, chance in enumerate(row):
            counts = detected + np.arange(detected + 1)
            np.add.at(doubled[photons], counts.clip(max=6), chance * stats.binom.pmf(counts - detected, detected, 0.1))
    probes = qdt.probes.coherent_grid(30, 100)
    estimate = analysed(probes, qdt.simulate(probes, doubled, shots=10**7)).figures["crosstalk"]
    assert estimate.value == pytest.approx(0.1, abs=0.003) and estimate.high - estimate.low < 0.01


def test_photon_numbers_beyond_the_probes_are_marked():
    probes = qdt.probes.coherent(np.linspace(0, 4, 40), dim=40)
    analysis = analysed(probes, qdt.simulate(probes, qdt.detectors.multiplexed(40, 6, efficiency=0.5), shots=10**5))
    assert not analysis.undetermined[:4].any() and analysis.undetermined[20:].all()
    assert "do not determine" in analysis.warnings[0]


@pytest.mark.parametrize("options", [{}, {"smoothing": 1}, {"probe_sigma": 0.1}])
@pytest.mark.parametrize("means", [[0, 0], [0, 300], [1]])
def test_degenerate_data_are_reported_as_undetermined(means, options):
    probes = qdt.probes.coherent(means)
    analysis = analysed(probes, qdt.simulate(probes, qdt.detectors.click(probes.dim), shots=1000), **options)
    assert analysis.undetermined[1]


def test_squares_choose_their_smoothing_under_very_unequal_shots():
    probes, truth, counts = counter(shots=np.tile([1e3, 1e12], 30))
    result = qdt.reconstruct(probes, counts, loss="squares")
    assert result.converged and qdt.metrics.fidelity(result.povm, truth) > 0.85
