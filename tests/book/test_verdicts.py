"""The verdicts' rules, on the published curves and on tables made up so that the right verdict is plain."""

import itertools

import pytest

from qdt_book import store
from qdt_book.cases import AS_DESCRIBED, AS_RUN, Case
from qdt_book.paper import appendix_claims, claims, judging
from qdt_book.paper.judging import IN_PART, NO, UNTESTED, YES


@pytest.mark.parametrize(
    ("true", "total", "most", "word"),
    [
        (9, 10, False, YES),
        (8, 10, False, IN_PART),
        (6, 10, True, YES),
        (5, 10, True, NO),
        (1, 4, False, IN_PART),
        (2, 10, False, NO),
        (0, 0, False, UNTESTED),
    ],
)
def test_a_tally_goes_by_the_share_of_points(true, total, most, word):
    assert judging.tally([True] * true + [False] * (total - true), "So", most=most).word == word


def test_clauses_hold_together_or_in_part():
    assert [judging.clauses("", *parts).word for parts in ((1, 1), (1, 0), (0, 0))] == [YES, IN_PART, NO]


def table(results, **axes):
    """A row for every combination of the axes. `results` gives its results from its case."""
    cases = [Case(**dict(zip(axes, point, strict=True))) for point in itertools.product(*axes.values())]
    return store.frame({case: {"status": "ok", "iterations": 1, "fidelity_std": 0} | results(case) for case in cases})


def scored(fidelity, **axes):
    both = {"method": ["adam", "cvxpy", "auto"], "protocol": [AS_RUN, AS_DESCRIBED], "efficiency": [1, 0.5]}
    return judged(table(lambda case: {"fidelity": fidelity(case), "mse": 1 - fidelity(case)}, **both | axes))


def judged(rows):
    """All verdicts, with these rows for each of the figures' chapters."""
    by_topic = claims.all_verdicts(lambda name: rows.head(0) if name == "phase_sensitive" else rows)
    return list(itertools.chain(*by_topic.values()))


def answers(every, words):
    (found,) = [verdict for verdict in every if words in verdict.claim]
    return found.reproduced.word, found.holds.word


def test_each_rule_is_fair_enough_to_pass_the_papers_own_curves(monkeypatch):
    """One of the paper's sentences fits its own points only in part. Adam's published bands were not read off."""
    words = {}
    monkeypatch.setattr(claims, "judge", lambda claim, rule, **_: words.update({claim: rule(judging.published_curves)}))
    claims.all_verdicts(lambda name: store.frame({}))
    assert len(words) > 20
    assert {claim: found.word for claim, found in words.items() if found.word != YES} == {
        "The solver does about as well on both detectors": IN_PART,
        "Adam's fidelity varies less as D grows": UNTESTED,
    }


@pytest.mark.parametrize(
    ("general", "optimum", "words"), [(0.9, 0.99, (YES, NO)), (0.99, 0.9, (NO, YES)), (0.9, 0.9, (YES, YES))]
)
def test_the_first_question_is_about_the_general_solver_and_the_second_about_the_optimum(general, optimum, words):
    every = scored(lambda case: {"adam": 0.95, "cvxpy": general, "auto": optimum}[case.method], dim=[10, 20])
    assert answers(every, "higher fidelity") == answers(every, "lower error") == words


def test_the_first_question_is_about_the_runs_and_the_second_about_the_text():
    every = scored(lambda case: 0.99 - 0.001 * case.dim * (case.protocol == AS_RUN), dim=[10, 20])
    assert answers(every, "lose fidelity as M grows") == (YES, NO)


@pytest.mark.parametrize(("falling", "word"), [(["adam"], NO), (["adam", "auto"], YES), ([], UNTESTED)])
def test_the_probes_are_too_few_only_if_the_optimum_suffers_too(falling, word):
    every = scored(lambda case: 0.99 - 0.001 * case.dim * (case.method in falling), dim=[10, 20])
    assert answers(every, "D does not grow")[1] == word


