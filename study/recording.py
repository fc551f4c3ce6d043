"""What is measured during a run, and the record that the run leaves."""

import attrs
import numpy as np

from ..core.arrays import Floats, Ints

# Each checkpoint costs a pause of the compiled loop, so there are no more than a smooth curve needs.
_BUDGET_SHARES = (
    0,  # the first evaluation
    *(10 ** (step / 8 - 3) for step in range(19)),
    *(0.02, 0.03, 0.05, 0.1),  # with the tenths below, the points that the CEC competitions ask for
    *(step / 10 for step in range(2, 11)),
)
# COCO's 51 targets, from 1e2 down to 1e-8. Going through text makes each the same number on every platform.
_STANDARD_TARGETS = tuple(float(f"{10 ** (step / 5):.2e}") for step in range(10, -41, -1))
# Among a stored problem's facts if it has any.
CONSTRAINED = "the constraints"
# Follows `label.hook` among the plugins that a run kept in Python.
FAULTY_WHEN_COMPILED = " (faulty when compiled)"


@attrs.frozen
class Recording:
    """When a run ends and what is read on the way. `checkpoints` and `targets` add to the standard ones."""

    budget: int
    target: float | None = None
    stop_at_target: bool = True
    checkpoints: tuple[int, ...] = ()
    targets: tuple[float, ...] = ()
    trace: bool = False

    @property
    def final_target(self) -> float | None:
        """The error at which a run ends early."""
        return self.target if self.stop_at_target else None

    def readings(self) -> dict[str, list[int] | list[float]]:
        return {"checkpoints": self.all_checkpoints(), "targets": self.all_targets()}

    def all_checkpoints(self) -> list[int]:
        """Evaluation counts at which the error is read, rising to the budget."""
        return sorted({*(max(1, round(share * self.budget)) for share in _BUDGET_SHARES), *self.checkpoints})

    def all_targets(self) -> list[float]:
        """Errors whose first attainment is recorded, falling. None lies past the point where a run ends."""
        targets = {*_STANDARD_TARGETS, *self.targets, *([] if self.target is None else [self.target])}
        return sorted((t for t in targets if self.final_target is None or t >= self.final_target), reverse=True)


@attrs.frozen
class RunId:
    """Names a run by its content: a setup's row in the store, the problem's instance and the seed."""

    setup: int
    instance: int
    seed: int


@attrs.frozen(eq=False)
class Trace:
    """Samples of a run's state. Each has evaluations and generation, then one number for each of `columns`."""

    columns: list[tuple[str, str, str, str]]  # quantity, choice, slot, option
    samples: Floats


@attrs.frozen(eq=False)
class Record:
    """A finished run. The defaults describe one that failed before its first evaluation."""

    id: RunId
    evaluations: int = 0  # to the target if it was reached, otherwise all that were spent
    spent: int = 0
    error: float = np.inf
    success: bool = False
    seconds: float = 0.0
    failure: str | None = None
    traceback: str | None = None
    best_x: Floats = attrs.field(factory=lambda: np.empty(0))
    curve: Floats = attrs.field(factory=lambda: np.empty(0))  # the error at each checkpoint that the run reached
    hit_evaluations: Ints = attrs.field(factory=lambda: np.empty(0, np.int64))  # for each target that it reached
    hit_errors: Floats = attrs.field(factory=lambda: np.empty(0))  # and the error at that moment
    trace: Trace | None = None
    violation: float = 0.0  # of the constraints, at the best point
    first_x: Floats | None = None  # the first point; with constraints, then also its `reading`
    in_python: tuple[str, ...] = ()  # the labels of the plugins that ran in Python, then the hooks with known faults
    used_faulty_code: bool = False  # before the fault was found, so that it is not stored
    verdict: object = None  # only from a check by evaluating again, which is no run
