"""Errors that differ by round-off, or by less than the target, are ties wherever errors are compared."""

import math

import numpy as np
import pandas as pd
import pytest

import deweave
from deweave.analysis.contrasts import Contrast, Design
from deweave.analysis.effects import effects
from deweave.analysis.measures import final_error, violations
from deweave.analysis.optima import beats_optimum
from deweave.analysis.report.findings import Findings
from deweave.analysis.report.result_tables import baseline_duels, result_tables
from deweave.analysis.ties import with_ties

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
        (3.0, 3 + 9e-9, NONE, 1e-8, True),
        (3.0, 3 + 2e-8, 0, 1e-8, False),
        (300.0, 300 + 1e-9, 2600, NONE, False),
        (1e-60, 1e-40, 0, NONE, False),
        (0.0, 1e-300, 0, NONE, False),
        (1e7, 1e7 + 1, 0, NONE, False),
        (600.0, 700.0, NONE, 500, False),  # this target is a value, not a precision
        (1.0, math.inf, 0, 1e-8, False),
    ],
)
def test_what_is_a_tie(first, second, optimum, target, tied):
    errors = final_error(pd.DataFrame({"error": [first, second], "optimum": optimum, "target": target}))
    assert (errors[0] == errors[1]) == tied


@pytest.mark.parametrize("seed", range(5))
def test_ties_keep_the_order_and_do_not_chain(seed):
    errors = np.sort(np.random.default_rng(seed).uniform(0, 20, 200))
    tied = with_ties(errors, 0.0, 1.0)
    assert (np.diff(tied) >= 0).all()
    assert 0 <= (errors - tied).min() <= (errors - tied).max() < 1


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
    assert beats_optimum(-1e-20, 0)
