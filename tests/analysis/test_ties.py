"""Errors that differ by round-off, or by less than the target, are ties wherever errors are compared."""

import math

import numpy as np
import pandas as pd
import pytest

import deweave
from deweave.analysis.comparison import compare
from deweave.analysis.contrasts import Contrast, Design
from deweave.analysis.effects import effects
from deweave.analysis.leaders import with_leaders
from deweave.analysis.measures import final_error, violations
from deweave.analysis.report.findings import Findings
from deweave.analysis.report.result_tables import _without_beaten, baseline_duels, result_tables
from deweave.analysis.summary import summarise
from deweave.analysis.ties import with_ties
from deweave.problems.resolution import Resolution, beats_optimum

pytestmark = pytest.mark.filterwarnings("error")
NONE = math.nan


@pytest.mark.parametrize(
    ("first", "second", "optimum", "target", "tied"),
    [
        (300.0, 2900 + 1.4e-12 - 2600, 2600, NONE, True),
        (0.0, math.ulp(1e9), 1e9, NONE, True),
        (-math.ulp(450.0), 0.0, -450, NONE, True),
        (-7.0, math.nextafter(-7.0, 0), NONE, NONE, True),
        (2.0**-51, 9 * 2.0**-51, 0, NONE, True),  # terms of about 20 have cancelled
        (3.0, 3 + 9e-9, 0, 1e-8, True),
        (6.4e-5, 8.4e-5, NONE, 5e-5, False),  # without an optimum, a target is a value and not a precision
        (0.0, 2.0**-43 / 3, 0, NONE, True),  # a mean of cancelled terms
        (0.0, 0.37 * 2.0**-43, 0, NONE, True),
        (0.1, 0.1 + 2.0**-43, NONE, NONE, True),
        (0.0, math.ulp(1e8), 0, NONE, True),
        (300.0, 300 + 2.0**-15, NONE, NONE, True),  # the next float32
        (1e9, 1e9 + 64, NONE, NONE, True),
        (float(np.float32(3.7)) - 3.7, float(np.float32(3.7000003)) - 3.7, 3.7, NONE, True),
        (float(np.float32(0.01)), float(np.float32(0.010001)), NONE, NONE, False),
        (1e6, 1e6 + 0.5, NONE, NONE, False),
        (0.25, 0.251, NONE, NONE, False),
        (1e-9, 2e-9, NONE, NONE, False),
        (0.0, 1e-6, 0, NONE, False),
        (0.0, 1.7976931348623157e308, 0, NONE, False),
        (3.0, 3 + 2e-8, 0, 1e-8, False),
        (300.0, 300 + 1e-9, 2600, NONE, False),
        (1e-60, 1e-40, 0, NONE, False),
        (0.0, 1e-300, 0, NONE, False),
        (1e7, 1e7 + 1, 0, NONE, False),
        (600.0, 700.0, NONE, 500, False),
        (1.0, math.inf, 0, 1e-8, False),
    ],
)
def test_what_is_a_tie(first, second, optimum, target, tied):
    errors = final_error(pd.DataFrame({"error": [first, second], "seed": 1, "optimum": optimum, "target": target}))
    assert (errors[0] == errors[1]) == tied


@pytest.mark.parametrize("seed", range(5))
def test_ties_keep_the_order_and_do_not_chain(seed):
    errors = np.sort(np.random.default_rng(seed).uniform(0, 20, 200))
    tied = with_ties(errors, Resolution.of(errors, 0.0, 1.0))
    assert (np.diff(tied) >= 0).all()
    assert 0 <= (errors - tied).min() <= (errors - tied).max() < 1


def two_algorithms(first, second, optimum=0.0, target=NONE, **columns):
    runs = pd.DataFrame({"algorithm": np.repeat(["a", "b"], len(first)), "seed": [*range(len(first))] * 2})
    fixed = {"problem": "p", "dim": 2, "budget": 9, "spent": 9, "evaluations": 9, "success": False, "failure": None}
    return runs.assign(error=[*first, *second], optimum=optimum, target=target, **fixed | columns)


def outcomes(runs):
    return set(compare(runs, "a", final_error)[["welch", "rank_sum", "signed_rank"]].iloc[0])


@pytest.mark.parametrize("stray", [3 + 1.1e-8, 3 - 5e-9, 3 + 1.5e-8, 7.0, math.inf])
@pytest.mark.parametrize("same_seeds", [True, False])
def test_one_stray_run_does_not_undo_a_tie(stray, same_seeds):
    runs = two_algorithms([3.0] * 30, [3 + 6e-9] * 29 + [stray], target=1e-8)
    assert outcomes(runs if same_seeds else runs.assign(seed=range(60))) == {"tie"}


@pytest.mark.parametrize("step", [2.0**-43, 2.0**-43 / 7, 0.37 * 2.0**-43, 2.0**-26, 2.0**-22])
@pytest.mark.parametrize("stray", [9, 70, 5001, 1e6 * math.pi])
def test_a_few_steps_of_cancelled_terms_tie_despite_a_stray_run(step, stray):
    rng = np.random.default_rng(0)
    assert outcomes(two_algorithms(step * rng.integers(-3, 2, 20), step * np.r_[rng.integers(15, 19, 19), stray])) == {
        "tie"
    }


def test_one_stray_double_does_not_hide_single_precision():
    assert outcomes(two_algorithms([300.0] * 20, [300 + 2.0**-15] * 19 + [400.1])) == {"tie"}


