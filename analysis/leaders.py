"""Which algorithms lead on a problem, and how many digits it takes to show that."""

import numpy as np
import pandas as pd

from .measures import error_floor, resolution
from .runs import CASE, on_shared_instances
from .summary import mean_and_sd

_DIGITS = range(3, 17)


def with_leaders(summary: pd.DataFrame, runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Add columns to a `summarise` frame. No algorithm leads where the algorithms met different instances.

    `fastest` marks the least ERT, `lowest` the least mean error, and `nearest` also the means that tie with it.
    `digits` are enough to tell the least mean and the baseline's from each one that does not tie with them.
    """
    marked = summary.merge(pd.concat([_by_error(case, baseline) for _, case in runs.groupby(CASE)]))
    least = marked.groupby(CASE)["ert"].transform("min")
    return marked.assign(fastest=marked["comparable"] & np.isfinite(least) & (marked["ert"] == least))


def _by_error(runs: pd.DataFrame, baseline: str) -> pd.DataFrame:
    # Where the optimum is known, the resolution already ties the errors below the target.
    errors = np.fmax(runs["error"], error_floor(runs)) if runs["optimum"].isna().all() else runs["error"]
    means = pd.Series(errors).groupby(runs["algorithm"]).agg(lambda own: mean_and_sd(own)[0])
    known, finest = means[np.isfinite(means)], resolution(runs)
    least = known.min()
    comparable = len(on_shared_instances(runs)) == len(runs)
    apart = [(a, b) for a in (least, known.get(baseline, least)) for b in known if abs(a - b) >= finest.at(min(a, b))]
    digits = next((n for n in _DIGITS if all(f"{a:.{n - 1}e}" != f"{b:.{n - 1}e}" for a, b in apart)), _DIGITS[-1])
    marks = pd.DataFrame({"lowest": means == least, "nearest": (means - least).abs() < finest.at(least)}) & comparable
    return marks.reset_index().assign(comparable=comparable, digits=digits, **runs[CASE].iloc[0])
