"""Summaries, comparisons, rankings and profiles of frames small enough to work out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from deweave.analysis import measures, profiles
from deweave.analysis.comparison import TESTS, compare, win_tie_loss
from deweave.analysis.ranking import cliques, friedman, standings
from deweave.analysis.summary import summarise

pytestmark = pytest.mark.filterwarnings("error")


def cell(evaluations, errors=0.0, algorithm="a", problem="p", target=1e-8):
    """Runs with a budget of 1000, which succeed where their error is within the target."""
    runs = pd.DataFrame({"evaluations": evaluations, "error": errors, "seed": range(len(evaluations))})
    shared = {"algorithm": algorithm, "problem": problem, "dim": 2, "budget": 1000, "target": target, "failure": None}
    return runs.assign(success=runs["error"] <= target, **shared)


def test_summary_by_hand():
    row = summarise(cell([100, 200, 300, 1000], [0, 0, 0, 4.0])).iloc[0]
    assert (row.runs, row.successes, row.mean_evaluations, row.percent_sd) == pytest.approx((4, 3, 200, 50))
    assert (row.ert, row.mean_error, row.sd_error, row.median_error) == pytest.approx((1600 / 3, 1, 2, 0))


def test_an_early_crash_does_not_flatter():
    runs = cell([100, 3], [0, math.inf]).assign(failure=[None, "ZeroDivisionError"])
    row = summarise(runs).iloc[0]
    assert (row.ert, row.failures, row.mean_error) == (1100, 1, math.inf)
    assert list(measures.penalised_cost(runs)) == [100, 10_000]


def test_no_success_and_no_target():
    missed = summarise(cell([1000] * 3, 0.1)).iloc[0]
    assert (missed.successes, missed.ert, missed.sd_error) == (0, math.inf, 0)
    assert math.isnan(missed.mean_evaluations)
    assert math.isnan(summarise(cell([1000], 0.1, target=math.nan)).iloc[0].ert)


def test_successes_rank_before_misses():
    runs = cell([900, 5, 100, 1000, 100], [0, math.inf, 1e-9, 2, 0])
    assert list(measures.outcome_ranks(runs)) == [3, 5, 1.5, 4, 1.5]


@pytest.mark.parametrize("seed", range(20))
def test_awkward_errors_keep_their_order(seed):
    errors = np.random.default_rng(seed).choice([0, 5e-324, 1e-9, 1, 7, 1e308, math.inf], 4)
    for made in (measures.finite(errors), measures.log_error(errors)):
        assert np.isfinite(made).all()
        assert list(stats.rankdata(made)) == list(stats.rankdata(errors))


def test_wins_ties_and_losses_count_misses():
    quick, slow = np.arange(100, 120), np.arange(500, 540, 2)
    runs = pd.concat(
        [
            *(cell(quick, problem="won"), cell(slow, algorithm="b", problem="won")),
            *(cell(quick, problem="tied"), cell(quick, algorithm="b", problem="tied")),
            *(cell(quick, [0] * 4 + [1.0] * 16, problem="lost"), cell(slow, algorithm="b", problem="lost")),
        ]
    )
    duels = compare(runs, "a", measures.penalised_cost)
    assert list(duels["a12"]) == [1, 0.5, 0.2]
    for test in TESTS:
        assert list(duels[test]) == ["win", "tie", "loss"]
        assert win_tie_loss(duels, test).loc["b"].to_dict() == {"win": 1, "tie": 1, "loss": 1}


def test_a_narrow_win_among_many_comparisons_does_not_survive_correction():
    costs, rivals = np.arange(100, 200, 10), {"close": 35, "far": 200, "same": 0, "twin": 0, "triplet": 0}
    runs = pd.concat([cell(costs), *(cell(costs + gap, algorithm=name) for name, gap in rivals.items())])
    duels = compare(runs, "a", measures.penalised_cost)
    assert (list(duels["rank_sum"][:2]), list(duels["corrected"][:2])) == (["win", "win"], ["tie", "win"])


def test_pairs_are_found_by_seed():
    costs = np.arange(100, 900, 80)
    rival = cell(costs + np.arange(1, 11), algorithm="b").iloc[:0:-1]  # reversed, and one run short
    duel = compare(pd.concat([cell(costs), rival]), "a", measures.penalised_cost).iloc[0]
    assert (duel.rank_sum, duel.signed_rank, duel.signed_rank_p) == ("tie", "win", 2 / 2**9)


@pytest.mark.parametrize("seed", range(5))
def test_friedman_agrees_with_scipy_under_ties(seed):
    scores = np.random.default_rng(seed).integers(0, 4, (12, 5))
    ranking = friedman(pd.DataFrame(scores))
    expected = stats.friedmanchisquare(*scores.T)
    assert ranking.statistic == pytest.approx(expected.statistic)
    assert expected.pvalue - 1e-12 <= ranking.p < expected.pvalue + 0.03


def test_tests_after_friedman_by_hand():
    ranking = friedman(pd.DataFrame([[4, 1, 2, 3]] * 14, columns=list("dabc")))
    error = math.sqrt(4 * 5 / (6 * 14))
    p = stats.studentized_range.sf(np.array([1, 2, 3]) / error * math.sqrt(2), 4, math.inf)
    assert list(ranking.table.index) == list("abcd")
    assert list(ranking.table["p"][1:]) == pytest.approx(p, rel=0.2)
    assert ranking.critical_difference == pytest.approx(2.569 * error, abs=1e-3)  # Nemenyi's q for four
    assert cliques(ranking.table["mean_rank"], 2.5) == [(0, 2), (1, 3)]
    assert cliques(ranking.table["mean_rank"], 0.5) == []


@pytest.mark.parametrize("wins", [4, 5, 6])
def test_two_algorithms_get_the_sign_test(wins):
    ranking = friedman(pd.DataFrame([[1, 2]] * wins))
    assert [ranking.p, ranking.table["p"].iloc[1]] == pytest.approx([2 / 2**wins] * 2, abs=0.006)
    assert cliques(ranking.table["mean_rank"], ranking.critical_difference) == [(0, 1)] * (wins < 6)


def test_copies_of_an_algorithm_are_no_further_evidence():
    scores = pd.DataFrame([[1, 2]] * 7 + [[2, 1]])
    assert friedman(scores[[0, 0, 0, 1, 1, 1]].set_axis(range(6), axis=1)).p == pytest.approx(18 / 256, abs=0.01)


def test_friedman_on_equal_scores():
    ranking = friedman(pd.DataFrame(np.ones((5, 2))))
    assert (ranking.statistic, ranking.p, list(ranking.table["mean_rank"])) == (0, 1, [1.5, 1.5])


def test_blocks_are_problems_or_else_seeds():
    one = pd.concat([cell([1, 4]), cell([2, 3], algorithm="b")])
    assert standings(one).to_numpy().tolist() == [[1, 2], [4, 3]]
    assert standings(pd.concat([one, cell([1], problem="unfinished")])).to_numpy().tolist() == [[2.5, 2.5]]


def test_convergence_band():
    curves = pd.DataFrame({"run": [*range(5)] * 2, "evaluations": [1] * 5 + [9] * 5})
    band = profiles.convergence_band(curves.assign(error=[math.inf] * 5 + [1, 2, 3, 4, math.inf]))
    assert band.loc[1].isna().all()
    assert list(band.loc[9]) == [2, 3, 4]


def test_ecdf_counts_the_targets_that_were_missed():
    targets = pd.DataFrame({"evaluations": [10, 30, math.nan, 10]})
    assert list(profiles.runtime_ecdf(targets, np.array([9, 10, 1e9]))) == [0, 0.5, 0.75]


def test_mean_trace_follows_the_runs_still_going():
    rows = [(run, t, value) for run, value, end in [(0, 3, 20), (1, 6, 40), (2, 9, 90)] for t in (10, end)]
    traces = pd.DataFrame(rows, columns=["run", "evaluations", "value"])
    mean = profiles.mean_traces(traces.assign(quantity="F", choice="", slot="", option="")).iloc[:, 0]
    assert (mean.index[0], mean.iloc[0], mean.index[-1], mean.iloc[-1]) == (10, 6, 40, 7.5)
