import numpy as np

from ...core.kit import Choice, Ints, Plan, Run, hookimpl, plugin, setting


@plugin(role="donors", decides=["donors", "order of the members"])
class RankGroups:
    """Sort the members into groups by fitness, and offer the group of each donor as a choice (SDE-FMP).

    The two ends of a difference come from different groups.
    """

    count: int = setting(3, low=2, high=100, doc="groups, of equal size as far as the population allows")
    choice: Choice
    edges: Ints  # group g is the members from edges[g] to edges[g + 1] - 1

    @hookimpl
    def declare(self, plan: Plan) -> None:
        groups = [f"group {number + 1}" for number in range(self.count)]
        self.choice = plan.offer(groups, slots=[f"r{slot + 1}" for slot in range(plan.donors)])
        # A group may have to hold the target, the base and one end of each difference.
        plan.need_members(self.count * (1 + (plan.donors + 1) // 2))

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.edges = np.zeros(self.count + 1, np.int64)
        self.divide(run.size)

    @hookimpl
    def generation_start(self, run: Run) -> None:
        run.sort()
        self.divide(run.size)

    @hookimpl
    def pick_donors(self, run: Run, trial: int) -> None:
        donors, group = run.donor_count[trial], -1
        for slot in range(donors):
            ends_a_difference = (donors - slot) % 2 == 1
            group = self.choice.draw(run.rng, slot, group if ends_a_difference else -1)
            self.choice.picked[slot, trial] = group
            run.draw_donor(trial, slot, self.edges[group], self.edges[group + 1] - self.edges[group])

    def divide(self, size: int) -> None:
        for group in range(self.count + 1):
            self.edges[group] = group * size // self.count
