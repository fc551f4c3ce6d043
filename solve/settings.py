"""All that decides the course of one optimisation, apart from the objective."""

import hashlib
import math
import numbers
import os
import sys
from typing import Any

import attrs
import numpy as np

from ..compose.algorithm import Algorithm
from ..compose.assembly import Assembly
from ..compose.loading import algorithm_from_table, load_algorithm
from ..core.arithmetic import whole_number
from ..core.arrays import Floats
from ..core.errors import DeweaveError
from ..core.limits import MAX_BUDGET, MAX_POPULATION
from ..engines.objective import ReturnError, to_floats
from ..provenance.fingerprint import SCHEME, Walk
from .task import Task, read_flag

USES_DEFAULT = "use of the default algorithm"
_NOISE_PLUGIN = "reevaluate"


@attrs.frozen(eq=False)
class Settings:
    algorithm: Algorithm
    task: Task
    budget: int
    seed: int
    target: float | None = None
    start: Floats | None = None  # the first members, within the task's box
    facts: dict[str, Any] = attrs.Factory(dict)  # whatever else must match when the run is resumed
    batch: int | None = None  # None leaves it to the evaluator
    known: tuple[Floats, Floats] | None = None  # starting points as the user's variables, and their values
    noisy: bool | None = None  # None leaves it to be found out
    # The user's own problem, as against a study's or SciPy's: repeats are not evaluated, and noise is averaged.
    users_own: bool = False
    planned: int | None = None  # the budget that the plugins were made for, if it is another
    crew: int = 1  # how many runs share that budget

    @classmethod
    def read(
        cls,
        task: Task,
        algorithm: str | os.PathLike[str] | Algorithm,
        budget: Any,
        seed: Any,
        target: Any,
        x0: Any,
        y0: Any = None,
        noisy: Any = None,
        batch: Any = None,
    ) -> "Settings":
        """From a user's arguments."""
        is_number = not isinstance(target, bool) and isinstance(target, numbers.Real) and not math.isnan(target)
        if target is not None and not is_number:
            raise DeweaveError(f"target must be a value of the objective, or None, not {target!r}.")
        budget, chosen = whole_number("budget", budget, task.dim, 1, MAX_BUDGET), load_algorithm(algorithm)
        noisy = None if noisy is None else read_flag("noisy", noisy)
        if _NOISE_PLUGIN in (entry.use for entry in chosen.plugins.values()):
            noisy = True
        elif noisy:
            chosen = chosen.add(_NOISE_PLUGIN, _NOISE_PLUGIN)
        return cls(
            chosen,
            task,
            1 if task.is_point and not noisy else budget,
            _read_seed(seed),
            None if target is None else float(target),
            None if x0 is None or y0 is not None else task.read_start(x0),
            batch=None if batch is None else whole_number("batch", batch, task.dim, 1, MAX_POPULATION),
            known=None if y0 is None else _read_known(task, x0, y0),
            noisy=noisy,
            users_own=True,
        )

    def continuing(self, stored: dict[str, Any], seed_given: bool) -> "Settings":
        """What the caller left to deweave stays as it was when the run began, even if the default has changed since."""
        names_code = any(":" in entry["use"] for entry in stored["algorithm"]["plugins"].values())
        keeps_default = self.facts[USES_DEFAULT] and stored.get(USES_DEFAULT) and not names_code
        if keeps_default and bool(stored.get("noisy")) == bool(self.noisy):
            algorithm = _stored_algorithm(stored, "the checkpoint")
        else:
            algorithm = self.algorithm
        return attrs.evolve(
            self,
            algorithm=algorithm,
            seed=self.seed if seed_given else stored["seed"],
            batch=self.batch or stored.get("batch", 1),
            planned=stored.get("planned budget", stored["budget"]),
            crew=stored.get("crew", 1),
        )

    def describe(self, assembly: Assembly) -> dict[str, Any]:
        """As plain data, for a checkpoint."""
        # Built-in plugins keep their meaning across releases. Hashes hold for one Python and one scheme.
        own_code = {part.label: Walk(part.cls).readable for part in assembly.parts if ":" in part.use}
        return {
            "bounds": self.task.bounds.tolist(),
            "integrality": self.task.whole.tolist(),
            "algorithm": assembly.describe(),
            "plugin hashes": {f"{sys.implementation.cache_tag} {SCHEME}": own_code},
            "budget": self.budget,
            "seed": self.seed,
            "target": self.target,
            "maximize": self.task.sign < 0,
            "x0": None if self.start is None else self.start.tolist(),
            "batch": self.batch or 1,
            "crew": self.crew,
            "noisy": bool(self.noisy),
            "planned budget": self.planned or self.budget,
            "x0 and y0": self.known and hashlib.sha256(np.column_stack(self.known).tobytes()).hexdigest()[:16],
            "promise": {} if self.noisy is not False else {"no noise": True},
            **self.facts,
        }

    @classmethod
    def from_description(cls, stored: dict[str, Any], where: str) -> "Settings":
        return cls(
            _stored_algorithm(stored, where),
            Task(np.array(stored["bounds"]), stored["integrality"], maximize=stored["maximize"]),
            **{key: stored[key] for key in ("budget", "seed", "target")},
            start=None if stored["x0"] is None else np.array(stored["x0"]),
            batch=stored.get("batch", 1),
            noisy=stored.get("noisy") or (False if stored.get("promise") else None),
            users_own=True,
            crew=stored.get("crew", 1),
            planned=stored.get("planned budget", stored["budget"]),
            facts={key: stored[key] for key in ("x0 and y0",) if key in stored},
        )


def _read_known(task: Task, x0: Any, y0: Any) -> tuple[Floats, Floats]:
    if x0 is None:
        raise DeweaveError("y0 has the values of the points in x0, which is missing. Give both.")
    points = task.read_points("x0", x0)
    try:
        return points, to_floats(y0, len(points))
    except ReturnError as error:
        raise DeweaveError(f"y0 must have the objective's value at each row of x0: {error}") from None


def _stored_algorithm(description: dict[str, Any], where: str) -> Algorithm:
    return algorithm_from_table(description["algorithm"], name="the stored algorithm", where=where)


def _read_seed(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**63))
    if isinstance(seed, np.random.RandomState):
        return int.from_bytes(seed.bytes(8), "little") // 2
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise DeweaveError(f"seed must be a whole number from 0 up, a NumPy Generator or None, not {seed!r}.")
    return int(seed)
