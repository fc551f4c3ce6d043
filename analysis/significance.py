"""Two-sided tests and effect sizes of finite samples. A sample too small or too even to show anything gives p = 1."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which a study's closing table may never make
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from .summary import mean_and_sd

ALPHA = 0.05
_MOST_ENUMERATED = 13
_SHUFFLES = 5000
_MOST_SHUFFLED = 400  # values: the means of more are nearly normal
_NOT_NORMAL = 0.01  # Shapiro and Wilk's p-value
_SUREST = 8.0  # standard deviations, or p = 1e-15


class Outcome(NamedTuple):
    p: float
    direction: int  # by the test's own statistic: -1 if the first sample lies lower, 1 if higher, else 0


class Estimate(NamedTuple):
    """A mean with its confidence interval at the level 1 - ALPHA, and the p-value against a mean of zero."""

    mean: float
    low: float
    high: float
    p: float


def welch(first: ArrayLike, second: ArrayLike) -> Outcome:
    """Welch's t-test, but no bolder than a permutation test can be: two misses against two successes prove little.

    Values that are tied or far from normal, as when some runs miss, must also pass that permutation test.
    """
    (mean_a, sd_a), (mean_b, sd_b) = mean_and_sd(first), mean_and_sd(second)
    size_a, size_b = np.size(first), np.size(second)
    if min(size_a, size_b) < 2 or mean_a == mean_b:
        return Outcome(1.0, 0)
    p = 0.0  # two constants have no t
    if scale := max(sd_a, sd_b):
        gap = (mean_a - mean_b) / scale
        p = scipy.stats.ttest_ind_from_stats(gap, sd_a / scale, size_a, 0, sd_b / scale, size_b, equal_var=False).pvalue
    if size_a + size_b <= _MOST_SHUFFLED:
        values = np.concatenate([first, second], dtype=float)
        values = (values - values.min()) / np.ptp(values)
        if np.unique(values).size < values.size or scipy.stats.shapiro(values).pvalue < _NOT_NORMAL:
            values -= values.mean()
            seen = abs(values[:size_a].sum()) * (1 - 1e-12)  # the same sum in another order may round lower
            p = max(p, float(np.mean(np.abs(_random_splits(size_a, size_b) @ values) >= seen)))
    return Outcome(max(float(p), 2 / float(scipy.special.comb(size_a + size_b, size_a))), 1 if mean_a > mean_b else -1)


@functools.lru_cache(maxsize=4)
def _random_splits(size_a: int, size_b: int) -> Floats:
    """Rows that mark with 1 the values which a shuffle puts in the first sample."""
    marks = np.tile(np.repeat([1.0, 0.0], [size_a, size_b]), (_SHUFFLES, 1))
    return np.random.default_rng(0).permuted(marks, axis=1)  # the same results give the same report


def rank_sum(first: ArrayLike, second: ArrayLike) -> Outcome:
    """The Wilcoxon rank-sum (Mann-Whitney) test."""
    a, b = np.asarray(first, float), np.asarray(second, float)
    if not a.size or not b.size or a.min() == a.max() == b.min() == b.max():
        return Outcome(1.0, 0)
    result = scipy.stats.mannwhitneyu(a, b)
    return Outcome(float(result.pvalue), int(np.sign(result.statistic - a.size * b.size / 2)))


def signed_rank(first: ArrayLike, second: ArrayLike) -> Outcome:
    """The paired Wilcoxon test. Equal pairs are left out, as Wilcoxon did."""
    differences = np.asarray(first, float) - np.asarray(second, float)
    differences = differences[differences != 0]
    if differences.size < 2:
        return Outcome(1.0, int(np.sign(differences.sum())))
    ranks = scipy.stats.rankdata(np.abs(differences))
    balance = np.sign(differences) @ ranks
    if ranks.size <= _MOST_ENUMERATED:  # what SciPy does for tied ranks, which there takes up to seconds
        balances = functools.reduce(lambda sums, rank: np.r_[sums - rank, sums + rank], ranks, np.zeros(1))
        p = np.mean(np.abs(balances) >= abs(balance))
    else:
        p = scipy.stats.wilcoxon(differences).pvalue
    return Outcome(float(p), int(np.sign(balance)))


def estimate_mean(differences: ArrayLike) -> Estimate:
    """Student's interval and test for the mean of paired differences. A single one has no interval."""
    (mean, sd), size = mean_and_sd(differences), np.size(differences)
    if size < 2:
        return Estimate(mean, math.nan, math.nan, 1.0)
    if sd == 0:  # a constant has no t, but a sign test
        return Estimate(mean, mean, mean, 0.5 ** (size - 1) if mean else 1.0)
    standard_error = sd / math.sqrt(size)
    margin = float(scipy.stats.t.isf(ALPHA / 2, size - 1)) * standard_error
    return Estimate(
        mean, mean - margin, mean + margin, float(2 * scipy.stats.t.sf(abs(mean) / standard_error, size - 1))
    )


