"""What it costs to check a user's compiled hooks, and to leave one hook of a plugin to Python."""

import logging
import sys
from unittest import mock

from compiling import seconds, start
from drafts import DRAFTS

from deweave import hookimpl, load_algorithm, plugin
from deweave.engines.native import checking, engine

REPEATS = 5


@plugin(donors=5)
class Halving:
    """Two differences, the second with half the weight."""

    @hookimpl
    def mutate(self, run, trial):
        x, r = run.x, run.donors[trial]
        v, scale = x[r[0]], run.F[trial]
        for k in (1, 3):
            step = scale * (x[r[k]] - x[r[k + 1]])
            scale = scale / 2
            v = v + step
        x[trial] = v


@plugin(donors=5)
class Printing(Halving):
    @hookimpl
    def generation_end(self, run):
        if run.generation < 0:
            print("never")


@plugin
class ByIndex:
    """DE/rand/1, entry by entry."""

    @hookimpl
    def mutate(self, run, trial):
        x, r = run.x, run.donors[trial]
        for j in range(run.dim):
            x[trial, j] = x[r[0], j] + run.F[trial] * (x[r[1], j] - x[r[2], j])


OWN = {cls.__name__: (cls, "de-rand-1-bin", "mutation") for cls in (Halving, ByIndex)}
CHOSEN = [*OWN, "Trigonometric", "RankBased", "Proximity", "LevyTowardsElite"]


def checked(algorithm, budget):
    checking._evidence.clear()  # as in a new process, where the checks are densest
    return seconds(start(algorithm, budget).advance)


def unchecked(algorithm, budget):
    with mock.patch.object(engine, "is_built_in", lambda cls: True):
        return seconds(start(algorithm, budget).advance)


def cost_of_checking(cls, host_name, label):
    host = load_algorithm(host_name)
    algorithm = (host.replace if label in host.plugins else host.add)(label, cls)
    budget = int(100_000 / unchecked(algorithm, 100_000))
    times = [(checked(algorithm, budget), unchecked(algorithm, budget)) for _ in range(REPEATS)]
    with_checks, without = (min(column) for column in zip(*times, strict=True))
    return f"{with_checks / without - 1:+.1%} of {without:.2f} s"


def cost_of_a_print():
    host = load_algorithm("de-rand-1-bin").set({"population": 100})
    algorithms = [host.replace("mutation", cls) for cls in (Printing, Halving)]
    times = [[checked(algorithm, 10**6) for algorithm in algorithms] for _ in range(REPEATS)]
    with_print, without = (min(column) for column in zip(*times, strict=True))
    return with_print / without


def main():
    logging.getLogger("deweave").setLevel(logging.ERROR)
    print("Checks, guards and the undo log, against the same plugin compiled as a built-in. Goal: at most 10%.")
    for name in sys.argv[1:] or CHOSEN:
        print(f"{name:18} {cost_of_checking(*(OWN | DRAFTS)[name])}", flush=True)
    print(f"An idle print in generation_end, with 100 members: {cost_of_a_print():.2f}× the time. Goal: under 3×.")


if __name__ == "__main__":
    main()
