"""Allocating, and arrays as instructions see them: an address, lengths and strides."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from ...cells import STANDS_FOR_NUMBER
from ...context import HEADER
from ...internals.layouts import ARRAY
from ...internals.numba_api import as_dtype, errors, types
from ..kinds import OWNER
from ..rules import BYTE, FLAG, POINTER, WORD, Code, Plan, Value

_OWNER, _PARENT, _DATA, _SHAPE, _STRIDES = map(ARRAY.index, ("owner", "parent", "data", "shape", "strides"))
_MISMATCH = "operands could not be broadcast together: their shapes differ"

# In place of numba's runtime, which counts atomically and loads only with numba itself.
COUNTING = """
declare void @PyMem_RawFree(ptr)
define void @NRT_incref(ptr %owner) alwaysinline {
  %none = icmp eq ptr %owner, null
  br i1 %none, label %done, label %count
count:
  %before = load i64, ptr %owner
  %after = add i64 %before, 1
  store i64 %after, ptr %owner
  ret void
done:
  ret void
}
define void @NRT_decref(ptr %owner) alwaysinline {
  %none = icmp eq ptr %owner, null
  br i1 %none, label %done, label %count
count:
  call void @deweave_release(ptr %owner)
  ret void
done:
  ret void
}
define void @deweave_release(ptr %owner) noinline nounwind {
  %before = load i64, ptr %owner
  %after = sub i64 %before, 1
  store i64 %after, ptr %owner
  %last = icmp eq i64 %after, 0
  br i1 %last, label %destroy, label %done
destroy:
  %header = load {i64, ptr, ptr, ptr, i64}, ptr %owner
  %destructor = extractvalue {i64, ptr, ptr, ptr, i64} %header, 1
  %plain = icmp eq ptr %destructor, null
  br i1 %plain, label %free, label %call
call:
  %argument = extractvalue {i64, ptr, ptr, ptr, i64} %header, 2
  %data = extractvalue {i64, ptr, ptr, ptr, i64} %header, 3
  %size = extractvalue {i64, ptr, ptr, ptr, i64} %header, 4
  call void %destructor(ptr %data, i64 %size, ptr %argument)
  br label %free
free:
  call void @PyMem_RawFree(ptr %owner)
  ret void
done:
  ret void
}
"""


def allocate(code: Code, size: Any) -> Any:
    """A header with one reference, which lasts to the end of the operation, followed by `size` bytes."""
    if not code.context.enable_nrt:
        raise errors.TypingError("the code of core does not allocate")
    owner = code.runtime("allocate", POINTER, size)
    code.fail_if(code.icmp_unsigned("==", owner, POINTER(None)), MemoryError, "compiled code ran out of memory")
    return code.temporary(Value(OWNER, owner)).ir


def after_header(code: Code, owner: Any) -> Any:
    return code.gep(owner, [WORD(8 * len(HEADER))], inbounds=True)


def size_of(dtype: Any) -> int:
    return int(as_dtype(dtype).itemsize)


class Strided(NamedTuple):
    dtype: Any
    data: Any
    shape: list[Any]
    strides: list[Any]  # in bytes; a constant where the type tells it
    owner: Any = None

    @classmethod
    def of(cls, code: Code, value: Value) -> "Strided":
        """An array, or a number as an array without axes."""
        kind = value.type
        if not isinstance(kind, types.Array):
            dtype = types.unliteral(kind)
            stored = code.zext(value.ir, BYTE) if dtype == types.boolean else value.ir
            return cls(dtype, code.bitcast(code.variable(stored), POINTER), [], [])
        shape = [code.extract_value(value.ir, (_SHAPE, axis)) for axis in range(kind.ndim)]
        data = code.bitcast(code.extract_value(value.ir, _DATA), POINTER)
        if kind.layout == "C":
            strides = _packed(code, kind.dtype, shape)
        else:
            strides = [code.extract_value(value.ir, (_STRIDES, axis)) for axis in range(kind.ndim)]
        return cls(kind.dtype, data, shape, strides, code.extract_value(value.ir, _OWNER))

    @classmethod
    def new(cls, code: Code, dtype: Any, shape: list[Any]) -> "Strided":
        owner = allocate(code, code.product([*shape, WORD(size_of(dtype))]))
        return cls.packed(code, dtype, after_header(code, owner), shape, owner)

    @classmethod
    def packed(cls, code: Code, dtype: Any, data: Any, shape: list[Any], owner: Any = None) -> "Strided":
        return cls(dtype, data, shape, _packed(code, dtype, shape), owner)

    def value(self, code: Code, kind: Any = None) -> Value:
        kind = kind or types.Array(self.dtype, len(self.shape), "C")
        data = code.bitcast(self.data, code.context.get_data_type(self.dtype).as_pointer())
        row = ir.ArrayType(WORD, len(self.shape))
        axes = code.builder.struct(row, self.shape), code.builder.struct(row, self.strides)
        members = self.owner, None, code.product(self.shape), WORD(size_of(self.dtype)), data, *axes
        return Value(kind, code.struct(kind, *members))

    def axes(self, order: Sequence[int]) -> "Strided":
        return self._replace(shape=[self.shape[k] for k in order], strides=[self.strides[k] for k in order])

    def at(self, code: Code, indices: Sequence[Any]) -> "Strided":
        """The part at these indices of the first axes."""
        data = self.data
        for index, stride in zip(indices, self.strides, strict=False):
            data = code.gep(data, [code.mul(index, stride, flags=["nsw"])], inbounds=True)
        return self._replace(data=data, shape=self.shape[len(indices) :], strides=self.strides[len(indices) :])

    def load(self, code: Code) -> Value:
        entry = code.only_in("arrays", code.load(self._entry(code)))
        return Value(self.dtype, code.icmp_unsigned("!=", entry, BYTE(0)) if self.dtype == types.boolean else entry)

    def store(self, code: Code, value: Value) -> None:
        entry = code.cast(value, self.dtype)
        entry = code.zext(entry, BYTE) if self.dtype == types.boolean else entry
        code.only_in("arrays", code.store(entry, self._entry(code)))

    def broadcast(self, code: Code, shape: list[Any]) -> "Strided":
        extra = len(self.shape) - len(shape)
        for length in self.shape[: max(extra, 0)]:
            code.fail_if(code.compare(length, "!=", 1), ValueError, _MISMATCH)
        strides = [WORD(0)] * -extra
        for axis in range(max(extra, 0), len(self.shape)):
            length, wanted, stride = self.shape[axis], shape[axis - extra], self.strides[axis]
            if length is not wanted:
                differs = code.compare(length, "!=", wanted)
                code.fail_if(code.and_(differs, code.compare(length, "!=", 1)), ValueError, _MISMATCH)
                stride = code.select(differs, WORD(0), stride)
            strides.append(stride)
        return self._replace(shape=shape, strides=strides)

    def _entry(self, code: Code) -> Any:
        return code.bitcast(self.data, code.context.get_data_type(self.dtype).as_pointer())


def _packed(code: Code, dtype: Any, shape: list[Any]) -> list[Any]:
    strides = [WORD(size_of(dtype))]
    for length in shape[:0:-1]:
        strides.insert(0, code.mul(strides[0], length, flags=["nsw"]))
    return strides if shape else []


def log_array(code: Code, array: Strided) -> None:
    """Note its entries before they are overwritten, if the call may have to be undone."""
    if not code.logs:
        return
    size = WORD(size_of(array.dtype))
    with code.loops(array.shape[:-1]) as outer:
        lane = array.at(code, outer)
        if not lane.shape or lane.strides[0] == size:
            code.log(array.owner, lane.data, code.product([*lane.shape, size]))
        else:
            adjoin = code.compare(lane.strides[0], "==", size)
            with code.loop(code.select(adjoin, WORD(1), lane.shape[0])) as place:
                entries = code.select(adjoin, lane.shape[0], WORD(1))
                code.log(array.owner, lane.at(code, [place]).data, code.mul(entries, size))


def is_packed(code: Code, array: Strided) -> Any:
    """Whether it is contiguous, which the type does not tell for x[:n, :]."""
    axes = zip(array.shape, array.strides, _packed(code, array.dtype, array.shape), strict=True)
    tests = [code.or_(code.compare(given, "==", packed), code.compare(n, "==", 1)) for n, given, packed in axes]
    return functools.reduce(code.and_, tests, FLAG(1))


def stands_for_number(code: Code, array: Value) -> Any:
    """Whether it is the number that a variable of arrays starts as, such as the 0 before `total += row`."""
    parent = code.extract_value(array.ir, _PARENT)
    if isinstance(parent, ir.Constant):
        return FLAG(0)
    return code.compare(code.ptrtoint(parent, WORD), "==", STANDS_FOR_NUMBER)


def with_number_flag(code: Code, array: Value, flags: list[Any]) -> Value:
    """The array, standing for a number if all the flags are set."""
    if FLAG(0) in flags:
        return array
    parent = code.select(functools.reduce(code.and_, flags), WORD(STANDS_FOR_NUMBER), WORD(0))
    return Value(array.type, code.insert_value(array.ir, code.inttoptr(parent, POINTER), _PARENT))


def common_shape(code: Code, shapes: Sequence[list[Any]]) -> list[Any]:
    """What they would broadcast to. `Strided.broadcast` checks that they do."""

    def longer(a: Any, b: Any) -> Any:
        return code.select(code.compare(a, "==", 1), b, a)

    rank = max(map(len, shapes), default=0)
    return [functools.reduce(longer, [s[axis] for s in shapes if len(s) >= -axis]) for axis in range(-rank, 0)]


def operand(code: Code, value: Value) -> Strided | Value:
    return Strided.of(code, value) if isinstance(value.type, types.Array) else value


def fill(
    code: Code,
    out: Strided,
    operands: Sequence[Strided | Value],
    kernel: Callable[..., Value] = lambda code, entry: entry,
    vectorise: bool = True,
) -> None:
    """out = kernel(code, *entries), entry by entry in C order, with the operands broadcast."""
    operands = [each.broadcast(code, out.shape) if isinstance(each, Strided) else each for each in operands]

    def one(arrays: Sequence[Any], indices: list[Any]) -> None:
        entries = [each.at(code, indices).load(code) if isinstance(each, Strided) else each for each in arrays[1:]]
        arrays[0].at(code, indices).store(code, kernel(code, *entries))

    def lane(arrays: Sequence[Any], vectorise: bool) -> None:
        with code.loop(out.shape[-1], vectorise) as index:
            one(arrays, [index])

    if not out.shape:
        return one([out, *operands], [])
    with code.loops(out.shape[:-1]) as outer:
        lanes = [each.at(code, outer) if isinstance(each, Strided) else each for each in (out, *operands)]
        units, tests = list(lanes), []
        for place, each in enumerate(lanes):
            if isinstance(each, Strided) and not isinstance(each.strides[0], ir.Constant):
                units[place] = each._replace(strides=[WORD(size_of(each.dtype))])
                tests.append(code.compare(each.strides[0], "==", size_of(each.dtype)))
        if not tests or not vectorise:
            return lane(lanes, vectorise)
        with code.if_else(functools.reduce(code.and_, tests), likely=True) as (contiguous, otherwise):
            with contiguous:
                lane(units, True)
            with otherwise:
                lane(lanes, False)
    return None


def mapped(
    code: Code, dtype: Any, values: Sequence[Value], kernel: Callable[..., Value] = lambda code, entry: entry
) -> Strided:
    """A new array of the kernel's results."""
    operands = [operand(code, value) for value in values]
    out = Strided.new(code, dtype, common_shape(code, [each.shape for each in operands if isinstance(each, Strided)]))
    fill(code, out, operands, kernel)
    return out


