"""The verdicts' rules, on tables made up so that the right verdict is plain."""

import itertools

import pytest

from qdt_book import claims, judging, store
from qdt_book.cases import Case
from qdt_book.judging import DEPENDS, FAILS, HOLDS, IN_PART, NO_CLAIM, UNTESTED


@pytest.mark.parametrize(
    ("true", "total", "most", "word"),
    [
        (9, 10, False, HOLDS),
        (8, 10, False, IN_PART),
        (6, 10, True, HOLDS),
        (5, 10, True, FAILS),
        (1, 4, False, IN_PART),
        (2, 10, False, FAILS),
        (0, 0, False, UNTESTED),
    ],
)
def test_a_tally_goes_by_the_share_of_points(true, total, most, word):
    assert judging.tally([True] * true + [False] * (total - true), "So", most=most).word == word


def test_clauses_hold_together_or_in_part():
    assert [judging.clauses("", *parts).word for parts in ((1, 1), (1, 0), (0, 0))] == [HOLDS, IN_PART, FAILS]


def table(results, **axes):
    """A row for every combination of the axes. `results` gives its results from its case."""
    cases = [Case(**dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())]
    return store.frame({case: {"status": "ok", "iterations": 1, "fidelity_std": 0} | results(case) for case in cases})


def scored(fidelity):
    return lambda case: {"fidelity": fidelity(case), "mse": 1 - fidelity(case)}


def verdict_on(verdicts, words):
    (found,) = [verdict for verdict in verdicts if words in verdict.claim]
    return found


@pytest.mark.parametrize(
    ("fidelities", "phrase"),
    [
        ({"adam": 0.99, "adam-uniform": 0.99, "cvxpy": 0.9}, HOLDS),
        ({"adam": 0.8, "adam-uniform": 0.85, "cvxpy": 0.9}, FAILS),
        ({"adam": 0.8, "adam-uniform": 0.95, "cvxpy": 0.9}, "depends on Adam's start"),
        (
            {"adam": 0.95, "adam-scaled": 0.8, "cvxpy": 0.9, "auto": 0.99},
            "depends on the weight of λ and the convex solver",
        ),
        ({"adam": 0.9}, UNTESTED),
    ],
)
def test_a_verdict_that_flips_depends_on_that_choice(fidelities, phrase):
    rows = table(scored(lambda case: fidelities[case.method]), method=fidelities, dim=[10, 20], efficiency=[1, 0.5])
    for claim in ("higher fidelity", "lower mean squared error"):
        assert verdict_on(claims.photon_counters(rows), claim).phrase == phrase


def test_two_choices_together_count_only_where_neither_is_enough():
    fidelities = {"adam": 0.5, "adam-steps": 0.87, "cvxpy": 0.9}
    rows = table(scored(lambda case: fidelities[case.method]), method=fidelities)
    verdict = verdict_on(claims.abstract(rows, rows, rows), "higher or comparable")
    assert verdict.phrase == "depends on Adam's number of steps and what counts as close" and verdict.can_hold


def test_a_capped_point_counts_for_neither_side():
    def results(case):
        return {"status": "time cap"} if (case.method, case.dim) == ("cvxpy", 20) else {"fidelity": len(case.method)}

    verdict = verdict_on(claims.photon_counters(table(results, method=["adam", "cvxpy"], dim=[10, 20])), "higher")
    assert verdict.word == FAILS and "0 of 1 points" in verdict.evidence


@pytest.mark.parametrize(("behind", "word"), [(-0.1, HOLDS), (0.01, HOLDS), (0.03, DEPENDS), (0.1, FAILS)])
def test_higher_or_comparable(behind, word):
    results = scored(lambda case: 0.8 - behind * (case.method == "adam"))
    rows = table(results, method=["adam", "cvxpy"], amplitude_noise=[0.1])
    assert [verdict.word for verdict in claims.abstract(rows, rows, rows)] == [UNTESTED, word, word, word]


