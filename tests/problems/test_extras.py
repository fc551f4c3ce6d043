"""The suites that other packages compute, and the guards against those packages' traps."""

import pickle

import numpy as np
import pytest
from scipy.optimize import differential_evolution
from scipy.spatial.distance import pdist

from deweave import minimize
from deweave.core.errors import DeweaveError
from deweave.problems.catalogue import expand_suite, problem

cocoex = pytest.importorskip("cocoex")
pytest.importorskip("ioh")

POINT = np.linspace(-40, 50, 10)


@pytest.mark.parametrize(("dim", "instance"), [(2, 1), (10, 7), (5, 100_000)])
@pytest.mark.parametrize("number", range(1, 25))
def test_bbob_matches_coco(number, dim, instance):
    ours, coco = problem(f"bbob-f{number}", dim, instance=instance), cocoex.BareProblem("bbob", number, dim, instance)
    assert ours.bounds.tolist() == [[-5, 5]] * dim
    assert ours.optimum == pytest.approx(coco.best_value(), abs=1e-9)
    for x in np.random.default_rng(number).uniform(-5, 5, (3, dim)):
        assert ours(x) == pytest.approx(coco(x), rel=1e-9)


@pytest.mark.parametrize("name", ["bbob-f1"])
@pytest.mark.parametrize("shape", [9, 11, (1, 10)])
def test_a_point_of_the_wrong_shape_is_refused(name, shape):
    with pytest.raises(DeweaveError, match="one point of 10 numbers"):
        problem(name, 10).objective(np.zeros(shape))


@pytest.mark.parametrize(("name", "instance"), [("bbob-f7", 3)])
def test_a_problem_can_be_sent_to_a_worker(name, instance):
    function = problem(name, 10, instance=instance)
    assert pickle.loads(pickle.dumps(function))(POINT / 10) == function(POINT / 10)


@pytest.mark.parametrize("name", ["bbob-f1", "cec2014-f1"])
def test_the_optimum_is_withheld_from_a_box_that_may_miss_it(name):
    assert problem(name, 10, bounds=(4.5, 5)).optimum is None
    assert problem(name, 10, bounds=(-200, 200)).optimum == problem(name, 10).optimum


@pytest.mark.parametrize(("name", "dim"), [("bbob-f21", 5), *((name, None) for name in expand_suite("cec2011"))])
def test_a_batch_gives_the_values_of_its_points(name, dim):
    function = pickle.loads(pickle.dumps(problem(name, dim)))
    points = np.random.default_rng(1).uniform(*function.bounds.T, (4, function.dim))
    assert function.batch(points).tolist() == [function(x) for x in points]
    assert function.batch(points[:1]).tolist() == [function(points[0])]


def test_cec2011_has_the_sound_wave_and_the_cluster_of_its_report():
    assert problem("cec2011-f1")([1, 5, -1.5, 4.8, 2, 4.9]) == pytest.approx(0, abs=1e-20)
    cluster = problem("cec2011-f2")
    atoms = np.random.default_rng(1).uniform(-2, 2, (10, 3))
    assert cluster(atoms.ravel()) == pytest.approx((pdist(atoms) ** -12 - 2 * pdist(atoms) ** -6).sum())
    assert cluster.bounds[[2, 3, 5, 6, 29]].tolist() == [[0, np.pi], [-4, 4], [-4, 4], [-4.25, 4.25], [-6, 6]]


@pytest.mark.parametrize(("name", "best"), [("cec2011-f8", 220), ("cec2011-f13", 15444.19)])
def test_cec2011_has_the_lowest_values_that_papers_report(name, best):
    function = problem(name)
    found = differential_evolution(
        lambda columns: function.batch(columns.T),
        function.bounds,
        vectorized=True,
        updating="deferred",
        strategy="rand1bin",
        recombination=0.9,
        mutation=0.6,
        maxiter=600,
        tol=0,
        polish=False,
        rng=1,
    )
    assert found.fun == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"target": 80.0}, {"maximize": True, "integrality": [1, 0, 0, 0]}], ids=str)
def test_minimize_evaluates_a_library_in_batches_with_the_same_result(options, monkeypatch):
    function, sizes = problem("bbob-f1", 4), []
    batch = function.objective.batch
    monkeypatch.setattr(function.objective, "batch", lambda points: sizes.append(len(points)) or batch(points))
    options = {"algorithm": "l-shade", "budget": 1500, "seed": 1, **options}
    monkeypatch.setattr("deweave.solve.ledger.cache._MOST_POINTS", 100)  # so that the cache soon gives way
    monkeypatch.setattr("deweave.solve.ledger.cache._CHEAP_SECONDS", np.inf)
    batched, singly = minimize(function, **options), minimize(lambda x: function(x), function.bounds, **options)
    assert sum(sizes) > batched.nfev / 2
    assert max(sizes) > 30
    assert (batched.nfev, batched.population.tolist()) == (singly.nfev, singly.population.tolist())
