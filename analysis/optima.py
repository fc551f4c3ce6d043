"""Noticing runs that beat their problem's stated optimum, which makes every error on it wrong."""

import math
from pathlib import Path

from .ties import round_off

_STATED_DIGITS = 1e-9  # published optima are rounded to about ten digits


def beats_optimum(error: float, optimum: float) -> bool:
    """Whether an error is negative by more than the rounding of the objective, or of the optimum as stated."""
    if error == -math.inf:
        return True
    return error < 0 and -error > max(round_off(error, 0.0, optimum), _STATED_DIGITS * abs(optimum))


def optimum_warning(problem: str, error: float, optimum: float) -> str:
    return (
        f"A run on {problem} ended {-error:.3g} below the stated optimum of {optimum:.12g}, so the errors and "
        "successes there are wrong. Correct the `optimum`, or check the objective and its constraints."
    )


def optimum_warnings(folder: Path, study: str) -> list[str]:
    """One for each problem of a study whose optimum was beaten."""
    from ..study.results import lowest_errors  # late, since it loads pandas

    return [
        optimum_warning(f"{problem} at D = {dim}", error, optimum)
        for problem, dim, error, optimum in lowest_errors(folder, study).itertuples(index=False)
        if beats_optimum(error, optimum)
    ]
