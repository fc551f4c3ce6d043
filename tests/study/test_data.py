"""Data that the user's code reads: copies of that code, vouching, merging, and edits while a study runs."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest

import deweave
from deweave import DeweaveError
from deweave.provenance.recheck import Sample, samples_differ
from deweave.study import results
from deweave.study.store.merging import merge

CODE = """
from pathlib import Path
import numpy as np
import deweave

def level():
    return float(Path(__file__).with_suffix(".txt").read_text())

@deweave.plugin(role="adjustment", compiled=False)
class Damp:
    @deweave.hookimpl
    def control(self, run, trial):
        run.F[trial] /= level()

def walk(objective, bounds, budget, seed):
    for step in range(budget):
        objective(bounds[:, 1] / (1 + seed % 7 + level() * step))

def loss(x):
    return x @ x + level()

rng = np.random.default_rng(1)

def coin(x):
    return loss(x) + (rng.random() < 0.5)

def banded(x):
    return x @ x + (level() if 0.5 < x @ x < 4 else 0)

def noisy(x):
    return loss(x) + rng.uniform(0, 0.01)
"""
KINDS = ["Damp", "walk", "loss"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(stem, level, code=CODE):
    Path(stem).parent.mkdir(parents=True, exist_ok=True)
    Path(f"{stem}.py").write_text(code)
    Path(f"{stem}.txt").write_text(str(level))


def new_runs(out, kind, *stems, vouch=False, dry_run=False, **keys):
    """Of the plugin, baseline or objective `kind` from each file, under that file's name."""
    uses = {stem: f"{stem}.py:{kind}" for stem in stems}
    own = {
        "Damp": {
            "algorithms": [{"name": n, "extends": "jde", "plugins": {"own": {"use": u}}} for n, u in uses.items()]
        },
        "walk": {"algorithms": [{"name": name, "baseline": use} for name, use in uses.items()]},
    }.get(kind, {"problems": [{"name": name, "use": use, "bounds": [-5, 5]} for name, use in uses.items()]})
    keys = {"algorithms": "jde", "problems": "sphere", "dims": 2, "runs": 2, "budget": 250} | own | keys
    options = {"workers": 0, "engine": "python", "progress": False, "vouch": vouch, "dry_run": dry_run}
    return deweave.run_study(deweave.Study.define(**keys), out, **options).new


def errors(out, name):
    return deweave.load_results(out).query("algorithm == @name or problem == @name")["error"].tolist()


@pytest.mark.parametrize("stems", [("v1/own", "v2/own"), ("a", "b")], ids=["folders", "files"])
@pytest.mark.parametrize("kind", KINDS)
def test_copies_that_read_their_own_data_keep_their_own_runs(kind, stems):
    first, second = stems
    write(first, 1), write(second, 9)
    new_runs("alone", kind, second)
    assert new_runs("out", kind, *stems, dry_run=True) == new_runs("out", kind, *stems) == 4
    assert errors("out", first) != errors("out", second) == errors("alone", second)
    assert new_runs("out", kind, second, first) == 0
    assert errors("out", second) == errors("alone", second)
    assert new_runs("alone", kind, *stems) == 2  # a copy that is added costs only its own runs
    assert errors("alone", first) == errors("out", first)


def test_many_copies_find_their_runs_after_a_move(monkeypatch):
    stems = [f"copy{level}" for level in range(1, 6)]
    for level, stem in enumerate(stems, 1):
        write(f"old/{stem}", level)
    for folder, new in [("old", 10), ("new", 0)]:
        with monkeypatch.context() as patch:
            patch.chdir(Path("old").rename(folder))
            assert new_runs("out", "loss", *stems) == new
            assert [int(min(errors("out", stem))) for stem in stems] == [1, 2, 3, 4, 5]


def test_a_copy_in_a_later_study_shares_runs_only_on_evidence():
    write("a", 1), write("b", 1), write("c", 1.005)
    assert [new_runs("out", "loss", stem, name=stem) for stem in "abc"] == [2, 0, 2]
    assert [new_runs("noisy", "noisy", stem, name=stem) for stem in "aca"] == [2, 2, 0]


@pytest.mark.parametrize("names", ["ab", "aa"])
def test_a_copy_whose_data_differ_at_no_stored_point_gets_its_own_runs(names):
    write("a/own", 0), write("b/own", 50)
    for folder, name in zip("ab", names, strict=True):
        problems = [{"name": name, "use": f"{folder}/own.py:banded", "bounds": [-5, 5]}]
        assert new_runs("out", "banded", name=folder, problems=problems, budget=2000) == 2


