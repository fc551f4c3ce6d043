"""What a study asks of the runs that are already stored."""

import collections
import math
import sqlite3
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...core.errors import notices
from ...provenance.recheck import Recheck, Replay, StoredPoint
from . import rows, schema

Names = tuple[str, str, int]  # of a cell: algorithm, problem and dim
_WITH_A_POINT = "failure IS NULL AND length(best_x) > 0"


def settled_runs(db: sqlite3.Connection, key: str, retry_failed: bool) -> set[tuple[int, int]]:
    """The instance and seed of each run of a setup that need not be done again.

    A run whose workers died has no traceback. It is always tried again, as the machine may have been at fault.
    """
    return set(
        db.execute(
            """SELECT instance, seed FROM runs WHERE setup = (SELECT id FROM setups WHERE key = ?)
            AND (failure IS NULL OR (traceback IS NOT NULL AND NOT ?))""",
            (key, retry_failed),
        )
    )


def failures(db: sqlite3.Connection, study: str, only_settled: bool = False) -> tuple[int, str | None]:
    """How many of a study's runs failed, and the message of the one stored last."""
    count, message, _ = db.execute(
        f"""SELECT count(*), failure, max(runs.rowid) FROM cells CROSS JOIN runs ON {schema.RUN_OF_CELL}
        WHERE study = (SELECT id FROM studies WHERE name = ?) AND failure IS NOT NULL
        AND (traceback IS NOT NULL OR NOT ?)""",
        (study, only_settled),
    ).fetchone()
    return count, message


def warn_of_mixed_runs(db: sqlite3.Connection, folder: Path, study: int) -> None:
    """Warn if the data of any of a study's cells changed while it was run."""
    query = "SELECT algorithm, problem FROM cells JOIN setups ON setups.id = setup WHERE study = ? AND key LIKE ?"
    if cells := [f"'{name}' on '{problem}'" for name, problem in db.execute(query, (study, f"{schema.MIXED}%"))]:
        notices.warning(
            f"{folder}: the runs of {cells[0]}{' and others' * (len(cells) > 1)} mix two versions of their data, which "
            "changed while the study was running. Do not use them: repeat the study's command."
        )


def editions(db: sqlite3.Connection, problem_hash: str) -> dict[int, list[int]]:
    """The setups of each edition of a problem, starting with the edition that a study named last."""
    found = collections.defaultdict(list)
    for edition, setup in db.execute(
        """SELECT edition, setups.id FROM setups LEFT JOIN (SELECT setup, max(study) AS study FROM cells GROUP BY setup)
        ON setup = setups.id WHERE problem_hash = ? AND edition >= 0
        ORDER BY study DESC, setups.id DESC""",
        (problem_hash,),
    ):
        found[edition].append(setup)
    return found


