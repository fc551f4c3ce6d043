"""Keeping what one run writes into a default of its plugin from reaching the next run."""

import collections
import copy
import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..core.errors import notify

_CONTAINERS = list, dict, set, collections.deque
_COPIED = np.ndarray, np.random.Generator, tuple


def copy_defaults(plugin: Any) -> None:
    """Give a new plugin its own copy of each field's default, and of each array of its class.

    A container of the class itself stays shared, as its author may read it there. A notice says if runs fill it.
    """
    cls: Any = type(plugin)
    copied, shared = _mutable_defaults(cls)
    for name in copied:
        setattr(plugin, name, copy.deepcopy(getattr(plugin, name)))
    for name, has_changed in shared.items():
        if has_changed():
            notify(
                f"{cls.__name__}.{name} belongs to the class, so this run starts with what earlier ones left in it. "
                "To start afresh, set it in `reset`."
            )


@functools.lru_cache(maxsize=1024)
def _mutable_defaults(cls: type) -> tuple[list[str], dict[str, Callable[[], bool]]]:
    fields = {field.name: field.default for field in attrs.fields(cls)}
    others = {name: getattr(cls, name, None) for name in dir(cls) if not name.startswith("__") and name not in fields}
    copied = [name for name, default in fields.items() if _is_mutable(default)]
    copied += [name for name, value in others.items() if isinstance(value, _COPIED) and _is_mutable(value)]
    return copied, {name: _watcher(value) for name, value in others.items() if isinstance(value, _CONTAINERS)}


def _is_mutable(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_mutable, value))
    return isinstance(value, (np.ndarray, np.random.Generator, *_CONTAINERS)) or attrs.has(type(value))


def _watcher(container: Any) -> Callable[[], bool]:
    first = repr(container)
    return lambda: repr(container) != first
