"""What an object holds, as far as that can be read."""

import contextlib
import copyreg
import ctypes
import functools
import hashlib
import io
import itertools
import logging
import struct
import sys
import threading
import weakref
from pathlib import Path, PurePath
from types import MappingProxyType, MemberDescriptorType, MethodType
from typing import Any, TypeVar

import numpy as np

from .origins import is_installed, module_of, package_of

_INERT = (logging.Logger, logging.Handler, type(threading.Lock()), type(threading.RLock()))
_VIEWS: tuple[type[Any], ...] = (type({}.keys()), type({}.values()), type({}.items()))
_LEAST_ENTROPY = 2**96  # NumPy draws 128 bits where no seed is given


def attributes_of(value: object) -> dict[str, Any]:
    """Straight from the instance, since its class's own way of pickling may leave some out."""
    found = dict(getattr(value, "__dict__", {}))
    for cls in type(value).__mro__:
        for name, member in vars(cls).items():
            if isinstance(member, MemberDescriptorType) and not name.startswith("__"):
                with contextlib.suppress(AttributeError):  # an empty slot
                    found[name] = member.__get__(value)
    return found


def contents_of(value: Any) -> object:
    """The state of an instance of a library's class: mostly what pickling it would keep. Raises if it is hidden."""
    if isinstance(value, _INERT) or _only_takes_output(value):
        return None
    if isinstance(value, io.IOBase) and value.closed:
        return getattr(value, "name", None)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return value.func
    if isinstance(value, PurePath | itertools.count | TypeVar):
        return str(value)
    if isinstance(value, struct.Struct):
        return value.format
    if isinstance(value, threading.local):
        return dict(vars(value))
    if isinstance(value, MappingProxyType):
        return dict(value)
    if isinstance(value, _VIEWS):
        return list(value)
    if isinstance(value, weakref.ref):
        return value()
    if isinstance(value, ctypes.CDLL):
        return file_digest(Path(value._name or "")) or value._name
    if isinstance(value, ctypes._CFuncPtr) and hasattr(value, "__name__"):  # type: ignore[attr-defined]
        return value.__name__, value._objects, value.restype, value.argtypes
    if issubclass(type(value), getattr(sys.modules.get("scipy.interpolate"), "UnivariateSpline", ())):
        return value.get_knots(), value.get_coeffs(), value.ext  # the rest is workspace, partly uninitialised
    if issubclass(type(value), getattr(sys.modules.get("scipy.spatial"), "cKDTree", ())):
        return value.data, value.indices, value.leafsize, value.boxsize  # its nodes hold addresses
    if issubclass(type(value), getattr(sys.modules.get("torch"), "Tensor", ())):
        return str(value.dtype), value.detach().cpu().tolist()  # its pickle names its storage by address
    if name := _name_in_library(value):
        return name
    if seeds := _seeds_of(value):
        # How far it has got is no part of the noise that it makes, and neither is a seed that nobody chose.
        is_unseeded = isinstance(seeds.entropy, int) and seeds.entropy >= _LEAST_ENTROPY
        return None if is_unseeded else (seeds.entropy, seeds.spawn_key)
    return _reduced(value)


def file_digest(file: Path) -> str | None:
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:
        return None


def _reduced(value: Any) -> object:
    try:
        reducer: Any = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if not isinstance(recipe, str):
            return (*recipe[:3], *(items and list(items) for items in recipe[3:5]))
    except Exception:
        recipe = None
    if hasattr(value, "__wrapped__"):  # a cache or a compiler around a function
        return value.__wrapped__
    if recipe is not None:
        module = "numpy" if isinstance(value, np.ufunc) else module_of(value)
        if is_installed(module.partition(".")[0]) and recipe.replace(".", "_").isidentifier():
            return sys.modules.get(module), recipe
        file = getattr(sys.modules.get(module), "__file__", ".py")
        if not file.endswith(".py"):  # the user's own extension module
            return recipe, file_digest(Path(file))
    raise TypeError("its state is out of sight")


def _name_in_library(value: object) -> str | None:
    """A library's one object of its kind, such as `os.environ` or the generator behind `np.random.normal`."""
    if not is_installed(package_of(type(value))):
        return None
    members = getattr(sys.modules.get(module_of(type(value))), "__dict__", {})
    if id(value) not in map(id, members.values()):
        return None
    return next((name for name, member in members.items() if member is value and name != "_"), None)


def _only_takes_output(value: object) -> bool:
    if value is sys.stdout or value is sys.stderr:
        return True
    return isinstance(value, io.IOBase) and not value.closed and not value.readable()


def _seeds_of(value: Any) -> "np.random.SeedSequence | None":
    if type(value).__module__.startswith("numpy.random"):
        seeds = getattr(getattr(value, "_bit_generator", value), "seed_seq", None)
        return seeds if isinstance(seeds, np.random.SeedSequence) else None
    return None
