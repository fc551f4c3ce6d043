"""Repeating a little of what is stored, because no hash sees a data file, a program or the environment."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats

Verdict = Literal["same", "noisy", "changed", "failed"]

_ROUNDING = 1e-12
_VOUCHED_ROUNDING, _VOUCHED_FLOOR = 1e-6, 1e-9  # a harmless edit may add things up in another order
_COSTLY_SECONDS = 1.0
_REPEATS, _COSTLY_REPEATS = 8, 5
_NOISE_MARGIN = 3.0  # times the range of the repeats
_REPLAY_SECONDS = 2.0
_DRAWS = 4  # that must agree to rule out noise
_SAMPLED_POINTS, _SAMPLED_EVALUATIONS, _SAMPLE_STEP = 3, 2_000, 100


class StoredPoint(NamedTuple):
    x: Floats
    reading: ArrayLike  # the error, the violation and each constraint's value, or the first few; NaN where not stored
    vouched: bool

    def gives(self, reading: Floats) -> bool:
        return bool((_is_close(self.reading, reading, self.vouched) | np.isnan(self.reading)).all())


@attrs.frozen(eq=False)
class Recheck:
    """Stored points to evaluate again: runs' first ones, which lie anywhere, and their best, which decided results."""

    firsts: Sequence[StoredPoint]
    bests: Sequence[StoredPoint]
    instance: int
    repeats: int = _REPEATS
    seed = 0

    @classmethod
    def among(cls, firsts: Sequence[StoredPoint], bests: Sequence[StoredPoint], instance: int, seconds: float) -> Self:
        """Two points if an evaluation takes that many `seconds` that more would keep the user waiting."""
        if seconds > _COSTLY_SECONDS:
            return cls(firsts[:1], bests[:2][-1:], instance, _COSTLY_REPEATS)
        return cls(firsts, bests, instance)

    @property
    def most_evaluations(self) -> int:
        return 2 * (len(self.firsts) * self.repeats + _DRAWS * len(self.bests))

    def judge(self, reading_at: Callable[[Floats], ArrayLike]) -> Verdict:
        def evaluate(point: StoredPoint) -> Floats:
            try:
                reading = reading_at(point.x)
            except (Exception, SystemExit):  # it may fail now and then
                reading = reading_at(point.x)
            return np.resize(np.asarray(reading, float), np.size(point.reading))

        try:
            for point in (points := (*self.firsts, *self.bests)):
                if not point.gives(evaluate(point)):
                    # At all the points, because noise of a few distinct values often repeats at one.
                    is_steady = not any(_varies([evaluate(each) for _ in range(_DRAWS)]) for each in points)
                    return "changed" if is_steady else self._judge_noisy(evaluate)
        except (Exception, SystemExit):
            return "failed"
        return "same"

    def _judge_noisy(self, evaluate: Callable[[StoredPoint], Floats]) -> Verdict:
        """Only by first points: a best one was chosen for its luck."""
        outside = 0
        for point in self.firsts:
            outside += _is_beyond_noise([point.reading], [evaluate(point) for _ in range(self.repeats)])
        return "changed" if 2 * outside > len(self.firsts) else "noisy"


