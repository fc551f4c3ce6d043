"""Coordinates without bounds for a box: its range is 0 to 1, and all that lies beyond is folded back.

The fold is a parabola near each bound, so that a minimum on the bound is as smooth as any other.
"""

import math

from ...core.kit import Floats, Run

BEND = 0.05  # the share of the range that each parabola covers


def place(run: Run, point: Floats, row: int) -> None:
    """Write the point that these coordinates stand for."""
    for j in range(run.dim):
        share = fold(point[j]) if is_boxed(run, j) else point[j]
        run.x[row, j] = run.start_lower[j] + share * (run.start_upper[j] - run.start_lower[j])


def locate(run: Run, row: int, point: Floats) -> None:
    """The inverse of `place`."""
    for j in range(run.dim):
        span = run.start_upper[j] - run.start_lower[j]
        share = (run.x[row, j] - run.start_lower[j]) / span if span > 0 else 0.5
        point[j] = unfold(share) if is_boxed(run, j) else share


def is_boxed(run: Run, j: int) -> bool:
    """False where the search may leave the range in which it starts."""
    return bool(run.lower[j] == run.start_lower[j] and run.upper[j] == run.start_upper[j])


def fold(t: float) -> float:
    if not -BEND <= t <= 1 + BEND:
        period = 2 + 4 * BEND
        phase = (t + BEND) % period
        t = min(phase, period - phase) - BEND
    if t < BEND:
        return (t + BEND) * (t + BEND) / (4 * BEND)
    if t > 1 - BEND:
        return 1 - (1 + BEND - t) * (1 + BEND - t) / (4 * BEND)
    return t


def unfold(share: float) -> float:
    if share < BEND:
        return 2 * math.sqrt(BEND * share) - BEND
    if share > 1 - BEND:
        return 1 + BEND - 2 * math.sqrt(BEND * (1 - share))
    return share
