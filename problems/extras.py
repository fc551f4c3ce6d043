"""What the problems computed by optional packages have in common."""

import builtins
import contextlib
import ctypes
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.arrays import Floats
from ..core.errors import DeweaveError
from ..provenance.origins import places_of

# The extras leave these out elsewhere, by the markers in pyproject.toml.
_BUILT_FOR = {
    "minionpy": "Python up to 3.14, except on Linux for ARM",
    "pygmo": "Python up to 3.14 on Linux; conda-forge has others",
    "cocoex": "all but Intel Macs and Linux for ARM",
}
_hidden_states: list[object] = []  # the libraries that made them go on using them


class LibraryFunction:
    """An objective around another package's object. It may have `batch`, which takes points as rows."""

    key: tuple[Any, ...]  # the arguments that made it

    def __reduce__(self) -> tuple[type["LibraryFunction"], tuple[Any, ...]]:
        return type(self), self.key  # most of those objects do not pickle


def import_extra(package: str, extra: str, needed_by: str) -> ModuleType:
    try:
        is_intrusive = package == "minionpy" and package not in sys.modules
        with _own_pybind11_state() if is_intrusive else contextlib.nullcontext():
            return importlib.import_module(package)
    except ImportError as error:
        raise _missing(package, extra, needed_by, str(error)) from error


def folder_of_extra(package: str, extra: str, needed_by: str) -> Path:
    """Where a package keeps its files. It is not imported."""
    if not (places := places_of(package)):
        raise _missing(package, extra, needed_by, "it is not installed")
    return places[0]


def _missing(package: str, extra: str, needed_by: str, reason: str) -> DeweaveError:
    limit = f" PyPI has builds of it only for {_BUILT_FOR[package]}." if package in _BUILT_FOR else ""
    return DeweaveError(
        f"{needed_by} needs the package {package} ({reason}).{limit} "
        f'In a checkout of deweave, run: pip install ".[{extra}]"'
    )


@contextlib.contextmanager
def _own_pybind11_state() -> Iterator[None]:
    """An extension that is imported within this shares nothing with the others that were built with pybind11.

    minionpy registers a handler there that turns their exceptions into RuntimeError, which breaks matplotlib.
    pybind11 looks for the shared state in the interpreter's dictionary, or in `builtins` in its older versions.
    """
    interpreter = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyInterpreterState_Get", ctypes.pythonapi))()
    dict_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(("PyInterpreterState_GetDict", ctypes.pythonapi))
    homes = ctypes.cast(dict_of(interpreter), ctypes.py_object).value, vars(builtins)

    def take_out(home: dict[Any, Any]) -> dict[Any, Any]:
        return {key: home.pop(key) for key in list(home) if str(key).startswith("__pybind11_internals")}

    shared = [take_out(home) for home in homes]
    try:
        yield
    finally:
        for home, states in zip(homes, shared, strict=True):
            _hidden_states.append(take_out(home))
            home.update(states)


def coordinates(x: Floats, dim: int) -> list[float]:
    """The point as a list, which C++ bindings read fastest. Given a wrong length they return a value, not an error."""
    if x.shape != (dim,):
        raise DeweaveError(f"The problem takes one point of {dim} numbers, not shape {x.shape}.")
    point: list[float] = x.tolist()
    return point
