from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

import deweave
from deweave.analysis.significance import Estimate
from deweave.authoring.scaffold import write_plugin
from deweave.cli.main import main
from deweave.compose.assembly import assemble
from deweave.experiments.tuning.definition import Tuning
from deweave.experiments.tuning.run import _changes

optuna = pytest.importorskip("optuna")

HEAD = """
start = "poor.toml"
trials = 15
dims = [5]
runs = 4
budget = 2500
train.problems = ["sphere", "schwefel-2.22"]
test.problems = ["elliptic", "shifted-sphere"]
"""


@pytest.fixture
def tuning_file(tmp_path):
    (tmp_path / "poor.toml").write_text('extends = "de-rand-1-bin"\npopulation = 20\nplugins.control.f = 1.5')

    def write(text):
        (tmp_path / "tune.toml").write_text(text)
        return tmp_path / "tune.toml"

    return write


def test_it_mends_a_poor_setting_says_which_and_resumes(tuning_file, tmp_path, monkeypatch):
    space = '[space]\nonly = ["control", "repair"]\ncontrol = ["fixed-parameters"]\nrepair = ["clip", false]\n'
    file, out = tuning_file(HEAD + space + '"control.f" = [0.3, 1.6]\n"control.cr" = [0.9]'), tmp_path / "out"
    result = CliRunner().invoke(main, ["tune", str(file), "--out", str(out), "--workers", "0"], catch_exceptions=False)
    assert result.exit_code == 0
    assert deweave.load_algorithm(out / "tuned.toml").plugins["control"].settings["f"] < 1
    assert (out / "tuned.toml").read_text() in result.stdout
    assert "the tuned algorithm is better" in result.stdout
    candidates, test = pd.read_csv(out / "candidates.csv"), pd.read_csv(out / "test.csv").set_index("undone")
    assert len(candidates) == 16
    assert 0 < candidates.pruned.sum() < 15
    assert test.low["all changes (the start)"] > 0.1
    assert test.iloc[2:].loss.idxmax() == "control.f = 1.5"
    assert set(deweave.load_results(out / "test").problem) == {"elliptic", "shifted-sphere"}

    monkeypatch.setattr("deweave.study.store.writer.Store.add", lambda *_: pytest.fail("computed again"))
    assert deweave.tune(file, out, workers=0, say=len).to_toml() == (out / "tuned.toml").read_text()


@pytest.mark.parametrize(("f", "most"), [(0.5, 1), (1.5, 0)])
def test_a_loss_has_no_wider_an_interval_than_scores_allow(tuning_file, tmp_path, monkeypatch, f, most):
    wide = Estimate(mean=0.0, low=-3.0, high=3.0, p=1.0)  # as Student's may be for two runs
    monkeypatch.setattr("deweave.experiments.tuning.run.score_change", lambda *_: wide)
    problems = 'train.problems = ["sphere"]\ntest.problems = ["elliptic"]\n'
    space = f'[space]\nonly = ["control"]\ncontrol = ["fixed-parameters"]\n"control.f" = [{f}]\n"control.cr" = [0.9]'
    file = tuning_file(f'start = "poor.toml"\ntrials = 2\nruns = 2\ndims = [2]\nbudget = 600\n{problems}{space}')
    deweave.tune(file, tmp_path / "out", workers=0, say=len)
    whole = pd.read_csv(tmp_path / "out" / "test.csv").iloc[1]
    assert (whole.low, whole.high) == (-most, most)


FRAGILE = """
import os
def loss(x):
    if x @ x < float(os.environ[f"BREAKS_WITHIN_{len(x)}"]):
        raise RuntimeError("the solver diverged")
    return x @ x
"""
SMALL = """
start = "poor.toml"
trials = 1
runs = 1
budget = 60
bounds = [-1, 1]
optimum = 0
train = { problems = ["fragile.py:loss"], dims = [2] }
test = { problems = ["fragile.py:loss"], dims = [3] }
space.only = ["population"]
"""


