"""What it costs to check a user's compiled hooks, and to leave one hook of a plugin to Python."""

import logging
import sys
from functools import partial
from unittest import mock

import numpy as np
from compiling import seconds, start
from drafts import DRAFTS

from deweave import hookimpl, load_algorithm, plugin
from deweave.engines.native import checking, engine

REPEATS, TURNS = 3, 20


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


def unchecked(algorithm, budget):
    with mock.patch.object(engine, "is_built_in", lambda cls: True):
        return start(algorithm, budget)


def checked(algorithm, budget):
    checking._evidence.clear()  # as in a new process, where the checks are densest
    return start(algorithm, budget)


def without_sample(algorithm, budget):
    search = checked(algorithm, budget)
    for evidence in checking._evidence.values():
        for sampling in evidence.samplings.values():
            sampling.skip(2**60)
    return search


def in_turns(searches, budget):
    """The seconds of each. They take turns, so that a drift in the machine's speed meets them alike."""
    stops = np.linspace(0, budget, TURNS + 1)[1:]
    return np.sum([[seconds(partial(each.advance, evaluations=stop)) for each in searches] for stop in stops], axis=0)


def cost_of_checking(cls, host_name, label):
    host = load_algorithm(host_name)
    algorithm = (host.replace if label in host.plugins else host.add)(label, cls)
    budget = int(100_000 / seconds(unchecked(algorithm, 100_000).advance))
    kinds = checked, without_sample, unchecked
    times = np.array([in_turns([kind(algorithm, budget) for kind in kinds], budget) for _ in range(REPEATS)])
    sample, in_all = np.median(times[:, :1] / times[:, 1:], axis=0) - 1
    return f"the sample {sample:+6.1%}, in all {in_all:+6.1%}, of {np.median(times[:, 2]):.1f} s"


def cost_of_a_print():
    host = load_algorithm("de-rand-1-bin").set({"population": 100})
    searches = [checked(host.replace("mutation", cls), 10**6) for cls in (Printing, Halving)]
    return np.divide(*in_turns(searches, 10**6))


def main():
    logging.getLogger("deweave").setLevel(logging.ERROR)
    print("In all, with the guards and the undo log, is against the plugin compiled as a built-in. Goal: 10%.")
    for name in sys.argv[1:] or CHOSEN:
        print(f"{name:18} {cost_of_checking(*(OWN | DRAFTS)[name])}", flush=True)
    print(f"An idle print in generation_end, with 100 members: {cost_of_a_print():.2f}× the time. Goal: under 3×.")


if __name__ == "__main__":
    main()
