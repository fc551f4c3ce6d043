"""All that decides the course of one optimisation, apart from the objective."""

import math
import numbers
import os
import sys
from typing import Any

import attrs
import numpy as np

from ..core.algorithm import Algorithm
from ..core.arithmetic import whole_number
from ..core.arrays import Floats
from ..core.assembly import Assembly
from ..core.errors import DeweaveError
from ..core.fingerprint import fingerprint
from ..core.limits import MAX_BUDGET
from ..core.loading import algorithm_from_table, load_algorithm
from .space import Space


@attrs.frozen(eq=False)
class Setup:
    algorithm: Algorithm
    space: Space
    budget: int
    seed: int
    target: float | None = None
    maximize: bool = False
    start: Floats | None = None  # the first members, within the space's box
    facts: dict[str, Any] = attrs.Factory(dict)  # whatever else must match when the run is resumed

    @property
    def sign(self) -> float:
        return -1.0 if self.maximize else 1.0

    @classmethod
    def read(
        cls,
        space: Space,
        algorithm: str | os.PathLike[str] | Algorithm,
        budget: Any,
        seed: Any,
        target: Any,
        maximize: bool,
        x0: Any,
    ) -> "Setup":
        """From a user's arguments."""
        if target is not None and (not isinstance(target, numbers.Real) or math.isnan(target)):
            raise DeweaveError(f"target must be a value of the objective, or None, not {target!r}.")
        budget = whole_number("budget", budget, space.dim, 1, MAX_BUDGET)
        return cls(
            load_algorithm(algorithm),
            space,
            1 if space.is_point else budget,
            _read_seed(seed),
            None if target is None else float(target),
            bool(maximize),
            None if x0 is None else space.read_start(x0),
        )

    def describe(self, assembly: Assembly) -> dict[str, Any]:
        """As plain data, for a checkpoint."""
        # Built-in plugins keep their meaning across releases. Hashes are of bytecode, so they hold for one Python.
        own_code = {part.label: fingerprint(part.cls) for part in assembly.parts if ":" in part.use}
        return {
            "bounds": self.space.bounds.tolist(),
            "integrality": self.space.whole.tolist(),
            "algorithm": assembly.describe(),
            "plugin code": {sys.implementation.cache_tag: own_code},
            "budget": self.budget,
            "seed": self.seed,
            "target": self.target,
            "maximize": self.maximize,
            "x0": None if self.start is None else self.start.tolist(),
            **self.facts,
        }

    @classmethod
    def from_description(cls, stored: dict[str, Any], where: str) -> "Setup":
        return cls(
            stored_algorithm(stored, where),
            Space(np.array(stored["bounds"]), stored["integrality"]),
            **{key: stored[key] for key in ("budget", "seed", "target", "maximize")},
            start=None if stored["x0"] is None else np.array(stored["x0"]),
        )


def stored_algorithm(description: dict[str, Any], where: str) -> Algorithm:
    return algorithm_from_table(description["algorithm"], name="the stored algorithm", where=where)


def _read_seed(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise DeweaveError(f"seed must be a whole number from 0 up, a NumPy Generator or None, not {seed!r}.")
    return int(seed)
