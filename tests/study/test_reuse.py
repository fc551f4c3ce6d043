"""Stored runs are used only while they are those of today's code and data, and the user is told why not."""

import importlib
import sys

import numpy as np
import pytest

import deweave
from deweave import DeweaveError
from deweave.provenance.recheck import Recheck, StoredPoint
from deweave.study import results

STUDY = """
    algorithms = ["de-rand-1-bin"]
    problems = [{ use = "model.py:loss", bounds = [-1, 1] }]
    dims = [2]
    runs = 3
    budget = 40
"""
READS_WHEN_CALLED = """
    from pathlib import Path
    def loss(x):
        return x @ x + float(Path(__file__).with_name("level.txt").read_text())
"""
READS_WHEN_LOADED = """
    from pathlib import Path
    LEVEL = float(Path(__file__).with_name("level.txt").read_text())
    def loss(x):
        return x @ x + LEVEL
"""
HOLDS_A_HANDLE = """
    import sqlite3
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE t AS SELECT 1.0")
    def loss(x):
        return x @ x + db.execute("SELECT * FROM t").fetchone()[0]
"""


def run(lab, text=STUDY, **options):
    return lab.run(text, engine="python", progress=False, **options)


def run_live(lab, objective, **options):
    problem = {"name": "f", "use": objective, "bounds": [-1, 1]}
    study = deweave.Study.define(algorithms="de-rand-1-bin", problems=[problem], dims=2, runs=3, budget=40)
    return deweave.run_study(study, lab.out, **{"workers": 0, "engine": "python", "progress": False} | options)


def levels(lab):
    return set(results.load_results(lab.out)["error"].astype(int))


@pytest.mark.parametrize(
    ("model", "reason"),
    [(READS_WHEN_CALLED, "values at stored points"), (READS_WHEN_LOADED, "`LEVEL` in the objective")],
    ids=["called", "loaded"],
)
def test_edited_data_are_noticed_and_undoing_the_edit_costs_nothing(lab, caplog, model, reason):
    lab.write("model.py", model)
    for level, new in [(1, 3), (1, 0), (100, 3), (100, 0), (1, 0)]:
        lab.write("level.txt", str(level))
        assert (run(lab).new, levels(lab)) == (new, {level})
    assert caplog.text.count("computed again") == caplog.text.count(reason) == 1


def test_data_that_matter_only_far_from_the_best_points_are_noticed(lab, monkeypatch):
    lab.write("model.py", "import os\ndef loss(x): return x @ x + float(os.environ['PENALTY']) * (x @ x > 0.1)")
    for penalty in "12":
        monkeypatch.setenv("PENALTY", penalty)
        assert run(lab, STUDY.replace("40", "300")).new == 3


def test_equal_code_in_two_folders_is_two_problems(lab):
    for level in "12":
        lab.write(f"{level}/model.py", READS_WHEN_CALLED)
        lab.write(f"{level}/level.txt", level)
    both = '{ name = "a", use = "1/model.py:loss", bounds = [-1, 1] }, { use = "2/model.py:loss"'
    assert (run(lab, STUDY.replace('{ use = "model.py:loss"', both)).new, levels(lab)) == (6, {1, 2})


def test_a_noisy_objective_resumes_until_it_moves_far(lab, caplog):
    noise = " + rng.uniform(0, 0.01)\n    import numpy\n    rng = numpy.random.default_rng()\n"
    lab.write("model.py", READS_WHEN_CALLED.rstrip() + noise)
    for level, new in [(1, 3), (1, 0), (2, 3)]:
        lab.write("level.txt", str(level))
        assert run(lab).new == new
    assert caplog.text.count("is noisy") == 1


