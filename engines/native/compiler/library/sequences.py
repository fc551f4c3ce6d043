"""Lists and deques, and the built-in functions that take any iterable."""

import math
import operator
import sys
from collections import deque
from typing import Any

import numpy as np

from ...forms import FLOAT
from ...internals.numba_api import types
from ..frontend import type_test
from ..kinds import STRING, Items, form_of_items
from ..operations.containers import Site, empty_like, limit_of, push
from ..operations.indexing import places
from ..rules import FLAG, Code, Plan, Value, checked_rule, result_of
from .registry import List, implements, is_array, is_tuple

_is_list = type_test(lambda kind: isinstance(kind, Items))


def _methods(name: str) -> list[Any]:
    return [getattr(cls, name) for cls in (list, deque) if hasattr(cls, name)]


def _is_sliced(items: Any, index: Any) -> bool:
    return isinstance(items, Items) and items.form[0] == "list" and isinstance(index, types.SliceType)


def _is_iterable(items: Any) -> bool:
    return isinstance(items, types.IterableType | types.BaseTuple) and not isinstance(items, STRING)


@implements(deque.append, takes_none=True)
def append(items: List, item: Any) -> None:
    push(items, item)
    if 0 <= limit_of(items) < len(items):
        del items[0]


@implements(deque.appendleft, takes_none=True)
def append_left(items: Any, item: Any) -> None:
    _insert(items, 0, item)
    if 0 <= limit_of(items) < len(items):
        del items[-1]


@implements(list.insert)
def _insert(items: List, index: int, item: Any) -> None:
    push(items, item)
    place = len(items) - 1
    first = max(index + place, 0) if index < 0 else index
    while place > first:
        items[place - 1], items[place] = items[place], items[place - 1]
        place -= 1


@implements(deque.maxlen)
def max_length(items: List) -> Any:
    return None if limit_of(items) < 0 else limit_of(items)


@implements(*_methods("extend"))
def extend(items: List, more: Any) -> None:
    if _is_list(more):
        for place in range(len(more)):  # it may be the list itself
            items.append(more[place])
    else:
        for item in more:
            items.append(item)


@implements(operator.iadd)
def extend_in_place(items: List, more: List) -> Any:
    items.extend(more)
    return items


@implements(*_methods("pop"))
def pop(items: List, index: int = -1) -> Any:
    item = items[index]
    del items[index]
    return item


@implements(deque.popleft)
def pop_left(items: List) -> Any:
    return items.pop(0)


@implements(*_methods("clear"))
def clear(items: List) -> None:
    while len(items):
        del items[-1]


def refuse_nan(value: Any) -> None:
    if value != value:
        raise ValueError("Python finds a NaN in a container only by its identity")


@implements(*_methods("index"))
def index_of(items: List, value: Any) -> Any:
    for place in range(len(items)):
        if items[place] == value:
            return place
    raise ValueError("the value is not in the list")


@implements(*_methods("remove"))
def remove(items: List, value: Any) -> None:
    del items[items.index(value)]


@implements(*_methods("count"))
def count(items: List, value: Any) -> Any:
    refuse_nan(value)
    found = 0
    for item in items:
        found += bool(item == value)
    return found


@implements(operator.contains)
def contains(items: List, value: Any) -> Any:
    return items.count(value) > 0


