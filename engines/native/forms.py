"""The form of a value that compiled code keeps or passes on, as plain data, and the form that holds either of two."""

import collections
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

# One of the constants below, or
#   ("array", dtype's code, ndim, contiguous, writeable)    ("list", item)    ("deque", item)    ("tuple", *items)
#   ("dict", key, value, the name of a defaultdict's factory or "")           ("optional", form)
Form = tuple[Any, ...]

BOOL, INT, FLOAT, TEXT, NONE = ("bool",), ("int",), ("float",), ("text",), ("none",)
UNKNOWN = ("unknown",)  # of the items of an empty container, until the compiler finds what is put into it
NUMBERS = (BOOL, INT, FLOAT)  # each holds those before it
FACTORIES: dict[str, tuple[type, Form]] = {
    "int": (int, INT),
    "float": (float, FLOAT),
    "list": (list, ("list", UNKNOWN)),
    "deque": (collections.deque, ("deque", UNKNOWN)),
}


class NoFormError(Exception):
    """Its text describes what compiled code cannot hold."""


def form_of(value: Any) -> Form:
    if value is None:
        return NONE
    if type(value) in (bool, np.bool_):
        return BOOL
    if type(value) in (int, np.int64, np.longlong):
        if not -(2**63) <= value < 2**63:
            raise NoFormError("an int of more than 64 bits")
        return INT
    if type(value) in (float, np.float64):
        return FLOAT
    if type(value) in (str, np.str_):
        return TEXT
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        return "array", _dtype_code(value.dtype), value.ndim, value.flags.c_contiguous, value.flags.writeable
    if type(value) is tuple:
        return "tuple", *map(form_of, value)
    if type(value) in (list, collections.deque):
        only_floats = value and {float, np.float64}.issuperset(map(type, value))  # the commonest, found quickly
        return type(value).__name__, FLOAT if only_floats else join_all(map(form_of, value))
    factory = next((name for name, (cls, _) in FACTORIES.items() if cls is getattr(value, "default_factory", 0)), "")
    if type(value) is dict or (type(value) is collections.defaultdict and factory):
        empty = new_dict(factory)
        return join(empty, ("dict", join_all(map(form_of, value)), join_all(map(form_of, value.values())), factory))
    raise NoFormError(f"a {type(value).__name__}")


@functools.cache
def _dtype_code(dtype: np.dtype[Any]) -> str:
    """One code for each kind and size, where NumPy has two for int64."""
    return np.dtype(dtype.name).char


def new_dict(factory: str) -> Form:
    return "dict", UNKNOWN, FACTORIES[factory][1] if factory else UNKNOWN, factory


def join_all(forms: Iterable[Form]) -> Form:
    return functools.reduce(join, forms, UNKNOWN)


def join(a: Form, b: Form) -> Form:
    """The narrowest form that holds the values of both. A number is held as an array of one entry, which broadcasts."""
    if a == b or UNKNOWN in (a, b):
        return b if a == UNKNOWN else a
    if {a[0], b[0]} & {"none", "optional"}:
        return "optional", join_all(form[1] if form[0] == "optional" else form for form in (a, b) if form != NONE)
    if a in NUMBERS and b in NUMBERS:
        return max(a, b, key=NUMBERS.index)
    match sorted((a, b), key=lambda form: form[0]):
        case ("array", code, *_) as array, number if number in NUMBERS and _holds(code, number):
            return array
        case ("array", *_), ("array", *_) if a[1:3] == b[1:3]:
            return *a[:3], a[3] and b[3], a[4] and b[4]
        case ("dict", *_), ("dict", *_) if a[3] == b[3]:
            return "dict", join(a[1], b[1]), join(a[2], b[2]), a[3]
        case ("list" | "deque" | "tuple", *_), _ if a[0] == b[0] and len(a) == len(b):
            return a[0], *map(join, a[1:], b[1:])
    raise NoFormError(f"both {describe(a)} and {describe(b)}")


def describe(form: Form) -> str:
    match form:
        case ("array", code, ndim, *_):
            return f"a {ndim}-D array of {np.dtype(code).name}"
        case ("list" | "deque" as name, item):
            return f"an empty {name}" if item == UNKNOWN else f"a {name} with {describe(item)}"
        case ("optional", inner):
            return describe(inner)
        case ("tuple", *items):
            return f"a tuple of {len(items)}"
        case ("dict", _, _, factory):
            return "a defaultdict" if factory else "a dict"
    names: dict[Form, str] = {INT: "an int", TEXT: "text", NONE: "None", UNKNOWN: "an item of an empty container"}
    return names.get(form, f"a {form[0]}")


def from_json(form: Any) -> Any:
    return tuple(map(from_json, form)) if isinstance(form, list) else form


def _holds(code: str, number: Form) -> bool:
    return np.dtype(code).kind in {"bool": "biuf", "int": "iuf", "float": "f"}[number[0]]
