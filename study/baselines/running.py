"""Holding an outside optimiser to the budget, the bounds, the integers, the constraints and the target."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.errors import DeweaveError
from ...engines.kernel import Kernel
from ...engines.objective import to_float
from ...problems.problem import Problem
from ...solve.evaluator import Evaluator
from ...solve.task import Task
from .baseline import Baseline, takes_constraints

_MOST_WAITING = 100_000  # points of which only the value or only the constraints have been asked for


class _Over(Exception):
    """Unwinds the optimiser when the run ends."""


class BaselineSeries:
    def __init__(self, baseline: Baseline, problem: Problem, budget: int) -> None:
        self.function, self.problem, self.budget = baseline.function(), problem, budget
        self.takes_constraints = takes_constraints(self.function)
        if problem.all_constraints and not self.takes_constraints:
            raise DeweaveError(
                f"{baseline.use} takes no constraints, which '{problem.name}' has. Leave one of them out."
            )
        # Each run sets this generator's state, so that the objective is compiled and looked up once.
        self.noise = np.random.Generator(np.random.SFC64(0))
        objective = problem.objective
        noisy = objective.for_run(self.noise) if isinstance(objective, Kernel) else None
        served = problem if noisy is None else attrs.evolve(problem, objective=noisy)
        self.objective = (lambda point: to_float(objective(point.copy()))) if noisy is None else served
        self.lower, self.upper = np.ascontiguousarray(problem.bounds.T)
        self.evaluator = None
        if problem.all_constraints:
            self.evaluator = Evaluator(Task(problem.bounds, constraints=served.all_constraints), served)

    def start(self, seed: int, target: float | None = None) -> "BaselineRun":
        return BaselineRun(self, seed, math.nan if target is None else target)


class BaselineRun:
    """Keeps the counts that the skeleton keeps for an algorithm."""

    def __init__(self, series: BaselineSeries, seed: int, target: float) -> None:
        self._series, self._seed, self._target = series, seed, target
        self._last: float = series.budget
        self._read: Callable[[], None] = lambda: None
        self._waiting: dict[tuple[int, bytes], Any] = {}
        self.evaluations, self.best_x = 0, np.full(series.problem.dim, math.nan)
        self.best_value = self.best_violation = math.inf
        self.best_constraints = np.empty(0)
        self.run, self.done = self, False

    def reached(self, value: float) -> bool:
        return self.best_value <= value and self.best_violation == 0

    def complete(self, read: Callable[[], None], until: float = math.inf) -> None:
        """An optimiser that returns early is started again, with a new seed, until the run is over.

        `read` is called just before and after each change of the best point, and when the optimiser ends.
        """
        series = self._series
        self._read, self._last = read, min(until, series.budget)
        self.done = self.evaluations >= self._last
        seeds, noise = np.random.SeedSequence(self._seed).spawn(2)
        series.noise.bit_generator.state = np.random.SFC64(noise).state
        restarts = np.random.default_rng(seeds)
        more = {"constraints": self._constraints if series.evaluator else None} if series.takes_constraints else {}
        while not self.done:
            before, seed = self.evaluations, int(restarts.integers(2**32))
            self._waiting.clear()
            try:
                series.function(self._objective, series.problem.bounds.copy(), series.budget - before, seed, **more)
            except Exception:
                if not self.done:  # a library may turn _Over into an error of its own
                    raise
            finally:
                read()
            if self.evaluations == before:
                raise RuntimeError("the baseline returned without calling the objective")

    def _objective(self, x: ArrayLike) -> float:
        point = self._point(x)
        if self._series.evaluator:
            return float(self._half(self._series.evaluator, point, 0))
        value = self._series.objective(point)
        self._count(point, value, 0.0, self.best_constraints)
        return value

    def _constraints(self, x: ArrayLike) -> Floats:
        """A value for each finite limit, which is met if that is at most 0."""
        assert self._series.evaluator
        return np.asarray(self._half(self._series.evaluator, self._point(x), 1))

    def _half(self, evaluator: Evaluator, point: Floats, which: int) -> Any:
        """A point's value (0) or its constraints (1). Asking for both costs one evaluation, as it does an algorithm."""
        if (key := (which, point.tobytes())) in self._waiting:
            return self._waiting.pop(key)
        reading = evaluator.read_at(point[None])[0]
        (value, violation), values, (low, high) = reading[:2].tolist(), reading[2:], evaluator.limits
        above, below = np.isfinite(high), np.isfinite(low)
        excess = np.concatenate([values[above] - high[above], low[below] - values[below]])
        halves = value, np.where(np.isnan(excess), math.inf, excess)
        if len(self._waiting) >= _MOST_WAITING:
            self._waiting.clear()
        self._waiting[1 - which, key[1]] = halves[1 - which]
        self._count(point, value, violation, values)
        return halves[which]

    def _point(self, x: ArrayLike) -> Floats:
        if self.done:
            raise _Over
        lower, upper, whole = self._series.lower, self._series.upper, self._series.problem.integrality
        given = np.asarray(x, dtype=np.float64).ravel()
        if given.size != lower.size:  # NumPy would copy a single number to every coordinate
            raise DeweaveError(
                f"the baseline passed a point of shape {np.shape(x)}. Pass one point of {lower.size} numbers at a time."
            )
        if np.isnan(given).any():  # clipping would turn it into a bound, which the baseline never found
            raise DeweaveError("the baseline passed a point that holds NaN. Check whether it has diverged.")
        point: Floats = np.fmin(np.fmax(given, lower), upper)
        if whole is not None:
            point[whole] = np.round(point).clip(np.ceil(lower), np.floor(upper))[whole]
        return point

    def _count(self, point: Floats, value: float, violation: float, constraints: Floats) -> None:
        if math.isnan(value) or math.isnan(violation):
            value = violation = math.inf
        if (violation, value) < (self.best_violation, self.best_value) or not self.evaluations:
            self._read()
            self.evaluations += 1
            self.best_x, self.best_value, self.best_violation = point, value, violation
            self.best_constraints = constraints
            self._read()
            self.done = self.evaluations >= self._last or self.reached(self._target)
        else:
            self.evaluations += 1
            self.done = self.evaluations >= self._last
