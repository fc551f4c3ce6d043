"""Keeping out of a store every run that may have used compiled code which a check has found to be wrong."""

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
    """Removes and rejects such runs.

    Each run notes the hooks that it kept in Python for a known fault. A run without that note may have used the fault.
    """

    def __init__(self, store: Store, cells: Mapping[int, Cell]) -> None:
        """Removes the stored runs that predate a fault which this machine or the store knows of, in any study."""
        self._store, self.dropped = store, 0
        self._classes = {
            code: cell.variant.algorithm.plugins[label].cls
            for cell in cells.values()
            if cell.variant.has_users_code and not isinstance(cell.variant.algorithm, Baseline)
            for label, code in cell.source_hashes.items()
        }
        # By the hash of a plugin's code, its hooks with faults; and by setup, the hash for each label.
        self._hooks: dict[str, set[str]] = collections.defaultdict(set)
        self._plugins: dict[int, Mapping[str, str]] = {}
        if self._classes:
            stored = store.db.execute("SELECT DISTINCT setup, source_hashes FROM cells").fetchall()
            self._plugins = {setup: rows.document(store.db, number) for setup, number in stored}
            self._plugins |= {setup: cell.source_hashes for setup, cell in cells.items()}
            for setup in self._plugins:
                for in_python in self._stored_notes(setup).values():
                    self._learn(setup, in_python)
            self._remove_stored()

    def keep_valid(self, finished: Finished) -> Finished:
        """The runs that may be stored. One that reports a new fault has the earlier ones removed."""
        ours = [record for record, _ in finished if record.id.setup in self._plugins]
        if sum(self._learn(record.id.setup, record.in_python) for record in ours):
            self._remove_stored()
        bad = {each.id for each in ours if each.used_faulty_code or self._predates(each.id.setup, each.in_python)}
        self.dropped += len(bad)
        return [pair for pair in finished if pair[0].id not in bad]

    def _learn(self, setup: int, in_python: tuple[str, ...]) -> bool:
        """Take in the faults that a run has noted, and say whether any was new."""
        is_new = False
        for note in filter(lambda note: note.endswith(FAULTY_WHEN_COMPILED), in_python):
            label, _, hook = note.removesuffix(FAULTY_WHEN_COMPILED).rpartition(".")
            if code := self._plugins[setup].get(label):  # it may have been renamed since
                is_new |= hook not in self._hooks[code]
                self._hooks[code].add(hook)
        return is_new

    def _predates(self, setup: int, in_python: tuple[str, ...]) -> bool:
        if self._plugins[setup].keys() <= set(in_python):  # the python engine made it
            return False
        faults = ((label, hook) for label, code in self._plugins[setup].items() for hook in self._hooks[code])
        return any(f"{label}.{hook}{FAULTY_WHEN_COMPILED}" not in in_python for label, hook in faults)

    def _stored_notes(self, setup: int) -> dict[int | None, tuple[str, ...]]:
        numbers = self._store.db.execute("SELECT DISTINCT in_python FROM runs WHERE setup = ?", (setup,)).fetchall()
        return {number: tuple(rows.document(self._store.db, number) or ()) for (number,) in numbers}

    def _remove_stored(self) -> None:
        for code, cls in self._classes.items():
            self._hooks[code].update(known_faults(cls, reported=self._hooks[code]))
        if not any(self._hooks.values()):
            return
        with self._store.transaction():
            removed = sum(
                self._store.remove_runs(setup, number)
                for setup in self._plugins
                for number, in_python in self._stored_notes(setup).items()
                if self._predates(setup, in_python)
            )
        self.dropped += removed
        if removed:
            notices.warning(
                f"{removed:,} stored runs may have used compiled code that has since been found to differ from Python, "
                "and are removed. This study computes its own again. Repeat any other study of that plugin here."
            )
