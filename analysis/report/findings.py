"""All that a report says about one study, read and reduced once."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import DeweaveError, known_name, suggest
from ...study import results
from ..anytime import anytime_scores, has_unsolved_problem
from ..audit import Evidence, is_audit
from ..contrasts import Design
from ..crossing import Cross, crosses
from ..effects import effects
from ..leaders import with_leaders
from ..ranking import Ranking, friedman, standings
from ..runs import CASE, load_runs
from ..summary import summarise

MAX_LINES = 10  # algorithms in a figure

Case = tuple[str, int]


class Findings:
    def __init__(self, folder: Path, study: str | None, baseline: str | None) -> None:
        self.folder = folder
        self.runs = load_runs(folder, study)
        self.study = study or results.list_studies(folder)[-1]
        if self.runs.empty:
            raise DeweaveError(f"{folder}: no run of '{self.study}' has finished yet. Run the study, then report.")
        self.cells = results.load_cells(folder, self.study)
        notes = results.load_notes(folder, self.study)
        self.design = Design.from_notes(notes, str(folder))
        self.audit = Evidence.read(folder, self.study) if is_audit(notes, str(folder)) else None
        cell = ["algorithm", *CASE]
        means = self.runs.groupby(cell, as_index=False)["anytime"].mean()
        summary = summarise(self.runs).merge(self.cells[[*cell, "constrained"]]).merge(means)
        finished = set(self.runs["algorithm"])
        self.algorithms: list[str] = [name for name in self.cells["algorithm"].unique() if name in finished]
        self.cases: list[Case] = list(dict.fromkeys(zip(summary["problem"], summary["dim"], strict=True)))
        self.baseline = self.algorithms[0] if baseline is None else known_name(baseline, self.algorithms)
        if self.baseline not in self.algorithms:
            raise DeweaveError(f"{folder}: --baseline: '{baseline}' has no runs. {suggest(baseline, self.algorithms)}")
        self.summary = with_leaders(summary, self.runs, self.baseline)

    @functools.cached_property
    def ranking(self) -> Ranking | None:
        scores = standings(self.runs)
        return friedman(scores, results.has_identical_runs(self.folder, self.study)) if min(scores.shape) > 1 else None

    @functools.cached_property
    def effects(self) -> list[pd.DataFrame]:
        """An ablation's, in a frame for each kind of change."""
        if self.design is None:
            return []
        return [rows for _, rows in effects(self.design, self.runs, self.cells).groupby("kind", sort=False)]

    @functools.cached_property
    def crosses(self) -> list[Cross]:
        return [*crosses(self.runs, self.cells)]

    @functools.cached_property
    def anytime(self) -> pd.DataFrame:
        return anytime_scores(self.runs)

    @functools.cached_property
    def anytime_is_rough(self) -> bool:
        return has_unsolved_problem(self.runs)

    @property
    def constrained(self) -> pd.DataFrame:
        """The rows of the summary whose problems have constraints."""
        return self.summary[self.summary["constrained"]]

    @property
    def blocks(self) -> str:
        """What the algorithms are ranked within."""
        if len(self.cases) > 1:
            return "problems"
        return "seeds" if self.runs.groupby("seed")["instance"].nunique().max() == 1 else "pairs of seed and instance"

    @functools.cached_property
    def shown(self) -> list[str]:
        """The algorithms that figures have room for: the baseline first, then those ranked best, in study order."""
        ranked = list(self.ranking.table.index) if self.ranking else self.algorithms
        chosen = [name for name in ranked if name != self.baseline][: MAX_LINES - 1]
        return [self.baseline, *(name for name in self.algorithms if name in chosen)]

    @functools.cached_property
    def settings(self) -> dict[Case, dict[Any, Any]]:
        """The runs, budget, target and optimum of each case."""
        rows = self.cells.drop_duplicates(CASE).to_dict("records")
        return {(row["problem"], row["dim"]): row for row in rows}

    def load(self, loader: Callable[..., pd.DataFrame], case: Case) -> Iterator[tuple[str, pd.DataFrame]]:
        """A long frame for each shown algorithm that has one on this case."""
        only: dict[str, Any] = dict(zip(CASE, case, strict=True))
        for name in self.shown:
            if not (frame := loader(self.folder, self.study, algorithm=name, **only)).empty:
                yield name, frame


def case_title(case: tuple[Any, ...]) -> str:
    return f"{case[0]}, D = {case[1]}"
