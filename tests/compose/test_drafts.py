"""A full disk or a kill leaves no half-written file, and no draft for good."""

import errno
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

import deweave
from deweave.cli.main import main
from deweave.compose.drafts import replacing

STUDY = 'algorithms = ["jade", "jde"]\nproblems = ["sphere"]\ndims = [2]\nruns = 2\nbudget = 200'


@pytest.fixture(scope="module")
def dead_pid():
    with subprocess.Popen([sys.executable, "-c", ""]) as process:
        return process.pid


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*") if "sqlite" not in file.name}


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")

    def write_half():
        with replacing(tmp_path / "file") as draft:
            draft.write_text("ne")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(deweave.DeweaveError, match=r"file: cannot be written \(No space.*Make room"):
        write_half()
    assert contents(tmp_path) == {tmp_path / "file": b"old"}


def test_another_failure_names_its_file_and_asks_for_no_room(tmp_path):
    with pytest.raises(deweave.DeweaveError, match=r"other.*Check the folder"), replacing(tmp_path / "file"):
        (tmp_path / "missing" / "other").touch()


def test_a_report_that_runs_out_of_room_leaves_the_last_one_whole(lab):
    resource = pytest.importorskip("resource")
    lab.run(STUDY, engine="python")
    room, before = deweave.report(lab.out).stat().st_size * 9 // 10, contents(lab.out)
    limited = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))}
    process = lab.start("deweave", "report", lab.out, "--baseline", "jde", **limited)
    assert "report.html: cannot be written" in process.stdout.read()
    assert process.wait() == 2
    assert contents(lab.out) == before


def test_a_full_disk_gives_a_message_in_any_command(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("deweave.compose.assembly.assemble", full)
    result = CliRunner().invoke(main, ["show", "jade"])
    assert (result.exit_code, "No space left on device. Make room" in result.stderr) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="Windows protects the open file instead")
def test_resuming_removes_only_this_checkpoints_stale_drafts(tmp_path, dead_pid):
    kept = {f".run[1].npz.{os.getppid()}.draft", f".other.npz.{dead_pid}.draft", ".run[1].npz.mine.draft"}
    for name in (*kept, f".run[1].npz.{dead_pid}.draft"):
        (tmp_path / name).touch()
    options = {"algorithm": "jde", "budget": 60, "engine": "python", "checkpoint": tmp_path / "run[1].npz"}
    deweave.minimize(lambda x: x @ x, [(-1, 1)], **options)
    assert {file.name for file in tmp_path.iterdir()} == {*kept, "run[1].npz"}


def test_a_report_and_an_export_remove_the_drafts_of_a_killed_one(lab, dead_pid):
    lab.run(STUDY, engine="python")
    for name in (".report.html.{}.draft", "report/.files.{}.draft/ranks.md", ".logs.{}.draft/a.json"):
        lab.write(f"out/{name.format(dead_pid)}", "half")
    deweave.report(lab.out)
    assert CliRunner().invoke(main, ["export", str(lab.out), "--iohanalyzer", str(lab.out / "logs")]).exit_code == 0
    assert not [*lab.out.rglob("*.draft")]
