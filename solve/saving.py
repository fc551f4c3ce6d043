"""Keeping what a run has found: in its checkpoint as it goes, and in any exception that ends it."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ..core.errors import DeweaveError, notify
from .optimizer import Optimizer

# With slices and the write itself, this keeps what a crash loses under a second.
_SAVE_SECONDS = 0.5
_MAX_SAVING_SHARE = 0.1


class Saver:
    """Writes the checkpoint, if there is one, when it is due."""

    def __init__(self, optimizer: Optimizer, path: Path | None) -> None:
        self._optimizer, self.path = optimizer, path
        self._saved_at, self._cost, self._generation = time.monotonic(), 0.0, -1

    def save(self) -> None:
        if self.path and self._optimizer.bound.intact:
            began = time.monotonic()
            self._optimizer.save(self.path)
            self._saved_at = time.monotonic()
            self._cost, self._generation = self._saved_at - began, self._optimizer.run.generation

    def save_if_due(self) -> None:
        """A state that is slow to write is saved once a generation at most."""
        work = time.monotonic() - self._saved_at
        affordable = self._cost <= _MAX_SAVING_SHARE * work or self._optimizer.run.generation > self._generation
        if work >= _SAVE_SECONDS and affordable:
            try:
                self.save()
            except DeweaveError as error:  # a full disk may pass, and the run is worth more than one save
                self._saved_at = time.monotonic()
                notify(f"{error} The run goes on, and tries again.")


@contextlib.contextmanager
def keeping_best(optimizer: Optimizer, saver: Saver, result: Callable[[], object]) -> Iterator[None]:
    """Whatever ends the run early goes on unchanged, but carries the result so far."""
    try:
        yield
    except BaseException as error:
        if optimizer.run.evaluations or optimizer.ledger.early:
            with contextlib.suppress(Exception):  # the original exception matters more
                saver.save()
            with contextlib.suppress(Exception):
                x, value, _ = optimizer.best()
                error.partial_result = result()  # type: ignore[attr-defined]
                error.add_note(f"deweave: the best so far is {value!r} at {x.tolist()!r:.2000}; see .partial_result.")
        raise
