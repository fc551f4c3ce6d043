"""The rest of `minimize`: its own reasons to stop, and driving a course to its polished result."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .course import Course
from .driver import Driver, keeping_best
from .history import progress_bar
from .polish import Polisher
from .results import result_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def finish(driver: Driver, budget_with_polish: int | None, progress: bool) -> "OptimizeResult":
    course, polisher = driver.course, None
    earlier_evaluations = course.run.evaluations

    def result(reason: str) -> "OptimizeResult":
        found = result_of(course, reason, polisher.best if polisher else None)
        # A batch is evaluated whole, even if its first point reaches the target.
        found.nfev = max(found.nfev, earlier_evaluations + batched) + (polisher.evaluations if polisher else 0)
        return found

    batched = 0
    driver.saver.save()  # a fault of the path or of a plugin's state shows before any evaluation
    with contextlib.ExitStack() as stack:
        stack.enter_context(keeping_best(course, driver.saver, lambda: result("interrupted")))
        stack.enter_context(driver.evaluation.opened())
        if progress:
            driver.show_progress = stack.enter_context(progress_bar(course))
        reason = driver.drive()
        batched = driver.evaluation.points
        if budget_with_polish and reason in ("budget", "generations", "converged"):
            polisher = Polisher(driver, budget_with_polish - course.run.evaluations)
            polisher.polish()
        driver.saver.save()
    return result(reason)


def convergence(course: Course, tol: float) -> str | None:
    run = course.run
    values = run.value[: run.size]
    settled = np.isfinite(values).all() and not run.violation[: run.size].any()
    return "converged" if settled and float(values.max()) - float(values.min()) <= tol else None


def call_back(course: Course, callback: Callable[["OptimizeResult"], object]) -> str | None:
    try:
        return "callback" if course.run.generation and callback(result_of(course, "running")) else None
    except StopIteration:
        return "callback"
