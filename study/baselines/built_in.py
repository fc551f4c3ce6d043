"""The outside optimisers that a study can name. Each has the form that a user's own takes."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...core.arrays import Floats

Objective = Callable[[Floats], float]

_MEMBERS = 50
_INERTIA_STAGES = 10
_TOP_SPEEDS = (0.3, 0.7)  # shares of the range
# Values this close, for their size, differ by rounding alone. The libraries' usual tolerances end a search short of a
# fine target, and sooner or later as the objective is shifted or scaled.
_RESOLUTION = 4e-15
_SCIPY_MEMBERS = 15  # for each variable: its default
_POLISHING = 0.1  # of the budget
_PENALTY = 0.3  # interquartile ranges of a generation's values, for a sample one standard deviation outside
_WORST = 1e300


def scipy_de(
    objective: Objective, bounds: Floats, budget: int, seed: int, constraints: Callable[[Floats], Floats] | None = None
) -> None:
    """SciPy's differential_evolution, run until its values agree or a tenth of the budget is left, then polished."""
    from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

    generations = int((1 - _POLISHING) * budget / (_SCIPY_MEMBERS * len(bounds))) - 1
    limited = [NonlinearConstraint(constraints, -np.inf, 0.0)] if constraints else []
    found = differential_evolution(
        objective, bounds, maxiter=max(1, generations), tol=_RESOLUTION, polish=False, rng=seed, constraints=limited
    )
    with np.errstate(all="ignore"), warnings.catch_warnings():
        if limited:
            warnings.simplefilter("ignore")
            minimize(objective, found.x, method="SLSQP", bounds=bounds, constraints=limited, tol=_RESOLUTION)
        elif np.isfinite(found.fun):  # SciPy's own polish, but for its tolerances
            minimize(objective, found.x, method="L-BFGS-B", bounds=bounds, options={"ftol": _RESOLUTION, "gtol": 0})


def cma_es(objective: Objective, bounds: Floats, budget: int, seed: int) -> None:
    """BIPOP-CMA-ES from the `cma` package, started in the inner 80% of the box with a step of a fifth of the range.

    The package's own bounds mirror the box without end, which hides from large populations the trend that they live
    on. Here a sample outside is evaluated at the nearest point inside, and pays for the distance.
    """
    centre, reach = bounds.mean(axis=1), (bounds[:, 1] - bounds[:, 0]) / 2

    def penalised(samples: list[Floats]) -> list[float]:
        points = np.array(samples)
        inside = points.clip(-1, 1)
        values = np.array([objective(centre + reach * point) for point in inside])
        finite, outside = np.sort(values[np.isfinite(values)]), ((points - inside) ** 2).sum(axis=1)
        if finite.size and outside.any():
            spread = finite[3 * finite.size // 4] - finite[finite.size // 4]
            values += _PENALTY * spread * outside / (points.var(axis=0).mean() or 1.0)
        return list(np.nan_to_num(values, nan=_WORST).clip(-_WORST, _WORST))

    def follow_resolution(search: Any) -> None:
        search.opts["tolfun"] = search.opts["tolfunhist"] = _RESOLUTION * abs(search.fit.fit[0])

    options = {"seed": np.nan, "verbose": -9, "verb_log": 0, "maxfevals": budget, "eval_final_mean": False}
    options |= {"tolfun": 0, "tolfunhist": 0, "tolx": 1e-14, "tolxstagnation": False}
    with warnings.catch_warnings(), _global_generator_seeded(seed):
        warnings.simplefilter("ignore")
        import cma

        start = lambda: np.random.uniform(-0.8, 0.8, len(bounds))  # noqa: E731
        cma.fmin2(
            None, start, 0.4, options, restarts=9, bipop=True, parallel_objective=penalised, callback=follow_resolution
        )


def particle_swarm(objective: Objective, bounds: Floats, budget: int, seed: int) -> None:
    """pygmo's global-best PSO: 50 particles, both accelerations 2, and inertia from 0.9 to 0.4.

    pygmo's inertia is constant within a call, so it falls in ten stages. Each draws new velocities, and a new
    limit for them: with pygmo's fixed half of the range, a particle that leaves a bound lands exactly on the centre.
    """
    import pygmo

    rng = np.random.default_rng(seed)
    swarm = _population(objective, bounds, seed)
    generations = budget // (_MEMBERS * _INERTIA_STAGES) + 1
    for inertia in np.linspace(0.9, 0.4, _INERTIA_STAGES):
        top_speed, its_seed = rng.uniform(*_TOP_SPEEDS), int(rng.integers(2**32))
        stage = pygmo.pso(generations, inertia, 2, 2, top_speed, variant=1, neighb_type=1, seed=its_seed)
        swarm = pygmo.algorithm(stage).evolve(swarm)


def bee_colony(objective: Objective, bounds: Floats, budget: int, seed: int) -> None:
    """pygmo's artificial bee colony: 50 food sources, each abandoned after 50 D failures."""
    import pygmo

    colony = pygmo.bee_colony(_generations(budget), limit=_MEMBERS * len(bounds), seed=_second(seed))
    pygmo.algorithm(colony).evolve(_population(objective, bounds, seed))


def ant_colony(objective: Objective, bounds: Floats, budget: int, seed: int) -> None:
    """pygmo's extended ant colony, `gaco`, with 50 ants, a kernel of 50 and no least gap between their values."""
    import pygmo

    colony = pygmo.gaco(_generations(budget), ker=_MEMBERS, acc=0.0, seed=_second(seed))
    pygmo.algorithm(colony).evolve(_population(objective, bounds, seed))


# Each with the package that it needs.
BUILT_IN: dict[str, tuple[Callable[..., None], str]] = {
    "scipy-de": (scipy_de, "scipy"),
    "cma-es": (cma_es, "cma"),
    "pso": (particle_swarm, "pygmo"),
    "abc": (bee_colony, "pygmo"),
    "aco": (ant_colony, "pygmo"),
}


def _population(objective: Objective, bounds: Floats, seed: int) -> Any:
    import pygmo

    class Box:
        def fitness(self, x: Floats) -> list[float]:
            return [objective(x)]

        def get_bounds(self) -> tuple[Floats, Floats]:
            return bounds[:, 0], bounds[:, 1]

    return pygmo.population(Box(), _MEMBERS, seed=seed)


def _generations(budget: int) -> int:
    return min(budget // _MEMBERS + 1, 2**31)


def _second(seed: int) -> int:
    """With the population's own seed, an algorithm would repeat the draws that placed it."""
    return int(np.random.default_rng(seed).integers(2**32))


@contextlib.contextmanager
def _global_generator_seeded(seed: int) -> Iterator[None]:
    """`cma` draws from NumPy's global generator."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(state)
