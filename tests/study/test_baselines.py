import numpy as np
import pytest

import deweave
from deweave import DeweaveError
from deweave.study.baselines.baseline import Baseline
from deweave.study.baselines.built_in import BUILT_IN
from deweave.study.baselines.running import BaselineSeries
from deweave.study.results import load_best_points, load_curves, load_targets

OWN = """
    def walk(objective, bounds, budget, seed):
        for step in range(10):
            objective([20.0 - 2 * step] * len(bounds))

    def idle(objective, bounds, budget, seed):
        pass

    def short(objective):
        pass
"""


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_keeps_the_budget_the_target_and_its_seed(lab, name):
    pytest.importorskip(BUILT_IN[name][1])
    study = f"""
        algorithms = ["{name}"]
        problems = [{{ use = "quartic-noise", budget = 333 }}, {{ use = "sphere", budget = 2e4, target = 1.0 }}]
        dims = [2]
        runs = 2
    """
    np.random.seed(1)
    assert lab.run(study).failed == 0
    assert np.random.random() == np.random.RandomState(1).random()
    lab.run(study, out=lab.folder / "again")
    runs, again = deweave.load_results(lab.out), deweave.load_results(lab.folder / "again")
    assert list(runs.error) == list(again.error)
    assert runs.error.nunique() == 4
    noisy, sphere = runs[runs.problem == "quartic-noise"], runs[runs.problem == "sphere"]
    assert list(noisy.spent) == [333, 333]
    assert sphere.success.all()
    assert list(sphere.evaluations) == list(sphere.spent)


def completed(name, problem, budget, target=None):
    pytest.importorskip(BUILT_IN[name][1])
    run = BaselineSeries(Baseline(name), problem, budget).start(seed=1, target=target)
    run.complete(lambda: None)
    return run


@pytest.mark.parametrize(("factor", "offset"), [(1, 1000), (1e-12, 0)])
@pytest.mark.parametrize("name", ["scipy-de", "cma-es", "aco"])
def test_no_tolerance_ends_a_shifted_or_scaled_search(name, factor, offset):
    problem = deweave.Problem("cone", lambda x: factor * abs(x - 1.2345).sum() + offset, [(-5, 5)] * 2)
    assert completed(name, problem, 6000, target := factor * 1e-9 + offset).reached(target)


def test_cma_reaches_an_optimum_on_the_bounds_past_values_that_are_no_numbers():
    problem = deweave.Problem(
        "slope", lambda x: np.nan if x[1] > 2 else 5 - x[0] + x[1] ** 2, [(-5, 5), (-5, 5), (1, 1)]
    )
    assert completed("cma-es", problem, 3000, 1e-12).best_x[0] == pytest.approx(5, abs=1e-12)


@pytest.mark.parametrize("name", ["scipy-de", "cma-es"])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_flat_line_only_spends_the_budget(name, value):
    assert completed(name, deweave.Problem("flat", lambda x: value, [(0, 1)]), 100).evaluations == 100


def test_integers_are_rounded_and_constraints_refused():
    problem = deweave.Problem("mixed", lambda x: x[1] ** 2 - x[0], [(0, 3.7), (-1, 1)], integrality=[True, False])
    assert completed("scipy-de", problem, 300).best_x[0] == 3
    with pytest.raises(DeweaveError, match="takes no constraints, which 'limited' has"):
        completed("cma-es", deweave.Problem("limited", lambda x: (x[0], x), [(0, 1)], limits=[(0.5, 1)]), 9)


@pytest.mark.parametrize("workers", [0, 1])
def test_a_users_function_is_clipped_restarted_and_recorded(lab, workers):
    lab.write("own.py", OWN)
    study = """
        algorithms = [{ baseline = "own.py:walk" }, "de-rand-1-bin"]
        problems = [{ use = "sphere", bounds = [-10, 10] }]
        dims = [2]
        runs = 2
        budget = 25
    """
    lab.run(study, workers=workers)
    first = "algorithm == 'walk' and run == 0"
    assert deweave.load_results(lab.out).query(first)[["spent", "error"]].to_numpy().tolist() == [[25, 8]]
    curve = load_curves(lab.out).query(first).set_index("evaluations").error
    assert (curve[1], curve[8], curve[25]) == (200, 72, 8)
    assert load_targets(lab.out).query(f"{first} and target == 100").evaluations.item() == 8
    assert list(load_best_points(lab.out).query(first).x.item()) == [2, 2]
    if not workers:
        assert "walk" in deweave.report(lab.out).read_text(encoding="utf-8")


def test_a_function_that_never_evaluates_fails_its_run(lab):
    lab.write("own.py", OWN)
    assert (
        lab.run('algorithms = [{ baseline = "own.py:idle" }]\nproblems = ["sphere"]\ndims = [2]\nruns = 1').failed == 1
    )


@pytest.mark.parametrize(
    ("algorithm", "problem", "message"),
    [
        ('{ baseline = "cmaes" }', "sphere", "Did you mean 'cma-es'"),
        ('{ baseline = "own.py:short" }', "sphere", "objective, bounds, budget, seed"),
        ('{ extends = "scipy-de", population = 9 }', "sphere", "no settings"),
        ('"scipy-de"', "cec2005-f7", "finite bounds"),
    ],
)
def test_refusals(lab, algorithm, problem, message):
    lab.write("own.py", OWN)
    with pytest.raises(DeweaveError, match=message):
        lab.run(f'algorithms = [{algorithm}]\nproblems = ["{problem}"]\ndims = [10]')


@pytest.mark.parametrize("point", ["0.0", "[0.0]", "[[0.0, 0.0]] * 2", "[0.0] * 3"])
def test_a_point_of_the_wrong_shape_fails_the_run(lab, point):
    lab.write("own.py", f"def careless(objective, bounds, budget, seed):\n    objective({point})")
    lab.run('algorithms = [{ baseline = "own.py:careless" }]\nproblems = ["sphere"]\ndims = [2]\nruns = 1')
    assert "Pass one point of 2 numbers" in deweave.load_results(lab.out).failure.item()


@pytest.mark.parametrize(("point", "error"), [("[[1.0, 2.0]]", 5), ("[float('nan'), 0.0]", np.inf)])
def test_a_row_is_a_point_and_nan_is_none(lab, point, error):
    lab.write("own.py", f"def own(objective, bounds, budget, seed):\n    objective({point})")
    lab.run('algorithms = [{ baseline = "own.py:own" }]\nproblems = ["sphere"]\ndims = [2]\nruns = 1\nbudget = 3')
    (run,) = deweave.load_results(lab.out).itertuples()
    assert (run.error, "holds NaN" in str(run.failure)) == (error, error == np.inf)


def test_the_swarm_does_not_land_on_the_centre():
    points = []
    completed("pso", deweave.Problem("rough", lambda x: points.append(x) or np.sin(1e3 * x.sum()), [(-1, 1)] * 2), 5000)
    near_centre = np.abs(points) < 0.005  # half a percent of the range
    assert near_centre.mean() < 0.01
