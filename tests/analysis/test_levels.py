"""The hardest settings of benchmarks/levels.py, with fewer studies."""

import runpy
from pathlib import Path

import pytest
from scipy import stats

LEVELS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "levels.py"))
STUDIES = 300


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("ranks", {"algorithms": 2, "problems": 4}),
        ("ranks", {"algorithms": 10, "problems": 9}),
        ("ranks", {"algorithms": 2, "problems": 8, "copies": 3}),
        ("ranks", {"algorithms": 2, "problems": 25, "copies": 5, "blur": 0.05}),
        ("duel", {"runs": 2, "shape": 0.5}),
        ("duel", {"runs": 25, "shape": 0.5}),
        ("anytime_ratio", {"runs": 5, "rates": (1, 0.9)}),
        ("effect", {"runs": 20, "rates": (1, 0.95), "budget": 50, "paired": True}),
        ("effect", {"runs": 25, "rates": (1, 0.9), "budget": 50, "paired": False}),
        ("effect", {"runs": 25, "rates": (0.9, 0.5), "budget": 3, "paired": False}),
        ("effect", {"runs": 25, "rates": (0.3, 0.02), "budget": 3, "paired": False}),
        ("factorial", {"rates": (1, 1, 0.97, 0.95), "weights": (1, -1, -1, 1)}),
        ("verdict", {"runs": 25, "rate": 0.6, "changes": 3}),
        ("tuning", {"runs": 5, "problems": 2, "rates": (1, 0.95)}),
    ],
)
def test_no_more_than_one_study_in_twenty_is_misled(name, setting):
    rates = LEVELS["error_rates"](LEVELS[name], setting, STUDIES)
    assert max(rates.values()) <= stats.binom.isf(0.001, STUDIES, 0.05) / STUDIES, rates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "setting", "statistic"), [("anytime", {}, "Score"), ("sweep", {"control": False}, "Level")]
)
def test_intervals_hold_when_a_run_is_now_and_then_trapped(name, setting, statistic):
    """Of five runs, none is trapped in most studies."""
    rates = LEVELS["error_rates"](LEVELS[name], {"runs": 5, "problems": 1, "rates": (1, 0.9)} | setting, 200)
    assert rates[statistic] <= stats.binom.isf(0.001, 200, 0.05) / 200
