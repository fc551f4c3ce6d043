"""Building arrays from numbers, lists and other arrays."""

import math
import operator
from typing import Any

import numpy as np

from ...internals.numba_api import types
from ..kinds import is_sequence
from ..operations.arrays import around, dtype_of, empty_shape, shape_with
from ..operations.containers import each
from .registry import (
    Array,
    array_functions,
    has_flags,
    has_floats,
    implements,
    is_number,
    is_tuple,
    left_to_numpy,
    rank,
)


@implements(np.array, np.asarray, when=is_sequence)
def from_items(items: Any, dtype: Any = None) -> Any:
    if dtype is not None:
        return np.asarray(np.asarray(items), dtype)
    if is_tuple(items):
        return np.asarray(each(_as_array, items, dtype_of(items)))
    if rank(items) == 1:
        numbers, place = np.empty(len(items), dtype_of(items)), 0
        for number in items:
            numbers[place] = number
            place += 1  # noqa: SIM113 (enumerate takes longer to compile)
        return numbers
    if len(items) == 0:
        return np.empty(empty_shape(items), dtype_of(items))
    shape = np.asarray(items[0]).shape
    out = np.empty((len(items),) + shape, dtype_of(items))  # noqa: RUF005
    for place in range(len(items)):
        part = np.asarray(items[place])
        if part.shape != shape:
            raise ValueError("the sequence has an inhomogeneous shape")
        out[place] = part
    return out


def _as_array(item: Any, dtype: Any) -> Any:
    return np.asarray(item, dtype)


@implements(np.atleast_1d)
def at_least_1d(a: Any) -> Any:
    return np.full(1, a) if is_number(a) else np.asarray(a)


@implements(np.atleast_2d)
def at_least_2d(a: Any) -> Any:
    return np.atleast_1d(a)[None, :] if rank(a) == 1 or is_number(a) else np.asarray(a)


