"""The two promises: what a release offered stays, and what it stored opens. Each folder here is one release's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import pin
from released.surface import surface

import deweave

RELEASES = [file.parent for file in sorted(Path(__file__).parent.glob("*/surface.txt"))]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def expected(request, tmp_path, monkeypatch):
    """What the release computed. The test runs in a copy of its files."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return json.loads(Path("expected.json").read_text())


def test_nothing_public_is_taken_away(expected):
    released = Path("surface.txt").read_text().splitlines()
    assert len(released) > 1000
    assert sorted(set(released) - set(surface())) == []


def test_the_store_opens_whole(expected):
    for name, frame in pin.frames("store").items():
        then = expected["store"][name]
        places = [frame["columns"].index(column) for column in then["columns"]]  # a later release may add some
        assert [[row[place] for place in places] for row in frame["data"]] == then["data"], name


def test_the_store_takes_more_runs_and_keeps_the_old(expected):
    assert deweave.run_study("study.toml", "store", workers=0).runs == 8
    earliest = deweave.study.results.list_studies("store")[0]
    then = expected["store"]["results"]
    errors = [row[then["columns"].index("error")] for row in then["data"]]
    assert deweave.load_results("store", earliest)["error"].tolist() == pytest.approx(errors, rel=1e-12)


def test_the_ablation_is_reported(expected):
    deweave.report("ablation")
    page = Path("ablation", "report.html").read_text(encoding="utf-8")
    assert all(change in page for change in expected["changes"])


def test_the_tuning_file_runs(expected):
    pytest.importorskip("optuna")
    assert deweave.tune("tuning.toml", "tuned", workers=0).plugins


@pytest.mark.filterwarnings("error:.*have changed since")
@pytest.mark.parametrize("name", pin.RUNS)
def test_an_unfinished_checkpoint_continues(expected, name):
    calls = []
    result = pin.solve(name, lambda x: calls.append(x) or pin.valley(x), checkpoint=f"{name}.npz")
    assert pin.outcome(result) == expected[name]
    assert len(calls) < result.nfev - pin.RUNS[name][0] / 2


def test_resuming_says_that_an_edit_of_the_objective_might_not_show(tmp_path, caplog):
    checkpoint = shutil.copy(Path(__file__).parent / "8a670f3/sde-fmp.npz", tmp_path)
    pin.solve("sde-fmp", pin.valley, checkpoint=checkpoint)
    assert "an edit of the objective would show only in its values" in caplog.text


def test_an_optimizer_saved_between_ask_and_tell_continues(expected):
    optimizer = deweave.Optimizer.load("optimizer.npz")
    optimizer.tell([pin.valley(x) for x in np.array(expected["asked"])])
    assert pin.outcome(pin.finish(optimizer)) == expected["optimizer"]
