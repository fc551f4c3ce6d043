"""Numbers as tables print them. One that does not exist is a dash."""

import math
from collections.abc import Callable
from typing import Any

from .table import Cell

DASH = "–"
ROUGH = "A rough interval may miss the truth more often than its level says"
TIES = "Errors tie if they differ by round-off or, where the optimum is known, by less than the target."


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else _not_finite(value)


def fixed(value: float, places: int = 2) -> str:
    return f"{value:.{places}f}".replace("-", "−") if math.isfinite(value) else _not_finite(value)


def scientific(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return _not_finite(value)
    return f"{value:.{digits - 1}e}".replace("-", "−") if value else "0"


def ratio(value: float) -> str:
    if 1e-3 <= value < 1e5:
        return fixed(value, max(0, 2 - math.floor(math.log10(float(f"{value:.2e}")))))
    return scientific(value)


def points(share: float) -> str:
    """A change of a rate, in percentage points."""
    return f"{round(100 * share):+}".replace("-", "−").replace("+0", "0") if math.isfinite(share) else DASH


def estimate(written: Callable[[float], str], value: float, low: float, high: float, rough: bool = False) -> str:
    """A figure with its interval, if it has one. An interval that is known to miss its level is marked as rough."""
    if math.isnan(low):
        return written(value)
    return f"{written(value)} ({written(low)}, {written(high)})" + (" rough" if rough else "")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def successes(cell: Any) -> str:
    """Of a row of `summarise`."""
    return DASH if math.isnan(cell.target) else f"{cell.successes}/{cell.runs}"


def feasible(cell: Any) -> str:
    """Of a row of a report's summary."""
    return f"{cell.feasible}/{cell.runs}" if cell.constrained else DASH


def bold_if(condition: object, text: str) -> Cell:
    return Cell(text, bold=bool(condition))


def _not_finite(value: float) -> str:
    return DASH if math.isnan(value) else "∞" if value > 0 else "−∞"
