"""Which errors count as equal: those that differ by round-off, or by less than the study's target."""

import math

import numpy as np

from ..core.arrays import Floats

_ROUNDING_STEPS = 64  # that the arithmetic of one evaluation may add up to
# The steps of floats from 1/256 to 4 million in size. A coarser step may be a true one, as of a count.
_CANCELLED_STEPS = (2.0**-60, 2.0**-30)
_COARSEST_PRECISION = 1e-4


def precision(target: float, optimum: float) -> float:
    """The least difference of errors that a study cares about. Either argument is NaN if there is none.

    Without an optimum the target is a value to reach, such as 500, and only a small one states a precision.
    """
    return target if target > 0 and (target <= _COARSEST_PRECISION or not math.isnan(optimum)) else 0.0


def round_off(first: float, second: float, optimum: float) -> float:
    """The largest difference that rounding explains between two finite errors above this optimum.

    The size of the values sets a step. Terms that cancel inside the objective leave a larger one, which shows as
    trailing zero bits: near its optimum, Ackley's function gives only multiples of 2^-51.
    """
    base = 0.0 if math.isnan(optimum) else optimum
    step = math.ulp(max(abs(base), abs(base + first), abs(base + second)))
    last_bit = 1 / max(first.as_integer_ratio()[1], second.as_integer_ratio()[1])
    if _CANCELLED_STEPS[0] <= last_bit <= _CANCELLED_STEPS[1]:
        step = max(step, last_bit)
    return _ROUNDING_STEPS * step


def with_ties(errors: Floats, optimum: float = math.nan, least_difference: float = 0.0) -> Floats:
    """The errors, with each group of equal ones replaced by its lowest.

    A group that spans a true difference is split at its widest gap, so a chain of close errors is not one tie.
    """
    known = np.isfinite(errors)
    levels, places = np.unique(errors[known], return_inverse=True)
    groups = [(0, len(levels))] if len(levels) else []
    while groups:
        start, end = groups.pop()
        low, high = float(levels[start]), float(levels[end - 1])
        if low == high or high - low < max(least_difference, round_off(low, high, optimum)):
            levels[start:end] = low
        else:
            split = start + 1 + int(np.diff(levels[start:end] / 2).argmax())  # halves cannot overflow
            groups += [(start, split), (split, end)]
    tied = errors.copy()
    tied[known] = levels[places]
    return tied
