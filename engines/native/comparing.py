"""Whether compiled code and Python arrived at the same value."""

import collections
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .context import UNSET_BYTE

_NUMBERS = int, float, np.number, np.bool_
_MAGNITUDE = np.int64(2**63 - 1)
_NAN = int(np.float64("nan").view(np.int64) & _MAGNITUDE)


def same(compiled: Any, python: Any) -> bool:
    """Numbers count by value, whatever their type and the sign of a zero, and a NaN equals a NaN."""
    if compiled is python:
        return True
    if isinstance(compiled, np.ndarray) and compiled.ndim:
        return type(python) is type(compiled) and _same_arrays(compiled, python)
    if isinstance(compiled, _NUMBERS):
        is_number = isinstance(python, _NUMBERS) or (type(python) is np.ndarray and not python.ndim)
        return is_number and bool(compiled == python or (compiled != compiled and python != python))
    if isinstance(compiled, str):
        return isinstance(python, str) and compiled == python
    if type(compiled) is not type(python):
        return False
    if isinstance(compiled, dict):
        return same(list(compiled.items()), list(python.items()))
    if isinstance(compiled, list | tuple | collections.deque):
        alike = len(compiled) == len(python) and getattr(compiled, "maxlen", 0) == getattr(python, "maxlen", 0)
        return alike and all(map(same, compiled, python))
    return False


def _same_arrays(compiled: NDArray[Any], python: NDArray[Any]) -> bool:
    if compiled.shape != python.shape or compiled.dtype != python.dtype:
        return False
    if compiled.tobytes() == python.tobytes():
        return True
    if compiled.itemsize not in (1, 8):
        return False
    a, b = (array.view(f"i{compiled.itemsize}") for array in (compiled, python))
    equal = (a == b) | (a == np.full(compiled.itemsize, UNSET_BYTE, np.uint8).view(a.dtype))  # as np.empty left it
    if compiled.itemsize == 8:  # by their bits, since run.traits holds floats as ints
        equal |= (a & _MAGNITUDE == b & _MAGNITUDE) & np.isin(a & _MAGNITUDE, (0, _NAN))
    return bool(equal.all())
