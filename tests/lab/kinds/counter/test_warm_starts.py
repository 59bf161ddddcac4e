"""A fit that starts from a related one ends where a fit from scratch does."""

import numpy as np
import pytest

import qdt_lab as qdt
from qdt_core.problem.losses import Likelihood
from qdt_lab.kinds.counter.fit.smoothing import maximise_evidence
from qdt_lab.kinds.counter.models.counts import Counts
from qdt_lab.kinds.counter.models.families import FAMILIES, SIMPLER
from qdt_lab.kinds.counter.models.model_fit import ModelFit
from qdt_lab.kinds.experiment import Experiment

PROBES, OUTCOMES, SHOTS = qdt.probes.coherent(np.linspace(0, 15, 30)), 7, 10**6
SHAPE = {"crosstalk": 0.05, "bin_share": 0.05, "imbalance": 0.4, "": 1}
SHAPE |= {"afterpulsing": 0.1, "misassignment": 0.02, "broadening": 0.2}


@pytest.mark.parametrize("name", SIMPLER)
def test_a_model_that_may_start_from_a_simpler_one_fits_as_well_as_the_truth(name):
    family = FAMILIES[name]
    shape, depth = [SHAPE[each.name] for each in family.shape], family.depth(OUTCOMES)
    absorbed = qdt.detectors.photon_counter(PROBES.dim, depth, efficiency=0.6, dark_counts=0.01)
    table = qdt.simulate(PROBES, absorbed @ family.response(depth, OUTCOMES, *shape), shots=SHOTS, seed=1)
    counts = Counts("coherent", PROBES.means, 0 * PROBES.means, table, PROBES.dim)
    simpler = ModelFit(FAMILIES[SIMPLER[name]], counts)
    fit = ModelFit(family, counts, near=simpler, simpler=simpler)
    assert fit.cost < fit.cost_at(np.array([0.6, 0.01, *shape]), PROBES.means) < simpler.cost


def test_the_evidence_does_not_depend_on_the_start():
    counts = qdt.simulate(PROBES, qdt.detectors.multiplexed(PROBES.dim, 6, efficiency=0.6), shots=SHOTS, seed=1)
    experiment = Experiment.of(PROBES, counts)
    problem = experiment.pose_small(Likelihood(experiment.data), 0, "first")
    first = maximise_evidence(problem)
    mode = first.path.povm.copy()
    cold, warm = (maximise_evidence(problem.penalised(0, "scaled"), first.scale, near=near) for near in (None, first))
    assert warm.smoothing == pytest.approx(cold.smoothing, rel=0.1)
    assert warm.negative_log_evidence() == pytest.approx(cold.negative_log_evidence(), abs=1)
    assert np.array_equal(first.path.povm, mode)