@pytest.mark.parametrize(("growth", "words"), [(1, (FAILS, IN_PART, IN_PART, FAILS)), (20, (HOLDS,) * 4)])
def test_time_and_memory_are_judged_on_the_papers_own_methods(growth, words):
    def results(case):
        cost = growth**case.dim if case.method == "cvxpy-plain" else 1
        return {"seconds": cost, "peak_mb": cost}

    rows = table(results, method=["adam-autograd", "cvxpy-plain", "cvxpy", "auto"], dim=[1, 2], measure=["time"])
    found = [next(claims.abstract(rows, rows, rows)), *itertools.islice(claims.photon_counters(rows), 3)]
    assert tuple(verdict.word for verdict in found) == words


@pytest.mark.parametrize(
    ("slopes", "phrase"),
    [
        ({"adam": 0.1, "cvxpy": 0.3}, HOLDS),
        ({"adam": 0.3, "cvxpy": 0.1}, FAILS),
        ({"adam": 0.1, "cvxpy": 0.3, "auto-batch": 0.05}, "depends on the weight of λ"),
    ],
)
def test_resilience_is_the_fidelity_lost_to_noise(slopes, phrase):
    results = scored(lambda case: (0.7 if case.method == "adam" else 0.99) - slopes[case.method] * case.amplitude_noise)
    verdicts = list(claims.noise(table(results, method=slopes, efficiency=[1, 0.5], amplitude_noise=[0, 0.5, 1])))
    assert verdict_on(verdicts, "resilient").phrase == phrase
    assert verdict_on(verdicts, "about as well").word == verdict_on(verdicts, "same trend").word == HOLDS
    assert verdict_on(verdicts, "comparable").word != HOLDS


def test_the_smallest_data_sets_are_judged_apart():
    fidelity = {"adam": {1: 0.3, 2: 0.5, 3: 0.95}, "adam-steps": {1: 0.89, 2: 0.89, 3: 0.95}}
    results = scored(lambda case: fidelity.get(case.method, {}).get(case.probes, 0.9))
    verdicts = list(claims.limited_data(table(results, method=[*fidelity, "cvxpy"], probes=[1, 2, 3])))
    assert verdict_on(verdicts, "all but the two smallest").word == HOLDS
    assert verdict_on(verdicts, "At the smallest D").phrase == "depends on Adam's number of steps"
    assert verdict_on(verdicts, "lossy detector, Adam wins").word == UNTESTED


@pytest.mark.parametrize(
    ("solver", "status", "word"),
    [
        ("free", "ok", UNTESTED),
        ("free", "memory cap", UNTESTED),
        ("MOSEK", "ok", FAILS),
        ("MOSEK", "memory cap", HOLDS),
    ],
)
def test_only_mosek_can_test_a_claim_about_mosek(solver, status, word):
    axes = {"detector": ["qubits"], "method": ["cvxpy-plain"], "qubits": [10], "convex_solver": [solver]}
    rows = table(lambda case: {"status": status, "peak_mb": 2000}, **axes)
    assert verdict_on(claims.qubits(rows), "MOSEK").word == word


@pytest.mark.parametrize(("time", "memory", "word"), [(2, 2, HOLDS), (2.95, 2, IN_PART), (3, 3, FAILS)])
def test_a_growth_rate_holds_only_near_its_exponent(time, memory, word):
    rows = table(lambda case: {"seconds": case.dim**time, "peak_mb": case.dim**memory}, method=["stiefel"], dim=[8, 16])
    verdicts = list(claims.full_povms(rows))
    assert verdict_on(verdicts, "O(NM²)").word == word and verdict_on(verdicts, "Stiefel manifold").word == NO_CLAIM


@pytest.mark.parametrize(("ranks", "word"), [([2, 4], UNTESTED), ([2, 4, 8], HOLDS)])
def test_the_rank_ansatz_is_judged_from_the_true_rank_up(ranks, word):
    axes = {"detector": ["random"], "method": ["stiefel"], "true_rank": [4], "rank": ranks}
    rows = table(lambda case: {"fidelity": min(case.rank / 4, 1), "seconds": case.rank}, **axes)
    assert verdict_on(claims.full_povms(rows), "ansatz").word == word
