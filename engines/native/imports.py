"""NumPy's own machine code and library functions, as compiled code imports them. The same code gives the same bits.

A symbol's name says what it stands for, so a unit from the cache links in any process.
"""

import contextvars
import ctypes
import functools
import importlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from .forms import FLOAT, INT, NONE, TEXT, Form, NoFormError, form_of, from_json
from .internals import numpy_c

PREFIX = "deweave.import."
_keep_alive: list[object] = []


def symbol_for(*request: Any) -> str:
    return PREFIX + json.dumps(request).encode().hex()


@functools.cache
def address_of(symbol: str) -> int:
    """Where the addresses lie that the symbol asks for."""
    finder, *arguments = from_json(json.loads(bytes.fromhex(symbol.removeprefix(PREFIX))))
    addresses = _FINDERS[finder](*arguments)
    _keep_alive.append(table := (ctypes.c_void_p * len(addresses))(*addresses))
    return ctypes.addressof(table)


def is_available(*request: Any) -> bool:
    """Whether this build of NumPy has it."""
    return bool(numpy_c.word_at(address_of(symbol_for(*request))))


def result_form(result: Any, arguments: list[Any]) -> Form:
    """The form of what a library function returned.

    An array is ("result", dtype's code, ndim, order, writeable), where the order is "C", "F" or "A" for any, or else
    the place of the argument that the array is a view of.
    """
    if isinstance(result, tuple):
        return "tuple", *(result_form(item, arguments) for item in result)
    result = result[()] if type(result) is np.ndarray and not result.ndim else result
    form = form_of(int(result) if isinstance(result, np.integer) else result)
    if form[0] in ("list", "deque", "dict"):
        raise NoFormError(f"a {form[0]}")
    if form[0] != "array":
        return form
    for place, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray) and np.may_share_memory(result, argument):
            return "result", *form[1:3], place, form[4]
    return "result", *form[1:3], next((order for order in "CF" if result.flags[order]), "A"), form[4]


def _named(path: str) -> Any:
    module, _, attributes = path.partition(":")
    return functools.reduce(getattr, attributes.split("."), importlib.import_module(module))


def _call(path: str, keywords: tuple[str, ...], form: Form) -> list[int]:
    """A Python callable that takes all arguments by position, and returns the parts of the result as arrays.

    It returns None if the function raises, or gives something else than it was compiled for.
    """
    function, quiet = _named(path), contextvars.Context()
    quiet.run(np.seterr, all="ignore")

    def call(*values: Any) -> tuple[Any, ...] | None:
        first = len(values) - len(keywords)
        try:
            result = quiet.copy().run(function, *values[:first], **dict(zip(keywords, values[first:], strict=True)))
            return _parts(result, form, values)
        except Exception:
            return None

    _keep_alive.append(call)
    return [id(call)]


def _parts(result: Any, form: Form, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    if form[0] == "tuple":
        return tuple(part for pair in zip(result, form[1:], strict=True) for part in _parts(*pair, arguments))
    if form[0] == "result":
        _, code, ndim, order, _ = form
        if isinstance(order, str):
            as_compiled = (order == "A" or result.flags[order]) and not any(
                np.may_share_memory(result, argument) for argument in arguments if type(argument) is np.ndarray
            )
        else:
            as_compiled = np.may_share_memory(result, arguments[order])
        if as_compiled and type(result) is np.ndarray and result.dtype == code and result.ndim == ndim:
            return (result,)
    elif (given := result_form(result, [])) == form or (given, form) == (INT, FLOAT):
        if form == TEXT:
            return (np.frombuffer(result.encode(), np.uint8),)
        return () if form == NONE else (np.array(result, form[0]),)
    raise NoFormError("another result than it was compiled for")


_FINDERS: dict[str, Callable[..., list[int]]] = {
    "loop": lambda path, types: numpy_c.ufunc_loop(_named(path), types),
    "api": lambda name: [numpy_c.api_member(name)],
    "sort": lambda *which: [numpy_c.sort_function(*which)],
    "random": lambda name: [numpy_c.distribution(name)],
    "call": _call,
}
