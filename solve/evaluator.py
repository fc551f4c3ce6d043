"""How points become values: inside the engine's loop where possible, else one by one, vectorised or on workers."""

import collections
import contextlib
import math
import numbers
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from ..compose.algorithm import Algorithm
from ..core.arithmetic import real_number
from ..core.arrays import Floats
from ..core.errors import DeweaveError, notices
from ..engines.kernel import Kernel
from ..engines.native.availability import why_unavailable
from ..engines.objective import Objective, to_floats
from ..engines.pacing import SLICE_SECONDS, Pacer
from ..problems.problem import Problem
from ..provenance.fingerprint import is_precompiled
from .constraints import violations_at
from .ledger.gauge import Gauge, Tabulator
from .ledger.readings import VALUE, VIOLATION, Reading, as_readings, as_table
from .optimizer import Optimizer
from .task import Task
from .workers import Outcome, Workers, is_parallel, open_workers, worker_count

_VECTORIZED_BATCH = 16
_MOST_FAILURES = 1000  # that a result lists
_HOPELESS = 50  # evaluations that are all lost

# Takes the indices of some of the points, with their readings, and says whether to go on.
_Receiver = Callable[[Any, Floats], bool]


@attrs.define(eq=False)
class Evaluator:
    task: Task
    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    workers: Any = 1
    vectorized: bool = False
    skip_infeasible: bool = False  # they get an infinite value without a call
    time_limit: float | None = None  # of one call
    calls: int = 0  # of the objective, outside the engine's loop; a vectorised one counts once
    failures: list[tuple[Floats, str]] = attrs.Factory(list)
    _tabulator: Tabulator = attrs.field(init=False)
    _gauge: Gauge = attrs.field(init=False)
    _pool: Workers | None = None
    _deadline: float = math.inf
    _pacer: Pacer = attrs.Factory(Pacer)
    _has_answered: bool = False

    def __attrs_post_init__(self) -> None:
        self._gauge = Gauge(self.fun, self.args, self.task.constraints, self.skip_infeasible)
        self._tabulator = Tabulator(self.task.constraints, self.task.sign)

    @classmethod
    def read(
        cls, task: Task, fun: Any, problem: Problem | None, args: Any, workers: Any, vectorized: bool, time_limit: Any
    ) -> "Evaluator":
        """From a user's arguments. `problem` is `fun` as a problem, if it is one."""
        args = args if isinstance(args, tuple) else (args,)
        if problem and args:
            raise DeweaveError(f"{problem.name} is a problem, which takes a point alone. Leave out args.")
        if vectorized and workers != 1:
            raise DeweaveError("vectorized and workers are two ways to evaluate a batch. Choose one.")
        if time_limit is not None and (time_limit := real_number("evaluation_time_limit", time_limit, task.dim)) <= 0:
            raise DeweaveError("evaluation_time_limit must be a positive number of seconds, or None for no limit.")
        is_parallel(workers)
        # Another library's problem keeps its own records. A kernel takes microseconds, and draws the run's noise.
        if problem and (problem is not fun or isinstance(problem.objective, Kernel)):
            if time_limit:
                raise DeweaveError(f"{problem.name} is evaluated in this process. Leave out evaluation_time_limit.")
            workers = 1
        return cls(task, problem or fun, args, workers, vectorized and not problem, time_limit=time_limit)

    @property
    def in_batches(self) -> bool:
        return self.vectorized or is_parallel(self.workers)

    @property
    def width(self) -> int:
        """How many points it evaluates at once."""
        return _VECTORIZED_BATCH if self.vectorized else worker_count(self.workers)

    @property
    def has_workers(self) -> bool:
        return self._pool is not None

    @property
    def overlaps(self) -> bool:
        """Whether a batch may begin before the last has ended."""
        return isinstance(self.workers, numbers.Integral) or hasattr(self.workers, "submit")

    def fitted(self, algorithm: Algorithm) -> Algorithm:
        """The algorithm with the updating that batches need."""
        if not self.in_batches or algorithm.updating == "deferred":
            return algorithm
        cause = "vectorized" if self.vectorized else "workers"
        warnings.warn(f"{cause} overrides the immediate updating of {algorithm.name}: it runs deferred.", stacklevel=3)
        return algorithm.set({"updating": "deferred"})

    def for_engine(self, engine: str = "auto") -> Objective | None:
        """The objective for the engine to call, or None if `step` has to."""
        if self.in_batches or self.task.constraints or self.time_limit:
            return None
        if isinstance(self.fun, Problem):
            return self.fun.objective
        return engine_objective(self.fun, self.task.dim, self.args, engine)

    def with_violation(self, note: Callable[[float], None]) -> Objective:
        """The objective for a loop whose plugins need the constraints' total alone, which goes to `note`."""
        gauge, row_of = self._gauge, self._tabulator.row

        def evaluate(x: Floats) -> float:
            answer = gauge(x)
            self.calls += answer[0] is not None
            row = row_of(answer)
            note(row[VIOLATION])
            return row[VALUE]

        return evaluate

    def serve(self, optimizer: Optimizer) -> None:
        """Give a problem's kernel the run's noise and engine."""
        if isinstance(self.fun, Problem) and isinstance(self.fun.objective, Kernel):
            kernel = self.fun.objective.for_run(optimizer.noise)
            objective = kernel.in_python if optimizer.engine.name == "python" else kernel
            self._gauge = attrs.evolve(self._gauge, fun=attrs.evolve(self.fun, objective=objective))

    @contextlib.contextmanager
    def serving(self, optimizer: Optimizer, deadline: float = math.inf) -> Iterator[None]:
        """Within this block it has its workers. At `deadline`, on the monotonic clock, it leaves a batch unfinished."""
        self.serve(optimizer)
        self._deadline, self.failures = deadline, optimizer.notes.setdefault("failures", [])
        try:
            if is_parallel(self.workers) or self.time_limit:
                function = self._gauge.columns if self.vectorized else self._gauge
                seed = optimizer.settings.seed, int(optimizer.run.evaluations)
                pool = open_workers(function, self.workers, seed=seed, time_limit=self.time_limit, deadline=deadline)
                with pool as self._pool:
                    yield
            else:
                yield
        finally:
            optimizer.rest()

    def step(
        self,
        optimizer: Optimizer,
        generation: int | None,
        briefly: bool = False,
        most: int | None = None,
        after: Callable[[], None] = lambda: None,
        until: float | None = None,
    ) -> None:
        """Evaluate a batch or, in the engine's loop, up to the end of `generation`.

        It calls `after` when values are in. It makes at `most` so many evaluations, and pauses at a value as good as
        `until`, or else the target.
        """
        run, ledger = optimizer.run, optimizer.ledger
        if optimizer.objective is not None and not (ledger.early or ledger.should_sweep):
            count = self._pacer.evaluations
            if not isinstance(optimizer.objective, Kernel):  # it may turn slow at any moment
                count = min(count, run.size)
            before, count = run.evaluations, most or (count if briefly else run.budget)
            self._pacer.begin()
            optimizer.advance(evaluations=before + count, generation=generation)
            self._pacer.end(run.evaluations - before)
            return after()
        if self.vectorized and not (ledger.cache.active or ledger.early or self.task.constraints or self._pool):
            # The same as below, for batches that take microseconds.
            optimizer.evaluate_batches(self._values, generation, briefly or bool(most), most)
            return after()
        places, points = ledger.due()

        def deliver(indices: Any, table: Floats) -> bool:
            optimizer.set_limits(*self.limits)
            indices = indices if isinstance(indices, slice) else np.array(indices, int)  # converted once
            ledger.deliver(places[indices], points[indices], table)
            after()
            return not run.over

        return self._measure(points[:most], deliver, run.target_value if until is None else until)

    def read_at(self, points: Floats) -> Floats:
        """The readings of points outside the search. There are none if the deadline comes first."""
        rows: dict[int, Reading] = {}

        def keep(indices: Any, table: Floats) -> bool:
            rows.update(zip(np.arange(len(points))[indices].tolist(), as_readings(table), strict=True))
            return True

        while len(rows) < len(points) and time.monotonic() < self._deadline:
            self._measure(points, keep, math.nan, first=len(rows))
        return as_table([rows[k] for k in range(len(points))] if len(rows) == len(points) else [])

    def value_at(self, x: Floats) -> float:
        """The objective alone, in this process."""
        self.calls += 1
        gauge = Gauge(self._gauge.fun, self.args, [])
        return float(gauge.columns(x[None]).values[0] if self.vectorized else gauge(x))

    def with_constraints(self, points: Floats, values: Floats) -> Floats:
        """The readings of points whose values are known."""
        gauge = Gauge(None, (), self.task.constraints)
        answers = [gauge.columns(points)] if self.vectorized else [gauge(x) for x in points]
        table, _ = self._tabulator.table(answers)
        table[:, VALUE] = values
        return table

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """Of each component of the constraints, once one evaluation has shown how many there are."""
        return self._tabulator.limits

    def violations(self, x: Floats, components: Floats | None) -> list[Floats]:
        """One array for each constraint at a point. They are called only if its components are not at hand."""
        known = None if components is None else self._tabulator.violations(components)
        return known or violations_at(self.task.constraints, x, self.vectorized)

    def _values(self, points: Floats) -> Floats:
        self.calls += 1
        return to_floats(self.fun(points.T, *self.args), len(points))

    def _measure(self, points: Floats, receive: _Receiver, until: float, first: int = 0) -> None:
        """No generator may stand between here and the user's code, as it would swallow their StopIteration."""
        if first == len(points):
            return
        if self._pool:
            self._on_workers(points, receive)
        elif self.vectorized:
            receive(slice(None), self._table([self._gauge.columns(points)]))
        else:
            self._in_turn(points, receive, until, first)

    def _in_turn(self, points: Floats, receive: _Receiver, until: float, first: int) -> None:
        """For one slice of time, or up to a point that may end the run."""
        gauge, sign, answers = self._gauge, self.task.sign, []
        end = time.perf_counter() + SLICE_SECONDS
        try:
            for x in points[first:]:
                answers.append(answer := gauge(x))
                value = answer[0] if isinstance(answer, tuple) else answer
                is_good = value is not None and sign * value <= until
                if is_good and isinstance(answer, tuple):  # infeasible points often lie below any target
                    is_good = self._tabulator.row(answer)[VIOLATION] == 0
                if is_good or time.perf_counter() >= end or time.monotonic() >= self._deadline:
                    break
        finally:
            if answers:
                receive(slice(first, first + len(answers)), self._table(answers))

    def _on_workers(self, points: Floats, receive: _Receiver) -> None:
        """If it leaves early, what is still pending ends with the pool."""
        missing = set(everything := list(range(len(points))))
        self.submit(mine := object(), points, everything)

        def receive_mine(tag: object, indices: list[int], table: Floats) -> bool:
            missing.difference_update(indices if tag is mine else ())
            return tag is not mine or receive(indices, table)

        while missing and self.gather(receive_mine):
            pass

    def submit(self, tag: object, points: Floats, indices: list[int]) -> None:
        """Send these rows to the workers."""
        assert self._pool
        if self.vectorized:
            self._pool.submit((tag, indices, points), points[indices])
            return
        for index, copy in zip(indices, points.take(indices, axis=0), strict=True):
            self._pool.submit((tag, [index], points), copy)

    def gather(self, receive: Callable[[Any, list[int], Floats], bool]) -> bool:
        """Wait for values and pass them on, with their tag and indices. False at the deadline, or if told to stop."""
        assert self._pool
        outcomes = self._pool.collect()
        goes_on = bool(outcomes)
        by_tag: dict[Any, tuple[list[Outcome], list[Outcome]]] = collections.defaultdict(lambda: ([], []))
        for outcome in outcomes:
            if outcome.error is None:
                by_tag[outcome.key[0]][bool(outcome.lost)].append(outcome)
        for tag, (answered, lost) in by_tag.items():
            self._has_answered |= bool(answered)
            failed = [(one.key[2][index], one.lost) for one in lost for index in one.key[1]]
            for x, what in failed:
                self._report(x, str(what))
            table = self._table([outcome.value for outcome in answered])
            if failed:
                table = np.vstack([table, np.full((len(failed), table.shape[1]), math.nan)])
            goes_on &= receive(tag, [index for outcome in answered + lost for index in outcome.key[1]], table)
        for outcome in outcomes:
            if outcome.error is not None:
                raise outcome.error
            if outcome.lost and len(self.failures) >= _HOPELESS and not self._has_answered:
                raise DeweaveError(
                    f"no evaluation has ended properly in {len(self.failures)} tries: the last {outcome.lost}. "
                    "Try the objective by itself, or raise evaluation_time_limit."
                )
        return goes_on

    def _table(self, answers: list[Any]) -> Floats:
        table, calls = self._tabulator.table(answers)
        self.calls += calls
        return table

    def _report(self, x: Floats, what: str) -> None:
        if not self.failures:
            notices.warning(f"deweave: the evaluation at {x.tolist()!r:.200} {what}. It counts as failed.")
        if len(self.failures) < _MOST_FAILURES:
            self.failures.append((x.copy(), f"the evaluation {what}"))


def engine_objective(fun: Callable[..., Any], dim: int, args: tuple[Any, ...] = (), engine: str = "auto") -> Objective:
    """A function under numba's @njit as a kernel, so that the loop need not return to Python; any other as it is."""
    if is_precompiled(fun) and engine != "python" and not why_unavailable():
        from ..engines.native.entries import CompileError
        from ..engines.native.kernels import compiled_callable

        with contextlib.suppress(CompileError):  # it takes arguments, or returns something, that needs Python
            compiled_callable(kernel := Kernel(fun, args, users_own=True), dim)
            return kernel
    return (lambda x: fun(x, *args)) if args else fun
