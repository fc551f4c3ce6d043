"""A real `dask scheduler` and real `dask worker` processes, on loopback."""

import os
import signal
import socket
from pathlib import PureWindowsPath

import psutil
import pytest
from click.testing import CliRunner

from deweave import DeweaveError, ablate
from deweave.cli.main import main
from deweave.experiments.comparison import run_study
from deweave.study import results
from deweave.study.execution.remote import relative_paths

pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

PLUGIN = """
    from pathlib import Path

    from deweave import hookimpl, plugin
    from tools.constants import FACTOR

    @plugin(compiled=False)
    class Shrink:
        @hookimpl
        def generation_end(self, run):
            if os.getenv("ON_CLUSTER") and "scratch" not in Path(__file__).parts:
                raise RuntimeError("read from the user's disk")
            run.x[0, 0] *= FACTOR

    import os
"""


def test_a_study_survives_a_killed_worker_and_ships_its_code(lab):
    study = lab.trapped_study(runs=12)
    lab.write("shrink.py", PLUGIN)
    lab.write("tools/__init__.py", "")
    lab.write("tools/constants.py", "FACTOR = 0.5")
    mine = '{ name = "mine", extends = "de-rand-1-bin", plugins.shrink.use = "shrink.py:Shrink" }'
    study.write_text(study.read_text().replace('"de-rand-1-bin"]', f'"de-rand-1-bin", {mine}]'))
    scheduler, address = lab.start_scheduler()
    lab.start_worker(address, "--no-nanny", TRAP_AT_CALL=750)
    process = lab.start_study("--scheduler", address)
    doomed = lab.trapped_pid()
    lab.wait_for(lambda: lab.stored() >= 7)  # those of the unfinished batch too
    lab.start_worker(address, "--no-nanny")
    os.kill(doomed, signal.SIGKILL)
    output, _ = process.communicate(timeout=90)
    assert process.returncode == 0, output
    assert results.load_failures(lab.out).empty
    lab.assert_same_as_unbroken()

    # The surviving worker has the old helper in memory.
    lab.write("tools/constants.py", "FACTOR = -7.0")
    assert run_study(study, lab.out, scheduler=address).new == 12
    lab.assert_same_as_unbroken()

    lab.write("rules/floor.py", "def below(x): return 1 - x[0]")
    limited = lab.trapped_study(runs=2).read_text().replace("optimum", 'constraints = "rules/floor.py:below", optimum')
    for new in (2, 0):
        assert lab.run(f"{limited}integrality = true", workers=None, scheduler=address, engine="python").new == new
    assert [x[0] in (1, 2, 3) for x in results.load_best_points(lab.out)["x"]] == [True, True]

    lab.trapped_study(runs=100_000)
    process = lab.start_study("--scheduler", address)
    lab.wait_for(lambda: lab.stored() > 30)
    scheduler.kill()
    output, _ = process.communicate(timeout=90)
    assert process.returncode == 2, output
    assert "the connection was lost" in output
    assert "Traceback" not in output


def test_a_run_that_kills_its_workers_fails_alone(lab, monkeypatch):
    study = lab.trapped_study(runs=6, budget=1)
    study.write_text(study.read_text().replace("trapped.py:", "trapped:"))  # a module that only this process can import
    monkeypatch.syspath_prepend(lab.folder)
    run_study(study, lab.folder / "unbroken", workers=0)
    first = [x[0] for x in results.load_best_points(lab.folder / "unbroken")["x"]]
    _, address = lab.start_scheduler(DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=0)
    lab.start_worker(address, CRASH_ABOVE=sorted(first)[-2])
    assert run_study(study, lab.out, scheduler=address).failed == 1
    assert results.load_failures(lab.out)["run"].tolist() == [first.index(max(first))]


def test_a_run_that_hangs_fails_alone(lab):
    _, address = lab.start_scheduler()
    lab.start_worker(address, TRAP_AT_CALL=350)
    assert run_study(lab.trapped_study(runs=5), lab.out, scheduler=address, engine="python", time_limit=2).failed == 1
    assert results.load_failures(lab.out)["failure"].tolist() == ["It took longer than the time limit of 2 s."]
    assert not psutil.pid_exists(lab.trapped_pid())


def test_tuning_and_ablation_do_not_depend_on_where_they_run(lab, monkeypatch):
    pytest.importorskip("optuna")
    monkeypatch.chdir(lab.folder)
    keys = 'start = "de-rand-1-bin"\ntrials = 1\ndims = 2\nruns = 1\nbudget = 300\nspace.only = "population"\n'
    lab.write("tune.toml", keys + 'train.problems = "sphere"\ntest.problems = "rastrigin"')
    _, address = lab.start_scheduler()
    lab.start_worker(address, "--no-nanny")

    def command(line):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == 0, result.output

    for name, option in {"here": "--workers 0", "local": "--workers 1", "dask": f"--scheduler {address}"}.items():
        command(f"tune tune.toml --out {name} {option}")
        if name == "here":
            monkeypatch.setattr("deweave.study.execution.local.run_here", lambda *_: pytest.fail("ran in this process"))
            continue
        monkeypatch.setattr(
            "deweave.study.execution.local.run_on_workers", lambda *_: pytest.fail("ran on local workers")
        )
        lab.assert_same(lab.folder / "here" / "test", lab.folder / name / "test")
        for file in ("tuned.toml", "candidates.csv", "test.csv"):
            assert (lab.folder / name / file).read_text() == (lab.folder / "here" / file).read_text()

    small = "--problem sphere --dim 2 --runs 2 --budget 300"
    command(f"ablate sde-fmp --only groups {small} --out out --scheduler {address}")
    monkeypatch.undo()
    ablate("sde-fmp", "sphere", 2, only="groups", runs=2, budget=300, out=lab.folder / "unbroken", workers=0)
    lab.assert_same(lab.out, lab.folder / "unbroken")


def test_an_absent_scheduler_is_reported(lab, monkeypatch):
    monkeypatch.setattr("deweave.study.execution.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(DeweaveError, match="cannot connect"):
            run_study(lab.trapped_study(runs=1), lab.out, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1:1", "127.0.0.1:port", ""])
def test_a_malformed_address_is_reported(lab, address):
    with pytest.raises(DeweaveError, match="give the address that it prints"):
        run_study(lab.trapped_study(runs=1), lab.out, scheduler=address)


def test_files_on_several_drives_get_relative_paths():
    folders = [*map(PureWindowsPath, ["C:/me/project/src", "C:/me/tools", "D:/project", "//server/share/lab"])]
    assert [*map(str, map(relative_paths(folders).get, folders))] == ["0/project/src", "0/tools", "1", "2"]
