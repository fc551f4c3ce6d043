"""Making errors equal that differ by less than their problem's resolution, so that every statistic sees a tie."""

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..problems.resolution import Resolution


def with_ties(errors: Floats, resolution: Resolution | None = None, repeats: Ints | None = None) -> Floats:
    """The errors, with each group of equal ones replaced by its lowest.

    Runs of one repeat are grouped first, so that a pair ties wherever the groups of all the runs happen to end.
    """
    resolution, known = resolution or Resolution.of(errors), np.isfinite(errors)
    tied, values = errors.copy(), errors[known]
    if np.array_equal(_grouped(values, resolution), values):
        return tied
    if repeats is not None:
        for places in pd.Series(values).groupby(repeats[known]).indices.values():
            values[places] = _grouped(values[places], resolution)
    tied[known] = _grouped(values, resolution)
    return tied


def _grouped(errors: Floats, resolution: Resolution) -> Floats:
    """A chain of close errors is not one tie. The fullest group is formed first, so a stray run cannot split it."""
    order = np.argsort(errors)
    values = errors[order]
    with np.errstate(over="ignore"):
        ends = np.searchsorted(values, values + resolution.at(values))  # of the group that each would begin
    stretches = [(0, len(values))]
    while stretches:
        start, end = stretches.pop()
        sizes = np.minimum(ends[start:end], end) - np.arange(start, end)
        if (size := sizes.max(initial=0)) > 1:
            first = start + int(sizes.argmax())
            values[first : first + size] = values[first]
            stretches += [(start, first), (first + size, end)]
    return values[np.argsort(order)]
