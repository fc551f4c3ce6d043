"""What a hook may touch, judged from the names in its code and in the methods and helpers that those lead to."""

import contextlib
import copy
import dis
import functools
import inspect
import itertools
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any

from ...provenance.code import with_nested
from ...provenance.fingerprint import is_library, package_of
from .comparing import same

_ATTRIBUTE_ACCESS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR")
Constant = tuple[str, Callable[[], Any]]  # the name of some data outside the plugin, and how to read it


class Reach:
    """The code, names and outside data that one hook may use."""

    def __init__(self, function: Callable[..., Any], cls: type) -> None:
        """`cls` is the plugin's class, in which the names of methods are looked up."""
        self.codes: list[CodeType] = []
        self.names: set[str] = set()  # of globals and attributes, and texts, which getattr may take for names
        self.passes_self_on = False  # so that any of its fields may be used, under whatever name
        self.constants: list[Constant] = []
        self._cls, self._modules = cls, list[ModuleType]()
        self._follow(function)

    def _follow(self, function: Any) -> None:
        if not isinstance(function, FunctionType) or any(function.__code__ is code for code in self.codes):
            return
        codes = list(with_nested(function.__code__))
        self.codes += codes
        names = [name for code in codes for name in code.co_names]
        self.names |= {*names, *(text for code in codes for text in code.co_consts if isinstance(text, str))}
        if _is_method(function, self._cls):
            self.passes_self_on |= "super" in names or any(_passes_on(c, codes[0].co_varnames[0]) for c in codes)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                self._note(name, functools.partial(getattr, cell, "cell_contents"), names)
        loads = [each for code in codes for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
        self._follow_namespace(function.__globals__, [load.argval for load in loads], names)
        for name, member in ((name, inspect.getattr_static(self._cls, name, None)) for name in names):
            if isinstance(member, int | float | str | tuple):
                self.constants.append((f"{self._cls.__name__}.{name}", functools.partial(getattr, self._cls, name)))
            for part in member, *(getattr(member, key, None) for key in ("fget", "fset", "func", "__func__")):
                self._follow(part)

    def _follow_namespace(self, namespace: dict[str, Any], names: list[str], attributes: list[str]) -> None:
        for name in dict.fromkeys(filter(namespace.__contains__, names)):
            self._note(name, functools.partial(namespace.get, name), attributes)

    def _note(self, name: str, read: Callable[[], Any], attributes: list[str]) -> None:
        value = read()
        if not callable(value) and not isinstance(value, ModuleType):
            self.constants.append((name, read))
        elif is_library(value, package_of(self._cls)) or value in self._modules:
            return
        elif isinstance(value, ModuleType):
            self._modules.append(value)
            self._follow_namespace(vars(value), attributes, attributes)
            self._modules.pop()
        else:
            self._follow(value)


class Constants:
    """The values that compiled hooks read once, while they were compiled."""

    def __init__(self, found: list[Constant], earlier: "Constants | None" = None) -> None:
        self._values: list[tuple[str, Callable[[], Any], Any]] = [*earlier._values] if earlier else []
        self._values += [(name, read, _copy_of_data(read())) for name, read in found]

    def changed(self) -> str | None:
        """The name of one that has another value now."""
        for name, read, value in self._values:
            if not same(read(), value):
                return name
        return None


def _copy_of_data(value: Any) -> Any:
    """Any other object is compared by identity."""
    with contextlib.suppress(Exception):
        if same(copied := copy.deepcopy(value), value):
            return copied
    return value


def _is_method(function: FunctionType, cls: type) -> bool:
    members = [member for base in cls.__mro__ for member in vars(base).values()]
    parts = [getattr(member, key, member) for member in members for key in ("fget", "fset", "func")]
    return function.__code__.co_argcount > 0 and any(function is part for part in parts)


def _passes_on(code: CodeType, variable: str) -> bool:
    """Whether the code does more with the variable than to get and set its attributes."""
    instructions = [each for each in dis.get_instructions(code) if each.opname not in ("COPY", "EXTENDED_ARG")]
    for instruction, following in itertools.pairwise(instructions):
        if "LOAD_FAST" in instruction.opname or instruction.opname == "LOAD_DEREF":
            *earlier, last = instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
            if variable in earlier or (last == variable and following.opname not in _ATTRIBUTE_ACCESS):
                return True
    return False
