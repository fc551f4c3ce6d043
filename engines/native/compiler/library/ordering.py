"""Sorting, searching and sets."""

import math
import operator
from typing import Any

import numpy as np

from ...internals.numba_api import types
from ..operations.arrays import around, dtype_of, rank_of
from ..operations.sorting import sort_lane
from .reductions import lanes_of
from .registry import Array, array_functions, implements, is_number, left_to_numpy


def _from_lanes(lanes: Array, a: Array, axis: int) -> Any:
    if a.ndim == 1:
        return lanes.ravel()
    return np.moveaxis(lanes.reshape(np.moveaxis(a, axis, -1).shape), -1, axis).copy()


@implements(np.sort)
def sort(a: Array, axis: int = -1, kind: Any = None) -> Any:
    lanes = lanes_of(a.copy(), axis)
    for place in range(len(lanes)):
        sort_lane(lanes[place], None, kind)
    return _from_lanes(lanes, a, axis)


@implements(np.ndarray.sort)
def sort_in_place(a: Array, axis: int = -1, kind: Any = None) -> None:
    a[...] = np.sort(a, axis, kind)


@implements(*array_functions("argsort"))
def argsort(a: Array, axis: int = -1, kind: Any = None) -> Any:
    lanes = lanes_of(a, axis)
    orders = np.empty(lanes.shape, np.int64)
    for lane in range(len(lanes)):
        for place in range(lanes.shape[1]):
            orders[lane, place] = place
        sort_lane(lanes[lane], orders[lane], kind)
    return _from_lanes(orders, a, axis)


def _longest_sorted() -> int:
    """With vector units, NumPy partitions a short array of floats by sorting it. Its order is kept to in any case."""
    rng, longest = np.random.default_rng(0), 0
    for length in 16, 64, 128, 256:
        keys = rng.integers(length // 2, size=length).astype(float)
        if any((np.argpartition(keys, kth) != np.argsort(keys)).any() for kth in (0, 1, length // 2, -1)):
            break
        longest = length
    return longest


_LONGEST_SORTED = _longest_sorted()


@implements(*array_functions("argpartition"), when=lambda a: a == types.Array(types.float64, 1, "C"))
def argpartition(a: Array, kth: int) -> Any:
    if len(a) <= _LONGEST_SORTED and -len(a) <= kth < len(a) and not math.isnan(a.sum()):
        return np.argsort(a)
    return np.argpartition(a, kth, -1)  # with an axis, it is left to NumPy


@implements(*array_functions("searchsorted"), when=lambda a: rank_of(a) == 1)
def search_sorted(a: Array, v: Any, side: str = "left") -> Any:
    if not is_number(v):
        return left_to_numpy()
    if side not in ("left", "right"):
        raise ValueError("side must be 'left' or 'right'")
    low, high = 0, len(a)
    while low < high:
        middle = (low + high) >> 1
        if _before(a[middle], v) if side == "left" else not _before(v, a[middle]):
            low = middle + 1
        else:
            high = middle
    return low


def _before(a: float, b: float) -> Any:
    """NaN sorts last."""
    return a < b or (b != b and a == a)


@implements(np.unique)
def unique(ar: Array) -> Any:
    ordered, count = np.sort(ar.ravel()), 0
    for entry in ordered:
        if count == 0 or _before(ordered[count - 1], entry):
            ordered[count] = entry
            count += 1
    return ordered[:count]


@implements(operator.contains)
def contains(a: Array, value: float) -> Any:
    for entry in a.ravel():  # noqa: SIM110 (this stops early and allocates nothing)
        if entry == value:
            return True
    return False


@implements(np.isin)
def is_in(element: Array, test_elements: Any) -> Any:
    among, entries = np.atleast_1d(test_elements), element.ravel()
    found = np.empty(entries.size, np.bool_)
    if among.size > _FEW:
        among = np.sort(among.ravel())
        for place in range(entries.size):
            nearest = min(int(np.searchsorted(among, entries[place])), among.size - 1)
            found[place] = among[nearest] == entries[place]
    else:
        for place in range(entries.size):
            found[place] = entries[place] in among
    return found.reshape(element.shape)


_FEW = 16


@implements(np.setdiff1d)
def difference(ar1: Array, ar2: Any) -> Any:
    entries = np.unique(ar1)
    return entries[~np.isin(entries, ar2)]


@implements(np.bincount, when=lambda x: rank_of(x) == 1)
def bin_count(x: Array, weights: Any = None, minlength: int = 0) -> Any:
    if x.size and x.min() < 0:
        raise ValueError("'list' argument must have no negative elements")
    counts = np.zeros(max(minlength, x.max() + 1 if x.size else 0), dtype_of(0) if weights is None else dtype_of(0.0))
    if weights is not None and len(weights) != around(x, 0)[1]:
        raise ValueError("The weights and list don't have the same length.")
    for place in range(x.size):
        counts[x[place]] += 1 if weights is None else weights[place]
    return counts
