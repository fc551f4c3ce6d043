"""The one-call way to solve a problem."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..compose.algorithm import Algorithm
from ..compose.assembly import DEFAULT_BUDGET
from ..core.errors import DeweaveError, notices
from ..problems.foreign import as_problem
from ..problems.resolution import beats_optimum, optimum_warning
from .checkpoint import read_checkpoint, read_path
from .evaluator import Evaluator
from .history import history_frame, progress_bar, record_generation
from .identity import Identity
from .optimizer import Optimizer
from .planning.crew import Crew, staffed
from .planning.timetable import Timetable
from .polish import Polisher, share_of_budget
from .saving import Saver, keeping_best
from .settings import USES_DEFAULT, Settings
from .stopping import Stopping
from .task import Task, read_flag

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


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
    y0: Any = None,
    maximize: bool = False,
    noisy: bool | None = None,
    polish: bool = False,
    workers: Any = 1,
    vectorized: bool = False,
    batch: int | None = None,
    evaluation_time_limit: float | None = None,
    max_generations: int | None = None,
    max_time: float | None = None,
    tol: float | None = None,
    callback: Callable[["OptimizeResult"], object] | None = None,
    progress: bool = False,
    history: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    vouch: bool = False,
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
        A run depends on nothing else, unless it has more than four workers, is vectorised or follows the time.
        None takes a fresh one, which the result records.
    engine
        "native" (compiled), "python" (for a debugger), or "auto", which takes native where it can.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint`, `Bounds` or dict, or a list of them. Equalities hold to
        1e-6. `fun` is not called where one with `keep_feasible` is broken.
    integrality
        True for each variable that takes whole numbers only.
    x0, y0
        A starting point, or several as rows, and their values if you know them. The other members are drawn as usual.
    maximize
        Look for the highest value. The target and the result keep the sign of `fun`.
    noisy
        True evaluates the leaders again and reports a mean. False promises that a point always has the same value,
        and None finds out. Without noise, a point that comes up again is not evaluated again.
    polish
        Keep up to a tenth of the budget for a gradient-based search from the best point.
    workers
        A number of processes (-1 for all cores), a map function, an executor or a Dask client.
    vectorized
        As in SciPy, `fun` gets S points as the columns of a (D, S) array and returns S values; constraints
        return (M, S). This and `workers` force deferred updating, with a warning.
    batch
        How many points the default algorithm should offer at once: 16 if vectorised. Without it, several runs of the
        default share more than four workers.
    evaluation_time_limit
        Seconds after which an evaluation is ended and counts as failed. It then runs in another process.
    max_generations, max_time
        Further limits. The time is in seconds from this call. Without a `budget`, schedules follow the time.
    tol
        Stop when all members are feasible and their values differ by at most this.
    callback
        Gets the result so far after each generation, and stops the run by returning True or raising StopIteration.
    progress, history
        Show a progress bar; add `history`, a DataFrame for `deweave.plot_convergence`, to the result.
    checkpoint
        A file to save the run to as it goes. If it exists, the run continues from it, perhaps with a larger budget.
    vouch
        Continue from the checkpoint without testing whether the objective has changed.

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `violation`, `nfev`, `nit`, `population`, `population_energies`, `seed`, `batch`, `engine`,
        `repeats` (those of `nfev` that needed no call), `failures` and, with noise, `standard_error` and `samples`.
        `reason` is "target", "budget", "generations", "time", "converged", "exhausted" or "callback", and `message`
        explains. `success` says that `x` is feasible, has a finite value and meets the target if there is one.
        An exception that ends the run has the result so far as its `partial_result`.
    """
    if not callable(fun):
        swapped = " It comes first, and the bounds second." * callable(bounds)
        raise DeweaveError(f"fun must be a function of one point, or a deweave.problem(...), not {fun!r:.80}.{swapped}")
    problem = as_problem(fun)
    task = Task.read(problem, bounds, integrality, constraints, maximize)
    stopping = Stopping.read(task.dim, max_generations, max_time, tol, callback)
    if read_flag("history", history):
        stopping.watchers.insert(0, record_generation)
    vectorized, polish, vouch = map(read_flag, ("vectorized", "polish", "vouch"), (vectorized, polish, vouch))
    evaluator = Evaluator.read(task, fun, problem, args, workers, vectorized, evaluation_time_limit)
    path = None if checkpoint is None else read_path("checkpoint", checkpoint)
    resumed = read_checkpoint(path) if path and path.exists() else None

    settings = Settings.read(task, algorithm, budget, seed, target, x0, y0, noisy, batch)
    if problem and problem.limits is not None and y0 is not None:
        raise DeweaveError(f"{problem.name} computes its constraints together with its value. Leave out y0.")
    if settings.noisy and polish:
        raise DeweaveError("polish follows gradients, which noise hides. Leave it out for a noisy objective.")
    kept_for_polish = share_of_budget(settings.budget, task.dim) if polish else 0
    facts = {
        "problem": problem.name if problem else None,
        "number of constraints": len(task.constraints),
        "polish": polish,
        USES_DEFAULT: algorithm == "default",
    }
    settings = attrs.evolve(settings, budget=settings.budget - kept_for_polish, facts=facts)
    if resumed:
        settings = settings.continuing(resumed.setup, seed_given=seed is not None)
    elif algorithm == "default" and not settings.batch:
        settings = staffed(settings, evaluator)
    batch = settings.batch or (evaluator.width if evaluator.vectorized else 1)
    settings = attrs.evolve(settings, algorithm=evaluator.fitted(settings.algorithm), batch=batch)
    optimizer = Optimizer.start(settings, engine, objective=evaluator.for_engine(engine), resumed=resumed)
    if problem and problem is not fun:  # another library's problem counts and logs every evaluation
        optimizer.ledger.cache.active = False

    saver, identity = Saver(optimizer, path), Identity(optimizer, evaluator, path)
    polisher = Polisher(optimizer, evaluator, saver, kept_for_polish)
    with evaluator.serving(optimizer, stopping.deadline):
        if resumed:
            identity.check(vouch)
            if settings.budget > resumed.setup["budget"]:
                polisher.hand_back()
        elif settings.known is not None:
            table = evaluator.with_constraints(*settings.known)
            optimizer.set_limits(*evaluator.limits)
            optimizer.adopt(settings.known[0], table)
        deadline = stopping.deadline if budget is DEFAULT_BUDGET else math.inf
        timetable = Timetable(optimizer, deadline, evaluator.width, polish)
        result = _solve(optimizer, evaluator, stopping, saver, identity, timetable, polisher, progress)
    if task.constraints and not np.isnan(result.x).any():
        result.constr = evaluator.violations(result.x, polisher.components_at(result.x))
        result.constr_violation = result.maxcv = float(np.concatenate(result.constr).max(initial=0))
    optimum = problem.optimum if problem and not (maximize or settings.noisy or result.violation) else None
    if problem and optimum is not None and beats_optimum(result.fun - optimum, optimum):
        notices.warning(optimum_warning(problem.name, result.fun - optimum, optimum))
    if history:
        result.history = history_frame(optimizer)
    return result


