"""Keeping out of a study every run that may have used compiled code which a check has found to be wrong."""

import collections
from collections.abc import Mapping

from ..core.errors import notices
from ..engines.engine import known_faults
from .baselines.baseline import Baseline
from .design.plan import Cell
from .execution.jobs import Finished
from .recording import FAULTY_WHEN_COMPILED
from .store import rows
from .store.writer import Store


class FaultFilter:
    """A run notes each hook that it kept in Python for a fault. One that lacks such a note is computed again."""

    def __init__(self, store: Store, cells: Mapping[int, Cell]) -> None:
        """Removes the stored runs of these setups that predate a fault which this machine or the store knows of."""
        self._store = store
        self._cells = {
            setup: cell
            for setup, cell in cells.items()
            if cell.variant.has_users_code and not isinstance(cell.variant.algorithm, Baseline)
        }
        self._hooks: dict[str, set[str]] = collections.defaultdict(set)  # by the hash of a plugin's code
        self.dropped = 0
        for setup, cell in self._cells.items():
            assert not isinstance(cell.variant.algorithm, Baseline)
            for label, code in cell.source_hashes.items():
                if code not in self._hooks:
                    self._hooks[code] = set(known_faults(cell.variant.algorithm.plugins[label].cls))
            for in_python in self._stored_notes(setup).values():
                self._learn(cell, in_python)
        self._remove_stored()

    def sound(self, finished: Finished) -> Finished:
        """The runs that may be stored. One that reports a new fault has the earlier ones removed."""
        ours = [(self._cells[record.id.setup], record) for record, _ in finished if record.id.setup in self._cells]
        if sum(self._learn(cell, record.in_python) for cell, record in ours):
            self._remove_stored()
        bad = {record.id for cell, record in ours if record.used_faulty_code or self._predates(cell, record.in_python)}
        self.dropped += len(bad)
        return [pair for pair in finished if pair[0].id not in bad]

    def _learn(self, cell: Cell, in_python: tuple[str, ...]) -> bool:
        """Take in the faults that a run has noted, and say whether any was new."""
        is_new = False
        for note in filter(lambda note: note.endswith(FAULTY_WHEN_COMPILED), in_python):
            label, _, hook = note.removesuffix(FAULTY_WHEN_COMPILED).rpartition(".")
            if label in cell.source_hashes:  # it may have been renamed since
                is_new |= hook not in self._hooks[cell.source_hashes[label]]
                self._hooks[cell.source_hashes[label]].add(hook)
        return is_new

    def _predates(self, cell: Cell, in_python: tuple[str, ...]) -> bool:
        if cell.source_hashes.keys() <= set(in_python):  # the python engine made it
            return False
        faults = ((label, hook) for label, code in cell.source_hashes.items() for hook in self._hooks[code])
        return any(f"{label}.{hook}{FAULTY_WHEN_COMPILED}" not in in_python for label, hook in faults)

    def _stored_notes(self, setup: int) -> dict[int | None, tuple[str, ...]]:
        numbers = self._store.db.execute("SELECT DISTINCT in_python FROM runs WHERE setup = ?", (setup,)).fetchall()
        return {number: tuple(rows.document(self._store.db, number) or ()) for (number,) in numbers}

    def _remove_stored(self) -> None:
        if not any(self._hooks.values()):
            return
        with self._store.transaction():
            removed = sum(
                self._store.remove_runs(setup, number)
                for setup, cell in self._cells.items()
                for number, in_python in self._stored_notes(setup).items()
                if self._predates(cell, in_python)
            )
        self.dropped += removed
        if removed:
            notices.warning(
                f"{removed:,} stored runs may have used compiled code that has since been found to differ from Python. "
                "They are removed, and computed again with that hook in Python."
            )
