import numpy as np

from ...core.kit import Choice, Floats, Run, hookimpl, on, plugin, setting


@plugin(role="selector", needs=["credit"])
class Pheromone:
    """Probabilities in proportion to pheromone, which starts at 1 and grows by every reward (ADE-PS, SDE-FMP)."""

    start: float = setting(1.0, low=0, high=1e100, doc="the first pheromone of every option")
    choice: Choice = on()
    pheromone: Floats

    def assumes_size_of_rewards(self) -> bool:
        return self.start > 0

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.pheromone = np.zeros_like(self.choice.reward)

    @hookimpl
    def reset(self, run: Run) -> None:
        self.pheromone[:] = self.start
        self.choice.make_uniform()

    @hookimpl
    def generation_end(self, run: Run) -> None:
        self.pheromone += self.choice.reward
        for slot in range(self.choice.slots):
            self.choice.make_proportional(slot, self.pheromone[slot])