def test_failed_runs_score_nothing_fail_the_command_and_can_be_retried(tuning_file, tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    file, out = tuning_file(SMALL), tmp_path / "out"

    def tune(in_training, in_test, *options):
        monkeypatch.setenv("BREAKS_WITHIN_2", str(in_training))
        monkeypatch.setenv("BREAKS_WITHIN_3", str(in_test))
        return CliRunner().invoke(main, ["tune", str(file), f"--out={out}", "--workers=0", "--engine=python", *options])

    broken = tune(0.5, 0)  # each run gets some way first
    assert broken.exit_code == 1
    assert "best score 0.000" in broken.stdout
    assert "the solver diverged" in broken.stderr
    assert not (out / "tuned.toml").exists()
    untested = tune(0, 9, "--retry-failed")
    assert (untested.exit_code, (out / "tuned.toml").exists(), (out / "test.csv").exists()) == (1, True, False)
    assert tune(0, 0, "--retry-failed").exit_code == 0


def test_the_guards_reach_every_study(tuning_file, tmp_path, monkeypatch):
    def stop(*_, **options):
        raise LookupError(options["time_limit"], options["vouch"])

    monkeypatch.setattr("deweave.experiments.tuning.scoring.run_study", stop)
    monkeypatch.setattr("deweave.experiments.ablation.run.run_study", stop)
    for command in (["tune", str(tuning_file(HEAD))], ["ablate", "jade", "--problem=sphere", "--dim=2"]):
        result = CliRunner().invoke(main, [*command, f"--out={tmp_path}", "--time-limit=7", "--vouch"])
        assert result.exception.args == (7, True)


def test_the_space_comes_from_the_registry_and_takes_a_users_plugin(tuning_file, tmp_path):
    write_plugin("my-idea", "selector", tmp_path, package=False)
    text = HEAD.replace("poor.toml", "ade-ps") + 'space.plugins = ["my_idea.py:MyIdea"]'
    space = Tuning.from_file(tuning_file(text)).space
    mine = f"{tmp_path.resolve() / 'my_idea.py'}:MyIdea"
    assert {"keep", "off", "adaptive-pursuit", mine} <= set(space.places["selector"])
    assert "periodic-restart" in space.places["restart"]
    assert "off" not in space.places["mutation"]
    study, assembled = optuna.create_study(sampler=optuna.samplers.RandomSampler(1)), 0
    options = [(label, option) for label, its in space.places.items() for option in its]
    for label, option in options:
        study.enqueue_trial(dict.fromkeys(space.places, "keep") | {label: option})
        algorithm = space.sample(study.ask())
        if option == mine:
            assert 0 <= algorithm.plugins["selector"].settings["evaporation"] <= 1
        try:
            assembled += bool(assemble(algorithm, 5, 2500))
        except deweave.DeweaveError as refusal:
            assert "must be" not in str(refusal)  # a conflict may be drawn, but never an illegal value
    assert assembled > 0.7 * len(options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.replace("elliptic", "sphere"), "'sphere' is in both"),
        (HEAD.replace("test.", "tests."), "Did you mean 'test'"),
        (HEAD.replace("poor.toml", "jaed"), "Did you mean 'jade'"),
        (HEAD + 'space.only = ["contrl"]', "Did you mean 'control'"),
        (HEAD + 'space.repair = ["clipp"]', "Did you mean 'clip'"),
        (HEAD + "space.control.ff = [0, 1]", "no plugin for 'control' has such"),
        (HEAD + "space.control.cr = [1, 0]", r"\[low, high\]"),
        (HEAD + 'space.control.cr = "x"', "control.cr must be"),
        (HEAD + "space.control.cr = [0, 7]", "control.cr must be from 0 to 1"),
        (HEAD + 'space.population = "x"', "population must be a number"),
        (HEAD + "space.only = []", "only"),
    ],
)
def test_refusals(tuning_file, tmp_path, text, message):
    with pytest.raises(deweave.DeweaveError, match=rf"tune\.toml.*{message}"):
        deweave.tune(tuning_file(text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("population", "sizes"),
    [("100", {2: (100, 100)}), ("[100, 200]", {2: (100, 200)}), ('["5 * D", "7.5 * D"]', {2: (10, 15), 9: (45, 67)})],
)
def test_every_candidate_lies_within_the_stated_ranges(tuning_file, population, sizes):
    space = f'[space]\nonly = ["population", "control"]\npopulation = {population}\n"control.cr" = [0.1, 0.3]\n'
    space = Tuning.from_file(tuning_file(HEAD.replace("[5]", "[2, 9]") + space + 'control = "fixed-parameters"')).space
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    for algorithm in (space.first, *(space.sample(study.ask()) for _ in range(20))):
        assert 0.1 <= algorithm.plugins["control"].settings["cr"] <= 0.3
        for dim, (low, high) in sizes.items():
            assert low <= assemble(algorithm, dim, 2500).population <= high


def test_a_start_outside_the_space_cannot_win(tuning_file, tmp_path):
    text = HEAD.replace("trials = 15", "trials = 2").replace("2500", "300").replace("runs = 4", "runs = 2")
    file, said = tuning_file(text + '[space]\nonly = ["population"]\npopulation = [100, 200]'), []
    assert 100 <= deweave.tune(file, tmp_path / "out", workers=0, say=said.append, engine="python").population <= 200
    assert "candidate 0 is the start with: population = 100" in "".join(said)


def test_a_candidates_changes_name_a_new_plugins_settings_and_no_default():
    start = deweave.load_algorithm("jade")
    changed = start.set({"control.redraw_cr": False})
    assert _changes(SimpleNamespace(start=start), SimpleNamespace(algorithm=changed)) == ""
    changed = start.replace("control", "fixed-parameters", f=0.3)
    said = _changes(SimpleNamespace(start=start), SimpleNamespace(algorithm=changed))
    assert said == "control = fixed-parameters; control.f = 0.3"
