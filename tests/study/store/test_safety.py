"""Damage, kills, locks, full disks and earlier formats."""

import contextlib
import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

import deweave
from deweave import DeweaveError
from deweave.study import results
from deweave.study.store import database, rebuilding

FORMAT_1 = Path(__file__).parents[2] / "released/ecd7371"
KEYS = {"algorithms": "de-rand-1-bin", "problems": "sphere", "dims": 2, "runs": 60, "budget": 10}


def run(out, **keys):
    return deweave.run_study(deweave.Study.define(**KEYS | keys), out, workers=0, engine="python", progress=False)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("whole"))
    return folder


@pytest.fixture
def out(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "a folder #1?")


def contents(folder):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


def rows(folder):
    return {(run.run, run.error, *run.x) for run in results.load_best_points(folder).itertuples()}


def as_if_killed(folder, target, *statements):
    """The files as they are in the middle of a write."""
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite", isolation_level=None)) as db:
        for statement in statements:
            db.execute(statement)
        return shutil.copytree(folder, target)


@pytest.mark.parametrize("lost", [1, 100, 4096, 6000])
def test_a_store_cut_short_keeps_its_other_runs_and_is_completed(whole, out, lost, caplog):
    file = out / "results.sqlite"
    os.truncate(file, file.stat().st_size - lost)
    before = contents(out)
    kept = rows(out)
    assert kept <= rows(whole)
    assert len(kept) >= 59 - lost // 150  # a run takes more bytes than that
    assert f"is damaged, as by an incomplete copy. {len(kept)} runs" in caplog.text
    assert contents(out) == before
    assert run(out).new == 60 - len(kept)
    assert rows(out) == rows(whole)
    assert (out / "results.sqlite.damaged-1").read_bytes() == before["results.sqlite"][0]


def test_no_overwritten_bytes_give_a_wrong_or_silently_missing_run(whole, out, caplog):
    rng, sound, expected, noticed = random.Random(1), (whole / "results.sqlite").read_bytes(), rows(whole), 0
    for _ in range(40):
        caplog.clear()
        start, junk = rng.randrange(len(sound)), rng.choice([bytes(100), rng.randbytes(1), rng.randbytes(30)])
        (out / "results.sqlite").write_bytes((sound[:start] + junk + sound[start + len(junk) :])[: len(sound)])
        with contextlib.suppress(DeweaveError):
            found = rows(out)
            assert found == expected or (found < expected and "damaged" in caplog.text), start
            noticed += "damaged" in caplog.text
    assert noticed >= 10


def test_a_write_that_was_cut_off_is_read_without_writing(whole, out, tmp_path, caplog):
    killed = as_if_killed(
        out, tmp_path / "killed", "PRAGMA cache_size = 1", "BEGIN", "UPDATE runs SET best_x = zeroblob(9999)"
    )
    before = contents(killed)
    assert before["results.sqlite"][0] != (whole / "results.sqlite").read_bytes()
    assert rows(killed) == rows(whole)
    assert contents(killed) == before
    assert run(killed).new == 0
    assert not caplog.text


@pytest.mark.parametrize("state", ["closed", "killed with a write-ahead log", "cut short"])
def test_format_1_is_read_as_it_lies_and_migrated_by_writing(tmp_path, state, caplog):
    folder = shutil.copytree(FORMAT_1 / "store", tmp_path / "old")
    expected = rows(folder)
    if state == "cut short":
        os.truncate(folder / "results.sqlite", (folder / "results.sqlite").stat().st_size - 100)
        assert set() < (expected := rows(folder)) < rows(FORMAT_1 / "store")
    elif state != "closed":  # the runs are in the log alone
        moves = ["CREATE TEMP TABLE t AS SELECT * FROM runs", "DELETE FROM runs", "PRAGMA journal_mode = WAL"]
        folder = as_if_killed(folder, tmp_path / "killed", *moves, "INSERT INTO runs SELECT * FROM t")
    before = contents(folder)
    assert rows(folder) == expected
    assert contents(folder) == before
    run(folder, name="new", runs=1)
    assert {(r.run, r.error, *r.x) for r in results.load_best_points(folder, "pinned").itertuples()} == expected
    assert (folder / "results.sqlite").read_bytes()[18:20] == b"\1\1"  # no write-ahead log
    assert ("damaged" in caplog.text) == (state == "cut short") == (len(list(folder.iterdir())) > 2)


def test_the_user_may_vouch_for_runs_of_format_1(tmp_path, caplog):
    folder = shutil.copytree(FORMAT_1 / "store", tmp_path / "old")
    assert deweave.run_study(FORMAT_1 / "study.toml", folder, dry_run=True).new == 8
    assert "the release of deweave" in caplog.text
    assert deweave.run_study(FORMAT_1 / "study.toml", folder, workers=0, vouch=True, progress=False).new == 0
    assert rows(folder) == rows(FORMAT_1 / "store")


def test_a_lock_is_named_and_costs_no_run(out, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.01)
    with contextlib.closing(sqlite3.connect(out / "results.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        for attempt in (run, results.load_results):
            with pytest.raises(DeweaveError, match="holds a lock") as refusal:
                attempt(out)
            assert "disk" not in str(refusal.value)
        other.rollback()

        def starts_to_read(x):
            if not other.in_transaction:
                other.execute("BEGIN")
                other.execute("SELECT count(*) FROM runs").fetchall()
            return 0.0

        with pytest.raises(DeweaveError, match=r"deweave merge .*unsaved"):
            run(out, problems=[starts_to_read], bounds=[0, 1], runs=2)
    assert len(results.load_results(next(out.glob("unsaved-*")))) == 2


def test_a_writer_that_the_lock_missed_stops_the_other(out):
    def meets_another_machine(x):
        (out / ".writer").write_text("another")
        return 0.0

    with pytest.raises(DeweaveError, match="another machine has started a study"):
        run(out, problems=[meets_another_machine], bounds=[0, 1])


def test_a_full_disk_leaves_the_stored_runs_whole(lab):
    study = lab.trapped_study(runs=150, budget=10)
    process = lab.start_study(
        "--workers", 0, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (80_000,) * 2)
    )
    output, _ = process.communicate(timeout=90)
    assert process.returncode == 2
    assert "The disk may be full" in output
    assert "Traceback" not in output
    kept = lab.stored()
    assert 0 < kept < 150
    assert deweave.run_study(study, lab.out, workers=0, engine="python").new == 150 - kept


@pytest.mark.parametrize("read", [rows, lambda out: rebuilding.rebuild(out / "results.sqlite", out.parent / "copy")])
def test_reading_keeps_the_locks_of_a_writer_in_the_same_process(out, read):
    file = out / "results.sqlite"
    rival = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        read(out)
        assert b"database is locked" in subprocess.run([sys.executable, "-c", rival, file], capture_output=True).stderr


def test_a_file_that_was_switched_to_a_write_ahead_log_is_read_without_writing(out):
    expected = rows(out)
    with contextlib.closing(sqlite3.connect(out / "results.sqlite")) as db:
        db.execute("PRAGMA journal_mode = WAL")
    before = contents(out)
    assert (rows(out), contents(out)) == (expected, before)
