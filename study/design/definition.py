"""A study: which algorithms run on which problems. It comes from a TOML file, or from the same keys in Python."""

import collections
import datetime
import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import attrs

from ...compose.toml import check_depth, check_format, read_toml, without_numpy
from ...core.arithmetic import whole_number
from ...core.errors import DeweaveError, check_keys
from . import keys
from .cases import CASE_KEYS, Case, read_cases
from .limits import MAX_CELLS, MAX_STUDY_RUNS
from .variants import SWEEP_KEYS, Variant, read_variants

_FORMAT = 1
_KEYS = ("format", "name", "algorithms", "problems", "seed", "notes", *SWEEP_KEYS, *CASE_KEYS)
_OTHER_KINDS = {
    **dict.fromkeys(("extends", "plugins"), "Name an algorithm file in a study, or give it to `deweave run`."),
    "train": "Give a tuning file to `deweave tune`.",
}


@attrs.frozen
class Study:
    """Every variant runs on every case, and run k has the seed `seed + k`.

    `name` tells studies apart that share a results folder. `notes` is any JSON-able table, stored with the results.
    `where` begins error messages.
    """

    variants: tuple[Variant, ...] = attrs.field(converter=tuple[Variant, ...])
    cases: tuple[Case, ...] = attrs.field(converter=tuple[Case, ...])
    seed: int = 1
    name: str = "study"
    notes: Mapping[str, Any] = attrs.field(factory=dict)
    where: str = attrs.field(default="study", eq=False)

    @classmethod
    def from_file(cls, path: str | PathLike[str]) -> Self:
        """Read a study file. Paths in it are relative to its folder."""
        table = read_toml(file := Path(path))
        for key, way_out in _OTHER_KINDS.items():
            if key in table and "algorithms" not in table:
                raise DeweaveError(f"{file}: has `{key}` and no `algorithms`, so it is no study. {way_out}")
        return cls.from_table({"name": file.stem} | table, str(file), file.absolute().parent)

    @classmethod
    def define(cls, **study_keys: Any) -> Self:
        """Build a study from the keys of a study file.

        An algorithm may also be an `Algorithm`, and `algorithms` a dict from names to them. A problem, or its
        `use`, may also be a `Problem` or a function.
        """
        return cls.from_table(study_keys, "study", Path.cwd())

    @classmethod
    def from_table(cls, given: Mapping[str, Any], where: str, folder: Path) -> Self:
        """From the keys of a study file, whose paths are relative to `folder`."""
        check_depth(where, given)
        given = without_numpy(dict(given))
        check_format(where, given.get("format", _FORMAT), _FORMAT)
        check_keys(where, given, _KEYS)
        return cls(
            variants=read_variants(where, given, folder),
            cases=read_cases(where, given, folder),
            seed=whole_number(f"{where}: seed", given.get("seed", 1), 0),
            name=keys.text(f"{where}: name", given.get("name", "study")),
            notes=_dates_as_text(keys.table(f"{where}: notes", given.get("notes", {}))),
            where=where,
        )

    @property
    def runs(self) -> int:
        """The number of runs in the whole study."""
        return len(self.variants) * sum(case.runs for case in self.cases)

    def __attrs_post_init__(self) -> None:
        self._refuse_twins("algorithms", (f"'{variant.name}'" for variant in self.variants))
        self._refuse_twins("problems", (f"'{case.name}' at D = {case.dim}" for case in self.cases))
        cells = len(self.variants) * len(self.cases)
        for count, limit, what in ((cells, MAX_CELLS, "cells"), (self.runs, MAX_STUDY_RUNS, "runs")):
            if count > limit:
                raise DeweaveError(f"{self.where}: {count:,} {what} is past the limit of {limit:,}. Split the study.")
        try:
            json.dumps(self.notes)
        except (TypeError, ValueError) as error:
            raise DeweaveError(f"{self.where}: notes: {error}. Use text, numbers, lists and tables.") from None

    def _refuse_twins(self, key: str, names: Iterable[str]) -> None:
        for name, count in collections.Counter(names).most_common(1):
            if count > 1:
                raise DeweaveError(
                    f'{self.where}: {key}: {name} appears {count} times. Remove the repeat, or give it name = "...".'
                )


def _dates_as_text(note: Any) -> Any:
    """TOML has dates and times, which JSON lacks. They are stored in ISO 8601."""
    if isinstance(note, Mapping):
        return {key: _dates_as_text(item) for key, item in note.items()}
    if isinstance(note, list | tuple):
        return [*map(_dates_as_text, note)]
    return note.isoformat() if isinstance(note, datetime.date | datetime.time) else note