@contextlib.contextmanager
def apart(code: Code, source: Strided | Value, target: Strided) -> Iterator[Strided | Value]:
    """The source as it is now, however the target is written meanwhile: a copy, if the two overlap."""
    if isinstance(source, Value):
        yield source
        return
    (low, high), (first, last) = _extent(code, source), _extent(code, target)
    overlap = code.and_(code.icmp_unsigned("<", low, last), code.icmp_unsigned("<", first, high))
    overlap = code.and_(overlap, code.compare(code.product(source.shape), ">", 0))
    data, copy = code.variable(source.data), code.variable(POINTER(None))

    def copy_source(code: Code) -> Any:
        copied = with_same_strides(code, source)
        code.store(copied.data, data)
        return copied.owner

    with code.if_then(overlap, likely=False):
        code.store(code.run(Plan(OWNER, copy_source)).ir, copy)
    yield source._replace(data=code.load(data))
    with code.if_then(overlap, likely=False):
        code.release(Value(OWNER, code.load(copy)))


def with_same_strides(code: Code, array: Strided) -> Strided:
    """A copy of all the bytes that the array spans."""
    low, high = _extent(code, array)
    size = code.select(code.compare(code.product(array.shape), ">", 0), code.sub(high, low), WORD(0))
    start = after_header(code, owner := allocate(code, size))
    code.move_bytes(start, code.inttoptr(low, POINTER), size)
    return array._replace(data=code.gep(start, [code.sub(code.ptrtoint(array.data, WORD), low)]), owner=owner)


def _extent(code: Code, array: Strided) -> tuple[Any, Any]:
    low = high = code.ptrtoint(array.data, WORD)
    for length, stride in zip(array.shape, array.strides, strict=True):
        span = code.mul(code.sub(length, WORD(1)), stride)
        backwards = FLAG(0) if isinstance(stride, ir.Constant) else code.compare(stride, "<", 0)
        low, high = (
            code.add(low, code.select(backwards, span, WORD(0))),
            code.add(high, code.select(backwards, WORD(0), span)),
        )
    return low, code.add(high, WORD(size_of(array.dtype)))
