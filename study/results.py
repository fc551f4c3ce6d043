"""Reading a results folder as pandas frames.

Every loader reads the study that was run last in the folder, or the one that `study` names. Rows come in the study's
order, and begin with `algorithm`, `problem` and `dim`; rows about a run go on with `run`, counted from 0. A study
that is still running or was interrupted gives the runs that it has finished.
"""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .recording import CONSTRAINED, FAULTY_WHEN_COMPILED
from .store import database, schema
from .store.view import CELL, opened

Folder = str | PathLike[str]

_RUN = [*CELL, "run"]
_TRACE_NAMES = ["quantity", "choice", "slot", "option"]


def list_studies(folder: Folder) -> list[str]:
    """The names of a folder's studies, ending with the one run last. `name@1` is an earlier definition of `name`."""
    with database.reading(Path(folder)) as db:
        return [name for (name,) in db.execute("SELECT name FROM studies ORDER BY id")]


def load_results(folder: Folder, study: str | None = None) -> pd.DataFrame:
    """One row for each finished run.

    | column | meaning |
    |---|---|
    | seed, instance | of the run, and of its problem |
    | evaluations | to the target if it was reached, otherwise all that were spent |
    | error | best value above the optimum (if there is none, the value itself); inf if none was a feasible number |
    | success | whether the target was reached; never for a failed run |
    | spent, budget, target | target is NaN where there is none |
    | failure | the exception or crash that ended the run, else missing |
    | violation | of the constraints, in total, at the best point; 0 if it is feasible |
    | family, then each swept key | the algorithm's name before the sweep, and its levels |
    """
    with opened(folder, study) as view:
        if study is None:
            view.mention_other_studies()
        runs = view.runs(
            "runs.seed, runs.instance, evaluations, error, success, spent, budget, target, failure, violation, "
            "family, factors"
        )
    runs = runs.astype({"error": float, "success": bool, "target": float, "violation": float})
    runs["failure"] = runs["failure"].astype("str").where(runs["failure"].notna())  # pandas 2 would write "None"
    return _with_factor_columns(runs)


def load_cells(folder: Folder, study: str | None = None) -> pd.DataFrame:
    """One row for each algorithm on each problem and dimension, whether or not it has run yet.

    Columns: runs (planned), finished, seconds (of all its runs), budget, target, optimum, constrained,
    setup (a hash that is equal
    for cells of the same content), assembly and source_hashes (dicts), problem_hash, in_python (the labels of the
    plugins that ran in Python), vouched (how many runs were kept on the user's word), vouched_for (when, and despite
    what), family and each swept key.
    """
    with opened(folder, study) as view:
        cells = view.frame(f"""
            SELECT algorithm, problem, dim, sum(planned) AS runs, sum(finished) AS finished, total(seconds) AS seconds,
                budget, target, optimum, coalesce(problem_facts, 0) AS constrained,
                key AS setup, assembly, source_hashes, problem_hash,
                coalesce(group_concat(in_python), '') AS in_python, sum(vouched) AS vouched,
                coalesce(group_concat(vouches), '') AS vouched_for, family, factors
            FROM (
                SELECT cells.*, cells.runs AS planned, count(runs.rowid) AS finished, total(seconds) AS seconds,
                    group_concat(DISTINCT in_python) AS in_python, count(vouched) AS vouched,
                    group_concat(DISTINCT vouched) AS vouches
                FROM cells LEFT JOIN runs ON {schema.RUN_OF_CELL} WHERE study = :study GROUP BY cells.id
            ) AS parts JOIN setups ON setups.id = parts.setup
            GROUP BY algorithm, problem, dim ORDER BY min(parts.id)""")
        for column in ("assembly", "source_hashes"):
            cells[column] = [view.document(number) for number in cells[column]]
        marks = [number and CONSTRAINED in view.document(number)["settings"] for number in cells["constrained"]]
        cells["constrained"] = pd.Series(marks, dtype=bool)
        cells["in_python"] = pd.Series([_labels(view.union(numbers)) for numbers in cells["in_python"]], dtype=object)
        cells["vouched_for"] = ["; ".join(view.union(numbers)) for numbers in cells["vouched_for"]]
    return _with_factor_columns(cells.astype({"target": float, "optimum": float}))