def test_noise_of_two_values_is_not_taken_for_other_data(caplog):
    write("own", 1)
    for seed in range(10):
        new_runs(f"job{seed}", "coin", "own", seed=2 * seed, budget=20)
    assert merge([Path(f"job{seed}") for seed in range(10)], Path("all")).runs == 20
    assert not caplog.text


def test_samples_of_one_noisy_problem_do_not_differ():
    rng = np.random.default_rng(0)
    for chance in (0.5, 0.1):
        samples = [
            Sample(1, 3, 8).of_problem(np.eye(3), lambda _, p=chance: [float(rng.random() < p)]) for _ in range(400)
        ]
        assert not any(map(samples_differ, samples[::2], samples[1::2]))


@pytest.mark.parametrize("when", ["later", "at once"])
@pytest.mark.parametrize("kind", KINDS)
def test_data_are_still_checked_after_vouching(kind, when):
    write("own", 1)
    new_runs("out", kind, "own")
    edited = CODE.replace("def level():\n", "def level():\n    assert __file__\n")
    if when == "later":
        write("own", 1, edited)
        assert (new_runs("out", kind, "own", vouch=True), new_runs("out", kind, "own")) == (0, 0)
    write("own", 5, edited)
    assert new_runs("out", kind, "own", vouch=when == "at once") == new_runs("fresh", kind, "own") == 2
    assert errors("out", "own") == errors("fresh", "own")


def test_vouching_holds_for_a_plugin_on_a_noisy_objective():
    write("own", 1)
    problems = [{"use": "own.py:noisy", "bounds": [-5, 5]}]
    new_runs("out", "Damp", "own", problems=problems)
    write("own", 1, CODE.replace("def level():\n", "def level():\n    assert __file__\n"))
    assert [new_runs("out", "Damp", "own", problems=problems, vouch=vouch) for vouch in (True, False)] == [0, 0]


@pytest.mark.parametrize("other", [{"algorithms": "jade"}, {"seed": 50}, {"algorithms": "jade", "seed": 50}], ids=str)
@pytest.mark.parametrize("kind", ["loss", "noisy"])
def test_jobs_whose_objective_had_other_data_are_not_merged(kind, other, caplog):
    for out, level, keys in [("first", 1, {}), ("alike", 1, other), ("unlike", 100, other)]:
        write("own", level)
        new_runs(out, kind, "own", **keys)
    assert merge([Path("first"), Path("alike")], Path("all")).runs == 4
    assert not caplog.text
    with pytest.raises(DeweaveError, match="first and unlike ran 'own' at D = 2 with different values"):
        merge([Path("first"), Path("unlike")], Path("refused"))


def test_jobs_without_samples_are_compared_by_their_first_points(monkeypatch, caplog):
    monkeypatch.setattr("deweave.study.runner.check_data", lambda *_: None)  # as if they were killed before it
    for algorithm, level in [("jade", 1), ("jde", 100)]:
        write("own", level)
        new_runs(algorithm, "loss", "own", algorithms=algorithm)
    merge([Path("jade"), Path("jde")], Path("all"))
    assert "different values at the same points" in caplog.text


@pytest.mark.parametrize("other", [{"seed": 50}, {"problems": "ackley"}], ids=str)
@pytest.mark.parametrize("kind", ["Damp", "walk"])
def test_merging_warns_of_an_algorithm_that_had_other_data(kind, other, caplog):
    for out, level, keys in [("first", 1, {}), ("alike", 1, other), ("unlike", 9, other)]:
        write("own", level)
        new_runs(out, kind, "own", **keys)
    caplog.clear()
    merge([Path("first"), Path("alike")], Path("quiet"))
    assert not caplog.text
    merge([Path("first"), Path("unlike")], Path("all"))
    assert "'own' took another course" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
def test_copies_that_ran_in_separate_jobs_keep_their_own_runs(kind):
    for stem, level in [("a", 1), ("b", 9)]:
        write(stem, level)
        new_runs(f"job-{stem}", kind, stem)
    assert [merge([Path("job-a"), Path("job-b")], Path("all")).added for _ in range(2)] == [4, 0]
    assert errors("all", "a") == errors("job-a", "a") != errors("all", "b") == errors("job-b", "b")


