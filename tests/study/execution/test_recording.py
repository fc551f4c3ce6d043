"""What a study stores, against a log of every evaluation."""

import numpy as np
import pytest

import deweave
from deweave.experiments.comparison import run_study
from deweave.study import results
from deweave.study.design.definition import Study
from deweave.study.execution.tracing import MAX_SAMPLES


def shifted_sphere(x):
    return float(x @ x) + 3.0


def errors_so_far(algorithm, seed, budget):
    values = []

    def logged(x):
        values.append(shifted_sphere(x))
        return values[-1]

    deweave.minimize(logged, [(-5, 5)] * 2, algorithm=algorithm, budget=budget, seed=seed)
    return np.minimum.accumulate(values) - 3.0


def run(out, **keys):
    problem = {"use": shifted_sphere, "bounds": [-5, 5], "optimum": 3, "dims": 2}
    run_study(Study.define(**{"problems": [problem]} | keys), out, workers=0)
    return results.load_results(out)


@pytest.mark.parametrize("algorithm", ["sde-fmp", "jade"])
@pytest.mark.parametrize("stop", [True, False])
def test_readings_are_exact(tmp_path, algorithm, stop):
    keys = {"budget": 3000, "target": 3e-3, "checkpoints": [77], "targets": [0.123], "stop_at_target": stop}
    frame = run(tmp_path, algorithms=algorithm, runs=2, seed=11, **keys)
    assert frame["seed"].tolist() == [11, 12]
    for row in frame.itertuples():
        errors = errors_so_far(algorithm, row.seed, 3000)
        reached = int(np.argmax(errors <= 3e-3)) + 1
        errors = errors[:reached] if stop else errors
        assert (row.success, row.evaluations, row.spent, row.error) == (True, reached, len(errors), errors[-1])

        curve = results.load_curves(tmp_path).query(f"run == {row.run}")
        assert {1, 77, 3000} <= set(curve["evaluations"])
        assert curve["error"].tolist() == errors[np.minimum(curve["evaluations"], len(errors)) - 1].tolist()

        hits = results.load_targets(tmp_path).query(f"run == {row.run}")
        assert {0.123, 3e-3, 100.0} <= set(hits["target"])
        expected = [np.argmax(errors <= t) + 1 if errors[-1] <= t else np.nan for t in hits["target"]]
        np.testing.assert_array_equal(hits["evaluations"], expected)

        assert shifted_sphere(results.load_best_points(tmp_path)["x"][row.run]) - 3.0 == row.error


def test_a_miss_spends_its_budget(tmp_path):
    frame = run(tmp_path, algorithms="sde-fmp", runs=2, budget=95, target=1e-12)
    assert frame[["success", "evaluations", "budget", "target"]].values.tolist() == [[False, 95, 95, 1e-12]] * 2
    assert frame["failure"].isna().all()


def test_equal_populations_start_alike(tmp_path):
    algorithms = [{"name": name, "extends": name, "population": 30} for name in ("sde-fmp", "jade")]
    errors = run(tmp_path, algorithms=algorithms, runs=3, budget=30).pivot(index="run", columns="algorithm")["error"]
    assert errors["jade"].tolist() == errors["sde-fmp"].tolist()
    assert errors["jade"].nunique() == 3


def test_each_run_can_have_its_own_instance(tmp_path):
    problems = [{"name": "each", "use": "shifted-sphere", "instance": "each"}]
    problems += [{"name": "third", "use": "shifted-sphere", "instance": 3}]
    frame = run(tmp_path, algorithms="sde-fmp", problems=problems, dims=3, runs=3, budget=200)
    assert frame["instance"].tolist() == [1, 2, 3, 3, 3, 3]
    for row, x in zip(frame.itertuples(), results.load_best_points(tmp_path)["x"], strict=True):
        problem = deweave.problem("shifted-sphere", 3, instance=row.instance)
        assert problem(x) - problem.optimum == row.error


def test_traces_are_bounded_and_change_nothing(tmp_path):
    keys = {"algorithms": ["sde-fmp", "de-rand-1-bin"], "problems": "rastrigin", "dims": 5, "runs": 1, "budget": 60_001}
    plain = run(tmp_path / "plain", **keys)
    assert run(tmp_path / "traced", trace=True, **keys).equals(plain)
    assert results.load_traces(tmp_path / "plain").empty

    trace = results.load_traces(tmp_path / "traced", algorithm="sde-fmp")
    moments = trace["evaluations"].unique()
    assert MAX_SAMPLES // 2 <= len(moments) <= MAX_SAMPLES
    assert len(set(np.diff(moments[:-1]))) == 1
    assert moments[-1] == 60_001
    probabilities = trace.query("quantity == 'probability'")
    assert set(probabilities["choice"]) == {"groups", "pairs"}
    assert probabilities["value"].std() > 0
    np.testing.assert_allclose(probabilities.groupby(["evaluations", "choice", "slot"])["value"].sum(), 1)

    classic = results.load_traces(tmp_path / "traced", algorithm="de-rand-1-bin")
    classic = classic.pivot(index="evaluations", columns="quantity", values="value")
    np.testing.assert_allclose(classic[["F", "CR", "population"]], [[0.5, 0.9, 50]] * len(classic))
    assert classic["diversity"].iloc[-1] < classic["diversity"].iloc[0]


@deweave.plugin(role="selector")
class SecondOrThird:
    choice: deweave.Choice = deweave.on()

    @deweave.hookimpl
    def choose(self, run, trial):
        self.choice.proposed[0] = 1 if trial % 4 else 2


def test_traces_show_the_real_use_of_options_that_a_plugin_proposes(tmp_path):
    algorithm = deweave.load_algorithm("ap-adapss-jade").set({"population": 20}).replace("selector", SecondOrThird)
    run(tmp_path, algorithms={"mine": algorithm}, problems="sphere", dims=5, runs=1, budget=400, trace=True)
    pool = results.load_traces(tmp_path).query("choice == 'pool'")
    assert set(pool["quantity"]) == {"use"}
    assert pool.groupby("option", sort=False)["value"].median().tolist() == [0, 0.75, 0.25, 0]
    deweave.report(tmp_path)
    assert {"use-1", "probabilities-1"} & {file.stem for file in tmp_path.rglob("*.svg")} == {"use-1"}


def test_an_exception_fails_its_run_alone(tmp_path):
    def fragile(x):
        if x[0] > 4.9:
            raise ZeroDivisionError("too far right")
        return shifted_sphere(x)

    keys = {"algorithms": "sde-fmp", "runs": 12, "budget": 40}
    whole = run(tmp_path / "whole", **keys)
    frame = run(tmp_path, problems=[{"use": fragile, "bounds": [-5, 5], "optimum": 3, "dims": 2}], **keys)
    failed = frame["failure"].notna()
    assert 0 < failed.sum() < 12
    assert frame["error"][~failed].equals(whole["error"][~failed])
    assert set(frame["failure"][failed]) == {"ZeroDivisionError: too far right"}
    assert (frame["spent"][failed] < 40).all()
    assert results.load_failures(tmp_path)["traceback"].str.contains("in fragile").tolist() == [True] * failed.sum()


def test_nan_everywhere_is_a_miss(tmp_path):
    problem = {"use": lambda x: np.nan, "bounds": [0, 1], "dims": 2}
    frame = run(tmp_path, algorithms="sde-fmp", problems=[problem], runs=1, budget=50, target=1e9)
    assert frame[["success", "error"]].values.tolist() == [[False, np.inf]]
