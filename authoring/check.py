"""The checks that every plugin should pass."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..compose.algorithm import Algorithm
from ..core.errors import BLAME_PREFIX, DeweaveError
from ..core.plugin import info_of
from ..solve.checkpoint import read_checkpoint
from ..solve.optimizer import Optimizer
from ..solve.settings import Settings
from ..solve.task import Task
from .hosts import host_for
from .probes import Fault, Inspector, Resetter, Resizer, bowl
from .reach import Reach

_DIM = 4
_BUDGET = 500
_SEARCH_ADVICE = "Keep all state on self, and let `search` depend only on its probe, its start and the settings"


class Finding(NamedTuple):
    check: str
    passed: bool
    detail: str = ""

    def __str__(self) -> str:
        return f"{'ok    ' if self.passed else 'FAILED'} {self.check}{': ' if self.detail else ''}{self.detail}"


class Caution(Finding):
    """A check that passed, with something that the author should know."""

    def __str__(self) -> str:
        return f"note   {self.check}: {self.detail}"


class _Doubt(Exception):
    """Makes a check end in a `Caution`."""


def check_plugin(use: str | type, /, **settings: Any) -> list[Finding]:
    """Try a plugin, given as for `use` or as its class, and raise AssertionError if any check fails. For pytest."""
    findings = list(examine(use, settings))
    if not all(finding.passed for finding in findings):
        raise AssertionError("\n".join(map(str, findings)))
    return findings


def examine(use: str | type, settings: Mapping[str, Any]) -> Iterator[Finding]:
    """A plugin that cannot be loaded or assembled raises DeweaveError instead."""
    trial = _Trial(*host_for(use, settings, _DIM, _BUDGET))
    yield Finding("hook names and signatures", True)
    checks: dict[str, Callable[[], str | None]] = {
        "compilation": trial.compilation,
        "bounds and values": lambda: trial.beside(Inspector),
        "determinism": trial.determinism,
        "agreement of the engines": trial.agreement,
        "checkpointing": trial.checkpointing,
        "reset": lambda: trial.beside(Resetter),
        "a changing population size": lambda: trial.beside(Resizer, Inspector),
        "lines reached": trial.lines,
    }
    last_failure = None
    for name, check in checks.items():
        try:
            yield Finding(name, True, check() or "")
        except _Doubt as doubt:
            yield Caution(name, True, str(doubt))
        except Exception as error:
            failure = _explained(error)
            yield Finding(name, False, "as above" if failure == last_failure else failure)
            last_failure = failure


@attrs.define(slots=False)
class _Trial:
    algorithm: Algorithm
    label: str

    @functools.cached_property
    def _reference(self) -> bytes:
        return _outcome(self._optimizer())

    @functools.cached_property
    def _reach(self) -> Reach:
        return Reach(self.algorithm.plugins[self.label].cls)

    def compilation(self) -> str:
        """Running in Python is allowed, so this only reports."""
        optimizer = self._optimizer()
        if optimizer.engine.name == "python":
            raise _Doubt("not tried, because the native engine cannot run")
        if not info_of(self.algorithm.plugins[self.label].cls).compiled:
            return "it runs in Python, as it asks to"
        with contextlib.suppress(Exception):  # the next check reports it
            optimizer.advance()  # some hooks compile only once another has set a field
        if reason := optimizer.bound.why_in_python(self.label):
            raise _Doubt(reason)
        return "it compiles"

    def beside(self, *probes: type, engine: str = "auto") -> None:
        algorithm = self.algorithm
        for probe in probes:
            algorithm = algorithm.add(f"{probe.__name__} probe", probe)
        _outcome(self._optimizer(algorithm, engine))

    def determinism(self) -> None:
        self._expect(self._optimizer(), "one seed gave two results. Draw only from run.rng, and keep state on self")

    def agreement(self) -> None:
        with self._reach.watching():
            in_python = _outcome(self._optimizer(engine="python"))
        if self._optimizer().engine.name == "python":
            raise _Doubt("not tried, because the native engine cannot run")
        if in_python != self._reference:
            raise Fault(
                "one seed gave another run on each engine. If the check of determinism passed, the fault is "
                "deweave's: please report it, and until then write @plugin(compiled=False)"
            )

    def checkpointing(self) -> str | None:
        searching = self._pauses_in_mid_search()
        for pause in (_BUDGET // 2 + 1, *searching):
            first = self._optimizer()
            first.advance(evaluations=pause)
            with tempfile.TemporaryDirectory() as folder:
                first.save(path := Path(folder, "check.npz"))
                resumed = self._optimizer(resumed=read_checkpoint(path))
            if pause in searching:
                self._expect(resumed, f"a run resumed in mid-search differs. {_SEARCH_ADVICE}")
            else:
                self._expect(resumed, "a resumed run differs. Keep all state on self")
        return "also in mid-search" if searching else None

    def lines(self) -> str:
        if self._reach.missed:
            with self._reach.watching():
                self.beside(Resetter, Resizer, engine="python")
        if self._reach.missed:
            raise _Doubt(f"no check reached {self._reach}. Try settings that lead there sooner, with --set")
        return "all"

    def _pauses_in_mid_search(self) -> list[int]:
        """Some of the evaluations at which points that plugins requested are still out, and others just came in."""
        optimizer, pauses = self._optimizer(), []
        run, was_serving = optimizer.run, False
        while not run.over:
            optimizer.advance(evaluations=run.evaluations + 1)
            serving = run.serving_requests and run.generation > 0 and not run.over
            if serving:
                pauses.append((run.evaluations, was_serving))
            was_serving = serving
        chosen = [pause for pause, within in pauses if within] or [pause for pause, _ in pauses]
        return sorted({chosen[len(chosen) * third // 3] for third in range(3)}) if chosen else []

    def _expect(self, optimizer: Optimizer, otherwise: str) -> None:
        if self._reference != _outcome(optimizer):
            raise Fault(otherwise)

    def _optimizer(self, algorithm: Algorithm | None = None, engine: str = "auto", resumed: Any = None) -> Optimizer:
        task = Task(np.array([(-1.0, 2.0)] * _DIM))
        return Optimizer.start(
            Settings(algorithm or self.algorithm, task, _BUDGET, seed=1), engine, objective=bowl, resumed=resumed
        )


def _outcome(optimizer: Optimizer) -> bytes:
    optimizer.advance()
    return optimizer.population()[0].tobytes() + optimizer.run.rng.bytes(8)


def _explained(error: Exception) -> str:
    if isinstance(error, Fault | DeweaveError):
        return str(error)
    culprits = [note for note in getattr(error, "__notes__", ()) if note.startswith(BLAME_PREFIX)]
    return "; ".join([f"{type(error).__name__}: {error}", *culprits])
