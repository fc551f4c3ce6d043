"""Choosing an engine, and what either does for a run."""

import functools
from collections.abc import Iterable
from typing import Any, Protocol, cast

from ..compose.assembly import Assembly
from ..core import skeleton
from ..core.choice import Choice
from ..core.errors import DeweaveError, notify, suggest
from ..core.plugin import info_of
from ..core.run import Run
from ..provenance.fingerprint import Walk
from .allocation import new_run
from .kernel import Kernel
from .native.availability import UnavailableError, is_built_in, why_unavailable
from .native.entries import CompileError
from .objective import Objective
from .python import PythonRun
from .staging import new_stages, staged_phases

ENGINES = ("auto", "native", "python")


class BoundRun(Protocol):
    """A run in the hands of an engine. Without an objective, the caller fills in `run.value` beforehand."""

    intact: bool  # False once an exception has left a step half done

    @property
    def in_python(self) -> list[str]:
        """The labels of the plugins that have a hook in Python."""

    def why_in_python(self, label: str) -> str:
        """What the notices say of a user's plugin that did not compile whole; or else ""."""

    @property
    def faults(self) -> list[tuple[str, str]]:
        """The label and the hook of all compiled code that is known to be wrong, and so no longer runs."""

    @property
    def used_faulty_code(self) -> bool:
        """Whether such code was called before that was known, so that the run has to be made again."""

    def evolve(self, until_evaluations: int, until_generation: int, until_value: float) -> None:
        """`skeleton.evolve`. The Run object is up to date when it returns or raises."""

    def synchronise(self) -> None:
        """Bring the plugin objects up to date too."""

    def reveal(self) -> None:
        """From within the objective, bring the Run object up to date."""

    def take_numbers(self, plugin: Any) -> None:
        """Between steps, go on with the numbers that the plugin's object has, as after an assignment to it."""


class Engine:
    """Serves any number of runs of one assembly on one objective. The first one compiles."""

    def __init__(self, assembly: Assembly, name: str = "auto") -> None:
        if name not in ENGINES:
            raise DeweaveError(f"engine cannot be {name!r}. {suggest(name, ENGINES)}")
        self.assembly, self._insists = assembly, name == "native"
        self.name = "python" if name == "python" else "native"  # `bind` may yet find that the native one cannot load
        self._native: Any = None
        if name != "python" and (reason := why_unavailable()):
            self._do_without_native(reason)

    def bind(self, plugins: list[Any], run: Run, objective: Objective | None) -> BoundRun:
        if self.name == "native":
            from .native.engine import NativeEngine

            self._native = self._native or NativeEngine(self.assembly)
            try:
                return cast(BoundRun, self._native.bind(plugins, run, objective))
            except (UnavailableError, CompileError) as error:  # a plugin that does not compile never comes to this
                self._do_without_native(str(error))
        if isinstance(objective, Kernel):
            objective = objective.in_python
        return PythonRun(self.assembly, plugins, run, objective)

    def _do_without_native(self, reason: str) -> None:
        if self._insists:
            raise DeweaveError(f"the native engine cannot run: {reason}. Choose the engine 'python'.")
        notify(f"using the slow python engine, because {reason}.")
        self.name = "python"


def known_faults(cls: type, reported: Iterable[str] = ()) -> list[str]:
    """The hooks of a user's plugin whose compiled code was found wrong. This machine remembers those `reported` too."""
    if is_built_in(cls) or not info_of(cls).compiled or why_unavailable():
        return []
    from .native.checking import evidence_on

    try:
        evidence = evidence_on(cls)
        for hook in set(reported) - evidence.faults().keys():
            evidence.note_fault(hook, "of this study its compiled code differed from Python. The fault is deweave's")
        return list(evidence.faults())
    except UnavailableError:
        return []


@functools.cache
def skeleton_fingerprint() -> str:
    """A hash of the code that every run goes through, whatever its plugins."""
    return Walk((skeleton.evolve, Run, Choice, new_run, new_stages, staged_phases)).without_versions