@pytest.mark.parametrize(("seconds", "points", "repeats"), [(0.001, 3, 8), (60, 1, 5)])
def test_a_recheck_is_short_and_seldom_mistakes_noise_for_a_change(seconds, points, repeats):
    rng, calls, verdicts = np.random.default_rng(1), [], []
    exact = [StoredPoint(np.zeros(1), 0.0, False)] * 3
    assert Recheck.among(exact, exact, 1, seconds).judge(lambda x: calls.append(x) or 0.0) == "same"
    assert len(calls) == 2 * points
    for _ in range(500):
        stored = [StoredPoint(np.zeros(1), rng.normal(), False) for _ in range(3)]
        recheck = Recheck.among(stored, stored, 1, seconds)
        verdicts.append([recheck.judge(lambda x, shift=shift: rng.normal(shift)) for shift in (0, 20)])
    false_alarms, found = (np.array(verdicts) == "changed").mean(axis=0)
    assert (recheck.repeats, false_alarms <= 0.01, found >= 0.99) == (repeats, True, True)


def test_what_runs_leave_in_an_objective_is_no_edit(lab):
    class Counting:
        def __init__(self):
            self.calls, self.cache, self.level = 0, {}, 1

        def __call__(self, x):
            self.calls += 1
            return self.cache.setdefault(x.tobytes(), x @ x) + self.level

    objective = Counting()
    assert [run_live(lab, objective).new, run_live(lab, objective).new, run_live(lab, Counting()).new] == [3, 0, 0]
    objective.level = 5
    assert (run_live(lab, objective).new, levels(lab)) == (3, {5})


def test_the_files_stand_for_a_value_that_cannot_be_read(lab, caplog):
    edits = [(HOLDS_A_HANDLE, 3), (HOLDS_A_HANDLE + "    # words", 0), (HOLDS_A_HANDLE.replace("1.0", "2.0"), 3)]
    for model, new in edits:
        lab.write("model.py", model)
        assert run(lab).new == new
    lab.write("model.py", "a, loss = (lambda x, s=(n for n in [level]): x @ x for level in (1, 2))")
    assert run(lab, STUDY.replace("[{ use", '[{ use = "model.py:a", bounds = [-1, 1] }, { use')).new == 6
    for _ in range(2):
        stream = (n for n in range(9))
        assert run_live(lab, lambda x, stream=stream: x @ x).new == 3
    assert "which deweave cannot read" in caplog.text


def test_a_helper_edited_between_two_calls_is_never_mixed(lab, monkeypatch):
    lab.write("model.py", "def loss(x):\n from helper import LEVEL\n return x @ x + LEVEL")
    lab.write("helper.py", "LEVEL = 1")
    run(lab)
    lab.write("helper.py", "LEVEL = 7")
    assert (run(lab, STUDY.replace("runs = 3", "runs = 4"), workers=1).new, levels(lab)) == (4, {7})

    monkeypatch.syspath_prepend(lab.folder)
    monkeypatch.setitem(sys.modules, "helper", None)  # so that it is removed afterwards
    del sys.modules["helper"]
    importlib.import_module("helper")
    lab.write("helper.py", "LEVEL = 30")
    with pytest.raises(DeweaveError, match="different versions of it, which differ in `LEVEL`"):
        run(lab, STUDY.replace("runs = 3", "runs = 5"), workers=1)
    lab.write("helper.py", "LEVEL = 400")
    with pytest.raises(DeweaveError, match=r"helper\.py: was edited after this process imported it"):
        run(lab)
    assert levels(lab) == {7}


def test_the_user_may_vouch_for_a_harmless_edit_and_no_other(lab, caplog):
    lab.write("model.py", "def loss(x): return x @ x + 1")
    run(lab)
    before = results.load_results(lab.out)
    lab.write("model.py", "def loss(x): return 1 + x[0] ** 2 + x[1] ** 2")
    assert (run(lab, dry_run=True).new, run(lab, dry_run=True, vouch=True).new) == (3, 0)
    assert "the code of the objective" in caplog.text
    assert run(lab, STUDY.replace("runs = 3", "runs = 4"), vouch=True).new == 1
    assert run(lab).new == 0
    assert results.load_results(lab.out).equals(before)
    (cell,) = results.load_cells(lab.out).itertuples()
    assert (cell.vouched, cell.vouched_for.partition(": ")[2]) == (3, "a change to the code of the objective")

    lab.write("model.py", "def loss(x): return x @ x + 2")
    assert (run(lab, vouch=True).new, levels(lab)) == (3, {2})
    assert "--vouch cannot keep" in caplog.text
    assert run(lab, STUDY.replace("[-1, 1]", "[-1, 2]"), vouch=True).new == 3
    assert "because of a change to the bounds" in caplog.text
    assert results.load_cells(lab.out)["vouched"].tolist() == [0]


