"""Other libraries' optimisers with their defaults, as baselines for a study."""

import minionpy
import pygmo

PYGMO_MEMBERS = 50  # pygmo has no default


def minion_l_shade(objective, bounds, budget, seed):
    batch = lambda points: [objective(point) for point in points]  # noqa: E731
    minionpy.LSHADE(batch, [tuple(pair) for pair in bounds], maxevals=budget, seed=seed % 2**31).optimize()


def pygmo_de1220(objective, bounds, budget, seed):
    class Box:
        def fitness(self, x):
            return [objective(x)]

        def get_bounds(self):
            return bounds[:, 0], bounds[:, 1]

    population = pygmo.population(Box(), PYGMO_MEMBERS, seed=seed)
    pygmo.algorithm(pygmo.de1220(budget // PYGMO_MEMBERS + 1, seed=seed // 2)).evolve(population)