def estimate_with_rates(
    mean: float, standard_error: float, free: int, rates: ArrayLike, size: int, slopes: ArrayLike
) -> Estimate:
    """For a mean that also moves, by `slopes`, with some `rates`, each the share of `size` runs that had an outcome.

    A sample's spread knows nothing of an outcome that it has not seen. So each rate brings Wilson's interval, and on
    either side the margins add in squares to Student's (Newcombe, 1998). The p-value is where that interval meets 0.
    """
    if free < 1:
        return Estimate(mean, math.nan, math.nan, 1.0)
    shares, weights = np.asarray(rates, float), np.asarray(slopes, float)

    def margin(z: float, side: int) -> float:
        pull = z * z / size
        reach = np.sqrt(pull * shares * (1 - shares) + pull * pull / 4)
        moves = (np.abs(weights) * reach + side * weights * pull * (0.5 - shares)) / (1 + pull)
        return math.hypot(standard_error * scipy.special.stdtrit(free, scipy.special.ndtr(-z)), *moves)

    def excess(z: float) -> float:
        return margin(z, -1 if mean > 0 else 1) - abs(mean)

    if excess(_SUREST) <= 0:
        score = _SUREST if mean else 0.0
    else:
        score = scipy.optimize.brentq(excess, 0, _SUREST) if excess(0) < 0 else 0.0
    usual = -scipy.special.ndtri(ALPHA / 2)
    return Estimate(mean, mean - margin(usual, -1), mean + margin(usual, 1), float(2 * scipy.special.ndtr(-score)))


def holm(p_values: ArrayLike) -> Floats:
    """Holm's adjusted p-values, in the order given."""
    p = np.asarray(p_values, float)
    order = np.argsort(p, kind="stable")
    adjusted = np.empty_like(p)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(p.size, 0, -1)))
    return adjusted


def vargha_delaney(first: ArrayLike, second: ArrayLike) -> float:
    """A12: the chance that a value of the first sample is lower than one of the second, a tie counting half."""
    a, b = np.sort(np.asarray(first, float)), np.asarray(second, float)
    twice_lower = np.searchsorted(a, b, "left").sum() + np.searchsorted(a, b, "right").sum()
    return float(twice_lower / (2 * a.size * b.size))


def hedges_g(first: ArrayLike, second: ArrayLike) -> float:
    """The first mean minus the second in pooled standard deviations, corrected for small samples."""
    (mean_a, sd_a), (mean_b, sd_b) = mean_and_sd(first), mean_and_sd(second)
    free_a, free_b = np.size(first) - 1, np.size(second) - 1
    if mean_a == mean_b:
        return 0.0
    if min(free_a, free_b) < 1:
        return math.nan
    free = free_a + free_b
    pooled = math.hypot(sd_a * math.sqrt(free_a / free), sd_b * math.sqrt(free_b / free))
    if pooled == 0:
        return math.copysign(math.inf, mean_a - mean_b)
    return (mean_a - mean_b) / pooled * (1 - 3 / (4 * free - 1))
