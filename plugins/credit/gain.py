from ...core.kit import Choice, Plan, Run, fill, hookimpl, on, plugin, setting

MOST_RELATIVE = 1e16  # stands for a gain over a value of 0


@plugin(role="credit")
class Gain:
    """An option's reward is the total by which its trials beat their targets (EDEV)."""

    per_trial: bool = setting(False, doc="divide by the number of its trials, as NL-SHADE-RSP does")
    relative: bool = setting(False, doc="divide each gain by the size of the beaten value, as IMODE does")
    choice: Choice = on()

    def rewards_scale_with_objective(self) -> bool:
        return not self.relative

    @hookimpl
    def declare(self, plan: Plan) -> None:
        self.choice.summed = not self.per_trial

    @hookimpl
    def generation_end(self, run: Run) -> None:
        choice = self.choice
        fill(choice.reward, 0.0)
        for slot in range(choice.slots):
            for trial in run.trials():
                if choice.picked[slot, trial] >= 0:
                    choice.reward[slot, choice.picked[slot, trial]] += self.earned(run, trial)
            if self.per_trial:
                for option in range(choice.options):
                    choice.reward[slot, option] /= max(choice.uses(slot, option, run.trials()), 1)

    def earned(self, run: Run, trial: int) -> float:
        gain = float(run.gain[trial])
        if not self.relative or gain == 0:
            return gain
        beaten = abs(float(run.excess[trial] if run.excess[trial] > 0 else run.fx[trial]) + gain)
        return gain / beaten if gain < MOST_RELATIVE * beaten else MOST_RELATIVE
