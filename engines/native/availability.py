"""Whether the native engine can run here. Some faults show only when it first compiles or links."""

import contextlib
import functools
import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator

from .entries import CompileError
from .internals.layouts import NUMBA_SERIES


class UnavailableError(Exception):
    """The native engine cannot load, for the reason that is its text."""


def why_unavailable() -> str | None:
    """A reason that can be told without loading anything."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "NUMBA_DISABLE_JIT is set"
    if sys.maxsize < 2**63 - 1:
        return "it needs a 64-bit Python"
    if not _has_numba():
        return "numba is not installed"
    return None


def is_built_in(cls: type) -> bool:
    """Whether a plugin is deweave's own. The test suite compares each of those with Python, so runs do not."""
    return cls.__module__.startswith("deweave.plugins.")


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Whatever fails in here, but for the code that is being compiled, is a fault of the installation."""
    try:
        yield
    except (CompileError, UnavailableError, MemoryError):
        raise
    except Exception as error:
        first_line = str(error).strip().partition("\n")[0].rstrip(".")
        fault = f"{type(error).__name__}: {first_line:.200}"
        raise UnavailableError(f"the compiler cannot work here ({fault})") from error


def require_numba() -> None:
    """The compiler builds on numba's internals, so another version could give wrong code."""
    version = importlib.import_module("numba").__version__
    if not version.startswith(f"{NUMBA_SERIES}."):
        raise ImportError(f"deweave needs numba {NUMBA_SERIES}, not {version}")


@functools.cache
def _has_numba() -> bool:
    try:
        return importlib.util.find_spec("numba") is not None
    except (ImportError, ValueError):
        return False
