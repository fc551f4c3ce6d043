"""Testing a baseline against each other algorithm, problem by problem."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..core.arrays import Floats
from .measures import finite
from .runs import CASE, on_shared_instances, with_repeats
from .significance import ALPHA, Outcome, hedges_g, holm, rank_sum, signed_rank, vargha_delaney, welch

TESTS = ("welch", "rank_sum", "signed_rank")
RESULTS = ("win", "tie", "loss")
_COLUMNS = ["algorithm", *CASE, "a12", "hedges_g", *TESTS, "corrected", *(f"{test}_p" for test in TESTS)]


def compare(
    runs: pd.DataFrame, baseline: str, measure: Callable[[pd.DataFrame], Floats], alpha: float = ALPHA
) -> pd.DataFrame:
    """One row for each rival, problem and dim of a `load_results` frame, seen from the baseline.

    Columns: a12 (above 0.5 if the baseline is better), hedges_g (below 0 if it is), and for each of `TESTS` the
    baseline's "win", "tie" or "loss" with its uncorrected p-value as `TEST_p`. `corrected` is the rank-sum test's
    outcome after Holm's correction for all the rows. Only the instances that both have met count, and the paired test
    pairs runs by seed and instance.
    """
    rows: list[dict[str, Any]] = []
    for (problem, dim), case in with_repeats(runs).groupby(CASE, sort=False):
        cells = dict(iter(case.groupby("algorithm", sort=False)))
        if (own := cells.pop(baseline, None)) is None:
            continue
        for rival, other in cells.items():
            if not (both := on_shared_instances(pd.concat([own, other]))).empty:
                scores = pd.Series(finite(measure(both)), index=both["repeat"])
                is_own = both["algorithm"].to_numpy() == baseline
                names = {"algorithm": rival, "problem": problem, "dim": dim}
                rows.append(names | _duel(scores[is_own], scores[~is_own], alpha))
    for row, p in zip(rows, holm([row["rank_sum_p"] for row in rows]), strict=True):
        row["corrected"] = row["rank_sum"] if p < alpha else "tie"
    return pd.DataFrame(rows, columns=_COLUMNS)


def win_tie_loss(comparisons: pd.DataFrame, test: str) -> pd.DataFrame:
    """For each rival, the baseline's counts of `win`, `tie` and `loss` in a frame from `compare`."""
    flags = pd.DataFrame({result: comparisons[test] == result for result in RESULTS})
    return flags.groupby(comparisons["algorithm"], sort=False).sum()


def _duel(own: "pd.Series[float]", other: "pd.Series[float]", alpha: float) -> dict[str, Any]:
    outcomes = welch(own, other), rank_sum(own, other), signed_rank(*own.align(other, join="inner"))
    row: dict[str, Any] = {"a12": vargha_delaney(own, other), "hedges_g": hedges_g(own, other)}
    for test, outcome in zip(TESTS, outcomes, strict=True):
        row |= {test: _result(outcome, alpha), f"{test}_p": outcome.p}
    return row


def _result(outcome: Outcome, alpha: float) -> str:
    return RESULTS[1 + outcome.direction * (outcome.p < alpha)]