def _solve(
    optimizer: Optimizer,
    evaluator: Evaluator,
    stopping: Stopping,
    saver: Saver,
    identity: Identity,
    timetable: Timetable,
    polisher: Polisher,
    progress: bool,
) -> "OptimizeResult":
    briefly = bool(saver.path or progress or stopping.deadline < math.inf)

    crew = Crew(optimizer, evaluator) if optimizer.settings.crew > 1 else None

    def after_values() -> None:
        identity.observe()
        saver.save_if_due()
        show()

    with keeping_best(optimizer, saver, lambda: polisher.outcome("interrupted")):
        with identity.recorded(), progress_bar(optimizer, progress) as show:
            saver.save()  # a fault of the path or of a plugin's state shows before any evaluation
            while not (reason := stopping.reason(optimizer)):
                if crew and evaluator.has_workers and not timetable.most:
                    crew.step(after_values)
                else:
                    evaluator.step(optimizer, stopping.next_look(optimizer), briefly, timetable.most, after_values)
                timetable.revise()
            if optimizer.settings.facts["polish"] and reason in ("budget", "generations", "converged"):
                if crew:
                    crew.count_the_rest()
                polisher.polish()
        saver.save()
    if crew:
        crew.count_the_rest()
    return polisher.outcome("time" if reason == "budget" and timetable.is_binding else reason)
