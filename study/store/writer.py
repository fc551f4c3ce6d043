"""Writing a study and its runs to the results file."""

import contextlib
import datetime
import itertools
import json
import secrets
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..design.definition import Study
from ..design.plan import Cell
from ..recording import Record
from . import rows, schema
from .commits import Commits


class Store:
    """A study is a list of names for runs, which is replaced when the study changes. The runs themselves stay."""

    def __init__(self, commits: Commits) -> None:
        self._commits, self.db = commits, commits.db
        self._document_ids: dict[str, int] = {}

    def register(self, study: Study, cells: Sequence[Cell]) -> tuple[list[int], tuple[str, int] | None]:
        """Make this the current definition of its name. Returns the setup of each cell, and what `define` does."""
        with self.transaction():
            setups = [self._setup(cell) for cell in cells]
            named = [self._cell_row(study.seed, *pair) for pair in zip(cells, setups, strict=True)]
            return setups, self.define(study.name, json.dumps(study.notes), named)

    def define(self, name: str, notes: str, cells: Sequence[Mapping[str, Any]]) -> tuple[str, int] | None:
        """An earlier definition is kept if it names runs that this one does not: returns its name, and how many."""
        earlier = next(rows.select(self.db, "SELECT * FROM studies WHERE name = ?", name), None)
        if earlier:
            rows.insert(self.db, "studies", earlier := earlier | {"name": self.spare_name(name)}, "REPLACE")
        current = self._insert("studies", name=name, notes=notes)
        for cell in cells:
            rows.insert(self.db, "cells", {**cell, "id": None, "study": current})
        if not earlier:
            return None
        runs_of = f"SELECT runs.rowid FROM cells CROSS JOIN runs ON {schema.RUN_OF_CELL} WHERE cells.study = ?"
        query = f"SELECT count(*) FROM ({runs_of} EXCEPT {runs_of})"
        if left := self.db.execute(query, (earlier["id"], current)).fetchone()[0]:
            return earlier["name"], left
        self.db.execute("DELETE FROM cells WHERE study = ?", (earlier["id"],))
        self.db.execute("DELETE FROM studies WHERE id = ?", (earlier["id"],))
        return None

    def add(self, records: Sequence[tuple[Record, Mapping[str, str]]]) -> None:
        """Store finished runs, each with the library versions that made it."""
        if not records:
            return
        with self._forgetting_on_error(), self._commits.soon():
            for record, versions in records:
                trace = record.trace
                self._insert(
                    "runs",
                    verb="REPLACE",  # a failed run that was tried again
                    setup=record.id.setup,
                    instance=record.id.instance,
                    seed=record.id.seed,
                    evaluations=record.evaluations,
                    spent=record.spent,
                    error=record.error,
                    success=record.success,
                    seconds=record.seconds,
                    failure=_storable(record.failure),
                    traceback=_storable(record.traceback),
                    versions=self.document(versions),
                    best_x=_blob(record.best_x),
                    curve=_blob(record.curve),
                    hit_evaluations=_blob(record.hit_evaluations, schema.INTEGERS),
                    hit_errors=_blob(record.hit_errors),
                    trace_columns=self.document(trace.columns) if trace else None,
                    trace=_blob(trace.samples) if trace else None,
                    violation=record.violation,
                    first_x=None if record.first_x is None else _blob(record.first_x),
                    in_python=self.document(record.in_python),
                )

    def adopt(self, cell: Cell, setup: int, runs: Collection[tuple[int, int]], despite: str | None) -> None:
        """Within a transaction, copy some runs of another setup to a cell. `despite` is what the user vouched for."""
        own, vouch = self._setup(cell), f"{datetime.date.today()}: {despite}"
        for run in list(rows.select(self.db, "SELECT * FROM runs WHERE setup = ?", setup)):
            if (run["instance"], run["seed"]) in runs:
                vouches = [*(rows.document(self.db, run["vouched"]) or ()), vouch]
                vouched = self.document(vouches) if despite else run["vouched"]
                rows.insert(self.db, "runs", run | {"setup": own, "vouched": vouched}, "REPLACE")

    def remove_runs(self, setup: int, in_python: int | None) -> int:
        """Within a transaction, delete a setup's runs that have this document, for a fault of the compiler."""
        return self.db.execute("DELETE FROM runs WHERE setup = ? AND in_python IS ?", (setup, in_python)).rowcount

    def add_sample(self, setups: Collection[int], kind: str, sample: Mapping[str, Any]) -> None:
        """Within a transaction, note what the setups' "problem" or "algorithm" gives."""
        for setup in map(self._setup_row, setups):
            facts = rows.document(self.db, setup[f"{kind}_facts"]) | {"sample": sample}
            rows.insert(self.db, "setups", setup | {f"{kind}_facts": self.document(facts)}, "REPLACE")

    def mark_mixed(self, setups: Collection[int]) -> None:
        """Within a transaction, see that the setups' runs are never reused. An empty setup takes over each key."""
        for setup in map(self._setup_row, setups):
            key = f"{schema.MIXED}{secrets.token_hex(16)}"
            rows.insert(self.db, "setups", setup | {"key": key, "edition": -1}, "REPLACE")
            rows.insert(self.db, "setups", setup | {"id": None})

    def document(self, content: object) -> int:
        text = json.dumps(content)
        if text not in self._document_ids:
            found = self.db.execute("SELECT id FROM documents WHERE json = ?", (text,)).fetchone()
            self._document_ids[text] = found[0] if found else self._insert("documents", json=text)
        return self._document_ids[text]

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self._forgetting_on_error(), self._commits.now():
            yield

    def _cell_row(self, seed: int, cell: Cell, setup: int) -> dict[str, Any]:
        return {
            "algorithm": cell.variant.name,
            "problem": cell.case.name,
            "dim": cell.case.dim,
            "family": cell.variant.family,
            "factors": json.dumps(cell.variant.factors),
            "assembly": self.document(cell.assembly),
            "source_hashes": self.document(cell.source_hashes),
            "setup": setup,
            "seed": seed,
            "runs": cell.case.runs,
            "instance": cell.case.instance,
            "instance_step": cell.case.instance_step,
        }

    def _setup(self, cell: Cell) -> int:
        if found := self.db.execute("SELECT id FROM setups WHERE key = ?", (cell.key,)).fetchone():
            return int(found[0])
        recording = cell.case.recording
        return self._insert(
            "setups",
            key=cell.key,
            budget=recording.budget,
            target=recording.target,
            optimum=cell.optimum,
            problem_hash=cell.problem_hash,
            readings=self.document(recording.readings()),
            edition=cell.edition,
            algorithm_facts=self.document(attrs.asdict(cell.algorithm_facts)),
            problem_facts=self.document(attrs.asdict(cell.problem_facts)),
        )

    def _setup_row(self, setup: int) -> dict[str, Any]:
        return next(rows.select(self.db, "SELECT * FROM setups WHERE id = ?", setup))

    def spare_name(self, name: str) -> str:
        taken = {row[0] for row in self.db.execute("SELECT name FROM studies")}
        return next(spare for number in itertools.count(1) if (spare := f"{name}@{number}") not in taken)

    def _insert(self, table: str, verb: str = "INSERT", **row: object) -> int:
        return rows.insert(self.db, table, row, verb)

    @contextlib.contextmanager
    def _forgetting_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._document_ids.clear()  # some of them are being rolled back
            raise


def _blob(values: Any, dtype: str = schema.FLOATS) -> bytes:
    return np.asarray(values, dtype).tobytes()


def _storable(text: str | None) -> str | None:
    """An exception's message may hold any characters, even half a surrogate pair."""
    return text and text.encode(errors="backslashreplace").decode()
