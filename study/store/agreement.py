"""Whether jobs that are to be merged ran on the same data, judged by the samples and runs that they stored."""

import collections
import itertools
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import DeweaveError, notices
from ...provenance.recheck import samples_differ
from . import rows, schema

_Row = Mapping[str, Any]
Names = set[tuple[str, str]]  # of cells: algorithm and problem


class Comparison(NamedTuple):
    """How two setups with the same key differ."""

    differing_runs: int
    is_another_thing: bool  # so that the two must not share their runs


def compare(
    db: sqlite3.Connection, setup: _Row, other_db: sqlite3.Connection, other: _Row, shared_names: Names
) -> Comparison:
    """Setups of different names share runs only if nothing differs. Those of one may differ by noise or rounding."""
    results, other_results = _results(db, setup), _results(other_db, other)
    differing = sum(results[run] != other_results[run] for run in results.keys() & other_results.keys())
    other_data, other_course = (
        samples_differ(sample_of(db, setup, kind), sample_of(other_db, other, kind))
        for kind in ("problem", "algorithm")
    )
    return Comparison(
        differing if shared_names else 0,
        is_another_thing=other_data or (bool(differing or other_course) and not shared_names),
    )


def check_problems(db: sqlite3.Connection, jobs: Sequence[tuple[Path, Sequence[_Row]]]) -> None:
    """Refuse jobs whose cells give one name to problems with different values, and warn where that may be so."""
    cases: dict[tuple[str, int], dict[Path, list[int]]] = collections.defaultdict(dict)
    for folder, cells in jobs:
        for cell in cells:
            cases[cell["problem"], cell["dim"]].setdefault(folder, []).append(cell["setup"])
    doubts = []
    for (name, dim), setups in cases.items():
        distinct = {frozenset(numbers): folder for folder, numbers in setups.items()}
        seen = {folder: _Problem.stored(db, setups[folder]) for folder in distinct.values() if len(distinct) > 1}
        for (first, one), (second, other) in itertools.combinations(seen.items(), 2):
            pair = f"{first} and {second} ran '{name}' at D = {dim}"
            if samples_differ(one.sample, other.sample):
                raise DeweaveError(
                    f"{pair} with different values at the same points, as when their data differ, so their runs cannot "
                    "share a cell or a table. Run one of them again, or give its problem another name."
                )
            if one.hash != other.hash:
                doubts.append(f"{pair} with different bounds, code, data or versions.")
            elif not (one.sample and other.sample) and samples_differ(one.first_points, other.first_points):
                doubts.append(f"{pair} with different values at the same points: it is noisy, or their data differ.")
    if doubts:
        notices.warning(f"{doubts[0]} Make sure that it is one problem before you compare their runs.")


def algorithm_samples(db: sqlite3.Connection) -> dict[tuple[object, ...], Mapping[str, Any]]:
    """Those of the study that was run last, by the algorithm's name and what else decides its course."""
    query = """SELECT algorithm, dim, budget, algorithm_facts FROM cells JOIN setups ON setups.id = setup
        WHERE study = (SELECT max(id) FROM studies)"""
    found = ((key, rows.document(db, number) or {}) for *key, number in db.execute(query).fetchall())
    return {(*key, str(facts["settings"])): facts["sample"] for key, facts in found if "sample" in facts}


def check_algorithms(jobs: Sequence[tuple[Path, Mapping[tuple[object, ...], Mapping[str, Any]]]]) -> None:
    """Warn of jobs whose `algorithm_samples` differ. That is no refusal, since rounding can change a run's course."""
    first: dict[tuple[object, ...], tuple[Path, Mapping[str, Any]]] = {}
    for folder, samples in jobs:
        for key, sample in samples.items():
            earlier, its_sample = first.setdefault(key, (folder, sample))
            if samples_differ(its_sample, sample):
                notices.warning(
                    f"{folder}: from the same seed, '{key[0]}' took another course than in {earlier}. The jobs differ "
                    "in their libraries, or in the code or data of your plugin or baseline."
                )
                break


class _Problem(NamedTuple):
    hash: str
    sample: Mapping[str, Any]  # absent if the job was killed, or is of an earlier release
    first_points: Mapping[str, Any]  # in the form of a sample

    @classmethod
    def stored(cls, db: sqlite3.Connection, numbers: Sequence[int]) -> "_Problem":
        among = f"({', '.join(map(str, numbers))})"
        setups = list(rows.select(db, f"SELECT * FROM setups WHERE id IN {among}"))
        sample = next(filter(None, (sample_of(db, setup, "problem") for setup in setups)), {})
        runs = db.execute(f"SELECT instance, first_x, curve FROM runs WHERE setup IN {among} AND length(first_x)")
        points = {f"{instance} {x.hex()}": [np.frombuffer(curve, schema.FLOATS)[:1]] for instance, x, curve in runs}
        return cls(setups[0]["problem_hash"], sample, points)


def sample_of(db: sqlite3.Connection, setup: _Row, kind: str) -> dict[str, Any]:
    return dict((rows.document(db, setup[f"{kind}_facts"]) or {}).get("sample", {}))


def _results(db: sqlite3.Connection, setup: _Row) -> dict[tuple[int, int], tuple[float, int]]:
    query = "SELECT instance, seed, error, spent FROM runs WHERE setup = ? AND failure IS NULL"
    return {(instance, seed): (error, spent) for instance, seed, error, spent in db.execute(query, (setup["id"],))}


def names_of_setups(db: sqlite3.Connection) -> dict[int, Names]:
    names = collections.defaultdict(set)
    for setup, algorithm, problem in db.execute("SELECT setup, algorithm, problem FROM cells"):
        names[setup].add((algorithm, problem))
    return names
