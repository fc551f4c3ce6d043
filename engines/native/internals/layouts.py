"""How numba lays out values in memory. Code from the cache needs these facts too, so this does not import numba."""

import ctypes
from ctypes import c_int32, c_int64
from typing import Any

NUMBA_SERIES = "0.68"  # as pyproject.toml pins it

# The words of numba's MemInfo, with which every allocation begins.
MEMINFO = ("references", "destructor", "destructors_argument", "data", "size", "allocator")
# The members of an array. `owner` points to its MemInfo, and `parent` is free for our use.
ARRAY = ("owner", "parent", "size", "itemsize", "data", "shape", "strides")
# The members of a text.
TEXT = ("data", "length", "width", "is_ascii", "hash", "owner", "parent")
# A compiled function returns one of these, or else a positive number for an exception of its own.
RETURNED, PYTHON_RAISED, RETURNED_NONE = 0, -1, -2


def structure(**fields: Any) -> Any:
    return type("Structure", (ctypes.Structure,), {"_fields_": list(fields.items())})


def array_structure(ndim: int) -> Any:
    return structure(**dict.fromkeys(ARRAY, c_int64) | dict.fromkeys(("shape", "strides"), c_int64 * ndim))


def text_structure() -> Any:
    return structure(**dict.fromkeys(TEXT, c_int64) | dict.fromkeys(("width", "is_ascii"), c_int32))
