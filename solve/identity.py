"""Whether a checkpoint is of this objective. Values that differ prove a change, and code that differs suggests one."""

import contextlib
import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.arrays import Floats
from ..core.errors import DeweaveError, notify
from ..provenance.fingerprint import SCHEME, Walk
from .evaluator import Evaluator
from .ledger.readings import VALUE, VIOLATION, keys_of
from .optimizer import Optimizer

_WITNESSES = 2
_PROBING_SECONDS = 10.0  # after which no further point is begun
_DRAWS = 4  # that must agree to rule out noise
_BEYOND_NOISE = 20  # times the range of those draws
_WAY_OUT = "Choose another path to start afresh, or pass vouch=True if the stored values still hold."


class Identity:
    """Checks that the checkpoint at `path`, if there is one, matches the objective."""

    def __init__(self, optimizer: Optimizer, evaluator: Evaluator, path: Path | None) -> None:
        self._optimizer, self._evaluator, self._path = optimizer, evaluator, path
        self._code = self._hash() if path else None  # before any call, which may change what the objective holds

    def check(self, vouched: bool) -> None:
        """Before a resumed run goes on. No hash sees a data file, so stored points are evaluated again."""
        notes = self._optimizer.notes
        if vouched:  # from now on they would only repeat the complaint
            notes.pop("witnesses", None)
            notes["vouched for"] = [*notes.get("vouched for", ()), self._optimizer.best()[0].tobytes().hex()]
        elif self._optimizer.run.evaluations:
            noise = self._optimizer.noise.bit_generator
            state = noise.state
            probed, noise.state = self._probe(), state
            hashes = [each for each in notes.get("objective", ()) if each.startswith(SCHEME)]
            if hashes and self._code not in hashes:
                self._warn(
                    "the objective, its arguments or its constraints have changed since the checkpoint was written, "
                    f"in their code or in what they hold. The run goes on, as {probed} stored points gave no sign of "
                    "it, but others may be stale."
                )
            elif notes.get("objective") and not hashes:
                notify(
                    f"{self._path} is of another release, so an edit of the objective would show only in its values. "
                    f"The run goes on, as {probed} stored points gave no sign of one."
                )

    @contextlib.contextmanager
    def recorded(self) -> Iterator[None]:
        """A new process meets the objective as it was before this block, and this one as it is after."""
        if self._path:
            self._optimizer.notes["objective"] = [self._code]
        try:
            yield
        finally:
            if self._path:
                self._optimizer.notes["objective"] = [self._code, self._hash()]

    def observe(self) -> None:
        """Keep two of the first members, since the last ones are all in one place."""
        optimizer, run = self._optimizer, self._optimizer.run
        if self._path and not run.generation and len(optimizer.notes.get("witnesses", ())) < _WITNESSES:
            rows = np.flatnonzero(np.isfinite(run.value[: run.size]))
            optimizer.notes["witnesses"] = [
                (
                    optimizer.task.decode(run.x[row]),
                    np.array([optimizer.task.sign * run.value[row], run.violation[row]]),
                )
                for row in rows[-_WITNESSES:]
            ]

    def _probe(self) -> int:
        """How many points gave no sign of a change."""
        optimizer, began, count = self._optimizer, time.perf_counter(), 0
        x, *reading = optimizer.best()
        stored = list(optimizer.notes.get("witnesses", ()))
        if x.tobytes().hex() not in optimizer.notes.get("vouched for", ()):
            stored.insert(len(stored) if optimizer.settings.noisy else 0, (x, np.array(reading)))
        known = optimizer.settings.known  # the user may have rounded these
        skipped = set() if known is None else set(keys_of(known[0]))
        for x, then in stored:
            if x.tobytes() in skipped or not np.isfinite(then).all():
                continue
            skipped.add(x.tobytes())
            now = self._evaluator.read_at(x[None])[:, :2]
            if not len(now):
                break
            count += 1
            if not np.allclose(now[0], then, rtol=1e-9, atol=0):
                self._judge(x, then, np.vstack([now, self._evaluator.read_at(np.tile(x, (_DRAWS - 1, 1)))[:, :2]]))
                break
            if time.perf_counter() - began > _PROBING_SECONDS:
                break
        limits, run = self._evaluator.limits, optimizer.run
        earlier = run.constraint_lower, run.constraint_upper
        if limits[0].size and earlier[0].size and not np.array_equal(limits, earlier):
            self._refuse("the limits of its constraints differ")
        return count

    def _judge(self, x: Floats, then: Floats, draws: Floats) -> None:
        """`draws` are new values and violations, of which the first differs from the stored."""
        if np.isclose(draws, then, rtol=1e-9, atol=0).all(axis=1).any() or len(draws) < _DRAWS:
            return
        draws = draws[~np.isnan(draws).any(axis=1)] if not np.isnan(draws).any(axis=1).all() else draws
        column = VIOLATION if math.isclose(draws[0, VALUE], then[VALUE], rel_tol=1e-9) else VALUE
        name, new = "value" if column == VALUE else "violation of the constraints", draws[:, column]
        change = f"at {x.tolist()!r:.200} the {name} was {float(then[column])!r}, and is now {float(new[0])!r}"
        if len(np.unique(new)) == 1 and not self._optimizer.settings.noisy:
            self._refuse(change)
        with np.errstate(all="ignore"):
            is_far = abs(new.mean() - then[column]) > _BEYOND_NOISE * np.ptp(new)
        if is_far:
            self._warn(f"the objective seems to have changed: {change}, which is far beyond its noise.")

    def _refuse(self, change: str) -> None:
        raise DeweaveError(
            f"{self._path}: this checkpoint is of another objective: {change}. It was left untouched. {_WAY_OUT}"
        )

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self._path}: {text} {_WAY_OUT}", stacklevel=5)

    def _hash(self) -> str:
        evaluator = self._evaluator
        walk = Walk((evaluator.fun, evaluator.args, [c.function for c in evaluator.task.constraints]))
        return f"{SCHEME} {walk.readable}"
