"""When the plugins on a choice forget what they have learnt."""

from ...core.kit import Choice, Plan, Run, hookimpl, on, plugin, setting


@plugin(role="reset")
class PeriodicReset:
    """Reset the choice at fixed intervals (ADE-PS)."""

    every: int = setting("20 * D", low=1, doc="generations")
    choice: Choice = on()

    @hookimpl
    def generation_end(self, run: Run) -> None:
        if run.generation % self.every == 0:
            run.request_reset(self.choice.attached)


@plugin(role="reset", needs=["credit"])
class ResetAtTotal:
    """Reset the choice when its total pheromone, 1 for each option plus all rewards, reaches a threshold (SDE-FMP)."""

    total: float = setting(500, low=0, doc="the threshold, tested on the choice's first slot")
    choice: Choice = on()
    pheromone: float = 0.0

    def assumes_size_of_rewards(self) -> bool:
        return True

    @hookimpl
    def reset(self, run: Run) -> None:
        self.pheromone = float(self.choice.options)

    @hookimpl
    def generation_end(self, run: Run) -> None:
        for option in range(self.choice.options):
            self.pheromone += self.choice.reward[0, option]
        if self.pheromone >= self.total:
            run.request_reset(self.choice.attached)


@plugin(role="reset")
class ResetAtFloor:
    """Reset the choice when an option's probability falls below a floor (competitive DE; Tvrdík, 2006)."""

    p_min: float = setting(None, low=0, high=0.5, doc="the floor; 0.2 / options, so 1/45 for nine, if left out")
    choice: Choice = on()

    @hookimpl
    def declare(self, plan: Plan) -> None:
        self.p_min = self.choice.checked_floor(self.p_min, 0.2)

    @hookimpl
    def generation_end(self, run: Run) -> None:
        if self.choice.probability.min() < self.p_min:
            run.request_reset(self.choice.attached)
