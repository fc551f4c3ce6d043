"""Sums, extremes and statistics, along an axis or of a whole array, adding in the order that NumPy does."""

import math
from typing import Any

import numpy as np

from ...internals.numba_api import types
from ..frontend import type_test
from ..operations.arrays import around, dtype_of, is_contiguous, shape_with, unit_shape
from ..operations.elementwise import reduced
from ..operations.sums import LONGEST_BLOCK, WIDTH, block_sums, column_sums
from ..rules import are_whole
from .registry import Array, array_functions, has_floats, implements, is_number, left_to_numpy

_has_doubles = type_test(lambda kind: kind.dtype == types.float64)
_may_have_gaps = type_test(lambda kind: kind.layout != "C" and kind.ndim > 1)


def lanes_of(a: Array, axis: int) -> Any:
    """A contiguous matrix whose rows run along the axis."""
    before, length, after = around(a, axis)
    if after == 1:
        return np.ascontiguousarray(a).reshape(before, length)
    return np.moveaxis(a, axis, -1).copy().reshape(before * after, length)


def _shaped(results: Array, a: Array, axis: Any, keepdims: bool) -> Any:
    """From one result for each lane."""
    if keepdims:
        return results.reshape(shape_with(a, axis, 1))
    if a.ndim == 1:
        return results[0]
    return results.reshape(shape_with(a, axis, None))


def along(reduce: Any, a: Array, axis: Any, keepdims: bool, extra: Any = None) -> Any:
    """`reduce(lane, extra)` gives a number for a contiguous lane."""
    if axis is None:
        if keepdims:
            return np.full(unit_shape(a), reduce(a.ravel(), extra))
        return reduce(a.ravel(), extra)
    lanes = lanes_of(a, axis)
    results = np.empty(len(lanes), dtype_of(reduce(np.ones(1, dtype_of(a)), extra)))
    for place in range(len(lanes)):
        results[place] = reduce(lanes[place], extra)
    return _shaped(results, a, axis, keepdims)


def _sum(lane: Array, _: None) -> Any:
    if has_floats(lane):
        return reduced("add", lane, 0.0)
    total = 0
    for place in range(lane.size):
        total += lane[place]
    return total


@implements(*array_functions("sum"))
def total(a: Array, axis: Any = None, *, keepdims: bool = False) -> Any:
    if axis is None and _may_have_gaps(a) and not is_contiguous(a):  # NumPy then adds in blocks of its own choice
        return along(_sum, np.full(unit_shape(a), np.add.reduce(a, None)), axis, keepdims)
    if axis is None or a.ndim == 1:
        return along(_sum, a, axis, keepdims)
    before, length, after = around(a, axis)
    if after == 1:
        return _shaped(_row_sums(lanes_of(a, axis), False), a, axis, keepdims)
    blocks = np.ascontiguousarray(a).reshape(before, length, after)
    sums = np.zeros((before, after), dtype_of(a) if has_floats(a) else dtype_of(0))
    for block in range(before):  # across rows, NumPy adds one after another
        if _has_doubles(a) and after >= WIDTH:
            column_sums(blocks[block], sums[block])
            continue
        for row in range(length):
            for column in range(after):
                sums[block, column] += blocks[block, row, column]
    return _shaped(sums.ravel(), a, axis, keepdims)


def _row_sums(lanes: Array, squared: bool) -> Any:
    sums = np.empty(len(lanes), dtype_of(lanes) if has_floats(lanes) else dtype_of(0))
    if _has_doubles(lanes) and WIDTH <= lanes.shape[1] <= LONGEST_BLOCK:
        block_sums(lanes, sums, squared)
        return sums
    terms = lanes * lanes if squared else lanes
    for place in range(len(lanes)):
        sums[place] = _sum(terms[place], None)
    return sums


def _count(a: Array, axis: Any) -> Any:
    return a.size if axis is None else around(a, axis)[1]


