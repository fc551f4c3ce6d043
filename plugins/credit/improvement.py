"""The four credits of Gong, Fialho, Cai and Li (2011), which reward the size of improvements."""

import math
from typing import ClassVar

import numpy as np

from ...core.kit import Choice, Floats, Plan, Run, hookimpl, on, plugin


def relative_improvement(gain: float, child: float, best: float) -> float:
    """The paper's (best / child) gain, extended so that the weight is in [0, 1] for values of any sign."""
    if child <= best:
        return gain
    weight = best / child if best > 0 else abs(best) / (abs(best) + (child - best))
    return weight * gain if math.isfinite(weight) else 0.0


@plugin(role="credit")
class AvgAbs:
    """An option's reward is the mean relative improvement of its trials, with failures as zeros."""

    extreme: ClassVar[bool] = False
    normalised: ClassVar[bool] = False
    choice: Choice = on()
    uses: Floats

    def rewards_scale_with_objective(self) -> bool:
        return not self.normalised

    @hookimpl
    def declare(self, plan: Plan) -> None:
        self.choice.summed = False

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.uses = np.zeros_like(self.choice.reward)

    @hookimpl
    def generation_end(self, run: Run) -> None:
        reward = self.choice.reward
        reward[:] = 0
        self.uses[:] = 0
        for trial in run.trials():
            eta = relative_improvement(run.gain[trial], run.fx[trial], run.best_value)
            for slot in range(self.choice.slots):
                option = self.choice.picked[slot, trial]
                if option >= 0:
                    self.uses[slot, option] += 1
                    reward[slot, option] = (
                        max(reward[slot, option], eta) if self.extreme else reward[slot, option] + eta
                    )
        for slot in range(self.choice.slots):
            self.finish(reward[slot], self.uses[slot])

    def finish(self, rewards: Floats, uses: Floats) -> None:
        highest = 0.0
        for option in range(rewards.size):
            if not self.extreme and uses[option] > 0:
                rewards[option] /= uses[option]
            highest = max(highest, rewards[option])
        if self.normalised and highest > 0:
            for option in range(rewards.size):
                rewards[option] /= highest


@plugin(role="credit")
class AvgNorm(AvgAbs):
    """An option's reward is the mean relative improvement of its trials, divided by the highest such mean."""

    normalised: ClassVar[bool] = True


@plugin(role="credit")
class ExtAbs(AvgAbs):
    """An option's reward is the largest relative improvement among its trials."""

    extreme: ClassVar[bool] = True


@plugin(role="credit")
class ExtNorm(AvgAbs):
    """An option's reward is the largest relative improvement among its trials, divided by the largest of all."""

    extreme: ClassVar[bool] = True
    normalised: ClassVar[bool] = True
