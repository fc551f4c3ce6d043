"""What a change does to runs that either reach a target or miss it.

Each table has a row for each repeat and a column for each variant, and a change is a sum of the columns' means with
`weights` that add up to zero.
"""

import math

import numpy as np

from ..core.arrays import Flags, Floats
from .significance import Estimate, estimate_mean, estimate_with_rates
from .summary import mean_and_sd

UNKNOWN = Estimate(math.nan, math.nan, math.nan, 1.0)


def paired_differences(scores: Floats, weights: Floats) -> Floats:
    differences: Floats = (scores - scores[:, :1]) @ weights  # measured from one variant, equal runs cancel exactly
    return differences


def rate_change(happened: Flags, weights: Floats) -> Estimate:
    """Estimate the change in the share of runs in which something happened."""
    size, mean = len(happened), paired_differences(happened.astype(float), weights).mean()
    return estimate_with_rates(mean, 0.0, size, happened.mean(axis=0), size, weights)


def change_among(scores: Floats, counted: Flags, weights: Floats) -> Estimate:
    """Estimate the change in the mean score of the `counted` runs alone."""
    if counted.all():
        return estimate_mean(paired_differences(scores, weights))
    if not counted.any(axis=0).all():
        return UNKNOWN
    means, residuals = _within(scores, counted)
    mean, error = (means - means[0]) @ weights, float(np.linalg.norm(residuals @ weights))
    if mean and not error:  # constants have no t
        return UNKNOWN._replace(mean=mean)
    return estimate_with_rates(mean, error, counted.sum(axis=0).min() - 1, (), 1, ())


def overall_change(scores: Floats, apart: Flags, score_apart: float, weights: Floats) -> Estimate:
    """Estimate the change in the mean score of all runs, where those `apart`, such as misses, get one far-off score."""
    size, rates = len(scores), apart.mean(axis=0)
    means, residuals = _within(scores, ~apart)
    gaps = score_apart - means
    gaps[rates == 1] = max(gaps[rates < 1], key=abs, default=0.0)  # the others show what it might have scored
    error = float(np.linalg.norm(residuals @ (weights * (1 - rates))))
    return estimate_with_rates(paired_differences(scores, weights).mean(), error, size - 1, rates, size, weights * gaps)


def score_change(
    first: Floats, second: Floats, runs: int, limits: tuple[float, float] = (0, 1), weight: float = 1.0
) -> Estimate:
    """`weight` times first minus second, of scores by repeat, where each side's are means of `runs` runs in all.

    It allows for a share of the runs that scores at either of the `limits`, and that has not been seen.
    """
    (mean, sd), size, (low, high) = mean_and_sd(weight * (first - second)), len(first), limits
    up, down = max(high - first.mean(), second.mean() - low), max(first.mean() - low, high - second.mean())
    return estimate_with_rates(mean, sd / math.sqrt(size), size - 1, (0, 0), runs, (weight * up, -weight * down))


def bounded_change(scores: Floats, weights: Floats, limits: tuple[float, float]) -> Estimate:
    """Estimate the change in the mean score, allowing for unseen runs at either of the `limits`."""
    added, subtracted = weights.clip(0), (-weights).clip(0)
    weight = float(added.sum())
    return score_change(scores @ added / weight, scores @ subtracted / weight, len(scores), limits, weight)


def _within(scores: Floats, counted: Flags) -> tuple[Floats, Floats]:
    """The means of the counted runs, and residuals whose squares add up to each mean's variance."""
    counts = counted.sum(axis=0)
    means = np.where(counted, scores, 0.0).sum(axis=0) / np.maximum(counts, 1)
    return means, np.where(counted, scores - means, 0.0) / np.sqrt(np.maximum(counts * (counts - 1), 1))