@implements(*_methods("reverse"))
def reverse(items: List) -> None:
    for place in range(len(items) // 2):
        items[place], items[-1 - place] = items[-1 - place], items[place]


@implements(reversed, when=lambda items: isinstance(items, types.Array | types.BaseTuple | types.RangeType))
def backwards(items: Any) -> Any:
    return items[::-1] if is_array(items) else list(items)[::-1]


@implements(operator.getitem, when=_is_sliced)
def part(items: List, which: Any) -> Any:
    out = empty_like(items)
    for place in places(which, len(items)):
        push(out, items[place])
    return out


@implements(operator.delitem, when=_is_sliced)
def delete_part(items: List, which: Any) -> None:
    doomed = places(which, len(items))
    for gone, place in enumerate(doomed):
        del items[place - gone if doomed.step > 0 else place]


@implements(list.copy)
def copy(items: List) -> Any:
    return items[:]


@implements(operator.add)
def concatenate(items: List, more: List) -> Any:
    out = items[:]
    out.extend(more)
    return out


@implements(operator.mul)
def repeat(items: List, times: int) -> Any:
    out = empty_like(items)
    for _ in range(times):
        out.extend(items)
    return out


@implements(operator.mul)
def repeat_after(times: int, items: List) -> Any:
    return items * times


@implements(sum, when=_is_iterable)
def total(items: Any, start: Any = 0) -> Any:
    if is_tuple(items):
        return sum(list(items), start)
    result = start
    for item in items:
        result = result + item
    return result


def _compensated(items: List, start: float = 0) -> Any:
    """Neumaier's sum."""
    result, lost = float(start), 0.0
    for item in items:
        after = result + item
        lost += (result - after) + item if abs(result) >= abs(item) else (item - after) + result
        result = after
    return result + lost if abs(lost) < math.inf else result


implements(_compensated)(_compensated)


@checked_rule(sum)
def _sum_of_floats(items: Any, *start: Any) -> Plan | None:
    """From Python 3.12, `sum` makes up for rounding if the floats are Python's, but not if they are NumPy's.

    The first call in which that matters is checked both ways, and leaves a mark of 2 if the former is right.
    """

    def emit(code: Code, items: Value, *start: Value) -> Any:
        listed = items if isinstance(items.type, Items) else code.apply(Site(list), items)
        plain, compensated = (code.apply(function, listed, *start).ir for function in (sum, _compensated))
        result = code.variable(plain)
        with code.if_then(code.fcmp_ordered("!=", plain, compensated)):
            mark = code.require_checked(FLAG(0))
            code.store(code.select(code.compare(mark, "==", mark.type(2)), compensated, plain), result)
        return code.load(result)

    may_be_pythons = _is_iterable(items) and not isinstance(items, types.Array) and form_of_items(items) == FLOAT
    applies = sys.version_info >= (3, 12) and may_be_pythons and result_of(sum, items, *start) == types.float64
    return Plan(types.float64, emit) if applies else None


@implements(any, when=_is_iterable)
def is_any(items: Any) -> Any:
    found = False
    for item in items:
        found |= bool(item)
    return found


@implements(all, when=_is_iterable)
def are_all(items: Any) -> Any:
    found = True
    for item in items:
        found &= bool(item)
    return found


def _extreme(items: List, keys: List, largest: bool) -> Any:
    if len(items) == 0:
        raise ValueError("min() or max() of an empty sequence")
    best = 0
    for place in range(1, len(keys)):
        if keys[place] > keys[best] if largest else keys[place] < keys[best]:
            best = place
    return items[best]


def _register_extreme(function: Any, largest: bool) -> None:
    @implements(function, when=_is_iterable)
    def extreme(items: Any, *, keys: Any = None, default: Any = None) -> Any:
        """`frontend.py` turns key= into keys=."""
        listed = list(items)
        if default is not None and len(listed) == 0:
            return default
        return _extreme(listed, listed if keys is None else keys, largest)


_register_extreme(min, False)
_register_extreme(max, True)


@implements(sorted, when=_is_iterable)
def in_order(items: Any, *, keys: Any = None, reverse: bool = False) -> Any:
    listed = list(items)
    out = empty_like(listed)
    for place in _stable_order(listed if keys is None else keys, reverse):
        push(out, listed[place])
    return out


@implements(list.sort)
def sort(items: List, *, keys: Any = None, reverse: bool = False) -> None:
    ordered = sorted(items, keys=keys, reverse=reverse)  # type: ignore[call-overload]
    items.clear()
    items.extend(ordered)


def _stable_order(keys: List, falling: bool) -> Any:
    """A merge sort of their places."""
    count, width = len(keys), 1
    order, merged = np.arange(count), np.arange(count)
    while width < count:
        for start in range(0, count, 2 * width):
            left, middle, end = start, min(start + width, count), min(start + 2 * width, count)
            right = middle
            for place in range(start, end):
                overtakes = left == middle
                if left < middle and right < end:
                    a, b = keys[order[left]], keys[order[right]]
                    if not (a < b or b < a or a == b):  # the result would depend on Python's way of sorting
                        raise ValueError("a NaN has no place in an order")
                    overtakes = a < b if falling else b < a
                merged[place] = order[right if overtakes else left]
                left, right = left + (not overtakes), right + overtakes
        order, merged, width = merged, order, 2 * width
    return order
