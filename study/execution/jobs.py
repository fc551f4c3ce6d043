"""What a worker is told about a setup, and how it works through runs of it."""

import functools
import importlib.metadata
import platform
import threading
from collections.abc import Iterable, Iterator, Mapping

import attrs
import cloudpickle

from ...compose.algorithm import Algorithm
from ...core.arrays import Floats
from ...core.errors import DeweaveError
from ...provenance.recheck import Check, Recheck, Replay, Sample
from ...solve.series import Series
from ..baselines.baseline import Baseline
from ..baselines.running import BaselineSeries
from ..design.plan import Cell
from ..design.recipes import Recipe
from ..design.sources import Sources, pickled
from ..recording import Record, Recording, RunId
from .measure import Meter, fixed_points, reader

_KEPT_SERIES = 64
_LIBRARIES = (
    "deweave",
    "numpy",
    "numba",
    "llvmlite",
    "scipy",
    "pluggy",
    "optproblems",
    "ioh",
    "minionpy",
    "cma",
    "pygmo",
)

loading = threading.Lock()  # a Dask worker may have threads, and loading a user's file changes sys.modules

Versions = Mapping[str, str]
Finished = list[tuple[Record, Versions]]


@attrs.frozen
class Job:
    algorithm: Algorithm | Baseline
    recipe: Recipe
    recording: Recording
    engine: str
    sources: Sources
    recheck: Check | None = None

    @classmethod
    def of(cls, cell: Cell, engine: str) -> "Job":
        return cls(cell.variant.algorithm, cell.case.recipe, cell.case.recording, engine, cell.sources, cell.recheck)

    def packed(self) -> bytes:
        return pickled(self, self.recipe.use, *(each.use for each in self.recipe.constraints))

    @staticmethod
    def unpack(packed: bytes) -> "Job":
        job: Job = cloudpickle.loads(packed)
        job.sources.check_loaded()
        return job


class Workbench:
    """Keeps its latest series, since a setup's runs come in several batches."""

    def __init__(self) -> None:
        self._meters: dict[tuple[int, int], Meter] = {}

    def work(self, job: Job, runs: Iterable[RunId]) -> Iterator[Record]:
        for run in runs:
            match job.recheck:
                case None:
                    yield self._meter(job, run).run(run)
                case Replay() as replay:
                    yield Record(run, verdict=_replayed(self._meter(job, run), run, replay))
                case Sample(points=0) as sample:
                    yield Record(run, verdict=sample.of_algorithm(functools.partial(_course, job, run, sample)))
                case check:
                    yield Record(run, verdict=_checked_problem(job, check))

    def _meter(self, job: Job, run: RunId) -> Meter:
        if (key := (run.setup, run.instance)) not in self._meters:
            if len(self._meters) >= _KEPT_SERIES:
                del self._meters[next(iter(self._meters))]
            with loading:
                series = build_series(job, run.instance)
            self._meters[key] = Meter(series, job.recording)
        return self._meters[key]


def _checked_problem(job: Job, check: Recheck | Sample) -> object:
    with loading:
        try:
            problem = job.recipe.build(check.instance)
        finally:
            job.sources.check_files()
    if isinstance(check, Sample):
        return check.of_problem(fixed_points(problem, check.points), reader(problem))
    return check.judge(reader(problem))


def _replayed(meter: Meter, run: RunId, replay: Replay) -> str:
    def repeat() -> tuple[Floats, float] | None:
        record = meter.run(run, until=replay.evaluations)
        return None if record.failure else (record.curve, record.violation)

    return replay.judge(repeat)


def _course(job: Job, run: RunId, sample: Sample) -> list[float] | None:
    """The values that the algorithm meets on a sphere, so that jobs which had different problems can be compared."""
    values: list[float] = []

    def sphere(x: Floats) -> float:
        values.append(float(((x - 1) ** 2).sum()))
        return values[-1]

    with loading:
        series = build_series(attrs.evolve(job, recipe=Recipe(sphere, job.recipe.dim, ((-5.0, 5.0),))), 1)
    record = Meter(series, Recording(job.recording.budget)).run(run, until=sample.evaluations)
    return None if record.failure else values[: sample.evaluations]


def build_series(job: Job, instance: int) -> Series | BaselineSeries:
    try:
        if isinstance(job.algorithm, Baseline):
            return BaselineSeries(job.algorithm, job.recipe.build(instance), job.recording.budget)
        return Series(job.algorithm, job.recipe.build(instance), job.recording.budget, engine=job.engine)
    finally:
        # Checked after loading, so that no edit slips in between; and after an error, which a half-made edit explains.
        job.sources.check_files()


def compile_job(job: Job, instance: int) -> None:
    """Fill the compile cache, and raise any refusal that only starting a run brings out."""
    series = build_series(job, instance)
    try:
        series.start(seed=0)
    except DeweaveError:
        raise
    except Exception:  # a plugin's own error, which each run will meet and record
        return


@functools.cache
def library_versions() -> Versions:
    versions = {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    for name in _LIBRARIES:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions
