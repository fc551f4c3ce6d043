"""A study's stored runs, as each row of a paper's table reads them."""

from pathlib import Path

import attrs
import pandas as pd

from ...analysis.runs import CASE
from ...analysis.summary import mean_and_sd
from ...study.design.cases import Case
from ...study.design.definition import Study
from ...study.results import load_curves, load_results
from .published import Row, Sample


@attrs.frozen
class Readings:
    folder: Path
    study: Study
    _runs: dict[object, pd.DataFrame] = attrs.field(init=False)

    @_runs.default
    def _load(self) -> dict[object, pd.DataFrame]:
        return dict(iter(load_results(self.folder, self.study.name).groupby(CASE, sort=False)))

    def has(self, row: Row) -> bool:
        return (row.problem, row.dim) in self._runs

    def case(self, row: Row) -> Case:
        return next(case for case in self.study.cases if (case.name, case.dim) == (row.problem, row.dim))

    def runs(self, row: Row) -> pd.DataFrame:
        """The row's part of `load_results`, with `error` read where the paper reads it."""
        runs = self._runs[row.problem, row.dim]
        if row.at is not None:
            curves = load_curves(self.folder, self.study.name, problem=row.problem, dim=row.dim)
            read = curves.loc[curves["evaluations"] == row.at, ["algorithm", "run", "error"]]
            runs = runs.drop(columns="error").merge(read, on=["algorithm", "run"])
        # A run that stops at its target is solved, and an error below zero is rounding.
        solved = runs["error"] <= (self.case(row).recording.final_target or 0.0)
        return runs.assign(error=runs["error"].mask(solved, 0.0))


def sample_of(runs: pd.DataFrame, metric: str) -> Sample:
    """One algorithm's runs on one row, reduced to what a paper prints."""
    values = runs.loc[runs["success"], "evaluations"] if metric == "evaluations" else runs["error"]
    successes = int(runs["success"].sum()) if runs["target"].notna().all() else None
    return Sample(len(runs), *mean_and_sd(values), successes)
