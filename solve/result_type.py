"""SciPy's result with a display for notebooks. Import it late, since scipy.optimize is slow to load."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .notebook import facts_table

_MOST_NUMBERS = 30


class Result(OptimizeResult):  # type: ignore[misc]
    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, (dict(self),)  # so that a stored result needs no deweave to load

    def _repr_html_(self) -> str:
        facts = {str(name): _brief(name, value) for name, value in self.items() if name != "message"}
        return facts_table(str(self.get("message", "")), facts)


def _brief(name: str, value: Any) -> str:
    if name in ("population", "population_energies", "history"):
        return f"{type(value).__name__} of shape {np.shape(value)}"
    if isinstance(value, list):
        return ", ".join(_brief(name, item) for item in value)
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ", threshold=_MOST_NUMBERS, edgeitems=5)
    return str(value)
