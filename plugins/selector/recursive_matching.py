import math

import numpy as np

from ...core.kit import Choice, Floats, Plan, Run, fill, hookimpl, on, plugin, setting
from ._per_trial import reward_per_trial

ALIKE = 1e-20  # probabilities this close to uniform, in squared distance, count as uniform


@plugin(role="selector", needs=["credit"])
class RecursiveProbabilityMatching:
    """Above a floor, p is the softmax of z = r + gamma T z (RecPM; Sharma, López-Ibáñez and Kazakov, 2018).

    In each generation r halves and gains the reward per trial, which the authors take from success-count; the scale of
    the credit matters. T_ab = p_a + p_b, with each row scaled to sum to 1.
    """

    gamma: float = setting(0.6, low=0.001, high=0.999, doc="the discount")
    p_min: float = setting(0.0, low=0, high=0.5, doc="the floor")
    as_coded: bool = setting(False, doc="z = pinv(ones - gamma T) r, as in the authors' code, which is far greedier")
    choice: Choice = on()
    earned: Floats
    values: Floats

    def assumes_size_of_rewards(self) -> bool:
        return True  # the softmax has no temperature

    @hookimpl
    def declare(self, plan: Plan) -> None:
        self.choice.checked_floor(self.p_min, 0.0)

    @hookimpl
    def initialize(self, run: Run) -> None:
        self.earned, self.values = np.zeros_like(self.choice.reward), np.zeros(self.choice.options)

    @hookimpl
    def reset(self, run: Run) -> None:
        fill(self.earned, 0.0)
        self.choice.make_uniform()

    @hookimpl
    def generation_end(self, run: Run) -> None:
        for slot in range(self.choice.slots):
            r, p, z = self.earned[slot], self.choice.probability[slot], self.values
            for option in range(r.size):
                reward = reward_per_trial(run, self.choice, slot, option)
                r[option] = r[option] / 2 + (0.0 if math.isnan(reward) else reward)
            if self.as_coded:
                if unevenness(p) < ALIKE:  # uniform probabilities would stay so, which is why the first T is random
                    for option in range(r.size):
                        z[option] = run.rng.random()
                    self.choice.make_proportional(slot, z)
                self.invert_as_coded(r, p)
            else:
                self.solve_bellman(r, p)
            highest = -math.inf
            for value in z:
                highest = max(highest, value)
            for option in range(r.size):
                z[option] = 1.0 if z[option] == highest else math.exp(z[option] - highest)
            self.choice.make_proportional(slot, z)
            for option in range(r.size):
                p[option] = self.p_min + (1 - r.size * self.p_min) * p[option]

    # T_ab = c_a (p_a + p_b) with c_a = 1 / (1 + K p_a) has rank 2, so neither form needs a matrix. Both leave out a
    # constant, which the softmax ignores.

    def solve_bellman(self, r: Floats, p: Floats) -> None:
        """z_a = r_a + gamma c_a s + constant, where s is the sum of (p_a - 1 / K) z_a."""
        drive, damping = 0.0, 1.0
        for option in range(r.size):
            surplus = p[option] - 1 / r.size
            drive += surplus * r[option]
            damping -= self.gamma * surplus / (1 + r.size * p[option])
        for option in range(r.size):
            self.values[option] = r[option] + self.gamma * drive / damping / (1 + r.size * p[option])

    def invert_as_coded(self, r: Floats, p: Floats) -> None:
        """z is a multiple of 1 / K - p, which follows from the slope of r against c."""
        mean = covariance = variance = 0.0
        for option in range(r.size):
            mean += 1 / (1 + r.size * p[option]) / r.size
        for option in range(r.size):
            deviation = 1 / (1 + r.size * p[option]) - mean
            covariance += deviation * (r[option] - r[0])
            variance += deviation * deviation
        divisor = float(self.gamma * variance * unevenness(p))
        for option in range(r.size):
            self.values[option] = float((1 / r.size - p[option]) * covariance) / divisor if divisor > 0 else 0.0


def unevenness(probability: Floats) -> float:
    squares = 0.0
    for share in probability:
        squares += (share - 1 / probability.size) * (share - 1 / probability.size)
    return squares
