import numpy as np

from ...core.kit import Choice, Floats, Run, hookimpl, on, plugin, setting


@plugin(role="selector", needs=["credit"])
class SuccessRate:
    """Probabilities in proportion to the reward per trial over the latest generations (SaDE; Qin et al., 2009)."""

    period: int = setting(50, low=1, high=10_000, doc="generations in the window, and before the first update")
    epsilon: float = setting(0.01, low=0, high=1, doc="added to each rate, so that no option dies out")
    choice: Choice = on()
    rewards: Floats  # [slot, option, generation in the window]
    uses: Floats
    rates: Floats
    age: int = 0

    def assumes_size_of_rewards(self) -> bool:
        return self.epsilon > 0

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.rewards = np.zeros((self.choice.slots, self.choice.options, self.period))
        self.uses = np.zeros_like(self.rewards)
        self.rates = np.zeros(self.choice.options)

    @hookimpl
    def reset(self, run: Run) -> None:
        self.age = 0
        self.choice.make_uniform()

    @hookimpl
    def generation_end(self, run: Run) -> None:
        now = self.age % self.period
        self.age += 1
        for slot in range(self.choice.slots):
            rewards, uses = self.rewards[slot], self.uses[slot]
            for option in range(self.choice.options):
                used = self.choice.uses(slot, option, run.trials())
                rewards[option, now], uses[option, now] = self.choice.total_reward(slot, option, used), used
            if self.age >= self.period:
                self.weigh(rewards, uses)
                self.choice.make_proportional(slot, self.rates)

    def weigh(self, rewards: Floats, uses: Floats) -> None:
        for option in range(self.choice.options):
            self.rates[option] = sum(rewards[option]) / max(sum(uses[option]), 1.0) + self.epsilon


@plugin(role="selector", needs=["credit"])
class BestSuccessRate(SuccessRate):
    """Always take the option with the best reward per trial over the latest generations (LSHADE-cnEpSin).

    A generation in which an option was idle counts as one success and one failure, which brings it back in time.
    """

    period: int = setting(20, low=1, high=10_000, doc="generations in the window, and before the first update")
    epsilon: float = setting(0.0, low=0, high=1, doc="the weight of the other options, against 1 for the best")

    def assumes_size_of_rewards(self) -> bool:
        return True  # an idle generation earns 1

    def weigh(self, rewards: Floats, uses: Floats) -> None:
        best = 0.0
        for option in range(self.choice.options):
            idle = 0
            for used in uses[option]:
                idle += int(used == 0)
            self.rates[option] = (sum(rewards[option]) + idle) / (sum(uses[option]) + 2 * idle)
            best = max(best, self.rates[option])
        for option in range(self.choice.options):
            self.rates[option] = 1.0 if self.rates[option] == best else self.epsilon
