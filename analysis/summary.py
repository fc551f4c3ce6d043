"""The figures that papers print for one algorithm on one problem."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .measures import is_feasible, violations
from .runs import CASE


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each algorithm, problem and dim of a `load_results` frame. What does not exist is NaN.

    Columns: runs, successes, failures (exceptions and crashes), target; mean_evaluations and percent_sd of the
    successful runs; ert; mean_error, sd_error, best_error, median_error and worst_error of all runs; feasible
    (a count), with the feasible_error (a mean) of those runs and the median_violation of the others.
    """
    cell = ["algorithm", *CASE]
    groups = runs.groupby(cell, sort=False)
    return pd.DataFrame([dict(zip(cell, key, strict=True)) | _cell_summary(rows) for key, rows in groups])


def expected_running_time(runs: pd.DataFrame) -> float:
    """The evaluations of all runs for each success. A miss costs its whole budget, even if a crash cut it short."""
    success = runs["success"].to_numpy(bool)
    spent = np.where(success, runs["evaluations"], runs["budget"]).sum(dtype=float)
    return float(spent / success.sum()) if success.any() else math.inf


def mean_and_sd(values: ArrayLike) -> tuple[float, float]:
    """The mean and the sample standard deviation, also of errors whose squares would underflow or overflow."""
    numbers = np.asarray(values, float)
    if numbers.size == 0:
        return math.nan, math.nan
    if not np.isfinite(numbers).all():
        return float(numbers[~np.isfinite(numbers)].max()), math.nan
    if (numbers == numbers[0]).all():
        return float(numbers[0]), 0.0 if numbers.size > 1 else math.nan
    scale = float(np.abs(numbers).max())
    return float((numbers / scale).mean()) * scale, float((numbers / scale).std(ddof=1)) * scale


def _cell_summary(runs: pd.DataFrame) -> dict[str, Any]:
    success, errors = runs["success"].to_numpy(bool), np.sort(runs["error"].to_numpy(float))
    mean_evaluations, sd_evaluations = mean_and_sd(runs["evaluations"].to_numpy()[success])
    mean_error, sd_error = mean_and_sd(errors)
    target, feasible = runs["target"].iloc[0], is_feasible(runs)
    return {
        "runs": len(runs),
        "successes": int(success.sum()),
        "failures": int(runs["failure"].notna().sum()),
        "target": target,
        "mean_evaluations": mean_evaluations,
        "percent_sd": 100 * sd_evaluations / mean_evaluations,
        "ert": math.nan if math.isnan(target) else expected_running_time(runs),
        "mean_error": mean_error,
        "sd_error": sd_error,
        "best_error": errors[0],
        "median_error": mean_and_sd(errors[[(len(errors) - 1) // 2, len(errors) // 2]])[0],
        "worst_error": errors[-1],
        "feasible": int(feasible.sum()),
        "feasible_error": mean_and_sd(runs["error"].to_numpy(float)[feasible])[0],
        "median_violation": math.nan if feasible.all() else float(np.median(violations(runs)[~feasible])),
    }
