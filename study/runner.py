"""Running a study: check all of it, find what is not stored yet, compute that and store it as it comes."""

import contextlib
import sqlite3
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs

from ..compose.neighbours import Folder
from ..core.errors import notices
from ..provenance.recheck import Check, Recheck
from . import reuse
from .compiler_faults import FaultFilter
from .design import keys
from .design.definition import Study
from .design.identity import Inspector
from .design.plan import Cell, plan
from .editions import with_editions
from .execution import local
from .execution.batches import Backlog
from .execution.jobs import Finished, Job, compile_job
from .execution.progress import progress_display
from .final_check import check_data
from .store import database, lookups
from .store.writer import Store


@attrs.frozen
class Counts:
    """The size of a study. A run that several of its cells share is `new` once."""

    runs: int
    new: int  # runs that the folder did not hold
    new_budget: int  # the most evaluations that those can take
    failed: int = 0
    failed_earlier: int = attrs.field(default=0, kw_only=True)  # those of `failed` that were stored before


@attrs.frozen
class Machinery:
    """Where and how runs are done."""

    workers: int
    scheduler: str | None
    engine: str
    time_limit: float | None

    def compute(self, backlog: Backlog) -> Generator[Finished]:
        if self.scheduler is not None:
            from .execution.cluster import run_on_cluster

            return run_on_cluster(backlog, self.engine, self.scheduler, self.time_limit)
        if self.workers:
            return local.run_on_workers(backlog, self.engine, self.workers, self.time_limit)
        return local.run_here(backlog, self.engine, self.time_limit)

    def judge(self, rechecks: Sequence[tuple[Cell, Check]]) -> list[Any]:
        """Carry out checks where the runs are done, since the objective may work nowhere else, or crash, or hang."""
        if not rechecks:
            return []
        backlog = Backlog(
            (number, attrs.evolve(cell, recheck=recheck), [(recheck.instance, recheck.seed)])
            for number, (cell, recheck) in enumerate(rechecks)
        )
        runs_worth = max(1, *(recheck.most_evaluations / cell.case.recording.budget for cell, recheck in rechecks))
        patient = attrs.evolve(self, time_limit=self.time_limit and self.time_limit * runs_worth)
        with contextlib.closing(patient.compute(backlog)) as arrivals:
            verdicts = {record.id.setup: record.verdict for finished in arrivals for record, _ in finished}
        return [verdicts[number] or "failed" for number in range(len(rechecks))]


def count_runs(study: Study, folder: Path, retry_failed: bool, vouch: bool) -> Counts:
    """Check the study, but evaluate and write nothing."""
    with _planned(study, runs_here=False) as cells, database.reading_if_stored(folder) as db:
        cells = with_editions(db, cells, None)
        missing = reuse.missing_runs(db, study, cells, retry_failed)
        changes = reuse.changes_behind(db, study, cells, missing)
        kept = {change.cell.key: change.runs for change in reuse.vouched(db, changes, None) if vouch}
    reuse.explain([change for change in changes if change.cell.key not in kept], not vouch)
    if not vouch and any(change.may_be_checked for change in changes):
        notices.warning("The study will first repeat three runs of each such cell, and keep all if these are the same.")
    left = {key: (cell, [run for run in runs if run not in kept.get(key, ())]) for key, (cell, runs) in missing.items()}
    return _counts(study, left)


def complete(
    study: Study, folder: Path, machinery: Machinery, retry_failed: bool, vouch: bool, progress: bool
) -> Counts:
    runs_here = not machinery.workers and machinery.scheduler is None
    with _planned(study, runs_here) as planned, database.writing(folder) as commits:
        store, db = Store(commits), commits.db
        cells = with_editions(db, planned, machinery.judge)
        found = reuse.changes_behind(db, study, cells, reuse.missing_runs(db, study, cells, retry_failed))
        changes = reuse.keep_runs(store, found, vouch, machinery.judge)
        missing = reuse.missing_runs(db, study, cells, retry_failed)
        reuse.explain(changes, not vouch)
        _compile_once(study, [cell for cell, _ in missing.values()], machinery.engine, sent=not runs_here)
        if missing and not runs_here and cells[0].sources.names_modules:
            # A check of no points has a worker compare its modules with ours, before the store is changed.
            machinery.judge([(cells[0], Recheck([], [], cells[0].case.instance))])
        numbers, retired = store.register(study, cells)
        if retired and (changes or not found):
            notices.warning(
                f"{retired[1]:,} stored runs no longer belong to the study. "
                f"They are kept apart, as the study '{retired[0]}'."
            )
        earlier = (0, None) if retry_failed else lookups.failures(db, study.name, only_settled=True)
        setups = dict(zip((cell.key for cell in cells), numbers, strict=True))
        faults = FaultFilter(store, {setups[cell.key]: cell for cell in cells})
        if faults.dropped:
            missing = reuse.missing_runs(db, study, cells, retry_failed)
        left = missing
        # A worker on another machine may not know of a fault, so the last resort is to compile nothing.
        for engine in machinery.engine, machinery.engine, "python":
            backlog, faults.dropped = Backlog((setups[key], cell, runs) for key, (cell, runs) in left.items()), 0
            if left:
                _compute(attrs.evolve(machinery, engine=engine), backlog, store, faults, progress)
            left = reuse.missing_runs(db, study, cells, False) if faults.dropped else {}
        if missing:
            check_data(store, {setups[key]: cell for key, (cell, _) in missing.items()}, machinery.judge)
        commits.close()
        failed = _report_failures(db, study, *earlier)
    return attrs.evolve(_counts(study, missing), failed=failed, failed_earlier=earlier[0])


def _compute(machinery: Machinery, backlog: Backlog, store: Store, faults: FaultFilter, progress: bool) -> None:
    with progress_display(backlog, progress) as show, contextlib.closing(machinery.compute(backlog)) as arrivals:
        for finished in arrivals:
            store.add(faults.keep_valid(finished))
            show()


@contextlib.contextmanager
def _planned(study: Study, runs_here: bool) -> Iterator[list[Cell]]:
    """The next study finds the user's code as this one did, unless it has been edited."""
    inspector = Inspector()
    try:
        yield plan(study, inspector)
    finally:
        if runs_here:
            inspector.allow_for_runs()
        Folder.forget_all()


def _report_failures(db: sqlite3.Connection, study: Study, earlier: int, earlier_message: str | None) -> int:
    failed, message = lookups.failures(db, study.name)
    if earlier:
        notices.warning(
            f"{earlier:,} of {study.runs:,} runs had failed earlier, and count as misses. They were not tried again: "
            f"--retry-failed does that. The stored message of one: {earlier_message}"
        )
    if failed > earlier:
        notices.warning(
            f"{failed - earlier:,} of {study.runs:,} runs failed and count as misses. One of them: {message}"
        )
    return failed


def _counts(study: Study, missing: reuse.Missing) -> Counts:
    return Counts(
        runs=study.runs,
        new=sum(len(runs) for _, runs in missing.values()),
        new_budget=sum(len(runs) * cell.case.recording.budget for cell, runs in missing.values()),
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
