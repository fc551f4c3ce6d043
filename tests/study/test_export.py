import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from deweave.cli.main import main
from deweave.study import results
from deweave.study.export import _function_ids

STUDY = """
    algorithms = ["jade", { name = "=1+1, \\"é\\"/..", extends = "sde-fmp" }]
    problems = ["sphere", { name = "a b", use = "shifted-rastrigin", instance = "each" }]
    dims = [2, 3]
    runs = 3
    budget = 3000
    target = 1e-4
"""
ODD_NAME = '=1+1, "é"/..'


def deweave(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_csv_keeps_every_digit_and_names_as_text(lab):
    lab.run(STUDY)
    assert deweave("export", lab.out, "--csv", lab.folder / "runs.csv").exit_code == 0
    read = pd.read_csv(lab.folder / "runs.csv")
    assert set(read["algorithm"]) == {"jade", f"'{ODD_NAME}"}
    columns = ["problem", "dim", "run", "seed", "evaluations", "error", "success"]
    assert read[columns].equals(results.load_results(lab.out)[columns])


def test_iohinspector_reads_the_export_back(lab):
    iohinspector = pytest.importorskip("iohinspector")
    lab.run(STUDY)
    assert deweave("export", lab.out, "--iohanalyzer", lab.folder / "ioh").exit_code == 0
    manager = iohinspector.DataManager()
    manager.add_folder(str(lab.folder / "ioh"))
    logs = pd.DataFrame(manager.load(monotonic=False, include_meta_data=True).to_dicts())
    logs = logs.groupby(["algorithm_name", "function_name", "dimension", "run_id"])
    runs = results.load_results(lab.out)
    targets = results.load_targets(lab.out).set_index(["algorithm", "problem", "dim", "run"]).sort_index()
    assert len(logs) == len(runs) == 24
    for run in runs.itertuples():
        log = logs.get_group((run.algorithm, run.problem, run.dim, run.run + 1)).sort_values("evaluations")
        last = log.iloc[-1]
        assert (last["evaluations"], last["evals"], last["instance"]) == (run.spent, run.spent, run.instance)
        assert last["raw_y"] == last["best_y"] == run.error
        hits = targets.loc[run.algorithm, run.problem, run.dim, run.run]
        first_hits = [log["evaluations"][log["raw_y"] <= target].min() for target in hits["target"]]
        np.testing.assert_array_equal(first_hits, hits["evaluations"])


@pytest.mark.parametrize(
    ("flag", "name", "message"),
    [("--iohanalyzer", ".", "already exists"), ("--csv", "results.sqlite", "overwrite"), ("--csv", ".", "be written")],
)
def test_an_export_destroys_nothing(lab, flag, name, message):
    lab.run(STUDY)
    outcome = deweave("export", lab.out, flag, lab.out / name)
    assert outcome.exit_code == 2
    assert message in outcome.output
    assert len(results.load_results(lab.out)) == 24


def test_dry_run_counts_and_writes_nothing(lab):
    outcome = deweave("study", lab.write("study.toml", STUDY), "--out", lab.out, "--dry-run")
    assert "Runs to compute: 24, of at most 72,000 evaluations" in outcome.output
    assert not lab.out.exists()


def test_failures_are_printed_with_their_tracebacks(lab):
    lab.write("f.py", "def f(x):\n    raise KeyError('absent')")
    study = lab.write("study.toml", 'algorithms = "jade"\nproblems = "f.py:f"\nbounds = [[0, 1]]\nruns = 2')
    assert deweave("study", study, "--out", lab.out, "--workers", 0).exit_code == 1
    assert deweave("export", lab.out, "--failures").output.count("raise KeyError('absent')") == 2


def test_benchmarks_keep_their_function_numbers_and_others_get_free_ones(caplog):
    names = ["sphere", "cec2017-f8", "mine-f3", "bbob-f8", "noisy/bbob-f15", "cec2017-f9"]
    assert [_function_ids(names)[name] for name in names] == [1001, 1002, 1003, 8, 15, 9]
    assert "so cec2017-f8 gets another" in caplog.text


def test_an_infinite_error_is_not_logged_as_a_number(lab, caplog):
    iohinspector = pytest.importorskip("iohinspector")
    lab.run('algorithms = ["jde"]\nproblems = ["cec2006-g05", "cec2006-g06"]\nruns = 1\nbudget = 2000', engine="python")
    assert deweave("export", lab.out, "--iohanalyzer", lab.folder / "ioh").exit_code == 0
    assert "1 runs have no finite error" in caplog.text
    for file in (lab.folder / "ioh").rglob("*.*"):
        assert not re.search("e\\+308|Infinity", file.read_text())
    manager = iohinspector.DataManager()
    manager.add_folder(str(lab.folder / "ioh"))
    logs = pd.DataFrame(manager.load(monotonic=False, include_meta_data=True).to_dicts()).groupby("function_id")
    assert list(logs.get_group(5)["raw_y"]) == [np.inf] * 2
    assert np.isfinite(logs.get_group(6)["raw_y"][1:]).all()
