"""Running a study: check all of it, find what is not stored yet, compute that and store it as it comes."""

import contextlib
import sqlite3
from collections.abc import Generator, Sequence
from os import PathLike
from pathlib import Path

import attrs
import loky

from ..core.arithmetic import whole_number
from ..core.errors import DeweaveError, notices
from . import database, keys, local
from .batches import Backlog
from .definition import Study
from .jobs import Finished, Job, compile_job
from .limits import MAX_WORKERS
from .plan import Cell, plan
from .progress import progress_display
from .store import Store, settled_runs
from .tally import Tally

_Missing = dict[str, tuple[Cell, list[tuple[int, int]]]]  # for a setup's key, the instance and seed of each run


def run_study(
    study: Study | str | PathLike[str],
    out: str | PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    engine: str = "auto",
    retry_failed: bool = False,
    dry_run: bool = False,
    progress: bool = True,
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
    dry_run
        Check the study and count its runs, but run and write nothing.
    progress
        Show progress on standard error.
    """
    if not isinstance(study, Study):
        study = Study.from_file(study)
    if scheduler is not None and workers is not None:
        raise DeweaveError("--workers counts local processes, and --scheduler uses a cluster's. Give only one.")
    count = loky.cpu_count() if workers is None else whole_number("workers", workers, 0, 0, MAX_WORKERS)
    cells, folder = plan(study), Path(out)
    if dry_run:
        with database.reading_if_stored(folder) as db:
            return _tally(study, _missing(db, study, cells, retry_failed))

    with database.writing(folder) as db:
        missing = _missing(db, study, cells, retry_failed)
        _compile_once(study, [cell for cell, _ in missing.values()], engine, sent=count > 0)
        store = Store(db)
        setups = dict(zip((cell.key for cell in cells), store.register(study, cells), strict=True))
        backlog = Backlog((setups[key], cell, runs) for key, (cell, runs) in missing.items())
        if missing:
            with (
                progress_display(backlog, progress) as show_progress,
                contextlib.closing(_compute(backlog, engine, count, scheduler)) as arrivals,
            ):
                for finished in arrivals:
                    store.add(finished)
                    show_progress()
        failed, message = store.failures(study)
    if failed:
        notices.warning(f"{failed:,} of {study.runs:,} runs failed and count as misses. One of them: {message}")
    return attrs.evolve(_tally(study, missing), failed=failed, folder=folder.absolute())


def _missing(db: sqlite3.Connection | None, study: Study, cells: Sequence[Cell], retry_failed: bool) -> _Missing:
    missing: _Missing = {}
    for cell in cells:
        case = cell.case
        known = settled_runs(db, cell.key, retry_failed) if db else set()
        first, runs = missing.get(cell.key, (cell, []))
        known.update(runs)
        wanted = ((case.instance + run * case.instance_step, study.seed + run) for run in range(case.runs))
        if runs := runs + [run for run in wanted if run not in known]:
            missing[cell.key] = first, runs
    return missing


def _tally(study: Study, missing: _Missing) -> Tally:
    return Tally(
        runs=study.runs,
        new=sum(len(runs) for _, runs in missing.values()),
        new_budget=sum(len(runs) * cell.case.recording.budget for cell, runs in missing.values()),
        study=study.name,
    )


def _compile_once(study: Study, cells: Sequence[Cell], engine: str, sent: bool) -> None:
    """Have each plugin and problem checked and compiled here, so that workers find them in the cache."""
    seen: set[object] = set()
    for cell in cells:
        plugins = cell.variant.uses
        if not seen >= {plugins, cell.problem_hash}:
            seen |= {plugins, cell.problem_hash}
            job = Job.of(cell, engine)
            with keys.located(f"{study.where}: {cell}"):
                compile_job(job, cell.case.instance)
                if sent:
                    job.packed()


def _compute(backlog: Backlog, engine: str, workers: int, scheduler: str | None) -> Generator[Finished]:
    if scheduler is not None:
        from .cluster import run_on_cluster

        return run_on_cluster(backlog, engine, scheduler)
    return local.run_on_workers(backlog, engine, workers) if workers else local.run_here(backlog, engine)