@implements(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    out = np.empty(shape, dtype_of(fill_value) if dtype is None else dtype)
    out[...] = fill_value
    return out


@implements(np.full_like)
def full_like(a: Array, fill_value: Any, dtype: Any = None) -> Any:
    return np.full(a.shape, fill_value, dtype_of(a) if dtype is None else dtype)


@implements(np.ndarray.fill)
def fill(a: Array, value: float) -> None:
    a[...] = value


@implements(np.ndarray.flatten)
def flatten(a: Array) -> Any:
    return a.copy().ravel()


@implements(np.ndarray.tolist)
def to_list(a: Array) -> Any:
    if a.ndim == 1:
        return list(a)
    return [row.tolist() for row in a]


@implements(np.arange)
def arange(start: float, stop: Any = None, step: float = 1, dtype: Any = None) -> Any:
    if stop is None:
        return arange(0, start, step, dtype)
    if step == 0:
        raise ZeroDivisionError("division by zero")
    count = max(math.ceil((stop - start) / step), 0)
    out = np.empty(count, dtype_of(start, stop, step, 0) if dtype is None else dtype)
    spacing = (start + step) - start
    for place in range(count):
        out[place] = start + place * spacing
    return out


@implements(np.fill_diagonal, when=lambda a: getattr(a, "ndim", 0) == 2)
def fill_diagonal(a: Array, val: float) -> None:
    for place in range(min(a.shape[0], a.shape[1])):
        a[place, place] = val


@implements(np.outer)
def outer(a: Array, b: Array) -> Any:
    return a.ravel()[:, None] * b.ravel()


def _joined(shaped: Any, parts: Any, axis: int) -> Any:
    """`shaped(part, dtype)` makes each part an array."""
    dtype = dtype_of(parts)
    arrays = each(shaped, parts, dtype) if is_tuple(parts) else [shaped(part, dtype) for part in parts]
    if len(arrays) == 0:
        raise ValueError("need at least one array to concatenate")
    length = 0
    for array in arrays:
        length += around(array, axis)[1]
        if shape_with(array, axis, 0) != shape_with(arrays[0], axis, 0):
            raise ValueError("the arrays must have the same shape, except along the axis that joins them")
    out, start = np.empty(shape_with(arrays[0], axis, length), dtype), 0
    rows = out.reshape(around(out, axis)[0], length * around(out, axis)[2])
    for array in arrays:
        width = around(array, axis)[1] * around(array, axis)[2]
        rows[:, start : start + width] = array.reshape(len(rows), width)
        start += width
    return out


def _as_lane(item: Any, dtype: Any) -> Any:
    return np.asarray(np.atleast_1d(item), dtype)


def _as_rows(item: Any, dtype: Any) -> Any:
    return np.asarray(np.atleast_2d(item), dtype)


def _as_columns(item: Any, dtype: Any) -> Any:
    return np.asarray(item, dtype)[:, None] if rank(item) == 1 else np.asarray(item, dtype)


@implements(np.concatenate)
def concatenate(arrays: Any, axis: int = 0) -> Any:
    return _joined(_as_array, arrays, axis)


@implements(np.vstack)
def vstack(tup: Any) -> Any:
    return _joined(_as_rows, tup, 0)


@implements(np.hstack)
def hstack(tup: Any) -> Any:
    return _joined(_as_lane, tup, 1 if rank(tup) == 3 or rank(tup) == 4 else 0)


@implements(np.column_stack)
def column_stack(tup: Any) -> Any:
    return _joined(_as_columns, tup, 1)


@implements(operator.getitem, when=lambda maker: getattr(maker, "value", None) is np.r_)
def side_by_side(maker: Any, parts: Any) -> Any:
    return np.hstack(parts) if is_tuple(parts) and rank(parts) != 3 else left_to_numpy()


@implements(operator.getitem, when=lambda maker: getattr(maker, "value", None) is np.c_)
def as_columns(maker: Any, parts: Any) -> Any:
    return np.column_stack(parts) if is_tuple(parts) else left_to_numpy()


@implements(np.stack)
def stack(arrays: Any, axis: int = 0) -> Any:
    return np.moveaxis(np.asarray(arrays), 0, axis).copy()


@implements(np.append)
def append(arr: Any, values: Any, axis: Any = None) -> Any:
    if axis is None:
        return np.concatenate((np.atleast_1d(arr).ravel(), np.atleast_1d(values).ravel()))
    return np.concatenate((arr, values), axis)


def _kept(length: int, obj: Any) -> Any:
    keep, places = np.ones(length, np.bool_), np.atleast_1d(obj)
    keep[places if has_flags(obj) else np.where(places < 0, places + length, places)] = False
    return keep


@implements(np.delete, when=lambda arr, obj, axis=None: axis in (None, types.literal(0)))
def delete(arr: Array, obj: Any, axis: Any = None) -> Any:
    return arr.ravel()[_kept(arr.size, obj)] if axis is None else arr[_kept(len(arr), obj)]


@implements(np.flatnonzero)
def flat_nonzero(a: Array) -> Any:
    entries = a.ravel()
    places, count = np.empty(entries.size + 1, np.int64), 0
    for place in range(entries.size):
        places[count] = place
        count += entries[place] != 0
    return places[:count]


@implements(*array_functions("nonzero"), np.where)
def nonzero(a: Array) -> Any:
    places = np.flatnonzero(a)
    if a.ndim == 1:
        return (places,)
    if a.ndim == 2:
        return places // a.shape[1], places % a.shape[1]
    return np.unravel_index(places, a.shape)


@implements(np.clip, np.ndarray.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if a_min is None:
        return np.minimum(a, a_max)
    if a_max is None:
        return np.maximum(a, a_min)
    return np.clip(a, a_min, a_max)


@implements(*array_functions("round"), np.around)
def rounded(a: Any) -> Any:
    return np.rint(a) if has_floats(a) else a + 0
