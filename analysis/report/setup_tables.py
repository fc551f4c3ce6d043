"""The tables that say what was run, and what went wrong."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...study.results import load_versions
from ..runs import CASE
from . import numbers
from .findings import Findings
from .table import Row, Table, headed

_LONGEST_OPEN = 10  # rows


def failure_tables(found: Findings) -> Iterator[Table]:
    failed = found.runs.dropna(subset="failure")
    if not failed.empty:
        cells = failed.groupby(["algorithm", *CASE], sort=False)["failure"].agg(["size", "first"]).reset_index()
        yield Table(
            "failures",
            "Runs that an exception or a crash ended. They count as misses, with their best error until then.",
            ["Algorithm", "Problem", "D", "Runs", "First message"],
            "llrrp",
            [[[str(value)[:300] for value in row] for row in cells.to_numpy()]],
            keys=3,
        )


def setup_tables(found: Findings) -> Iterator[Table]:
    problems = [
        [problem, str(dim), numbers.count(case["runs"]), numbers.count(case["budget"]), _target(case["target"])]
        for (problem, dim), case in found.settings.items()
    ]
    offsets = (found.runs["seed"] - found.runs["run"]).unique()
    seeds = f"Run k of every algorithm, counted from 0, has the seed {offsets[0]} + k."
    caption = f"The problems. {seeds if len(offsets) == 1 else 'The runs come from several merged jobs.'}"
    yield Table("problems", caption, ["Problem", "D", "Runs", "Budget", "Target"], "lrrrr", [problems])

    cells = found.cells.drop_duplicates("algorithm")
    yield Table(
        "algorithms",
        f"The algorithms as assembled at D = {cells['dim'].iloc[0]}, with their plugins in call order.",
        ["Algorithm", "Key", "Value", "Settings"],
        "lllp",
        [headed([name], _keys(assembly)) for name, assembly in zip(cells["algorithm"], cells["assembly"], strict=True)],
        folded=True,
        keys=2,
    )
    slow = found.cells.explode("in_python").dropna(subset="in_python").groupby("algorithm", sort=False)["in_python"]
    if labels := [[str(name), ", ".join(its.unique())] for name, its in slow]:
        caption = "Plugins with hooks that ran in Python, not compiled. That costs time, and changes no result."
        yield Table("in-python", caption, ["Algorithm", "Plugins"], "lp", [labels], folded=len(labels) > _LONGEST_OPEN)
    versions = load_versions(found.folder, found.study).astype("string").fillna(numbers.DASH)
    header = [str(column) for column in versions]
    rows = [[str(value) for value in row] for row in versions.to_numpy()]
    yield Table("versions", "The software that made the runs.", header, "l" * len(header), [rows], folded=True)


def _target(target: float) -> str:
    return numbers.DASH if math.isnan(target) else f"{target:g}".replace("-", "−")


def _keys(assembly: Mapping[str, Any]) -> list[Row]:
    rows: list[Row] = [[key, str(assembly[key]), ""] for key in ("population", "updating")]
    for label, table in assembly["plugins"].items():
        settings = ", ".join(f"{key} = {value}" for key, value in table.items() if key != "use")
        rows.append([label, table["use"].rpartition(":")[2], settings])  # without the path of a user's file
    return rows
