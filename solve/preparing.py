"""From the arguments of `minimize` to a course that is ready to start."""

import warnings
from pathlib import Path
from typing import Any

import attrs

from ..core.errors import DeweaveError
from ..core.kernel import Kernel
from ..problems.problem import Problem
from .checkpoint import Checkpoint
from .course import Course
from .evaluation import Evaluation
from .setup import Setup, stored_algorithm
from .space import Space, read_bounds

DEFAULT_FACT = "use of the default algorithm"


def space_of(fun: Any, problem: Problem | None, bounds: Any, integrality: Any) -> Space:
    if problem and bounds is None:
        return Space(problem.bounds, integrality, problem.start_bounds)
    if not callable(fun):
        raise DeweaveError(f"fun must be a function of one point, or a deweave.problem(...), not {fun!r:.80}.")
    if bounds is None:
        raise DeweaveError("bounds is missing. Give one (low, high) pair for each variable.")
    box = read_bounds(bounds)
    if problem and len(box) != problem.dim:
        raise DeweaveError(f"bounds has {len(box)} pairs, but {problem.name} has {problem.dim} variables.")
    return Space(box, integrality)


def with_stored_choices(setup: Setup, stored: dict[str, Any], seed_given: bool) -> Setup:
    """What the caller left to deweave stays as it was when the run began, even if the default has changed since."""
    names_code = any(":" in entry["use"] for entry in stored["algorithm"]["plugins"].values())
    if setup.facts[DEFAULT_FACT] and stored.get(DEFAULT_FACT) and not names_code:
        setup = attrs.evolve(setup, algorithm=stored_algorithm(stored, "the checkpoint"))
    return setup if seed_given else attrs.evolve(setup, seed=stored["seed"])


def deferred_if_batched(setup: Setup, evaluation: Evaluation) -> Setup:
    if evaluation.vectorized and evaluation.workers != 1:
        raise DeweaveError("vectorized and workers are two ways to evaluate a batch. Choose one.")
    if not evaluation.in_batches or setup.algorithm.updating == "deferred":
        return setup
    cause = "vectorized" if evaluation.vectorized else "workers"
    warnings.warn(
        f"{cause} overrides the immediate updating of {setup.algorithm.name}: it runs deferred.", stacklevel=3
    )
    return attrs.evolve(setup, algorithm=setup.algorithm.set({"updating": "deferred"}))


def course_of(
    setup: Setup,
    fun: Any,
    problem: Problem | None,
    evaluation: Evaluation,
    engine: str,
    resumed: tuple[Path, Checkpoint] | None,
) -> Course:
    if problem is None:
        return Course(setup, evaluation.for_engine(setup.space.dim), engine, resumed)
    evaluation.vectorized = False  # a problem takes one point at a time
    # A kernel takes microseconds and draws its noise from the run; another library's object keeps its own records.
    if isinstance(problem.objective, Kernel) or problem is not fun:
        evaluation.workers = 1
    in_the_loop = not (evaluation.constraints or evaluation.in_batches)
    course = Course(setup, problem.objective if in_the_loop else None, engine, resumed)
    if isinstance(problem.objective, Kernel):
        evaluation.fun = attrs.evolve(problem, objective=problem.objective.for_run(course.search.noise))
    return course