def load_curves(folder: Folder, study: str | None = None, **only: str | int) -> pd.DataFrame:
    """The best `error` so far after each checkpoint's `evaluations`, for each run.

    All runs of a cell have the same checkpoints: one that ended early keeps its last error. Here and in the other
    long frames, `algorithm=`, `problem=` and `dim=` select a part of the study.
    """
    with opened(folder, study) as view:
        runs = view.runs("readings, curve, error", **only)
        checkpoints = [view.readings(number, "checkpoints") for number in runs["readings"]]
    errors = [
        _padded(_floats(curve), len(counts), last)
        for curve, counts, last in zip(runs["curve"], checkpoints, runs["error"].astype(float), strict=True)
    ]
    return _long(runs, evaluations=checkpoints, error=errors).astype({"evaluations": np.int64})


def load_targets(folder: Folder, study: str | None = None, **only: str | int) -> pd.DataFrame:
    """For each run and `target`, the `evaluations` that reached it and the `error` just then, or NaN for both.

    `spent` is all that the run spent, which is what a miss costs.
    """
    with opened(folder, study) as view:
        runs = view.runs("readings, hit_evaluations, hit_errors, spent", **only)
        targets = [view.readings(number, "targets") for number in runs["readings"]]

    def hits(column: str, dtype: str) -> list[Any]:
        pairs = zip(runs[column], targets, strict=True)
        return [_padded(np.frombuffer(blob, dtype), len(ladder), np.nan) for blob, ladder in pairs]

    evaluations, errors = hits("hit_evaluations", schema.INTEGERS), hits("hit_errors", schema.FLOATS)
    return _long(runs, also=["spent"], target=targets, evaluations=evaluations, error=errors)


def load_anytime(folder: Folder, study: str | None = None, **only: str | int) -> pd.DataFrame:
    """Each run's `anytime` score, from 0 to 1: the area under its share of targets reached, over log evaluations.

    A failed run scores 0. Targets are errors, so it is NaN where the optimum is unknown.
    """
    with opened(folder, study) as view:
        runs = view.runs("runs.seed, readings, hit_evaluations, budget, optimum, failure", **only)
        counts = [len(view.readings(number, "targets")) for number in runs["readings"]]
    hits = [np.frombuffer(blob, schema.INTEGERS) for blob in runs["hit_evaluations"]]
    spans = np.log(runs["budget"].to_numpy(float).clip(2))
    areas = np.array([(1 - np.log(hit) / span).sum() for hit, span in zip(hits, spans, strict=True)]) / counts
    scores = np.where(runs["optimum"].isna(), np.nan, np.where(runs["failure"].isna(), areas, 0.0))
    return runs[[*_RUN, "seed"]].assign(anytime=scores)


def load_best_points(folder: Folder, study: str | None = None, **only: str | int) -> pd.DataFrame:
    """Each run's final `error`, its best point `x` (empty if it evaluated nothing), and the `violation` there."""
    with opened(folder, study) as view:
        runs = view.runs("error, best_x AS x, violation", **only)
    runs["x"] = pd.Series([_floats(blob).copy() for blob in runs["x"]], dtype=object)
    return runs.astype({"error": float, "violation": float})


def load_traces(folder: Folder, study: str | None = None, **only: str | int) -> pd.DataFrame:
    """Samples of each run that had `trace = true`: evaluations, generation, quantity, choice, slot, option, value.

    `quantity` is "F", "CR", "diversity", "population", "probability", "use", or a name that a plugin gave `run.record`.
    An option's probability and its use, which is its share of a generation's trials, have a choice (its plugin's
    label), a slot and an option. These are empty text for the other quantities. A choice for which a plugin proposes
    options has no probabilities.
    """
    frames = []
    with opened(folder, study) as view:
        runs = view.runs("trace_columns, trace", **only).dropna(subset="trace")
        for number, alike in runs.groupby("trace_columns", sort=False):
            names = pd.DataFrame(view.document(number), columns=_TRACE_NAMES)
            samples = [_floats(blob).reshape(-1, 2 + len(names)) for blob in alike["trace"]]
            frame = _long(
                alike.assign(position=alike.index),
                also=["position"],
                evaluations=[rows[:, 0].repeat(len(names)) for rows in samples],
                generation=[rows[:, 1].repeat(len(names)) for rows in samples],
                value=[rows[:, 2:].ravel() for rows in samples],
            )
            frames.append(frame.join(names.iloc[np.arange(len(frame)) % len(names)].reset_index(drop=True)))
    columns = [*_RUN, "evaluations", "generation", *_TRACE_NAMES, "value"]
    if not frames:
        return pd.DataFrame(columns=columns)
    traces = pd.concat(frames).sort_values("position", kind="stable", ignore_index=True)
    return traces[columns].astype({"evaluations": np.int64, "generation": np.int64})