@attrs.frozen(eq=False)
class Replay:
    """The beginning of a stored run, which shows what the user's plugins or baseline did."""

    instance: int
    seed: int
    curve: Floats
    evaluations: int  # that it takes to repeat
    violation: float | None  # at the end, if the run is repeated whole
    vouched: bool = False
    has_other_noise: bool = False  # the objective's generators are now seeded otherwise, so a difference shows nothing

    @property
    def is_whole(self) -> bool:
        return self.violation is not None

    def shortened(self, checkpoints: Sequence[int], seconds: float) -> Self:
        """As much of a run that took `seconds` as keeps nobody waiting."""
        if seconds <= _REPLAY_SECONDS:
            return self
        counts = [count for count in checkpoints if count <= self.evaluations * _REPLAY_SECONDS / seconds]
        return attrs.evolve(self, curve=self.curve[: len(counts)], evaluations=max(counts, default=0), violation=None)

    @property
    def most_evaluations(self) -> int:
        return 2 * self.evaluations

    def judge(self, repeat: Callable[[], tuple[Floats, float] | None]) -> Verdict:
        """`repeat` gives the curve and the violation, or None if the run fails."""

        def reading() -> Floats | None:
            outcome = repeat()
            return None if outcome is None else np.append(outcome[0], [] if self.violation is None else outcome[1])

        stored = np.append(self.curve, [] if self.violation is None else self.violation)
        if (first := reading()) is None:
            return "failed"
        if first.shape == stored.shape and _is_close(first, stored, self.vouched).all():
            return "same"
        if self.has_other_noise:
            return "noisy"
        return "changed" if (second := reading()) is not None and np.array_equal(first, second) else "noisy"


@attrs.frozen
class Sample:
    """What a problem gives at fixed points, or an algorithm from a fixed seed. Any two machines can compare theirs."""

    instance: int
    points: int  # of the problem, or 0 for the algorithm
    repeats: int
    evaluations: int = 0  # of the algorithm's run
    seed = 0

    @classmethod
    def like(cls, check: Recheck | Replay) -> Self:
        """One that costs about as much as the check."""
        if isinstance(check, Replay):
            return cls(1, 0, 2, min(check.evaluations, _SAMPLED_EVALUATIONS))
        return cls(check.instance, _SAMPLED_POINTS if check.repeats == _REPEATS else 1, check.repeats)

    @property
    def most_evaluations(self) -> int:
        return (self.points + self.evaluations) * self.repeats

    def of_problem(self, points: Floats, reading_at: Callable[[Floats], list[float]]) -> dict[str, Any] | None:
        """The repeated readings at each point, unless one fails."""
        try:
            return {str(x.tolist())[:200]: [reading_at(x.copy()) for _ in range(self.repeats)] for x in points}
        except (Exception, SystemExit):
            return None

    def of_algorithm(self, run: Callable[[], list[float] | None]) -> dict[str, Any] | None:
        """Running sums of the values that a `run` meets, unless it fails or is random beyond its seed."""
        if not (values := run()) or values != run():
            return None
        counts = [*range(_SAMPLE_STEP, len(values), _SAMPLE_STEP), len(values)]
        return {f"{count} evaluations": [[sum(values[:count])]] for count in counts}


Check = Recheck | Replay | Sample


def samples_differ(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two samples differ, where both have readings, by more than rounding on another machine and noise."""
    pairs = [(np.array(first[key]), np.array(second[key])) for key in first.keys() & second.keys()]
    if any(one.shape[1] != other.shape[1] for one, other in pairs):
        return True
    if any(_varies(one) or _varies(other) for one, other in pairs):
        apart = sum(_is_beyond_noise(one, other) and _is_beyond_noise(other, one) for one, other in pairs)
        return 2 * apart > len(pairs)
    return not all(_is_close(one[0], other[0], loosely=True).all() for one, other in pairs)


def _varies(readings: Any) -> bool:
    return not all(np.array_equal(reading, readings[0], equal_nan=True) for reading in readings)


def _is_close(first: ArrayLike, second: ArrayLike, loosely: bool) -> Any:
    rounding, floor = (_VOUCHED_ROUNDING, _VOUCHED_FLOOR) if loosely else (_ROUNDING, 0.0)
    return np.isclose(first, second, rounding, floor, equal_nan=True)


def _is_beyond_noise(readings: Any, repeats: Any) -> bool:
    """Whether all the readings lie far outside the range of the repeats, in any of their columns."""
    low, high = np.min(repeats, axis=0), np.max(repeats, axis=0)
    with np.errstate(invalid="ignore"):  # inf - inf
        margin = np.nan_to_num(_NOISE_MARGIN * (high - low), nan=0.0)
        return bool(((np.max(readings, axis=0) < low - margin) | (np.min(readings, axis=0) > high + margin)).any())
