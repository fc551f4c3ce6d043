"""Carrying out one run of a study, pausing it at each checkpoint and target to take a reading."""

import bisect
import functools
import math
import time
import traceback
from collections.abc import Callable
from typing import cast

import attrs
import numpy as np

from ...core.arrays import Floats
from ...problems.problem import Problem, read_integrality, target_value
from ...solve.evaluator import Evaluator
from ...solve.optimizer import Optimizer
from ...solve.series import Series
from ...solve.task import Task
from ..baselines.running import BaselineRun, BaselineSeries
from ..recording import FAULTY_WHEN_COMPILED, Record, Recording, RunId
from .tracing import Tracer


class Meter:
    """Measures any number of runs of one series."""

    def __init__(self, series: Series | BaselineSeries, recording: Recording) -> None:
        self._series = series
        self._recording = recording
        self._warm = False
        self._optimum = series.problem.optimum
        self._is_constrained = bool(series.problem.all_constraints)
        self._checkpoints = recording.all_checkpoints()
        targets = recording.all_targets()
        self._target_values = [cast(float, target_value(series.problem, error)) for error in targets]
        self._goal = None if recording.target is None else targets.index(recording.target)
        self._final_value = None if recording.final_target is None else self._target_values[-1]

    def run(self, run_id: RunId, until: float = math.inf) -> Record:
        """An exception from the objective or a plugin ends this run alone, and what was read until then is kept.

        It is cut short at the first reading from `until` evaluations on.
        """
        started = time.perf_counter()
        readings = _Readings()
        optimizer = failure = trace_text = None
        try:
            optimizer = self._series.start(run_id.seed, target=self._final_value)
            if not self._warm:  # the first start loads compiled code, which says nothing of how long runs take
                started, self._warm = time.perf_counter(), True
            if isinstance(optimizer, BaselineRun):
                optimizer.complete(functools.partial(self._read, optimizer, readings), until)
            else:
                readings.tracer = Tracer(optimizer) if self._recording.trace else None
                self._follow(optimizer, readings, until)
        except (Exception, SystemExit) as error:
            failure = "".join(traceback.format_exception_only(error)).strip()
            trace_text = traceback.format_exc()
        if optimizer is None:
            return Record(run_id, failure=failure, traceback=trace_text)
        run = optimizer.run
        success = failure is None and self._goal is not None and len(readings.hit_evaluations) > self._goal
        return Record(
            run_id,
            evaluations=readings.hit_evaluations[self._goal or 0] if success else int(run.evaluations),
            spent=int(run.evaluations),
            error=self._error(optimizer),
            success=success,
            seconds=time.perf_counter() - started,
            failure=failure,
            traceback=trace_text,
            best_x=_best_point(optimizer) if run.evaluations else np.empty(0),
            curve=np.array(readings.curve),
            hit_evaluations=np.array(readings.hit_evaluations, dtype=np.int64),
            hit_errors=np.array(readings.hit_errors),
            trace=readings.tracer.trace() if readings.tracer else None,
            violation=self._violation(optimizer),
            first_x=readings.first_x,
            in_python=() if isinstance(optimizer, BaselineRun) else _in_python(optimizer),
            used_faulty_code=not isinstance(optimizer, BaselineRun) and optimizer.bound.used_faulty_code,
        )

    def _follow(self, optimizer: Optimizer, readings: "_Readings", until: float) -> None:
        checkpoints, values, tracer = self._checkpoints, self._target_values, readings.tracer
        curve, hits = readings.curve, readings.hit_evaluations
        while not optimizer.done and optimizer.run.evaluations < until:
            pause = checkpoints[len(curve)]
            optimizer.advance(
                evaluations=min(pause, tracer.due) if tracer else pause,
                value=values[len(hits)] if len(hits) < len(values) else None,
            )
            self._read(optimizer, readings)
            if tracer:
                tracer.observe()

    def _read(self, optimizer: Optimizer | BaselineRun, readings: "_Readings") -> None:
        run = optimizer.run
        curve, hits, values = readings.curve, readings.hit_evaluations, self._target_values
        evaluations, error = int(run.evaluations), self._error(optimizer)
        if not curve and evaluations:
            readings.first_x = self._first_point(optimizer)
        curve += [error] * (bisect.bisect_right(self._checkpoints, evaluations) - len(curve))
        while len(hits) < len(values) and run.reached(values[len(hits)]):
            hits.append(evaluations)
            readings.hit_errors.append(error)

    def _error(self, optimizer: Optimizer | BaselineRun) -> float:
        """A value counts for nothing while its point breaks a constraint."""
        return math.inf if self._violation(optimizer) else error_of(optimizer.run.best_value, self._optimum)

    def _violation(self, optimizer: Optimizer | BaselineRun) -> float:
        """A run keeps it infinite until it has seen a number, with or without constraints."""
        return float(optimizer.run.best_violation) if self._is_constrained else 0.0

    def _first_point(self, optimizer: Optimizer | BaselineRun) -> Floats | None:
        """With the constraints' values, since a limit that is loosened leaves every best point feasible."""
        x, run = _best_point(optimizer), optimizer.run
        if not self._is_constrained:
            return x
        values = optimizer.best_constraints if isinstance(optimizer, BaselineRun) else optimizer.ledger.components_at(x)
        if values is None or run.best_violation == math.inf:
            return None
        return np.concatenate([x, [error_of(run.best_value, self._optimum), run.best_violation], values])


def reader(problem: Problem) -> Callable[[Floats], list[float]]:
    """From a point to its error, its violation and each constraint's value."""
    if not problem.all_constraints:
        return lambda x: [error_of(problem(x), problem.optimum), 0.0]
    evaluator = Evaluator(Task(problem.bounds, constraints=problem.all_constraints), problem)

    def reading(x: Floats) -> list[float]:
        value, violation, *constraints = evaluator.read_at(x[None])[0].tolist()
        if math.isnan(value) or math.isnan(violation):
            value = violation = math.inf
        return [error_of(value, problem.optimum), violation, *constraints]

    return reading


def fixed_points(problem: Problem, count: int) -> Floats:
    """Points that are spread over the problem's starting box, and the same on every machine."""
    low, high = (problem.bounds if problem.start_bounds is None else problem.start_bounds).T
    shares = np.arange(1, count * problem.dim + 1).reshape(count, -1) * (math.sqrt(5) - 1) / 2 % 1
    points: Floats = low + shares * (high - low)
    whole = read_integrality(problem.integrality, problem.dim)
    points[:, whole] = np.clip(np.round(points), np.ceil(low), np.floor(high))[:, whole]
    return points


def error_of(value: float, optimum: float | None) -> float:
    return math.inf if math.isnan(value) else float(value) - (optimum or 0.0)


def _in_python(optimizer: Optimizer) -> tuple[str, ...]:
    bound = optimizer.bound
    return *bound.in_python, *(f"{label}.{hook}{FAULTY_WHEN_COMPILED}" for label, hook in bound.faults)


def _best_point(optimizer: Optimizer | BaselineRun) -> Floats:
    """As the objective got it."""
    return np.array(optimizer.best_x if isinstance(optimizer, BaselineRun) else optimizer.best()[0])


@attrs.define
class _Readings:
    first_x: Floats | None = None
    tracer: Tracer | None = None
    curve: list[float] = attrs.field(factory=list)
    hit_evaluations: list[int] = attrs.field(factory=list)
    hit_errors: list[float] = attrs.field(factory=list)
