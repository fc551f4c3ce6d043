"""NumPy's indexing: by numbers, slices, new axes, arrays of indices and masks."""

import contextlib
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...internals.numba_api import types
from ..kinds import NUMBER, present
from ..rules import WORD, Code, Plan, Value, primitive, rule
from .arrays import as_array, as_array_type
from .memory import Strided, apart, common_shape, fill, log_array, operand, size_of, stands_for_number
from .scalars import steps_between


class _Pattern(NamedTuple):
    """What the types of an index's items tell."""

    rank: int  # of the result
    spare: int  # how many axes no item names
    fancy: bool  # it has arrays
    place: int  # of their axes in the result: 0 unless they stand side by side
    contiguous: bool  # the result is, if the array is


def _is_mask(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == types.boolean


def _pattern(array: Any, index: Any) -> _Pattern | None:
    if not isinstance(array, types.Array) or index == types.none:
        return None
    letters, named, fancy_rank = "", 0, 0
    for item in index if isinstance(index, types.BaseTuple) else [index]:
        item = item if item == types.none else as_array_type(present(item))
        if isinstance(item, types.Array) and item.ndim and isinstance(item.dtype, NUMBER[:2]):
            letters += "a"
            named += item.ndim if _is_mask(item) else 1
            fancy_rank = max(fancy_rank, 1 if _is_mask(item) else item.ndim)
        elif isinstance(item, types.Integer | types.SliceType):
            letters += "i" if isinstance(item, types.Integer) else "t" if item.has_step else "s"
            named += 1
        elif item in (types.none, types.ellipsis):
            letters += "n" if item == types.none else "e"
        else:
            return None
    spare = array.ndim - named
    if spare < 0 or letters.count("e") > 1:
        return None
    rank = spare + fancy_rank + sum(map(letters.count, "stn"))
    before = letters[: len(letters) - len(letters.lstrip("stne"))]
    place = len(before) + (spare - 1) * before.count("e") if set(letters.strip("stne")) <= set("ai") else 0
    contiguous = letters.replace("n", "").lstrip("i") in ("", "s", "e", "se")
    return _Pattern(rank, spare, "a" in letters, place * ("a" in letters), contiguous)


def checked(code: Code, index: Any, length: Any) -> Any:
    if code.wraps:
        index = code.select(code.compare(index, "<", 0), code.add(index, length), index)
    if code.context.enable_boundscheck:
        code.fail_if(code.icmp_unsigned(">=", index, length), IndexError, "index is out of bounds")
    return index


def _span(code: Code, part: Value, length: Any) -> tuple[Any, Any, Any]:
    """A slice's start, count and step."""
    start, stop, step = (code.extract_value(part.ir, member) for member in range(3))
    low, high = WORD(0), length
    if part.type.has_step:
        code.fail_if(code.compare(step, "==", 0), ValueError, "slice step cannot be zero")
        low = code.ashr(step, WORD(63))
        high = code.add(length, low)
    else:
        step = WORD(1)

    def within(end: Any) -> Any:
        end = code.select(code.compare(end, "<", 0), code.add(end, length), end)
        return code.select(code.compare(end, "<", low), low, code.select(code.compare(end, ">", high), high, end))

    start = within(start)
    return start, steps_between(code, start, within(stop), step), step


@primitive
def places(part: Any, length: Any) -> Plan | None:
    """The range of the places that a slice takes."""

    def emit(code: Code, part: Value, length: Value) -> Any:
        start, count, step = _span(code, part, code.word(length))
        return code.struct(types.range_state64_type, start, code.add(start, code.mul(count, step)), step)

    return Plan(types.range_state64_type, emit) if isinstance(part, types.SliceType) else None


class _Selection:
    """An index applied to an array: `view` has the axes that numbers and slices leave, and arrays pick among such."""

    def __init__(self, code: Code, array: Strided, index: Value, pattern: _Pattern) -> None:
        self._code, self._picks = code, list[tuple[Strided, Any, Any]]()
        shape, strides, self._place = list[Any](), list[Any](), pattern.place
        for item in code.parts(index) if isinstance(index.type, types.BaseTuple) else [index]:
            item = as_array(code, Value(present(item.type), code.cast(item, present(item.type))))
            if item.type == types.none:
                shape, strides = [*shape, WORD(1)], [*strides, WORD(0)]
            elif item.type == types.ellipsis:
                shape, strides = shape + array.shape[: pattern.spare], strides + array.strides[: pattern.spare]
                array = array.axes(range(pattern.spare, len(array.shape)))
            elif isinstance(item.type, types.SliceType):
                start, count, step = _span(code, item, array.shape[0])
                stride = code.mul(array.strides[0], step) if item.type.has_step else array.strides[0]
                shape, strides, array = [*shape, count], [*strides, stride], array.at(code, [start])
            elif isinstance(item.type, types.Integer):
                array = array.at(code, [checked(code, code.word(item), array.shape[0])])
            else:
                for indices in self._indices(item, array):
                    self._picks.append((Strided.of(code, indices), array.shape[0], array.strides[0]))
                    array = array.axes(range(1, len(array.shape)))
        self.view = array._replace(shape=shape + array.shape, strides=strides + array.strides)
        self._picked = common_shape(code, [indices.shape for indices, _, _ in self._picks])
        self.shape = [*self.view.shape[: self._place], *self._picked, *self.view.shape[self._place :]]
        picked = range(self._place, self._place + len(self._picked))
        self.picked_axes_first = [*picked, *(axis for axis in range(len(self.shape)) if axis not in picked)]

    @contextlib.contextmanager
    def beside(self, other: Strided | Value) -> Iterator[tuple[Strided, Any]]:
        """A loop over the picked views, each with the matching part of an array of the selection's shape."""
        code = self._code
        picks = [(indices.broadcast(code, self._picked), *axis) for indices, *axis in self._picks]
        if isinstance(other, Strided):
            other = other.axes(self.picked_axes_first)
        with code.loops(self._picked) as position:
            data = self.view.data
            for indices, length, stride in picks:
                index = checked(code, code.word(indices.at(code, position).load(code)), length)
                data = code.gep(data, [code.mul(index, stride)])
            yield self.view._replace(data=data), other.at(code, position) if isinstance(other, Strided) else other

    def _indices(self, item: Value, array: Strided) -> list[Value]:
        if not _is_mask(item.type):
            return [item]
        code = self._code
        for length, wanted in zip(Strided.of(code, item).shape, array.shape, strict=False):
            code.fail_if(code.compare(length, "!=", wanted), IndexError, "the mask's shape does not match the array's")
        return code.parts(code.apply(np.nonzero, item))


@rule(operator.getitem)
def _get(array: Any, index: Any) -> Plan | None:
    if not (pattern := _pattern(array, index)):
        return None
    if pattern.fancy:
        result = types.Array(array.dtype, pattern.rank, "C" if not pattern.place else "F" if pattern.rank == 2 else "A")
    else:
        layout = "C" if pattern.contiguous and array.layout == "C" else "A"
        result = array.copy(ndim=pattern.rank, layout=layout) if pattern.rank else array.dtype

    def emit(code: Code, array: Value, index: Value) -> Any:
        selection = _Selection(code, Strided.of(code, array), index, pattern)
        if not pattern.fancy:
            return selection.view.value(code, result) if pattern.rank else selection.view.load(code)
        order = selection.picked_axes_first  # in memory, as NumPy has them
        out = Strided.new(code, array.type.dtype, [selection.shape[axis] for axis in order])
        out = out.axes([order.index(axis) for axis in range(len(order))])
        with selection.beside(out) as (source, target):
            fill(code, target, [source])
        return out.value(code, result)

    return Plan(result, emit)


@rule(operator.setitem)
def _set(array: Any, index: Any, value: Any) -> Plan | None:
    pattern, source = _pattern(array, index), as_array_type(value)
    if not pattern or not array.mutable or not isinstance(source, (types.Array, types.Number, types.Boolean)):
        return None

    def emit(code: Code, array: Value, index: Value, value: Value) -> None:
        whole, value = Strided.of(code, array), as_array(code, value)
        if not pattern.rank and isinstance(value.type, types.Array):  # NumPy takes no array for one entry
            code.defer_if(code.not_(stands_for_number(code, value)))
        selection, source = _Selection(code, whole, index, pattern), operand(code, value)
        if (
            not pattern.fancy
            and pattern.contiguous
            and array.type.layout == "C"
            and _is_lane(value.type, array.type, pattern)
        ):
            log_array(code, selection.view)
            return _copy_lane(code, Strided.of(code, value), selection.view)
        with apart(code, source, whole if pattern.fancy else selection.view) as source:
            source = source.broadcast(code, selection.shape) if isinstance(source, Strided) else source
            with selection.beside(source) as (target, part):
                log_array(code, target)
                fill(code, target, [part])
        return None

    return Plan(types.none, emit)


def _is_lane(value: Any, array: Any, pattern: _Pattern) -> bool:
    return pattern.rank == 1 and value in (types.Array(array.dtype, 1, "C", readonly=flag) for flag in (False, True))


def _copy_lane(code: Code, source: Strided, target: Strided) -> None:
    """`run.x[trial] = mutant`, the commonest assignment, as one memmove."""
    with code.if_else(code.compare(source.shape[0], "==", target.shape[0]), likely=True) as (alike, otherwise):
        with alike:
            code.move_bytes(target.data, source.data, code.mul(target.shape[0], WORD(size_of(target.dtype))))
        with otherwise:
            fill(code, target, [source.broadcast(code, []).load(code)], vectorise=False)
