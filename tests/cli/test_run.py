import json

import pytest
from click.testing import CliRunner

from deweave.cli.main import main

SLOW = """\
from deweave import hookimpl, plugin

@plugin(compiled=False)
class Slow:
    @hookimpl
    def generation_end(self, run):
        pass
"""


def run(*arguments):
    return CliRunner().invoke(main, ["run", *arguments], catch_exceptions=False).stdout


def test_json_names_the_plugins_that_ran_in_python(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    (tmp_path / "mine.toml").write_text('extends = "de-rand-1-bin"\nplugins.slow = { use = "slow.py:Slow" }')
    arguments = str(tmp_path / "mine.toml"), "--problem", "sphere", "--dim", "2", "--budget", "60", "--json"
    assert json.loads(run(*arguments))["in_python"] == ["slow"]
    assert len(json.loads(run(*arguments, "--engine", "python"))["in_python"]) == 5


def test_an_infeasible_run_has_a_violation_and_no_error():
    pytest.importorskip("pygmo")
    arguments = "jde", "--problem", "cec2006-g06", "--budget", "5", "--engine", "python"
    (record,) = json.loads(run(*arguments, "--json"))["runs"]
    assert record["violation"] > 0
    assert record["error"] is None
    assert "feasible runs     0/1" in run(*arguments)
