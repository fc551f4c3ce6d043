"""One number for each run, lower being better. Every measure gives one to a run that missed its target or crashed."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Flags, Floats
from ..problems.resolution import Resolution
from .runs import with_repeats
from .ties import with_ties

MISS_PENALTY = 10  # budgets: the PAR10 of algorithm configuration
_LARGEST = 1e300  # leaves room to add and subtract


def penalised_cost(runs: pd.DataFrame) -> Floats:
    """The evaluations to the target, or `MISS_PENALTY` budgets for a miss."""
    return np.where(runs["success"], runs["evaluations"], MISS_PENALTY * runs["budget"].astype(float))


def anytime_cost(runs: pd.DataFrame) -> Floats:
    """The mean, over the targets, of the logarithm of the evaluations to each. A miss counts as the budget."""
    return np.asarray((1 - runs["anytime"]) * np.log(runs["budget"]), float)


def final_error(runs: pd.DataFrame) -> Floats:
    """The errors on one problem, `with_ties`, but no less than the `error_floor`."""
    repeats = (runs if "repeat" in runs else with_repeats(runs))["repeat"].to_numpy()
    errors: Floats = np.fmax(with_ties(runs["error"].to_numpy(float), resolution(runs), repeats), error_floor(runs))
    return errors


def resolution(runs: pd.DataFrame) -> Resolution:
    """The least difference that counts among these runs on one problem."""
    return Resolution.of(runs["error"], _optimum(runs), float(runs["target"].iloc[0]))


def error_floor(runs: pd.DataFrame) -> float:
    """The target, since how far a run overshoots it is chance. NaN if runs went on past a mere value to reach."""
    went_on = "spent" in runs and not (runs["success"] & (runs["spent"] < runs["budget"])).any()
    return math.nan if went_on and math.isnan(_optimum(runs)) else float(runs["target"].iloc[0])


def _optimum(runs: pd.DataFrame) -> float:
    return float(runs["optimum"].iloc[0]) if "optimum" in runs else math.nan


def violations(runs: pd.DataFrame) -> Floats:
    """0 for a run that has a feasible point with a value, and infinite for one that has neither."""
    violation = np.asarray(runs.get("violation", 0.0), float)
    violation = np.where((violation == 0) & (runs["error"].to_numpy(float) == np.inf), np.inf, violation)
    violation[violation > 0] = with_ties(violation[violation > 0])
    return violation


def is_feasible(runs: pd.DataFrame) -> Flags:
    feasible: Flags = violations(runs) == 0
    return feasible


def graded(errors: Floats, runs: pd.DataFrame) -> Floats:
    """The runs' `errors` made `finite`, with the infeasible ones last, in the order of their violations."""
    levels, places = np.unique(violations(runs), return_inverse=True)
    steps = (places - (levels[0] == 0)).clip(0) / len(levels) if len(levels) else 0.0
    return finite(errors) * (1 + steps)


def graded_error(runs: pd.DataFrame) -> Floats:
    return graded(final_error(runs), runs)


def finite(values: ArrayLike) -> Floats:
    """The values with each infinity put clearly outside the others, so that a mean exists and the order stays."""
    numbers = np.asarray(values, float)
    known = np.clip(numbers[np.isfinite(numbers)], -_LARGEST, _LARGEST)
    if known.size == 0:
        return np.asarray(np.sign(numbers))
    margin = MISS_PENALTY * np.abs(known).max() or 1.0
    return np.asarray(np.where(np.isinf(numbers), np.sign(numbers) * margin, np.clip(numbers, -_LARGEST, _LARGEST)))


def log_error(errors: ArrayLike) -> Floats:
    """Logarithms of errors, where zero counts as a tenth of the least positive one."""
    numbers = finite(errors)
    positive = numbers > 0
    if not positive.any():
        return np.zeros(numbers.shape)
    logs = np.log(np.where(positive, numbers, 1.0))
    return np.where(positive, logs, logs[positive].min() - np.log(10))


def outcome_ranks(runs: pd.DataFrame) -> Floats:
    """Ranks among runs on one problem: successes by evaluations, then by errors, then the infeasible by violations."""
    success = runs["success"].to_numpy(bool)
    feasible, ranks, ahead = is_feasible(runs), np.empty(len(runs)), 0
    tiers = (success, runs["evaluations"]), (feasible & ~success, final_error(runs)), (~feasible, violations(runs))
    for tier, measure in tiers:
        ranks[tier] = ahead + pd.Series(np.asarray(measure)[tier]).rank()
        ahead += tier.sum()
    return ranks