def test_earlier_failures_are_told_from_new_ones(lab, caplog):
    lab.write("model.py", "def loss(x): raise RuntimeError('diverged')")
    run(lab)
    caplog.clear()
    assert run(lab).failed_earlier == 3
    assert "3 of 3 runs had failed earlier" in caplog.text
    assert "runs failed" not in caplog.text
    tally = run(lab, STUDY.replace("runs = 3", "runs = 4"))
    assert (tally.failed, tally.failed_earlier) == (4, 3)
    assert "1 of 4 runs failed" in caplog.text


def test_a_study_ends_with_its_table_and_takes_names_in_any_case(lab, capsys):
    text = 'algorithms = ["jDE", "SciPy-DE"]\nproblems = ["Sphere"]\ndims = [2]\nruns = 2\nbudget = 60'
    lab.run(text, engine="python")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert {"jde", "scipy-de", "sphere"} <= set(printed.err.replace(",", " ").split())
    assert lab.run(text.lower(), engine="python", progress=False).new == 0
    assert tuple(capsys.readouterr()) == ("", "")
    assert [bool(labels) for labels in results.load_cells(lab.out)["in_python"]] == [True, False]
    assert results.load_results(lab.out)["violation"].tolist() == [0] * 4


READS_WHILE_IT_RUNS = """
    from pathlib import Path
    import numpy as np
    import deweave

    def level():
        return float(Path(__file__).with_name("level.txt").read_text())

    @deweave.plugin(compiled=False)
    class Shrink:
        @deweave.hookimpl
        def feedback(self, run, trial):
            run.x[run.target[trial]] /= level()

    def walk(objective, bounds, budget, seed):
        for step in range(budget):
            objective(bounds[:, 1] / (1 + level() * step))

    def unseeded(objective, bounds, budget, seed):
        objective(np.random.default_rng().uniform(*bounds.T))
"""
ON_SPHERE = "algorithms = [{}]\nproblems = ['sphere']\ndims = 2\nruns = 2\nbudget = 60"


@pytest.mark.parametrize(
    "algorithm",
    ['name = "a", extends = "jde", population = 9, plugins.own.use = "own.py:Shrink"', 'baseline = "own.py:walk"'],
    ids=["plugin", "baseline"],
)
def test_data_that_an_algorithm_reads_while_it_runs_are_noticed(lab, caplog, algorithm):
    lab.write("own.py", READS_WHILE_IT_RUNS)
    study = ON_SPHERE.format(f"{{ {algorithm} }}")
    for level, new in [(2, 2), (2, 0), (3, 2), (3, 0), (2, 0)]:
        lab.write("level.txt", str(level))
        assert (run(lab, study, vouch=True).new, run(lab, study, dry_run=True).new) == (new, 0)
    assert caplog.text.count("what your plugin or baseline does") == 1


def test_runs_that_cannot_be_repeated_are_kept_with_a_notice(lab, caplog, monkeypatch):
    lab.write("own.py", READS_WHILE_IT_RUNS)
    lab.write("level.txt", "2")
    assert [run(lab, ON_SPHERE.format('{ baseline = "own.py:unseeded" }')).new for _ in range(2)] == [2, 0]
    monkeypatch.setattr("deweave.provenance.recheck._REPLAY_SECONDS", 1e-3)
    assert [run(lab, ON_SPHERE.format('{ baseline = "own.py:walk" }')).new for _ in range(2)] == [2, 0]
    assert caplog.text.count("too slow or too random") == 2
