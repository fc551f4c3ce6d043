"""Writing a study's results for other programs: CSV, and IOHanalyzer's folder of logs."""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..compose.drafts import replacing
from ..core.errors import DeweaveError, notices
from ..problems.catalogue import problem_names
from . import results
from .results import Folder
from .store import schema

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_IOH_VERSION = "0.3.18"  # of the ioh logger whose format this is
_FIRST_FREE_ID = 1001


def export_csv(folder: Folder, file: Folder, study: str | None = None) -> None:
    """Write `load_results` as UTF-8. A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    frame = results.load_results(folder, study)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_as_text)
    with _replacing(Path(file)) as draft:
        frame.rename(columns=_as_text).to_csv(draft, index=False)


def export_iohanalyzer(folder: Folder, destination: Folder, study: str | None = None) -> None:
    """Write a new folder for IOHanalyzer and iohinspector, with each run's error at its checkpoints and targets."""
    destination = Path(destination)
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise DeweaveError(f"{destination}: already exists. Remove it, or name a new folder.")
    runs = results.load_results(folder, study)
    study = study or results.list_studies(folder)[-1]
    if empty := int((runs["spent"] == 0).sum()):
        notices.warning(f"{empty:,} runs failed with nothing recorded. IOHanalyzer's format cannot hold them.")
    runs = runs[runs["spent"] > 0]
    if valueless := int(np.isinf(runs["error"]).sum()):
        notices.warning(f"{valueless:,} runs have no finite error at a feasible point. Their logs end with inf.")
    function_ids = _function_ids(list(runs["problem"].unique()))
    with _replacing(destination) as draft:
        draft.mkdir()
        for number, (algorithm, own_runs) in enumerate(runs.groupby("algorithm", sort=False), 1):
            for problem, rows in own_runs.groupby("problem", sort=False):
                log = _Log(draft / f"{number}-{_slug(algorithm)}", str(problem), function_ids[str(problem)])
                scenarios = [log.write_runs(cell, folder, study) for _, cell in rows.groupby("dim")]
                log.write_index(str(algorithm), study, scenarios)


class _Log:
    """The files of one algorithm on one function."""

    def __init__(self, root: Path, function: str, function_id: int) -> None:
        self._root, self._function, self._id = root, function, function_id
        self._stem = f"f{function_id}_{_slug(function)}"

    def write_runs(self, cell: pd.DataFrame, folder: Folder, study: str) -> dict[str, Any]:
        only = {key: cell[key].iloc[0] for key in ("algorithm", "problem", "dim")}
        readings = pd.concat([results.load_curves(folder, study, **only), results.load_targets(folder, study, **only)])
        of_run = readings.dropna(subset="evaluations").groupby("run")
        best_points = results.load_best_points(folder, study, **only).set_index("run")["x"]
        path = f"data_{self._stem}/IOHprofiler_f{self._id}_DIM{only['dim']}.dat"
        (self._root / path).parent.mkdir(parents=True, exist_ok=True)
        summaries = []
        with (self._root / path).open("w", encoding="ascii", newline="\n") as file:
            for run in cell.to_dict("records"):
                lines = _improvements(of_run.get_group(run["run"]), run["spent"], run["error"])
                file.write("evaluations raw_y\n")
                file.writelines(f"{count} {error!r}\n" for count, error in lines.items())
                error = lines[run["spent"]]
                first_seen = next(count for count, seen in lines.items() if seen == error)
                y = error if math.isfinite(error) else None  # JSON has no infinity
                best = {"evals": first_seen, "y": y, "x": best_points[run["run"]].tolist()}
                summaries.append({"instance": run["instance"], "evals": run["spent"], "best": best})
        return {"dimension": int(only["dim"]), "path": path, "runs": summaries}

    def write_index(self, algorithm: str, study: str, scenarios: list[dict[str, Any]]) -> None:
        index = {
            "version": _IOH_VERSION,
            "suite": study,
            "function_id": self._id,
            "function_name": self._function,
            "maximization": False,
            "algorithm": {"name": algorithm, "info": "deweave"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        }
        (self._root / f"IOHprofiler_{self._stem}.json").write_text(json.dumps(index), encoding="ascii")


def _improvements(readings: pd.DataFrame, spent: int, final_error: float) -> dict[int, float]:
    """The error at the first evaluation, by which readers find a run, at each improvement, and at the last."""
    counts, errors = readings["evaluations"].to_numpy(np.int64), readings["error"].to_numpy()
    lines: dict[int, float] = {}
    best = np.inf
    for count, error in sorted(zip(counts.tolist(), errors.tolist(), strict=True)):
        if count < spent and (error < best or not lines):
            lines[count] = best = error
    return lines | {spent: float(final_error)}


def _function_ids(problems: list[str]) -> dict[str, int]:
    """A benchmark's number in its suite, as 7 for bbob-f7. Other problems get numbers that no suite uses.

    Where two suites share a number, BBOB keeps it, since IOHanalyzer's published data are on that suite.
    """
    benchmarks, owners = set(problem_names()), dict[int, str]()
    for name in sorted(problems, key=lambda name: not re.search(r"bbob-f\d+$", name)):
        benchmark = name.rpartition("/")[2]  # a suite that the study renames gives "NAME/bbob-f7"
        match = re.search(r"-[fg](\d{1,3})$", benchmark) if benchmark in benchmarks else None
        if match and (owner := owners.setdefault(int(match[1]), name)) != name:
            notices.warning(f"{owner} has the function number {int(match[1])}, so {name} gets another.")
    others = [name for name in problems if name not in owners.values()]
    return {name: number for number, name in [*owners.items(), *enumerate(others, _FIRST_FREE_ID)]}


def _slug(name: object) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", str(name)).strip("-")[:60]


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` only once it is complete."""
    if path.name.startswith(schema.FILE_NAME):
        raise DeweaveError(f"{path}: would overwrite a study's results. Choose another name.")
    with replacing(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
