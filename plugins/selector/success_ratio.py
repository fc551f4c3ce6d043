import numpy as np

from ...core.kit import Choice, Floats, Run, hookimpl, on, plugin, setting


@plugin(role="selector", needs=["credit"])
class SuccessRatio:
    """Collect rewards up to a threshold, set the probabilities to their shares, and start again (ADE-R)."""

    threshold: float = setting(100, low=0, doc="the sum of rewards at which probabilities change")
    bonus: float = setting(5, low=0, doc="added to each option's sum, so that none dies out")
    choice: Choice = on()
    collected: Floats

    def assumes_size_of_rewards(self) -> bool:
        return self.threshold > 0 or self.bonus > 0

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.collected = np.zeros_like(self.choice.reward)

    @hookimpl
    def reset(self, run: Run) -> None:
        self.collected[:] = 0
        self.choice.make_uniform()

    @hookimpl
    def generation_end(self, run: Run) -> None:
        self.collected += self.choice.reward
        for slot in range(self.choice.slots):
            collected = self.collected[slot]
            total = sum(collected)
            if total >= self.threshold and total > 0:
                self.choice.probability[slot] = (collected + self.bonus) / (total + collected.size * self.bonus)
                collected[:] = 0
