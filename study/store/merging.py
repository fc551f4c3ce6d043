"""Joining results files. Runs are matched by their content, and studies by their names."""

import collections
import functools
import itertools
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...core.errors import DeweaveError, notices
from ..design.identity import digest
from . import agreement, database, lookups, rows, schema
from .writer import Store

JOINT_NAME = "merged"
_DOCUMENTS = {
    "setups": ("readings", "algorithm_facts", "problem_facts"),
    "runs": ("versions", "trace_columns", "in_python", "vouched"),
    "cells": ("assembly", "source_hashes"),
}
_Row = dict[str, Any]


class Merged(NamedTuple):
    added: int
    runs: int


class _Study(NamedTuple):
    folder: Path
    name: str
    notes: str
    cells: list[_Row]  # with the numbers that their setups and documents have in the joint file


def merge(folders: Sequence[Path], out: Path) -> Merged:
    """All or nothing. Merging the same again changes nothing."""
    sources = [folder.parent if folder.name == schema.FILE_NAME else folder for folder in folders]
    sources = [folder for folder in dict.fromkeys(sources) if folder.resolve() != out.resolve()]
    for folder in sources:
        with database.reading(folder):
            pass  # refused before `out` is made
    with database.writing(out) as commits:
        store = Store(commits)
        with store.transaction():
            before = _count(store.db)
            held = [list(_studies(store.db, out, lambda _, row: row))]
            names, samples = agreement.names_of_setups(store.db), [(out, agreement.algorithm_samples(store.db))]
            for folder in sources:
                with database.reading(folder) as db:
                    held.append(_take_in(store, db, folder, names))
                    samples.append((folder, agreement.algorithm_samples(db)))
            agreement.check_algorithms(samples)
            _define_studies(store, [studies for studies in held if studies])
            return Merged(_count(store.db) - before, _count(store.db))