@pytest.mark.parametrize("offset", [0, 1, -450, 2600])
@pytest.mark.parametrize("scale", [1e-9, 1e-7, 1e-5])
def test_errors_that_vary_freely_show_no_grid(scale, offset):
    rng = np.random.default_rng(0)
    for errors in (offset + scale * rng.random((200, 10))) - offset:
        assert Resolution.of(errors, offset).least <= 64 * 64 * math.ulp(offset + scale)


def test_pairs_that_differ_by_less_than_the_target_tie_in_tests_and_in_bold():
    first = 1 + 4e-9 * np.random.default_rng(0).uniform(1, 2, 10)
    for gap, outcome, nearest in ((8e-9, "tie", [True, True]), (1.04e-8, "win", [True, False])):
        runs = two_algorithms(first, first + gap, target=1e-8)
        assert outcomes(runs) == {outcome}
        assert list(with_leaders(summarise(runs), runs, "a")["nearest"]) == nearest


@pytest.mark.parametrize(("spent", "outcome"), [(9, "win"), (5, "tie")])
def test_values_past_a_target_count_unless_the_runs_stopped_there(spent, outcome):
    runs = two_algorithms(np.arange(-860, -850), np.arange(-660, -650), NONE, -500, success=True, spent=spent)
    assert outcomes(runs) == {outcome}


@pytest.mark.parametrize(("second", "digits"), [(-12345.6, 6), (-12345.678 + 2e-12, 3), (5.0, 3)])
def test_means_that_do_not_tie_get_enough_digits(second, digits):
    runs = two_algorithms([-12345.678] * 2, [second] * 2, NONE)
    assert set(with_leaders(summarise(runs), runs, "a")["digits"]) == {digits}


def test_a_mean_that_ties_with_the_least_is_not_bold_if_it_loses_the_test():
    runs = two_algorithms([1.0] * 20, [1.0] * 10 + [1 + 1.5e-8] * 10, target=1e-8)
    summary = with_leaders(summarise(runs), runs, "a")
    assert list(summary["nearest"]) == [True, True]
    assert list(_without_beaten(summary, compare(runs, "a", final_error), "a")["nearest"]) == [True, False]


def test_violations_tie_too_but_never_with_a_feasible_run():
    found = violations(pd.DataFrame({"violation": [0, 2.0**-52, 0.3, 0.1 + 0.2], "error": [1, *[math.inf] * 3]}))
    assert found[0] < found[1] < found[2] == found[3]


@pytest.mark.parametrize("optimum", [2600, NONE])
def test_an_ablation_finds_no_effect_in_round_off(optimum):
    runs = pd.DataFrame({"algorithm": ["a", "b"] * 9, "seed": np.arange(18) // 2, "error": [300, 300 + 2.0**-41] * 9})
    runs = runs.assign(problem="p", dim=2, budget=9, evaluations=9, success=False, target=NONE, optimum=optimum)
    (effect,) = effects(Design("a", [Contrast.between("a", "b", "b", "off")]), runs, runs).itertuples()
    assert (effect.ratio, effect.verdict) == (1, "no effect")


PARTS = """
    import math

    def basin(x):
        return 2900.0 if x[0] < 0 else math.nextafter(2900.0, 3000.0)

    def left(objective, bounds, budget, seed):
        objective(bounds[:, 0])

    def right(objective, bounds, budget, seed):
        objective(bounds[:, 1])
"""
STUDY = """
    algorithms = [{ baseline = "parts.py:left" }, { baseline = "parts.py:right" }]
    problems = [{ use = "parts.py:basin", bounds = [-1, 1], optimum = OPTIMUM }]
    dims = [2, 3]
    runs = 10
    budget = 2
"""


def test_one_rounding_step_gives_no_win_rank_effect_size_or_bold_mark(lab):
    lab.write("parts.py", PARTS)
    lab.run(STUDY.replace("OPTIMUM", "2600"), engine="python")
    found = Findings(lab.out, None, None)
    duels = baseline_duels(found)
    columns = ["welch_p", "rank_sum_p", "signed_rank_p", "a12", "hedges_g"]
    assert duels["error"][columns].to_numpy().tolist() == [[1, 1, 1, 0.5, 0]] * 2
    assert list(found.ranking.table["mean_rank"]) == [1.5, 1.5]
    errors, _ = result_tables(found, duels)
    assert all(cell.bold for row in errors.rows for cell in row[2:])


def test_beating_the_stated_optimum_brings_a_notice(lab, caplog):
    lab.write("parts.py", PARTS)
    lab.run(STUDY.replace("OPTIMUM", "2910"), engine="python", progress=False)
    notice = "A run on basin at D = 2 ended 10 below the stated optimum of 2910"
    assert notice in caplog.text
    assert notice in deweave.report(lab.out).read_text(encoding="utf-8")
    assert not beats_optimum(-math.ulp(2900), 2900)
    assert not beats_optimum(-(2.0**-51), 0)
    assert not beats_optimum(-3 * 2.0**-44 / 7, 0)
    assert not beats_optimum(float(np.float32(0.7)) - 0.7, 0.7)
    assert beats_optimum(-1e-20, 0)
    assert beats_optimum(-0.5, 0)


@pytest.mark.parametrize(("optimum", "maximize", "warns"), [(5, False, True), (0, False, False), (5, True, False)])
def test_minimize_says_when_it_beats_the_optimum(caplog, optimum, maximize, warns):
    problem = deweave.Problem("bowl", lambda x: x @ x, [(-1, 1)] * 2, optimum)
    deweave.minimize(problem, algorithm="jde", budget=120, seed=1, engine="python", maximize=maximize)
    assert ("below the stated optimum" in caplog.text) == warns
