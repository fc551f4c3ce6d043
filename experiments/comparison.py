"""The plainest experiment: a study as its author wrote it, and what running it gives back."""

import contextlib
import math
import numbers
from os import PathLike
from pathlib import Path

import attrs
import click

from ..analysis.optima import optimum_warnings
from ..core.arithmetic import whole_number
from ..core.errors import DeweaveError, notices
from ..solve.notebook import facts_table
from ..solve.workers.pool import cores
from ..study.design.definition import Study
from ..study.design.limits import MAX_WORKERS
from ..study.runner import Counts, Machinery, complete, count_runs

_MOST_SUMMARISED = 100_000  # runs: a display must not keep a notebook waiting


@attrs.frozen
class Tally(Counts):
    study: str = attrs.field(default="study", eq=False, repr=False)
    folder: Path | None = attrs.field(default=None, eq=False, repr=False)  # None after a dry run

    def _repr_html_(self) -> str:
        if self.folder is None:
            counts = {"runs": self.runs, "runs to compute": self.new, "their evaluations, at most": self.new_budget}
        else:
            counts = {"runs": self.runs, "computed now": self.new, "failed": self.failed}
        caption = f"{self.study}, in {self.folder}" if self.folder else f"{self.study}: a dry run"
        return facts_table(caption, {name: f"{count:,}" for name, count in counts.items()}) + self._summary()

    def _summary(self) -> str:
        from ..analysis.runs import CASE
        from ..analysis.summary import summarise
        from ..study.results import load_results

        if self.folder and self.runs <= _MOST_SUMMARISED:
            with contextlib.suppress(DeweaveError):  # the folder may have gone since
                cells = summarise(load_results(self.folder, self.study)).set_index([*CASE, "algorithm"])
                costs = ["successes", "ert"] if cells["target"].notna().any() else []
                return cells[["runs", *costs, "median_error"]].to_html(
                    max_rows=60, na_rep="", formatters={"ert": "{:,.0f}".format, "median_error": "{:.3g}".format}
                )
        return ""


def run_study(
    study: Study | str | PathLike[str],
    out: str | PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    engine: str = "auto",
    retry_failed: bool = False,
    time_limit: float | None = None,
    vouch: bool = False,
    dry_run: bool = False,
    progress: bool = True,
    table: bool | None = None,
) -> Tally:
    """Compute the runs of a study that the folder `out` does not hold yet. Read them with `load_results(out)`.

    Parameters
    ----------
    study
        A study file, or a `Study`.
    workers
        The number of local processes: by default one for each core. With 0, runs are done in this process.
    scheduler
        The address of a Dask scheduler, whose workers then do the runs.
    engine
        As for `minimize`. Results do not depend on it.
    retry_failed
        Repeat the stored runs that ended in an exception.
    time_limit
        The seconds after which a run is ended, as a failure.
    vouch
        Keep the stored runs although their code was edited. The store and the report record this.
    dry_run
        Check the study and count its runs, but run and write nothing.
    progress
        Show progress on standard error.
    table
        End by printing the table of results, on standard error too. By default, whenever progress is shown.
    """
    if not isinstance(study, Study):
        study = Study.from_file(study)
    if scheduler is not None and workers is not None:
        raise DeweaveError("--workers counts local processes, and --scheduler uses a cluster's. Give only one.")
    count = cores() if workers is None else whole_number("workers", workers, 0, 0, MAX_WORKERS)
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and 0 < time_limit < math.inf):
        raise DeweaveError(f"--time-limit must be a number of seconds above 0, not {time_limit!r}.")
    if time_limit is not None and not count and scheduler is None:
        raise DeweaveError("--time-limit needs a process that can be ended, and --workers 0 has none. Use --workers 1.")
    if dry_run:
        return Tally(**attrs.asdict(count_runs(study, Path(out), retry_failed, vouch)), study=study.name)
    counts = complete(study, Path(out), Machinery(count, scheduler, engine, time_limit), retry_failed, vouch, progress)
    for warning in optimum_warnings(Path(out), study.name):
        notices.warning(warning)
    if progress if table is None else table:
        print_table(Path(out), study.name, err=True)  # standard output is the caller's
    return Tally(**attrs.asdict(counts), study=study.name, folder=Path(out).absolute())


def print_table(folder: Path, study: str, err: bool = False) -> None:
    from ..analysis.report.terminal import study_as_text

    if text := study_as_text(folder, study):
        click.echo(text, err=err)
