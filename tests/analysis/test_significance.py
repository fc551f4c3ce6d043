"""Each test and effect size against its textbook definition."""

import itertools
import math
import statistics

import numpy as np
import pytest
from scipy import integrate, stats

from deweave.analysis.significance import estimate_mean, hedges_g, holm, rank_sum, signed_rank, vargha_delaney, welch

TESTS = (welch, rank_sum, signed_rank)


def samples(seed, first=7, second=6):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 1, first), rng.normal(1, 2, second)


def two_sided_t(t, free):
    factor = math.gamma((free + 1) / 2) / math.gamma(free / 2) / math.sqrt(free * math.pi)
    return 2 * integrate.quad(lambda x: factor * (1 + x * x / free) ** (-(free + 1) / 2), abs(t), math.inf)[0]


@pytest.mark.parametrize("seed", range(5))
class TestAgainstDefinitions:
    def test_welch(self, seed):
        a, b = samples(seed)
        va, vb = statistics.variance(a) / 7, statistics.variance(b) / 6
        t = (a.mean() - b.mean()) / math.sqrt(va + vb)
        assert welch(a, b) == pytest.approx((two_sided_t(t, (va + vb) ** 2 / (va**2 / 6 + vb**2 / 5)), np.sign(t)))
        assert welch([1e7, 1e7], 100 + b[:2]).p == pytest.approx(1 / 3)  # one split of six, either way round

    def test_rank_sum_by_enumeration(self, seed):
        a, b = samples(seed)
        ranks = np.argsort(np.argsort([*a, *b])) + 1
        excess = ranks[:7].sum() - 49
        extreme = [abs(sum(chosen) - 49) >= abs(excess) for chosen in itertools.combinations(range(1, 14), 7)]
        assert rank_sum(a, b) == pytest.approx((np.mean(extreme), np.sign(excess)))

    def test_signed_rank_with_ties_agrees_with_scipy(self, seed):
        a, b = map(np.round, samples(seed, 8, 8))
        assert signed_rank(a, b).p == pytest.approx(stats.wilcoxon(a, b).pvalue)

    @pytest.mark.parametrize("size", [9, 15])
    def test_signed_rank_by_enumeration(self, seed, size):
        a, b = samples(seed, size, size)
        balance = np.sign(a - b) @ (np.argsort(np.argsort(abs(a - b))) + 1)
        balances = np.array(list(itertools.product((-1, 1), repeat=size))) @ np.arange(1, size + 1)
        expected = np.mean(abs(balances) >= abs(balance)), np.sign(balance)
        assert signed_rank([*a, 3], [*b, 3]) == pytest.approx(expected)

    def test_interval_of_a_mean(self, seed):
        values, _ = samples(seed)
        error = statistics.stdev(values) / math.sqrt(7)
        margin = 2.446912 * error  # from a table of t, with 6 degrees of freedom
        mean = values.mean()
        expected = mean, mean - margin, mean + margin, two_sided_t(mean / error, 6)
        assert estimate_mean(values) == pytest.approx(expected, abs=1e-6)

    def test_effect_sizes(self, seed):
        a, b = map(np.round, samples(seed))
        assert vargha_delaney(a, b) == pytest.approx(np.mean([(x < y) + (x == y) / 2 for x in a for y in b]))
        pooled = math.sqrt((6 * statistics.variance(a) + 5 * statistics.variance(b)) / 11)
        assert hedges_g(a, b) == pytest.approx((a.mean() - b.mean()) / pooled * (1 - 3 / (4 * 13 - 9)))

    def test_holm_rejects_as_the_stepwise_procedure_does(self, seed):
        p = np.random.default_rng(seed).random(8) ** 4
        for alpha in (0.001, 0.01, 0.05, 0.3):
            rejected = list(itertools.takewhile(lambda x, a=alpha: x[1] <= a / (8 - x[0]), enumerate(sorted(p))))
            assert sorted(p[holm(p) <= alpha]) == [value for _, value in rejected]

    @pytest.mark.parametrize("test", TESTS)
    def test_units_and_order_do_not_matter(self, seed, test):
        a, b = samples(seed, 20, 20)
        p, direction = test(a, b)
        assert test(b, a) == pytest.approx((p, -direction))
        for unit in (1e-250, 1e250):
            assert test(a * unit, b * unit) == pytest.approx((p, direction))


def test_welch_on_hits_and_misses_is_no_bolder_than_fishers_exact_test():
    first, second = [0] * 16 + [1] * 9, [0] * 9 + [1] * 16
    assert stats.ttest_ind(first, second, equal_var=False).pvalue < 0.05
    assert welch(first, second).p == pytest.approx(stats.fisher_exact([[16, 9], [9, 16]]).pvalue, abs=0.015)


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])
    assert holm([]).size == 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", TESTS)
def test_degenerate_samples(test):
    assert test([0.1] * 30, [0.1] * 30) == (1, 0)
    assert test([1.0], [2.0]).p == 1
    p, direction = test([0.1] * 30, [0.3] * 30)
    assert 0 < p < 1e-6
    assert direction == -1


@pytest.mark.filterwarnings("error")
def test_degenerate_estimates():
    assert estimate_mean([0.0] * 5) == (0, 0, 0, 1)
    assert estimate_mean([0.1] * 5) == (0.1, 0.1, 0.1, 1 / 16)
    assert estimate_mean([2.0]) == pytest.approx((2, math.nan, math.nan, 1), nan_ok=True)
    assert (hedges_g([1, 1], [1, 1]), hedges_g([1, 1], [2, 2]), vargha_delaney([1, 1], [1])) == (0, -math.inf, 0.5)
