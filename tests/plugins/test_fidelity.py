"""Mean evaluations against an independent C implementation of each paper, which registry.toml cites.

A mean must lie within 5% or three standard errors of the reference. Seeds are always 1, 2, 3, ...
"""

import numpy as np
import pytest
from scipy import stats

import deweave
from deweave.compose.loading import load_algorithm
from deweave.solve.series import Series

RUNS = 25
WIDE = (-100, 100)
ADE_R_RASTRIGIN = (-5.2, 5.2)


def costs(algorithm, function, dim, bounds, budget, target, runs=RUNS):
    """The evaluations of the successful runs."""
    solver = Series(load_algorithm(algorithm), deweave.problem(function, dim, bounds=bounds), budget, "native")
    searches = (solver.start(seed, target) for seed in range(1, runs + 1))
    finished = (search.advance() or search.run for search in searches)
    return np.array([run.evaluations for run in finished if run.reached(target)])


def assert_close(found, reference):
    assert abs(found.mean() - reference) <= max(0.05 * reference, 3 * stats.sem(found))


@pytest.mark.parametrize(
    ("algorithm", "function", "dim", "bounds", "reference"),
    [
        ("de-rand-1-bin", "sphere", 10, None, 13194),
        ("de-rand-1-bin", "schwefel-1.2", 10, None, 21368),
        ("de-rand-1-bin", "schwefel-2.26", 10, None, 40716),
        ("ade-ps", "sphere", 10, None, 11820),
        ("ade-ps", "schwefel-1.2", 10, None, 22155),
        ("ade-ps", "rosenbrock", 10, WIDE, 40264),
        ("ade-ps", "rastrigin", 30, None, 68954),
        ("ade-ps", "schwefel-2.26", 30, None, 48819),
        ("sde-fmp", "sphere", 10, None, 9714),
        ("sde-fmp", "schwefel-1.2", 10, None, 12983),
        ("sde-fmp", "rosenbrock", 10, WIDE, 25714),
        ("sde-fmp", "griewank", 10, None, 23252),
        ("sde-fmp", "ackley", 30, None, 46024),
        ("sde-fmp", "schwefel-2.26", 30, None, 37386),
        ("ade-r", "sphere", 10, None, 10238),
        ("ade-r", "schwefel-1.2", 10, None, 19957),
        ("ade-r", "rosenbrock", 10, WIDE, 41261),
        ("ade-r", "griewank", 10, None, 42731),
        ("ade-r", "ackley", 30, None, 55815),
    ],
)
def test_pheromone_and_restart_papers(algorithm, function, dim, bounds, reference):
    runs = 100 if dim == 10 else RUNS  # cheap at D = 10, where skewed costs make a small sample's error unreliable
    found = costs(algorithm, function, dim, bounds, 20_000 * dim, 1e-10, runs)
    assert len(found) >= 0.88 * runs
    assert_close(found, reference)


@pytest.mark.parametrize(
    ("function", "bounds", "reference"), [("rastrigin", ADE_R_RASTRIGIN, 54185), ("schwefel-2.26", None, 43147)]
)
def test_ade_r_medians_where_a_few_runs_take_far_longer(function, bounds, reference):
    found = costs("ade-r", function, 30, bounds, 1_500_000, 1e-10)
    assert np.median(found) == pytest.approx(reference, rel=0.05)


@pytest.mark.parametrize(
    ("algorithm", "function", "reference"),
    [
        ("de-rand-1-exp", "sphere", 91752),
        ("jde-exp", "sphere", 88716),
        ("jde-exp", "rastrigin", 111481),
        ("chde", "sphere", 86740),
        ("chde", "rastrigin", 97651),
        ("ade", "sphere", 68749),
        ("ade", "ackley", 107221),
        ("ade", "rastrigin", 110740),
        ("ap-adapss-jade", "sphere", 24797),  # tells per-strategy means from shared ones
        ("ap-adapss-jade", "schwefel-2.21", 184937),  # tells the repair of CR, and the rule for ties
        ("ap-adapss-jade", "schwefel-2.26", 93079),  # tells the repair at the bounds
        ("pm-adapss-jade", "sphere", 27412),
        ("pm-adapss-jade", "ackley", 42275),
        ("uniform-jade", "sphere", 27779),
        ("sjade", "sphere", 28373),
        ("sjade", "ackley", 43794),
        ("eps-jade", "sphere", 28017),
        ("eps-jade", "ackley", 43046),
        ("jade", "sphere", 30800),
        ("jade", "schwefel-1.2", 72800),
        ("jade-no-archive", "sphere", 29100),
        ("jade-no-archive", "schwefel-1.2", 95200),
    ],
)
def test_ade_and_adapss_papers(algorithm, function, reference):
    found = costs(algorithm, function, 30, None, 500_000, 1e-8)
    assert len(found) == RUNS
    assert_close(found, reference)


@pytest.mark.parametrize(
    ("credit", "function", "reference"),
    [
        ("avg-abs", "sphere", 24872),
        ("avg-abs", "ackley", 37437),
        ("ext-abs", "sphere", 26968),
        ("ext-abs", "ackley", 40811),
        ("ext-norm", "sphere", 26926),
        ("ext-norm", "ackley", 40871),
    ],
)
def test_adaptive_pursuit_with_the_other_credits(credit, function, reference):
    algorithm = load_algorithm("ap-adapss-jade").set({"credit": credit})
    assert_close(costs(algorithm, function, 30, None, 150_000, 1e-8), reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "reference", "successes", "out_of"),
    [
        ((), 210531, 199, 200),
        (("groups",), 442608, 99, 100),
        (("pairs",), 481521, 36, 100),
        (("group-reset", "pair-reset"), 266853, 85, 100),
    ],
)
def test_sde_fmp_ablations(without, reference, successes, out_of):
    runs = 30
    found = costs(load_algorithm("sde-fmp").without(*without), "rosenbrock", 30, WIDE, 600_000, 1e-10, runs)
    assert_close(found, reference)
    assert stats.fisher_exact([[len(found), runs - len(found)], [successes, out_of - successes]]).pvalue >= 0.01
