"""Friedman's ranks of several algorithms over several blocks, with Nemenyi's test after it (Demšar, 2006)."""

import functools
import math

import attrs
import numpy as np
import pandas as pd
import scipy

from ..core.arrays import Floats
from .measures import is_feasible, outcome_ranks
from .runs import CASE, on_shared_instances, with_repeats
from .significance import ALPHA

# Beyond these sizes the textbook's approximations are close, or err on the safe side.
_MOST_SHUFFLED = (200, 5)  # blocks, algorithms
_SHUFFLES = 20_000
_REVERSALS, _BATCH = 10_000, 250  # batches keep the memory small


@attrs.frozen(eq=False)
class Ranking:
    table: pd.DataFrame  # by algorithm, best first: mean_rank, and p against the best (NaN for itself)
    blocks: int
    statistic: float  # chi-squared, corrected for ties
    p: float
    test: str  # the one that gave p
    critical_difference: float  # the least difference of mean ranks that is significant among all pairs


def friedman(scores: pd.DataFrame, related: bool = False) -> Ranking:
    """Rank two or more columns within each row, lowest first.

    The best is known only from the data, so the tests against it are corrected for all pairs. Each p-value is the
    textbook's or, if that is larger, a permutation test's: four wins of four would else count as significant.

    Friedman's test takes the columns as independent, so copies of one would count as more evidence. If columns are
    equal, or `related` by identical runs, it must also pass a test that keeps neighbours in a ranking together.
    """
    blocks, count = scores.shape
    ranks = scores.rank(axis=1)
    centred = ranks.to_numpy() - (count + 1) / 2
    variation, spread = (centred**2).sum(), (centred.sum(axis=0) ** 2).sum()
    statistic = float((count - 1) * spread / variation) if variation else 0.0
    sums = ranks.sum().sort_values(kind="stable")
    gaps, places = np.unique(sums.to_numpy()[1:] - sums.iloc[0], return_inverse=True)
    unit = math.sqrt(blocks * count * (count + 1) / 12)
    p = {"the χ² distribution": scipy.stats.chi2.sf(statistic, count - 1)}
    p_pairs = scipy.stats.studentized_range.sf(gaps / unit, count, math.inf)
    critical = _critical_range(count) * unit
    if np.less_equal(scores.shape, _MOST_SHUFFLED).all():
        spreads, ranges = _by_chance(tuple(sorted(map(tuple, np.sort(centred).tolist()))))
        p["a permutation test"] = _share_from(spreads, spread)
        p_pairs = np.maximum(p_pairs, _share_from(ranges, gaps))
        critical = max(critical, ranges[-round(ALPHA * _SHUFFLES)] + 0.5)  # sums of ranks move in halves
    if related or ranks.T.duplicated().any():
        p["a test of reversed rankings, as some algorithms are not independent"] = _share_of_reversals(centred, spread)
    table = pd.DataFrame({"mean_rank": sums / blocks, "p": np.r_[np.nan, p_pairs[places]]})
    test = max(p, key=p.__getitem__)
    return Ranking(table, blocks, statistic, float(p[test]), test, float(critical / blocks))


@functools.cache
def _critical_range(count: int) -> float:
    return float(scipy.stats.studentized_range.ppf(1 - ALPHA, count, math.inf))


@functools.lru_cache(maxsize=16)
def _by_chance(blocks: tuple[tuple[float, ...], ...]) -> tuple[Floats, Floats]:
    """The sorted sums of squares and ranges of the columns' totals, with each block's ranks shuffled."""
    rng = np.random.default_rng(0)  # the same results give the same report
    totals = np.zeros((_SHUFFLES, len(blocks[0])))
    for block in blocks:
        totals += rng.permuted(np.broadcast_to(block, totals.shape), axis=1)
    return np.sort((totals**2).sum(axis=1)), np.sort(np.ptp(totals, axis=1))


def _share_of_reversals(centred: Floats, spread: float) -> float:
    """How often the totals are spread as widely when each block's ranking is reversed, or not, by a coin."""
    rng = np.random.default_rng(0)
    totals = (rng.choice((-1.0, 1.0), (_BATCH, len(centred))) @ centred for _ in range(_REVERSALS // _BATCH))
    return float(np.mean([(batch**2).sum(axis=1) >= spread for batch in totals]))


def _share_from(ordered: Floats, least: Floats) -> Floats:
    return (ordered.size - np.searchsorted(ordered, least)) / ordered.size


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """Scores for `friedman`: a column for each algorithm, holding the mean `outcome_ranks` of its runs.

    Where some run breaks a constraint, the share of feasible runs counts before that. A row is a problem at one
    dimension, or a seed and instance if there is only one such. Rows that lack an algorithm are left out.
    """
    names, shared = runs["algorithm"].unique(), on_shared_instances(with_repeats(runs)).groupby(CASE, sort=False)
    cases = [case.assign(rank=outcome_ranks(case) + _handicaps(case)) for _, case in shared]
    if not cases:
        return pd.DataFrame(columns=names)
    block = CASE if runs.groupby(CASE).ngroups > 1 else ["repeat"]
    scores = pd.concat(cases).pivot_table(index=block, columns="algorithm", values="rank", sort=False)
    return scores.reindex(columns=names).dropna()


def _handicaps(runs: pd.DataFrame) -> Floats:
    """So large that any difference between two shares of infeasible runs outweighs all ranks."""
    if not np.any(runs.get("violation", 0.0)):
        return np.zeros(len(runs))
    return np.where(is_feasible(runs), 0.0, float(len(runs) * runs["algorithm"].value_counts().max() ** 2))


def cliques(mean_ranks: "pd.Series[float]", critical_difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest stretch of sorted ranks that cannot be told apart."""
    ranks = mean_ranks.to_numpy()
    ends = np.searchsorted(ranks, ranks + critical_difference * (1 - 1e-12)) - 1  # a gap may equal it, but for rounding
    return [
        (first, int(last)) for first, last in enumerate(ends) if last > first and (first == 0 or last > ends[first - 1])
    ]
