"""Ask and tell, for objectives that are simulations or lab work."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..core.algorithm import Algorithm
from ..core.arrays import Floats
from ..core.assembly import DEFAULT_BUDGET
from ..core.errors import DeweaveError
from ..core.objective import to_floats
from .checkpoint import read_checkpoint
from .course import Course
from .notebook import facts_table
from .results import result_of
from .setup import Setup
from .space import Space, read_bounds

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


class Optimizer:
    """A run whose points you evaluate yourself. The arguments are those of `minimize`.

    An algorithm with immediate updating asks for one point at a time; `updating="deferred"` makes it a generation.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        algorithm: str | os.PathLike[str] | Algorithm = "default",
        budget: int | float | str = DEFAULT_BUDGET,
        target: float | None = None,
        seed: int | np.random.Generator | None = None,
        engine: str = "auto",
        integrality: Any = None,
        x0: Any = None,
        maximize: bool = False,
        updating: str | None = None,
    ) -> None:
        setup = Setup.read(Space(read_bounds(bounds), integrality), algorithm, budget, seed, target, maximize, x0)
        if updating is not None:
            setup = attrs.evolve(setup, algorithm=setup.algorithm.set({"updating": updating}, where="Optimizer"))
        self._course = Course(setup, None, engine)

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self._course.search.done

    def ask(self) -> Floats:
        """The points to evaluate, as rows. Asking again before `tell` gives the same ones."""
        if self.done:
            raise DeweaveError("the run is over: check `done` before `ask`, and read `result()`.")
        points = self._course.pending()
        self._course.notes["asked"] = len(points)
        return points

    def tell(self, values: ArrayLike, violations: ArrayLike | None = None) -> None:
        """Give the value of each asked point, in order: NaN for one that failed.

        `violations` has, for each point, the total by which it breaks your constraints: 0 if it is feasible.
        """
        count = self._course.notes.get("asked")
        if not count:
            raise DeweaveError("no points are waiting for values. Call `ask` before each `tell`.")
        excess = np.zeros(count) if violations is None else to_floats(violations, count)
        if (excess < 0).any():
            raise DeweaveError("a violation cannot be negative. For g(x) <= 0, give max(0, g(x)).")
        self._course.tell(to_floats(values, count), excess)
        self._course.notes["asked"] = 0

    def result(self) -> "OptimizeResult":
        """The result so far, as `minimize` gives it."""
        return result_of(self._course, "budget" if self.done else "running")

    def __repr__(self) -> str:
        return f"<Optimizer: {'; '.join(f'{name} {text}' for name, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_table("Optimizer", self._facts())

    def _facts(self) -> dict[str, str]:
        course, waiting = self._course, self._course.notes.get("asked")
        facts = {
            "algorithm": course.setup.algorithm.name,
            "evaluations": f"{course.run.evaluations:,} of {course.setup.budget:,}",
        }
        if course.run.evaluations:
            _, value, violation = course.best()
            facts["best"] = f"{value:.8g}, with a violation of {violation:g}" if violation else f"{value:.8g}"
        return facts | {"next": "result()" if self.done else f"tell() for {waiting} asked" if waiting else "ask()"}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint. This is allowed at any time, also between an ask and its tell."""
        self._course.save(Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, engine: str = "auto") -> "Optimizer":
        """Continue from a checkpoint. If its algorithm names Python files, they are run."""
        checkpoint = read_checkpoint(Path(path))
        optimizer = cls.__new__(cls)
        setup = Setup.from_description(checkpoint.setup, os.fspath(path))
        optimizer._course = Course(setup, None, engine, (Path(path), checkpoint))
        return optimizer
