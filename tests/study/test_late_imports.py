"""Modules that an objective imports when it is called."""

import importlib
import sys

import numpy as np
import pytest

import deweave
from deweave import DeweaveError

STUDY = "algorithms = ['jde']\nproblems = ['model.py:loss']\nbounds = [-1, 1]\ndims = 2\nruns = 1\nbudget = 30"
# The level acts at no stored point, so that only a hash can show a change of it.
RETURN = "\n    return x @ x + 0 * table.LEVEL"
TABLE = "LEVEL = float(open('level.txt').read())"


@pytest.fixture(autouse=True)
def in_a_folder(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("table", "inner", "model"):
        sys.modules.pop(name, None)


def new_runs(lab, file, texts):
    counts = []
    for text in texts:
        lab.write(file, text)
        sys.modules.pop("inner", None)
        counts.append(lab.run(STUDY, engine="python", progress=False).new)
    return counts


@pytest.mark.parametrize(
    "model",
    [
        "def loss(x):\n    import table",
        "def loss(x):\n    for a in x:\n        pass\n    import table",
        "def load():\n    import table\n    return table\ndef loss(x):\n    table = load()",
        "import table as loaded\ndef loss(x):\n    if len(x):\n        import table",
    ],
    ids=["first", "after a loop", "in a helper", "also at the top"],
)
def test_data_at_the_top_of_such_a_module_count(lab, model, caplog):
    lab.write("model.py", model + RETURN), lab.write("table.py", TABLE)
    assert new_runs(lab, "level.txt", "112") == [1, 0, 1]
    assert "might not show" not in caplog.text


def test_a_module_counts_that_such_a_module_puts_on_the_path(lab):
    lab.write("model.py", "def loss(x):\n    import table" + RETURN)
    lab.write("table.py", "import sys\nsys.path.insert(0, 'lib')\nfrom inner import LEVEL")
    assert new_runs(lab, "lib/inner.py", ["LEVEL = 1", "LEVEL = 1", "LEVEL = 2"]) == [1, 0, 1]


@pytest.mark.parametrize("name", ["f'models.{NAME}'", "'models.' + NAME", "'models.{}'.format(NAME)"])
def test_a_name_that_is_worked_out_counts_by_its_package(lab, name):
    model = f"import importlib\nNAME = 'a'\ndef loss(x):\n    table = importlib.import_module({name})"
    lab.write("model.py", model + RETURN), lab.write("models/__init__.py", "")
    assert new_runs(lab, "models/a.py", ["LEVEL = 1", "LEVEL = 1", "LEVEL = 2"]) == [1, 0, 1]


@pytest.mark.parametrize(
    ("lines", "what"),
    [
        ("if len(x):\n        import table", "what table.py loads when it is imported"),
        ("table = __import__('ta' + 'BLE'.lower())", "a module whose name or folder `loss` works out"),
        ("sys.path.insert(0, 'lib')\n    import inner as table", "a module whose name or folder `loss` works out"),
    ],
    ids=["branch", "name", "folder"],
)
def test_an_import_that_cannot_be_followed_brings_a_notice_when_runs_are_kept(lab, lines, what, caplog):
    lab.write("model.py", f"import sys\ndef loss(x):\n    {lines}{RETURN}")
    lab.write("table.py", TABLE), lab.write("lib/inner.py", TABLE)
    assert (new_runs(lab, "level.txt", "1"), caplog.text) == ([1], "")
    sys.path[:] = [folder for folder in sys.path if folder != "lib"]
    assert new_runs(lab, "level.txt", "2") == [0]
    assert f"a change to {what} might not show" in caplog.text


def live_objective(lab, line):
    lab.write("model.py", f"def loss(x):\n    {line}{RETURN}"), lab.write("table.py", "LEVEL = 1")
    sys.path.insert(0, str(lab.folder))
    return importlib.import_module("model").loss


def new_runs_of(loss):
    study = deweave.Study.define(algorithms="jde", problems=[loss], bounds=[-1, 1], dims=2, runs=1, budget=30)
    return deweave.run_study(study, "out", workers=0, engine="python", progress=False).new


@pytest.mark.parametrize("line", ["import table", "if len(x):\n        import table"])
def test_a_module_that_was_edited_after_a_study_imported_it_is_refused(lab, line):
    loss = live_objective(lab, line)
    assert [new_runs_of(loss), new_runs_of(loss)] == [1, 0]
    lab.write("table.py", "LEVEL = 2")
    with pytest.raises(DeweaveError, match="was edited after this process imported it"):
        new_runs_of(loss)


def test_a_call_before_the_study_is_no_edit(lab, monkeypatch):
    loss = live_objective(lab, "import table")
    assert new_runs_of(loss) == 1
    del sys.modules["table"]
    monkeypatch.setattr("deweave.study.design.identity._before_runs", {})  # as in a new process
    loss(np.ones(2))
    assert new_runs_of(loss) == 0