def recheck_of(
    db: sqlite3.Connection, setups: Collection[int], vouching: bool = False, runs: int = 3
) -> Recheck | None:
    """Points of some setups of one problem, from the latest run, the earliest, and others spread between them."""
    where = f"setup IN ({', '.join(map(str, setups))}) AND {_WITH_A_POINT}"
    stored = db.execute(f"SELECT rowid, instance FROM runs WHERE {where} ORDER BY rowid").fetchall()
    if not stored:
        return None
    instance = stored[-1][1]
    numbers = [number for number, its_instance in stored if its_instance == instance]
    chosen = dict.fromkeys([numbers[-1], *(numbers[len(numbers) * k // (runs - 1)] for k in range(runs - 1))])
    found = [next(rows.select(db, "SELECT * FROM runs WHERE rowid = ?", number)) for number in chosen]

    def point(run: dict[str, Any], x: Any, reading: Any) -> StoredPoint:
        return StoredPoint(x, reading, vouching or run["vouched"] is not None)

    def first(run: dict[str, Any]) -> StoredPoint:
        x, reading = np.split(_floats(run["first_x"]), [_floats(run["best_x"]).size])
        return point(run, x, reading if reading.size else _floats(run["curve"])[:1])

    def best(run: dict[str, Any]) -> StoredPoint:
        return point(run, _floats(run["best_x"]), [math.nan if run["violation"] else run["error"], run["violation"]])

    return Recheck.among(
        firsts=[first(run) for run in found if run["first_x"]],
        bests=[best(run) for run in found],
        instance=instance,
        seconds=min(run["seconds"] / run["spent"] for run in found),
    )


class Setup(NamedTuple):
    id: int
    last_study: int  # the number of the last study that named it, or 0 if none does any more


def setup_of(db: sqlite3.Connection, key: str) -> Setup | None:
    query = "SELECT id, (SELECT coalesce(max(study), 0) FROM cells WHERE setup = setups.id) FROM setups WHERE key = ?"
    found = db.execute(query, (key,)).fetchone()
    return Setup(*found) if found else None


def origins_and_names(db: sqlite3.Connection, setups: Collection[int], kind: str) -> tuple[set[str], set[str]]:
    """Where the code of some setups' "problem" or "algorithm" lay, and what studies have called it."""
    among = f"({', '.join(map(str, setups))})"
    facts = db.execute(f"SELECT DISTINCT {kind}_facts FROM setups WHERE id IN {among}").fetchall()
    names = db.execute(f"SELECT DISTINCT {kind} FROM cells WHERE setup IN {among}")
    return {(rows.document(db, number) or {}).get("origin", "") for (number,) in facts}, {name for (name,) in names}


def replay_of(db: sqlite3.Connection, setup: int, noisy_objective: bool, vouching: bool = False) -> Replay | None:
    """The beginning of a setup's earliest run, by preference one that its present code made."""
    query = f"""SELECT runs.*, readings FROM runs JOIN setups ON setups.id = setup
        WHERE setup = ? AND {_WITH_A_POINT} ORDER BY vouched IS NOT NULL, runs.rowid LIMIT 1"""
    for run in rows.select(db, query, setup):
        vouched = vouching or run["vouched"] is not None
        replay = attrs.evolve(_replay(run), vouched=vouched, has_other_noise=vouched and noisy_objective)
        return replay.shortened(rows.document(db, run["readings"])["checkpoints"], run["seconds"])
    return None


def whole_replays(db: sqlite3.Connection, setup: int) -> list[Replay]:
    """A setup's runs with the least, the median and the greatest error."""
    query = f"SELECT rowid FROM runs WHERE setup = ? AND {_WITH_A_POINT} ORDER BY error, spent"
    numbers = [number for (number,) in db.execute(query, (setup,))]
    chosen = dict.fromkeys(numbers[:1] + numbers[len(numbers) // 2 :][:1] + numbers[-1:])
    return [_replay(next(rows.select(db, "SELECT * FROM runs WHERE rowid = ?", number))) for number in chosen]


def _replay(run: dict[str, Any]) -> Replay:
    return Replay(run["instance"], run["seed"], _floats(run["curve"]), run["spent"], run["violation"])


def _floats(blob: bytes) -> Any:
    return np.frombuffer(blob, schema.FLOATS)


def earlier_cells(db: sqlite3.Connection, study: str, names: Collection[Names]) -> dict[Names, list[dict[str, Any]]]:
    """Each cell that has had these names, with its setup: first those of this study, and the latest first."""
    found = collections.defaultdict(list)
    query = """SELECT cells.*, key, budget, target, optimum, readings, problem_hash, edition, algorithm_facts,
        problem_facts, (name = ? OR instr(name, ? || '@') = 1) AS is_same_study
        FROM cells JOIN setups ON setups.id = setup JOIN studies ON studies.id = study
        ORDER BY is_same_study DESC, study DESC"""
    for cell in rows.select(db, query, study, study):
        if (its_names := (cell["algorithm"], cell["problem"], cell["dim"])) in names:
            found[its_names].append(cell)
    return found


def is_finished(db: sqlite3.Connection, cell: int) -> bool:
    query = f"SELECT count(*) = max(cells.runs) FROM cells CROSS JOIN runs ON {schema.RUN_OF_CELL} WHERE cells.id = ?"
    return bool(db.execute(query, (cell,)).fetchone()[0])


def has_traces(db: sqlite3.Connection, setup: int) -> bool:
    return db.execute("SELECT 1 FROM runs WHERE setup = ? AND trace IS NOT NULL", (setup,)).fetchone() is not None
