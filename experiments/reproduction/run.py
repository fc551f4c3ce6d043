"""Reproducing a paper: forecast, run each table's study, compare, and write the tables and figures."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import attrs
import loky

from ...analysis.report.figure import Plot
from ...analysis.report.latex import latex
from ...analysis.report.table import Table
from ...analysis.report.terminal import aligned
from ...compose.drafts import write_whole
from ...core.errors import DeweaveError
from ...study.design.definition import Study
from ..comparison import run_study
from .cells import as_frame, compare_cells
from .conclusions import compare_duels, compare_settings
from .figures import convergence_figures, probability_figures
from .forecast import Forecaster, duration
from .published import PROBABILITIES, DuelTable, FigureTable, Paper, PaperTable, SettingsTable
from .readings import Readings
from .rule import RULE
from .scope import Scope
from .tables import Judged, cell_table, conclusion_table, misprint_notes, summary_table

_LINE = 100
_UNCORRECTED = "The tests are not corrected for their number."


@attrs.frozen
class Part:
    """A study to run: that of a table, or without one, that of the figures of probabilities."""

    study: Study
    table: PaperTable | None = None

    def __str__(self) -> str:
        return f"Table {self.table.label}" if self.table else "Figures of probabilities"


@attrs.frozen
class Reproduction:
    """`say` is given each piece of text as soon as it is ready."""

    paper: Paper
    scope: Scope
    folder: Path
    say: Callable[[str], None]
    workers: int | None = None
    scheduler: str | None = None

    def parts(self, names: Sequence[str] = ()) -> list[Part]:
        """The studies of the named tables, or else of the whole paper."""
        traced = self.paper.probabilities_file
        named = {self.paper.table(name).name for name in names if not (traced and name == PROBABILITIES)}
        parts, left_out = [], []
        for table in self.paper.tables:
            if table.name in named or not names:
                if study := self.scope.narrow(table, Study.from_file(table.study_file)):
                    parts.append(Part(study, table))
                else:
                    left_out.append(table.label)
        if traced and (PROBABILITIES in names or (parts and not names)):
            parts.append(Part(Study.from_file(traced)))
        if not parts:
            raise DeweaveError(
                f"no row of {self.paper.name}'s Table {', '.join(left_out)} is left to run. "
                "Drop --quick, --max-dim or --problem, or choose another table."
            )
        self._paragraph(f"{self.paper.citation}.")
        if left_out:
            self.say(f"No row within the chosen limits: Table {', '.join(left_out)}.\n")
        return parts

    def forecast(self, parts: Sequence[Part]) -> None:
        forecaster = Forecaster(self.folder)
        forecasts = [forecaster.forecast(part.study, part.table) for part in parts]
        cores = 1 if self.scheduler or self.workers == 0 else min(self.workers or loky.cpu_count(), loky.cpu_count())
        for part, forecast in zip(parts, forecasts, strict=True):
            time = f", about {duration(forecast.core_seconds / cores)}" if forecast.runs else ""
            self.say(f"{part}: {forecast.runs:,} of {part.study.runs:,} runs to compute{time}")
        if seconds := sum(forecast.core_seconds for forecast in forecasts):
            self.say(f"In all, about {duration(seconds / cores)} of runs on {cores} idle core{'s' * (cores > 1)}.")
        self.say(f"The study files, which you may copy, are in {self.paper.tables[0].study_file.parent}\n")

    def run(self, parts: Sequence[Part]) -> None:
        judged: dict[str, Sequence[Judged]] = {}
        for part in parts:
            run_study(part.study, self.folder, self.workers, self.scheduler, table=False)
            if part.table is None:
                self._draw(probability_figures(self.folder, part.study))
                continue
            judged[part.table.label] = self._compare(part.table, Readings(self.folder, part.study))
            if part.table.convergence:
                self._draw(convergence_figures(self.folder, part.study, part.table))
        if judged:
            self._paragraph(RULE)
            self._show(summary_table(self.paper.title, judged))
        if self.scope.quick:
            self.say("This was a quick look: a few cheap rows, and so few runs that only large differences show.")
        self.say(f"Tables and figures: {self.folder}")

    def _compare(self, table: PaperTable, readings: Readings) -> Sequence[Judged]:
        if isinstance(table, FigureTable):
            cells = list(compare_cells(table, readings, self.scope.rivals))
            self._show(cell_table(table, cells), misprint_notes(cells))
            self._write(f"table-{table.name}.csv", as_frame(cells).to_csv(index=False).encode())
            return cells
        rows = f"{sum(map(readings.has, table.rows))} of its {len(table.rows)} rows"
        if isinstance(table, DuelTable):
            conclusions = list(compare_duels(table, readings))
            meaning = f"Wins/ties/losses at the level {table.alpha}, on {rows}. {_UNCORRECTED}"
        else:
            assert isinstance(table, SettingsTable)
            conclusions = list(compare_settings(table, readings))
            meaning = f"Each against the default, by a signed-rank test over {rows}. {_UNCORRECTED}"
        self._show(conclusion_table(table, conclusions, meaning), misprint_notes(conclusions))
        return conclusions

    def _show(self, table: Table, notes: Sequence[str] = ()) -> None:
        self._paragraph(table.caption)
        self.say("\n".join([*aligned(table), *notes, ""]))
        self._write(f"{table.name}.md", "\n".join([table.markdown(), *(f"- {note}" for note in notes)]).encode())
        self._write(f"{table.name}.tex", latex(table).encode())

    def _draw(self, plots: Iterable[Plot]) -> None:
        for plot in plots:
            self._write(f"{plot.name}.svg", plot.render(["svg"])["svg"])
            self._paragraph(f"Drew {plot.name}.svg. {plot.caption}")

    def _write(self, name: str, content: bytes) -> None:
        write_whole(self.folder / name, content)

    def _paragraph(self, text: str) -> None:
        self.say(textwrap.fill(text, _LINE, break_on_hyphens=False) + "\n")
