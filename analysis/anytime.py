"""One score for each algorithm of a study: how soon it reaches how many targets, on all problems together."""

import numpy as np
import pandas as pd

from .runs import CASE, on_shared_instances, with_repeats
from .significance import estimate_with_rates

_LAST_TARGET = 1e-8


def anytime_scores(runs: pd.DataFrame) -> pd.DataFrame:
    """By algorithm, best first: the `score`, `low`, `high` and number of `problems`, from a `load_runs` frame.

    Each problem that all algorithms have run weighs the same. The interval is for these problems: it takes the runs of
    one repeat as dependent, and allows for unseen runs that reach no target, or do as well as any of the study did.
    """
    runs = on_shared_instances(with_repeats(runs)).dropna(subset="anytime")
    runs = runs[runs.groupby(CASE)["algorithm"].transform("nunique") == runs["algorithm"].nunique()]
    extremes = np.array([runs.groupby(CASE)["anytime"].max().mean(), 0.0])
    rows = {}
    for name, own in runs.groupby("algorithm", sort=False):
        cases = own.groupby(CASE)["anytime"]
        mean, counts = float(cases.mean().mean()), cases.transform("size")
        residuals = (own["anytime"] - cases.transform("mean")) / np.sqrt(counts * (counts - 1).clip(lower=1))
        error, fewest = float(np.linalg.norm(residuals.groupby(own["repeat"]).sum())) / len(cases), int(counts.min())
        estimate = estimate_with_rates(mean, error, fewest - 1, (0, 0), fewest * len(cases), extremes - mean)
        rows[name] = *np.clip(estimate[:3], 0, 1), len(cases)
    table = pd.DataFrame(rows.values(), index=list(rows), columns=["score", "low", "high", "problems"])
    return table.sort_values("score", ascending=False, kind="stable")


def has_unsolved_problem(runs: pd.DataFrame) -> bool:
    """Whether no run reached the last target on some scored problem.

    What a rare success would score is then unknown, so intervals of anytime scores and costs are rough.
    """
    scored = runs.dropna(subset="anytime")
    solved = scored["success"] | (scored["error"] <= _LAST_TARGET)
    return not solved.groupby([scored[key] for key in CASE]).any().all()
