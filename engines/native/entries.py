"""What the compiler is asked for, and how it refuses."""

import linecache
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs

from .layout import Layout


class Entry(NamedTuple):
    """A function to compile, whose first argument is the unit's object."""

    function: Callable[..., Any]
    arguments: tuple[Layout | type, ...]  # the further ones: an object's layout, int or float
    returns: type | None = None
    from_python: bool = False  # Python calls it, rather than compiled code


class Blocker(NamedTuple):
    """One reason why a function does not compile."""

    file: str
    line: int
    reason: str
    advice: str

    def __str__(self) -> str:
        source = linecache.getline(self.file, self.line).strip()
        quoted = f" at `{source:.80}`" if source else ""
        return f"{self.file}:{self.line} does not compile{quoted}: {self.reason}. {self.advice}"


@attrs.define(eq=False, auto_exc=True)
class CompileError(Exception):
    blockers: list[Blocker]

    def __str__(self) -> str:
        return "; ".join(map(str, self.blockers))
