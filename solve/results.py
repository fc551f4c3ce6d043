"""A course as SciPy's OptimizeResult, with the reason why it stopped."""

import math
from typing import TYPE_CHECKING

from .course import Course

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

MESSAGES = {
    "target": "The target was reached.",
    "budget": "The budget was spent.",
    "generations": "The limit on generations was reached.",
    "time": "The time limit was reached.",
    "converged": "The population converged.",
    "callback": "The callback asked to stop.",
    "interrupted": "An exception interrupted the run.",
    "running": "The run is in progress.",
}


def result_of(course: Course, reason: str, best: tuple[object, float, float] | None = None) -> "OptimizeResult":
    """`best` is a point with its value and violation, if one was found outside the search."""
    from .result_type import Result

    setup = course.setup
    x, value, violation = best or course.best()
    population, energies = course.population()
    if setup.target is not None and violation == 0 and setup.sign * value <= setup.sign * setup.target:
        reason = "target"
    if not course.run.evaluations:
        fault = "Nothing has been evaluated."
    elif math.isnan(value):
        fault = "The objective or a constraint returned NaN at every point."
    elif violation > 0:
        fault = f"Infeasible: no point met the constraints, and the least violation is {violation:g}."
    elif setup.sign * value == math.inf:
        fault = "The objective was infinite or NaN at every point."
    else:
        fault = "The target was not reached." if setup.target is not None and reason != "target" else ""
    return Result(
        x=x,
        fun=value,
        success=not fault and reason not in ("interrupted", "running"),
        reason=reason,
        message=f"{MESSAGES[reason]} {fault}".strip(),
        violation=violation,
        nfev=int(course.run.evaluations),
        nit=int(course.run.generation),
        population=population,
        population_energies=energies,
        seed=setup.seed,
        engine=course.solver.engine,
    )