def load_failures(folder: Folder, study: str | None = None) -> pd.DataFrame:
    """The runs that an exception or a crash ended, with `seed`, `failure` and `traceback`."""
    with opened(folder, study) as view:
        return view.runs("runs.seed, failure, traceback").dropna(subset="failure", ignore_index=True)


def load_versions(folder: Folder, study: str | None = None) -> pd.DataFrame:
    """One row for each set of library versions that made some of the study's runs, with the count of `runs`."""
    with opened(folder, study) as view:
        counts = view.runs("versions")["versions"].value_counts(sort=False)
        return pd.DataFrame([view.document(number) | {"runs": counts[number]} for number in counts.index])


def load_notes(folder: Folder, study: str | None = None) -> dict[str, Any]:
    """The study's `notes` table."""
    with opened(folder, study) as view:
        notes: dict[str, Any] = json.loads(view.frame("SELECT notes FROM studies WHERE id = :study")["notes"][0])
    return notes


def lowest_errors(folder: Folder, study: str) -> pd.DataFrame:
    """The `problem`, `dim`, lowest `error` and `optimum` wherever a run ended below a known optimum."""
    with opened(folder, study) as view:
        return view.frame(f"""
            SELECT problem, dim, min(error) AS error, optimum
            FROM cells JOIN setups ON setups.id = cells.setup CROSS JOIN runs ON {schema.RUN_OF_CELL}
            WHERE study = :study AND error < 0 AND optimum IS NOT NULL GROUP BY problem, dim ORDER BY min(cells.id)""")


def has_identical_runs(folder: Folder, study: str) -> bool:
    """Whether two algorithms took the same course to the same feasible point, as when a swept key has no effect."""
    with opened(folder, study) as view:
        return not view.frame(f"""
            SELECT problem FROM cells JOIN setups ON setups.id = cells.setup CROSS JOIN runs ON {schema.RUN_OF_CELL}
            WHERE study = :study AND error < 1e308 GROUP BY problem, dim, runs.seed, runs.instance, best_x, curve
            HAVING count(DISTINCT algorithm) > 1 LIMIT 1""").empty


def _labels(in_python: list[str]) -> list[str]:
    return [entry for entry in in_python if not entry.endswith(FAULTY_WHEN_COMPILED)]


def _with_factor_columns(frame: pd.DataFrame) -> pd.DataFrame:
    codes, texts = pd.factorize(frame.pop("factors"))
    factors = pd.DataFrame([json.loads(text) for text in texts]).iloc[codes].reset_index(drop=True)
    # A plugin may be labelled "target", say.
    return frame.join(factors.rename(columns={key: f"sweep.{key}" for key in factors if key in frame}))


def _long(runs: pd.DataFrame, also: Sequence[str] = (), **series: Sequence[Any]) -> pd.DataFrame:
    """One row for each element of the arrays that `series` holds for each run."""
    lengths = np.array([len(array) for array in next(iter(series.values()))], dtype=np.int64)
    frame = runs[[*_RUN, *also]].iloc[np.arange(len(runs)).repeat(lengths)].reset_index(drop=True)
    return frame.assign(**{name: np.concatenate([np.empty(0), *arrays]) for name, arrays in series.items()})


def _floats(blob: bytes) -> Any:
    return np.frombuffer(blob, schema.FLOATS)


def _padded(values: Any, length: int, filler: float) -> Any:
    padded = np.full(length, filler)
    padded[: len(values)] = values
    return padded