def test_a_capped_point_counts_for_neither_side():
    def results(case):
        return {"status": "time cap"} if (case.method, case.dim) == ("cvxpy", 20) else {"fidelity": len(case.method)}

    rows = table(results, method=["adam", "cvxpy"], dim=[10, 20], protocol=[AS_RUN])
    assert list(judging.our_curves(lambda name: rows, AS_RUN)("2a", "2b").index) == [("2a", 10)]


@pytest.mark.parametrize(("behind", "word"), [(-0.1, YES), (0.04, YES), (0.06, NO)])
def test_higher_or_comparable(behind, word):
    every = scored(lambda case: 0.8 - behind * (case.method == "adam"))
    assert answers(every, "higher or comparable") == answers(every, "so with noise") == (word, word)


@pytest.mark.parametrize(
    ("slow", "words"), [([], (NO, NO)), (["cvxpy"], (YES, IN_PART)), (["cvxpy", "auto"], (YES, YES))]
)
def test_a_claim_of_cost_holds_only_against_both_solvers(slow, words):
    def results(case):
        cost = 20**case.dim if case.method in slow else 1
        return {"seconds": cost, "peak_mb": cost}

    methods = ["adam-autograd", "cvxpy", "auto"]
    rows = table(results, method=methods, dim=[1, 2], measure=["time"], protocol=[AS_RUN, AS_DESCRIBED])
    assert (
        answers(every := judged(rows), "much less time") == words and answers(every, "far more memory")[1] == words[1]
    )


@pytest.mark.parametrize(("slope", "word"), [(0.1, YES), (0.4, NO)])
def test_resilience_is_the_fidelity_lost_to_noise(slope, word):
    def fidelity(case):
        return 0.7 - slope * case.amplitude_noise if case.method == "adam" else 0.99 - 0.3 * case.amplitude_noise

    every = scored(fidelity, amplitude_noise=[0, 0.5, 1])
    assert answers(every, "resilient") == (word, word)
    assert answers(every, "about as well") == answers(every, "same trend") == (YES, YES)
    assert answers(every, "comparable at all levels") == (NO, NO)


def test_the_smallest_data_sets_are_judged_apart():
    every = scored(
        lambda case: 0.9 if case.method != "adam" else 0.95 - (case.probes < 400) / 2, probes=[300, 390, 480]
    )
    assert answers(every, "all but the two smallest") == (YES, YES)
    assert answers(every, "At the smallest D") == answers(every, "lossy detector, Adam wins") == (NO, NO)


@pytest.mark.parametrize(
    ("solver", "status", "word"),
    [("free", "ok", UNTESTED), ("free", "memory cap", UNTESTED), ("MOSEK", "ok", NO), ("MOSEK", "memory cap", YES)],
)
def test_only_mosek_can_test_a_claim_about_mosek(solver, status, word):
    axes = {"detector": ["qubits"], "method": ["cvxpy-plain"], "qubits": [10], "convex_solver": [solver]}
    rows = table(lambda case: {"status": status, "peak_mb": 2000}, measure=["time"], protocol=[AS_RUN], **axes)
    assert answers(judged(rows), "MOSEK") == (word, word)


def appendix_word(rows, words):
    (found,) = [finding for claim, finding in appendix_claims.full_povms(rows) if words in claim]
    return found.word


@pytest.mark.parametrize(("time", "memory", "word"), [(2, 2, YES), (2.95, 2, IN_PART), (3, 3, NO)])
def test_a_growth_rate_holds_only_near_its_exponent(time, memory, word):
    rows = table(lambda case: {"seconds": case.dim**time, "peak_mb": case.dim**memory}, method=["stiefel"], dim=[8, 16])
    assert appendix_word(rows, "O(NM²)") == word


@pytest.mark.parametrize(("ranks", "word"), [([2, 4], UNTESTED), ([2, 4, 8], YES)])
def test_the_rank_ansatz_is_judged_from_the_true_rank_up(ranks, word):
    axes = {"detector": ["random"], "method": ["stiefel"], "true_rank": [4], "rank": ranks}
    rows = table(lambda case: {"fidelity": min(case.rank / 4, 1), "seconds": case.rank}, **axes)
    assert appendix_word(rows, "ansatz") == word
