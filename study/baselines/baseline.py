"""An outside optimiser, in the place that an algorithm has in a study."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from ...compose.userfiles import file_of, load_object, split_reference
from ...core.errors import DeweaveError, known_name, suggest
from ...problems.extras import import_extra
from .built_in import BUILT_IN


def takes_constraints(function: Callable[..., object]) -> bool:
    return "constraints" in inspect.signature(function).parameters


@attrs.frozen
class Baseline:
    """`use` is a built-in's name, "file.py:function" with an absolute path, or "package.module:function"."""

    use: str

    @classmethod
    def read(cls, use: str, folder: Path, where: str) -> "Baseline":
        use = known_name(use, BUILT_IN)
        if use not in BUILT_IN and ":" not in use:
            raise DeweaveError(f"{where}: unknown baseline '{use}'. {suggest(use, BUILT_IN)}")
        file = file_of(use)
        baseline = cls(f"{(folder / file).resolve()}:{split_reference(use)[1]}" if file else use)
        try:
            signature = inspect.signature(baseline.function(where))
            signature.bind(*range(4), **({"constraints": None} if baseline.takes_constraints else {}))
        except TypeError:
            raise DeweaveError(f"{where}: {use} must be a function of (objective, bounds, budget, seed).") from None
        return baseline

    def function(self, where: str = "baseline") -> Callable[..., object]:
        if self.use not in BUILT_IN:
            function: Callable[..., object] = load_object(self.use, Path(), where)
            return function
        function, package = BUILT_IN[self.use]
        import_extra(package, "baselines", f"{where}: '{self.use}'")
        return function

    @property
    def takes_constraints(self) -> bool:
        return takes_constraints(self.function())

    def describe(self) -> dict[str, Any]:
        """In the form of an assembly, for the store and the report."""
        return {"population": "its own", "updating": "its own", "plugins": {"baseline": {"use": self.use}}}

    def relocated(self, moved: Mapping[Path, Path]) -> "Baseline":
        file = file_of(self.use)
        return Baseline(f"{moved[file]}:{split_reference(self.use)[1]}") if file in moved and file else self
