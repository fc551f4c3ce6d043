"""Querying one study of a results file."""

import contextlib
import functools
import json
import sqlite3
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import DeweaveError, known_name, notices, suggest
from . import database, lookups, schema

CELL = ["algorithm", "problem", "dim"]


class View:
    """One study of an open results file."""

    def __init__(self, db: sqlite3.Connection, folder: Path, name: str | None) -> None:
        self._db = db
        self._folder = folder
        self._ids: dict[str, int] = dict(db.execute("SELECT name, id FROM studies ORDER BY id"))
        if not self._ids:
            raise DeweaveError(f"{folder}: holds no study yet. Run one into this folder first.")
        self._name = next(reversed(self._ids)) if name is None else known_name(name, self._ids)
        if self._name not in self._ids:
            raise DeweaveError(f"{folder}: holds no study named '{name}'. {suggest(name, self._ids)}")
        lookups.warn_of_mixed_runs(db, folder, self._ids[self._name])
        self.document = functools.cache(self._document)
        self.readings = functools.cache(lambda number, key: np.array(self.document(number)[key], dtype=float))

    def frame(self, query: str, **parameters: object) -> pd.DataFrame:
        cursor = self._db.execute(query, {"study": self._ids[self._name], **parameters})
        return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])

    def runs(self, columns: str, **only: object) -> pd.DataFrame:
        if unknown := set(only) - set(CELL):
            raise DeweaveError(f"Cannot select by '{min(unknown)}'. Select by {', '.join(CELL)}.")
        # SQLite would take one of NumPy's integers for a blob, and match nothing.
        values = {key: value.item() if isinstance(value, np.generic) else value for key, value in only.items()}
        runs = self.frame(
            f"""SELECT algorithm, problem, dim, first_run + runs.seed - cells.seed AS run, {columns}, runs.rowid AS id
            FROM cells JOIN setups ON setups.id = cells.setup CROSS JOIN runs ON {schema.RUN_OF_CELL}
            WHERE study = :study {"".join(f" AND {key} = :{key}" for key in only)} ORDER BY cells.id, runs.seed""",
            **values,
        )
        return runs.drop_duplicates([*CELL, "id"], ignore_index=True).drop(columns="id")  # merged jobs may overlap

    def union(self, numbers: str) -> list[str]:
        """The items of the lists whose documents' numbers are given, joined by commas."""
        return list(dict.fromkeys(item for number in numbers.split(",") if number for item in self.document(number)))

    def mention_other_studies(self) -> None:
        if others := [f"'{name}'" for name in self._ids if name != self._name and "@" not in name]:
            notices.warning(
                f"{self._folder}: reading '{self._name}', the study run last. It also holds {', '.join(others)}."
            )

    def _document(self, number: int) -> Any:
        return json.loads(self._db.execute("SELECT json FROM documents WHERE id = ?", (int(number),)).fetchone()[0])


@contextlib.contextmanager
def opened(folder: str | PathLike[str], study: str | None) -> Iterator[View]:
    with database.reading(Path(folder)) as db:
        yield View(db, Path(folder), study)