@implements(*array_functions("mean"))
def mean(a: Array, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(a if has_floats(a) else a.astype(np.float64), axis, keepdims=keepdims) / _count(a, axis)


@implements(np.average)
def average(a: Array, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return np.mean(a, axis, keepdims=keepdims)
    return _weighted(a, axis, np.asarray(weights, np.float64), keepdims)


def _weighted(a: Array, axis: Any, weights: Array, keepdims: bool) -> Any:
    if weights.ndim == a.ndim:
        spread = weights
        if weights.shape != a.shape:
            raise TypeError("the shapes of a and weights differ")
    else:
        spread = weights.reshape(shape_with(np.empty(unit_shape(a)), axis, around(a, axis)[1]))
    scale = np.sum(spread, axis, keepdims=keepdims)
    if not np.all(np.atleast_1d(scale)):
        raise ZeroDivisionError("Weights sum to zero, can't be normalized")
    return np.sum(a * spread, axis, keepdims=keepdims) / scale


@implements(*array_functions("var"))
def variance(a: Array, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    deviations = a - (np.mean(a) if axis is None else np.mean(a, axis, keepdims=True))
    return np.sum(deviations * deviations, axis, keepdims=keepdims) / max(_count(a, axis) - ddof, 0)


@implements(*array_functions("std"))
def deviation(a: Array, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(np.var(a, axis, ddof=ddof, keepdims=keepdims))


@implements(np.linalg.norm)
def norm(x: Array, *, axis: Any = None, keepdims: bool = False) -> Any:
    if not has_floats(x):
        return np.linalg.norm(x.astype(np.float64), axis=axis, keepdims=keepdims)
    if axis is None:
        return left_to_numpy() if keepdims else math.sqrt(x.ravel() @ x.ravel())
    if x.ndim != 1 and around(x, axis)[2] == 1:
        return _shaped(np.sqrt(_row_sums(lanes_of(x, axis), True)), x, axis, keepdims)
    return np.sqrt(np.sum(x * x, axis, keepdims=keepdims))


def _place_of_extreme(lane: Array, largest: bool) -> Any:
    """The first NaN, if there is one."""
    if lane.size == 0:
        raise ValueError("an empty sequence has no least or greatest entry")
    best, extreme = 0, lane[0]
    for place in range(lane.size):
        entry = lane[place]
        if entry != entry:
            return place
        if entry > extreme if largest else entry < extreme:
            best, extreme = place, entry
    return best


def _extreme(lane: Array, largest: bool) -> Any:
    return lane[_place_of_extreme(lane, largest)]


def _product(lane: Array, _: None) -> Any:
    product = lane[:0].sum() + 1
    for place in range(lane.size):
        product *= lane[place]
    return product


def _count_nonzero(lane: Array, _: None) -> Any:
    count = 0
    for place in range(lane.size):
        count += lane[place] != 0
    return count


def _truth(lane: Array, of_all: bool) -> Any:
    count = _count_nonzero(lane, None)
    return count == lane.size if of_all else count > 0


def _range(lane: Array, _: None) -> Any:
    return _extreme(lane, True) - _extreme(lane, False)


def _register(names: tuple[str, ...], reduce: Any, extra: Any) -> None:
    @implements(*array_functions(*names))
    def reduction(a: Array, axis: Any = None, *, keepdims: bool = False) -> Any:
        return along(reduce, a, axis, keepdims, extra)


_register(("min", "amin"), _extreme, False)
_register(("max", "amax"), _extreme, True)
_register(("argmin",), _place_of_extreme, False)
_register(("argmax",), _place_of_extreme, True)
_register(("any",), _truth, False)
_register(("all",), _truth, True)
_register(("prod",), _product, None)
_register(("count_nonzero",), _count_nonzero, None)
_register(("ptp",), _range, None)


def _median(lane: Array, _: None) -> Any:
    ordered, count = np.sort(lane), lane.size
    if count == 0 or math.isnan(ordered[count - 1]):
        return math.nan
    return float(ordered[count // 2]) if count % 2 else (ordered[count // 2 - 1] + ordered[count // 2]) / 2


_register(("median",), _median, None)


def _quantile(lane: Array, share: float) -> Any:
    if not 0 <= share <= 1:
        raise ValueError("Quantiles must be in the range [0, 1], and percentiles in [0, 100]")
    if lane.size == 0:
        raise IndexError("an empty sequence has no quantile")
    ordered, last = np.sort(lane), lane.size - 1
    if math.isnan(ordered[last]):
        return math.nan
    place = int(last * share)
    low, high, part = ordered[place], ordered[min(place + 1, last)], last * share - place
    return high - (high - low) * (1 - part) if part >= 0.5 else low + (high - low) * part


@implements(np.quantile)
def quantile(a: Array, q: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    if is_number(q):
        return along(_quantile, a, axis, keepdims, q)
    return np.array([along(_quantile, a, axis, keepdims, share) for share in np.asarray(q)])


@implements(np.percentile)
def percentile(a: Array, q: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.quantile(a, np.divide(q, 100), axis, keepdims=keepdims)


@implements(*array_functions("cumsum"))
def running_sum(a: Array) -> Any:
    sums = a.ravel() + 0
    for place in range(1, sums.size):
        sums[place] += sums[place - 1]
    return sums


@implements(np.isclose)
def are_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return ((np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)) & np.isfinite(b)) | np.equal(a, b)


@implements(np.allclose)
def are_all_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return np.all(np.atleast_1d(np.isclose(a, b, rtol, atol)))


@implements(np.array_equal)
def are_equal(a1: Array, a2: Array) -> Any:
    return a1.shape == a2.shape and np.all(a1 == a2)


@implements(are_whole)
def _are_whole(a: Any) -> Any:
    if is_number(a):
        return a == np.floor(a)
    for entry in a.ravel():  # noqa: SIM110 (this stops early and allocates nothing)
        if entry != np.floor(entry):
            return False
    return True