def _count(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT count(*) FROM runs").fetchone()[0])


def _studies(db: sqlite3.Connection, folder: Path, renumbered: Callable[[str, _Row], _Row]) -> Iterator[_Study]:
    for number, name, notes in db.execute("SELECT id, name, notes FROM studies ORDER BY id").fetchall():
        cells = rows.select(db, "SELECT * FROM cells WHERE study = ? ORDER BY id", number)
        yield _Study(folder, name, notes, [renumbered("cells", cell) for cell in cells])


def _take_in(store: Store, db: sqlite3.Connection, folder: Path, names: dict[int, agreement.Names]) -> list[_Study]:
    """Copy the setups and runs of another file, and return its studies. `names` are those of the setups so far."""
    document = functools.cache(lambda number: number and store.document(rows.document(db, number)))
    setups: dict[int, int] = {}

    def renumbered(table: str, row: _Row) -> _Row:
        numbers = {column: document(row[column]) for column in _DOCUMENTS[table]}
        return row | numbers | {"id": None, "setup": setups.get(row.get("setup", 0))}

    disagreements, its_names = 0, agreement.names_of_setups(db)
    for setup in rows.select(db, "SELECT * FROM setups"):
        while twin := next(rows.select(store.db, "SELECT * FROM setups WHERE key = ?", setup["key"]), None):
            found = agreement.compare(store.db, twin, db, setup, names[twin["id"]] & its_names[setup["id"]])
            disagreements += found.differing_runs
            if not found.is_another_thing:
                break
            setup["key"], setup["edition"] = digest(setup["key"]), -1
        number = twin["id"] if twin else rows.insert(store.db, "setups", renumbered("setups", setup))
        setups[setup["id"]] = number
        names[number] |= its_names[setup["id"]]
        for kind in ("problem", "algorithm"):  # the first job may have been killed before it took its samples
            if twin and not agreement.sample_of(store.db, twin, kind) and agreement.sample_of(db, setup, kind):
                store.add_sample([number], kind, agreement.sample_of(db, setup, kind))
    for stored in rows.select(db, "SELECT * FROM runs ORDER BY rowid"):
        run = renumbered("runs", stored)
        query = "SELECT failure FROM runs WHERE setup = :setup AND seed = :seed AND instance = :instance"
        same = store.db.execute(query, run).fetchone()
        if same is None or (same[0] is not None and run["failure"] is None):
            rows.insert(store.db, "runs", run, "REPLACE")
    if disagreements:
        notices.warning(
            f"{folder}: {disagreements:,} runs have other results than the same runs in an earlier folder, which are "
            "the ones kept. Unless the objective is noisy, the machines differ in their data or libraries."
        )
    for (study,) in db.execute("SELECT id FROM studies WHERE name NOT LIKE '%@%'").fetchall():
        lookups.warn_of_mixed_runs(db, folder, study)
    return list(_studies(db, folder, renumbered))


def _define_studies(store: Store, held: Sequence[Sequence[_Study]]) -> None:
    """Earlier definitions stay apart. If the folders ended with different studies, one more joins those."""
    by_name = collections.defaultdict(list)
    known = {_runs_named(study) for study in _studies(store.db, Path(), lambda _, row: row)}
    for study in itertools.chain(*held):
        name, at, number = study.name.rpartition("@")
        if not (at and number.isdigit()):
            by_name[study.name].append(study)
        elif _runs_named(study) not in known:
            known.add(_runs_named(study))
            store.define(store.spare_name(name), study.notes, study.cells)
    latest = [studies[-1] for studies in held]
    last_names = dict.fromkeys(study.name for study in latest)
    for name in sorted(by_name, key=last_names.__contains__):
        store.define(name, by_name[name][-1].notes, _joined(store.db, by_name[name]))
    if len(last_names) > 1:
        try:
            store.define(JOINT_NAME, "{}", _joined(store.db, latest))
        except DeweaveError as error:
            notices.warning(f"The studies {', '.join(last_names)} stay apart. {error}")


def _runs_named(study: _Study) -> frozenset[tuple[Any, ...]]:
    return frozenset((cell["setup"], cell["seed"], cell["runs"], *_line(cell)) for cell in study.cells)


def _line(cell: _Row) -> tuple[int, int]:
    """Cells on one line give the same instance to the same seed."""
    return cell["instance_step"], cell["instance"] - cell["seed"] * cell["instance_step"]


def _joined(db: sqlite3.Connection, studies: Sequence[_Study]) -> list[_Row]:
    """Runs are numbered anew, so that one number means one seed and instance for every algorithm."""
    agreement.check_problems(db, [(study.folder, study.cells) for study in studies])
    by_names: dict[tuple[Any, ...], list[_Row]] = {}
    by_case = collections.defaultdict(list)
    origins: dict[tuple[Any, ...], Path] = {}
    for study in studies:
        for cell in study.cells:
            names = cell["algorithm"], cell["problem"], cell["dim"]
            by_names.setdefault(names, []).append(cell)
            by_case[names[1:]].append(cell)
            if by_names[names][0]["setup"] != cell["setup"]:
                raise DeweaveError(
                    f"{origins[names]} and {study.folder} ran '{names[0]}' on '{names[1]}' at D = {names[2]} with "
                    "different settings, code, data or versions, so their runs cannot share a cell. "
                    "Run one of them again, or give its algorithm or problem another name."
                )
            origins.setdefault(names, study.folder)
    stretches = {case: _stretches(cells) for case, cells in by_case.items()}
    return [
        part | {"first_run": _number(part, stretches[names[1:]])}
        for names, cells in by_names.items()
        for part in _stretches(cells)
    ]


def _stretches(cells: Sequence[_Row]) -> list[_Row]:
    """The same runs, in as few rows as can name each once."""
    joined: list[_Row] = []
    for cell in sorted(cells, key=lambda cell: (_line(cell), cell["seed"])):
        last = joined[-1] if joined else None
        if last and _line(last) == _line(cell) and cell["seed"] <= last["seed"] + last["runs"]:
            last["runs"] = max(last["runs"], cell["seed"] + cell["runs"] - last["seed"])
        else:
            joined.append(dict(cell))
    return joined


def _number(part: _Row, stretches: Sequence[_Row]) -> int:
    """How many runs of the stretches come before the first of `part`."""
    return sum(
        stretch["runs"] if _line(stretch) < _line(part) else min(stretch["runs"], part["seed"] - stretch["seed"])
        for stretch in stretches
        if (_line(stretch), stretch["seed"]) <= (_line(part), part["seed"])
    )