@pytest.mark.parametrize(("kind", "levels"), [*((kind, "1999") for kind in KINDS), ("loss", "1911")])
def test_data_that_change_during_a_study_are_noticed_at_its_end(kind, levels, monkeypatch, caplog):
    write("own", 1)
    add, coming = deweave.study.store.writer.Store.add, iter(levels[1:])
    with monkeypatch.context() as patch:
        patch.setattr(
            "deweave.study.store.writer.Store.add", lambda *a: (add(*a), write("own", next(coming, levels[-1])))
        )
        new_runs("out", kind, "own", runs=4)
    assert "The data of 'own' changed while the study was running" in caplog.text
    assert new_runs("out", kind, "own", runs=4, vouch=True) == new_runs("fresh", kind, "own", runs=4) == 4
    assert errors("out", "own") == errors("fresh", "own")
    assert new_runs("out", kind, "own", runs=4) == 0


def edit_after_first_run(monkeypatch, edit):
    add = deweave.study.store.writer.Store.add
    monkeypatch.setattr("deweave.study.store.writer.Store.add", lambda *arguments: (add(*arguments), edit()))


def test_mixed_runs_are_marked_wherever_they_are_read(monkeypatch, caplog):
    write("own", 1)
    edit_after_first_run(monkeypatch, lambda: write("own", 9))
    new_runs("out", "loss", "own")
    for read in (lambda: merge([Path("out")], Path("all")), lambda: deweave.load_results("all")):
        caplog.clear()
        read()
        assert "the runs of 'jde' on 'own' mix two versions" in caplog.text
    assert "Do not use these results" in deweave.report("all").read_text(encoding="utf-8")


def test_data_that_vanish_during_a_study_bring_a_warning(monkeypatch, caplog):
    write("own", 1)
    edit_after_first_run(monkeypatch, Path("own.txt").unlink)
    new_runs("out", "loss", "own", runs=1)
    assert "'own' now fails at points where it gave values" in caplog.text


@pytest.mark.parametrize(
    ("data", "destination"),
    [
        ("Path(__file__).resolve().parent.parent / 'data'", "new"),
        ("os.path.join(os.path.dirname(__file__), '..', 'data')", "deeper/new"),
        ("os.path.abspath('data')", "deeper/new"),
        ("'FIXED'", "deeper/new"),
    ],
)
def test_a_moved_project_keeps_its_runs(data, destination, tmp_path, monkeypatch):
    model = "from config import DATA\ndef loss(x):\n    return x @ x + float(open(f'{DATA}/level.txt').read())"
    write("old/data/level", 1), write("fixed/level", 1), write("old/src/own", 0, model)
    config = f"import os\nfrom pathlib import Path\nDATA = {data}".replace("FIXED", str(tmp_path / "fixed"))
    write("old/src/config", 0, config)
    Path("deeper").mkdir()
    for folder, new in [("old", 2), (destination, 0)]:
        monkeypatch.chdir((tmp_path / "old").rename(tmp_path / folder))
        assert new_runs("out", "loss", "src/own") == new


def test_runs_outlive_a_change_of_python_if_they_repeat(monkeypatch, caplog):
    write("own", 1)
    new_runs("out", "Damp", "own", runs=5)
    for tag, level, new in [("cpython-398", 1, 0), ("cpython-399", 2, 5)]:
        write("own", level)
        monkeypatch.setattr("sys.implementation.cache_tag", tag)
        assert new_runs("out", "Damp", "own", runs=5) == new
    assert caplog.text.count("kept despite a change to the version of Python") == 1


@pytest.mark.parametrize("release", ["ecd7371", "8a670f3"])
def test_runs_of_a_release_are_kept_if_they_repeat(release, caplog):
    shutil.copytree(Path(__file__).parents[1] / "released" / release, ".", dirs_exist_ok=True)
    before = results.load_results("store")
    assert deweave.run_study("study.toml", "store", workers=0, engine="python", progress=False).new == 0
    assert results.load_results("store").equals(before)
    assert results.load_cells("store")["vouched"].sum() == 0
    assert "kept despite a change to the release of deweave" in caplog.text


def test_runs_of_a_release_that_do_not_repeat_are_computed_again():
    shutil.copytree(Path(__file__).parents[1] / "released/ecd7371", ".", dirs_exist_ok=True)
    with contextlib.closing(sqlite3.connect("store/results.sqlite")) as db, db:  # format 1 has no checksums
        db.execute("UPDATE runs SET curve = zeroblob(length(curve)) WHERE rowid = 1")
    assert deweave.run_study("study.toml", "store", workers=0, engine="python", progress=False).new == 2
