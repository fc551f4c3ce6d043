"""The one-call way to solve a problem."""

import functools
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..core.algorithm import Algorithm
from ..core.arithmetic import real_number, whole_number
from ..core.assembly import DEFAULT_BUDGET
from ..core.errors import DeweaveError
from ..problems.foreign import as_problem
from .checkpoint import read_checkpoint
from .constraints import read_constraints, violations_at
from .driver import Driver, Saver
from .evaluation import Evaluation
from .finishing import call_back, convergence, finish
from .history import history_frame, record_generation
from .polish import share_of_budget
from .preparing import DEFAULT_FACT, course_of, deferred_if_batched, space_of, with_stored_choices
from .setup import Setup

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# No search can hit an equality exactly.
EQUALITY_TOLERANCE = 1e-6


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    algorithm: str | os.PathLike[str] | Algorithm = "default",
    budget: int | float | str = DEFAULT_BUDGET,
    target: float | None = None,
    seed: int | np.random.Generator | None = None,
    engine: str = "auto",
    args: tuple[Any, ...] = (),
    constraints: Any = (),
    integrality: Any = None,
    x0: Any = None,
    maximize: bool = False,
    polish: bool = False,
    workers: Any = 1,
    vectorized: bool = False,
    max_generations: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    callback: Callable[["OptimizeResult"], object] | None = None,
    progress: bool = False,
    history: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> "OptimizeResult":
    """Minimise `fun` within `bounds`.

    Parameters
    ----------
    fun
        `fun(x, *args)` gives one number for a 1-D array. Under numba's `@njit` it is called from compiled code.
        Also a problem from `deweave.problem`, ioh or cocoex.
    bounds
        One (low, high) pair for each variable, or SciPy's `Bounds`. Equal bounds fix a variable.
        A problem brings its own.
    algorithm
        A built-in algorithm's name, the path of a TOML file, or an `Algorithm`.
    budget
        The most evaluations to make, polishing included: a number, or arithmetic on D.
    target
        Stop at the first feasible value of `fun` that is at least this good.
    seed
        A run depends on nothing else. None takes a fresh one, which the result records.
    engine
        "native" (compiled), "python" (for a debugger), or "auto", which takes native where it can.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint` or `Bounds`, or a list of them. Equalities hold to 1e-6.
    integrality
        True for each variable that takes whole numbers only.
    x0
        A starting point, or several as rows. The other members are drawn as usual.
    maximize
        Look for the highest value. The target and the result keep the sign of `fun`.
    polish
        Keep up to a tenth of the budget for a gradient-based search from the best point.
    workers
        A number of processes (-1 for all cores), a map function, an executor or a Dask client.
    vectorized
        As in SciPy, `fun` gets S points as the columns of a (D, S) array and returns S values; constraints
        return (M, S). This and `workers` force deferred updating, with a warning.
    max_generations, max_time
        Further limits. The time is in seconds from this call.
    tol
        Stop when all members are feasible and their values differ by at most this.
    callback
        Gets the result so far after each generation, and stops the run by returning True or raising StopIteration.
    progress, history
        Show a progress bar; add `history`, a DataFrame for `deweave.plot_convergence`, to the result.
    checkpoint
        A file to save the run to as it goes. If it exists, the run continues from it.

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `violation`, `nfev`, `nit`, `population`, `population_energies`, `seed` and `engine`.
        `reason` is "target", "budget", "generations", "time", "converged" or "callback", and `message` explains.
        `success` says that `x` is feasible, has a proper value and meets the target if there is one.
        An exception that ends the run has the result so far as its `partial_result`.
    """
    began = time.monotonic()
    problem, args = as_problem(fun), args if isinstance(args, tuple) else (args,)
    space = space_of(fun, problem, bounds, integrality)
    if problem and args:
        raise DeweaveError(f"{problem.name} is a problem, which takes a point alone. Leave out args.")
    limits = read_constraints(constraints, space.dim, EQUALITY_TOLERANCE)
    evaluation = Evaluation(problem or fun, args, limits, workers, vectorized)
    setup = Setup.read(space, algorithm, budget, seed, target, maximize, x0)
    total_budget = setup.budget
    facts = {
        "problem": problem.name if problem else None,
        "number of constraints": len(limits),
        "polish": bool(polish),
        DEFAULT_FACT: algorithm == "default",
    }
    kept_for_polish = share_of_budget(total_budget, space.dim) if polish else 0
    setup = attrs.evolve(setup, budget=total_budget - kept_for_polish, facts=facts)
    if max_generations is not None:
        max_generations = whole_number("max_generations", max_generations, space.dim)
    deadline = math.inf if max_time is None else began + real_number("max_time", max_time, space.dim, low=0)
    if callback is not None and not callable(callback):
        raise DeweaveError(f"callback must be a function of the result so far, not {callback!r:.80}.")

    path = None if checkpoint is None else Path(checkpoint)
    resumed = (path, read_checkpoint(path)) if path and path.exists() else None
    if resumed:
        setup = with_stored_choices(setup, resumed[1].setup, seed_given=seed is not None)
    setup = deferred_if_batched(setup, evaluation)
    course = course_of(setup, fun, problem, evaluation, engine, resumed)
    driver = Driver(course, evaluation, Saver(course, path), max_generations=max_generations, deadline=deadline)
    if history:
        driver.watchers.append(functools.partial(record_generation, course))
    if tol is not None:
        driver.has_converged = functools.partial(convergence, course, real_number("tol", tol, space.dim, low=0))
    if callback:
        driver.watchers.append(functools.partial(call_back, course, callback))

    result = finish(driver, total_budget if polish else None, progress)
    if limits:
        result.constr = violations_at(limits, result.x, evaluation.vectorized)
        result.constr_violation = result.maxcv = float(np.concatenate(result.constr).max())
    if history:
        result.history = history_frame(course)
    return result
