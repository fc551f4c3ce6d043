"""Making arrays, and seeing one in another shape."""

import functools
from typing import Any

import numpy as np

from ...context import UNSET_BYTE
from ...internals.layouts import ARRAY
from ...internals.numba_api import as_dtype, cgutils, from_dtype, lower_cast, types
from ..kinds import NUMBER, Callee, is_sequence, present
from ..rules import DOUBLE, FLAG, OBJECTS, WORD, Code, Plan, Value, primitive, result_of, rule
from .memory import Strided, fill, is_packed, mapped, size_of, with_number_flag

Array = types.Array
_MOST_BYTES = 2.0**62


def read_dtype(kind: Any, default: Any = None) -> Any:
    """The type of entry that a `dtype=` argument names."""
    if kind in (None, types.none):
        return default
    if isinstance(kind, types.DTypeSpec):
        return kind.dtype
    named = kind.literal_value if isinstance(kind, types.StringLiteral) else OBJECTS.get(kind)
    return from_dtype(np.dtype(named)) if named in (bool, int, float) or isinstance(named, str) else None


def entry_type(kind: Any) -> Any:
    """The type of entry of the array that NumPy would make of it, if any."""
    kind = present(kind)
    if isinstance(kind, Array):
        return kind.dtype
    if isinstance(kind, types.BaseTuple):
        entries = [entry_type(item) for item in kind]
        return from_dtype(np.result_type(*map(as_dtype, entries))) if entries and all(entries) else None
    if is_sequence(kind):
        return entry_type(kind.iterator_type.yield_type)
    return types.unliteral(kind) if isinstance(kind, NUMBER) else None


def rank_of(kind: Any) -> int:
    kind = present(kind)
    if is_sequence(kind):
        return 1 + max(
            map(rank_of, kind if isinstance(kind, types.BaseTuple) else [kind.iterator_type.yield_type]), default=0
        )
    return int(getattr(kind, "ndim", 0))


@primitive
def dtype_of(*kinds: Any) -> Plan | None:
    """The dtype that holds all the numbers in these."""
    dtype = entry_type(types.Tuple(kinds))
    return dtype and Plan(types.DType(dtype), lambda *_: None)


def lengths(code: Code, shape: Value) -> list[Any]:
    return [code.word(length) for length in (code.parts(shape) if isinstance(shape.type, types.BaseTuple) else [shape])]


def shape_rank(kind: Any) -> int | None:
    """How many axes a `shape` argument gives, if it is one."""
    items = list(kind) if isinstance(kind, types.BaseTuple) else [kind]
    return len(items) if all(isinstance(item, types.Integer) for item in items) else None


def new_array(code: Code, dtype: Any, shape: Value) -> Strided:
    """In a shape that a user gave."""
    size = DOUBLE(size_of(dtype))
    for length in (wanted := lengths(code, shape)):
        code.fail_if(code.compare(length, "<", 0), ValueError, "negative dimensions are not allowed")
        size = code.fmul(size, code.sitofp(length, DOUBLE))
    code.fail_if(code.fcmp_ordered(">", size, DOUBLE(_MOST_BYTES)), ValueError, "array is too big")
    return Strided.new(code, dtype, wanted)


def _filled(value: int | None, like: bool, shape: Any, dtype: Any = None) -> Plan | None:
    rank = getattr(shape, "ndim", None) if like else shape_rank(shape)
    entry = read_dtype(dtype, entry_type(shape) if like else types.float64)

    def emit(code: Code, shape: Value, dtype: Any = None) -> Any:
        out = Strided.new(code, entry, Strided.of(code, shape).shape) if like else new_array(code, entry, shape)
        if value is not None:
            fill(code, flat(code, out), [Value(types.int64, WORD(value))])
        elif code.checked:  # so that a check can tell the entries that were never set, and skip them
            size = code.select(code.compare(code.context_word("checking"), "!=", 0), WORD(size_of(entry)), WORD(0))
            cgutils.memset(code.builder, out.data, code.product([*out.shape, size]), UNSET_BYTE)
        return out.value(code)

    return Plan(Array(entry, rank, "C"), emit) if entry and rank is not None else None


for _new, _like, _value in (np.empty, np.empty_like, None), (np.zeros, np.zeros_like, 0), (np.ones, np.ones_like, 1):
    rule(_new)(functools.partial(_filled, _value, False))
    rule(_like)(functools.partial(_filled, _value, True))


def flat(code: Code, contiguous: Strided) -> Strided:
    return Strided.packed(code, contiguous.dtype, contiguous.data, [code.product(contiguous.shape)], contiguous.owner)


@rule(np.array, np.copy, np.ndarray.copy, np.ndarray.astype)
def _copy(a: Any, dtype: Any = None) -> Plan | None:
    if not isinstance(a, Array) or not (entry := read_dtype(dtype, a.dtype)):
        return None
    return Plan(Array(entry, a.ndim, "C"), lambda code, a, dtype=None: mapped(code, entry, [a]).value(code))


@rule(np.asarray)
def _as_array(a: Any, dtype: Any = None) -> Plan | None:
    if isinstance(a, Array) and read_dtype(dtype, a.dtype) == a.dtype:
        return Plan(a, lambda code, a, dtype=None: a)
    return _copy(a, dtype)


@rule(np.ascontiguousarray)
def _as_contiguous(a: Any) -> Plan | None:
    if not isinstance(a, Array) or a.layout == "C":
        return _as_array(a)
    result = a.copy(layout="C")

    def emit(code: Code, a: Value) -> Any:
        found = code.variable(a.ir)
        with code.if_else(is_packed(code, Strided.of(code, a))) as (contiguous, otherwise):
            with contiguous:
                code.retain(a)
            with otherwise:
                code.store(code.run(Plan(result, lambda code: code.apply(np.copy, a))).ir, found)
        return code.temporary(Value(result, code.load(found)))

    return Plan(result, emit)


@primitive
def is_contiguous(a: Any) -> Plan:
    return Plan(types.boolean, lambda code, a: is_packed(code, Strided.of(code, a)))


@rule(np.array, np.asarray)
def _from_numbers(a: Any, dtype: Any = None) -> Plan | None:
    if not isinstance(a, types.BaseTuple) or not all(isinstance(item, NUMBER) for item in a):
        return None
    entry = read_dtype(dtype, entry_type(a) or types.float64)

    def emit(code: Code, a: Value, dtype: Any = None) -> Any:
        out = Strided.new(code, entry, [WORD(len(a.type))])
        for place, number in enumerate(code.parts(a)):
            out.at(code, [WORD(place)]).store(code, number)
        return out.value(code)

    return entry and Plan(Array(entry, 1, "C"), emit)


def as_array_type(kind: Any) -> Any:
    """A sequence's type as an array, or None if it makes none; any other type as it is."""
    return result_of(np.asarray, kind) if is_sequence(kind) else kind


def as_array(code: Code, value: Value) -> Value:
    return code.apply(np.asarray, value) if is_sequence(value.type) else value


@lower_cast(types.Number, Array)
@lower_cast(types.Boolean, Array)
def _number_as_array(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    """For a variable that starts as 0 and goes on as an array."""
    code = Code(context, builder)
    out = Strided.new(code, target.dtype, [WORD(1)] * target.ndim)
    out.store(code, Value(source, number))
    code.store(WORD(0), code.pointer_to(WORD, out.owner))  # a cast lends its result: the first reference is yet to come
    return with_number_flag(code, out.value(code, target), [FLAG(1)]).ir


@rule(np.reshape, np.ndarray.reshape)
def _reshape(a: Any, *shape: Any) -> Plan | None:
    rank = shape_rank(shape[0] if len(shape) == 1 else types.Tuple(shape))
    if not isinstance(a, Array) or not a.ndim or rank is None:
        return None
    is_strided_lane = a.ndim == 1 and a.layout != "C"
    result = Array(a.dtype, rank, "A" if is_strided_lane else "C", readonly=not a.mutable)

    def emit(code: Code, a: Value, *shape: Value) -> Any:
        if a.type.layout != "C" and not is_strided_lane:  # NumPy gives a view of some such arrays, and copies others
            code.defer_if(code.not_(is_packed(code, Strided.of(code, a))))
        source = Strided.of(code, a if is_strided_lane else code.apply(np.ascontiguousarray, a))
        given, size = [length for part in shape for length in lengths(code, part)], code.product(source.shape)
        free = [code.compare(length, "<", 0) for length in given]
        code.defer_if(code.compare(functools.reduce(code.add, [code.zext(f, WORD) for f in free], WORD(0)), ">", 1))
        known = code.product([code.select(f, WORD(1), length) for f, length in zip(free, given, strict=True)])
        rest = code.sdiv(size, code.select(code.compare(known, "==", 0), WORD(1), known))
        wanted = [code.select(f, rest, length) for f, length in zip(free, given, strict=True)]
        code.fail_if(
            code.compare(code.product(wanted), "!=", size), ValueError, "cannot reshape the array to that size"
        )
        strides = [code.product([*wanted[axis + 1 :], source.strides[-1]]) for axis in range(len(wanted))]
        return source._replace(shape=wanted, strides=strides).value(code, result)

    return Plan(result, emit)


@rule(np.ravel, np.ndarray.ravel)
def _ravel(a: Any) -> Plan | None:
    if not isinstance(a, Array):
        return None
    result = result_of(np.ascontiguousarray, a).copy(ndim=1)
    return Plan(
        result, lambda code, a: flat(code, Strided.of(code, code.apply(np.ascontiguousarray, a))).value(code, result)
    )


@rule(np.transpose, np.ndarray.transpose, np.ndarray.T)
def _transpose(a: Any) -> Plan | None:
    if not isinstance(a, Array):
        return None
    result = a if a.ndim < 2 else a.copy(layout={"C": "F", "F": "C", "A": "A"}[a.layout])
    return Plan(result, lambda code, a: Strided.of(code, a).axes(range(result.ndim)[::-1]).value(code, result))


def _axis(code: Code, axis: Value, rank: int) -> Any:
    given = code.word(axis)
    number = code.select(code.compare(given, "<", 0), code.add(given, WORD(rank)), given)
    code.fail_if(code.icmp_unsigned(">=", number, WORD(rank)), np.exceptions.AxisError, "the array has no such axis")
    return number


def _pick(code: Code, values: list[Any], index: Any) -> Any:
    picked = values[0]
    for place, value in enumerate(values[1:], 1):
        picked = code.select(code.compare(index, "==", place), value, picked)
    return picked


def _without(code: Code, values: list[Any], axis: Any) -> list[Any]:
    return [code.select(code.compare(axis, ">", k), values[k], values[k + 1]) for k in range(len(values) - 1)]


@rule(np.moveaxis)
def _move_axis(a: Any, source: Any, destination: Any) -> Plan | None:
    if not isinstance(a, Array) or shape_rank(types.Tuple([source, destination])) is None:
        return None
    result = a if a.ndim == 1 else a.copy(layout="A")

    def emit(code: Code, a: Value, source: Value, destination: Value) -> Any:
        array, (old, new) = Strided.of(code, a), (_axis(code, axis, result.ndim) for axis in (source, destination))

        def moved(values: list[Any]) -> list[Any]:
            others, it = _without(code, values, old), _pick(code, values, old)
            later = [code.select(code.compare(new, "==", k), it, other) for k, other in enumerate([it, *others])]
            return [code.select(code.compare(new, ">", k), others[k], later[k]) for k in range(len(others))] + later[
                -1:
            ]

        return array._replace(shape=moved(array.shape), strides=moved(array.strides)).value(code, result)

    return Plan(result, emit)


@primitive
def around(a: Any, axis: Any) -> Plan | None:
    """The sizes before the axis, of it, and after it: the shape in three axes."""
    result = types.UniTuple(types.int64, 3)

    def emit(code: Code, a: Value, axis: Value) -> Any:
        shape = Strided.of(code, a).shape
        number = _axis(code, axis, len(shape))
        parts = [
            [code.select(code.compare(number, side, k), n, WORD(1)) for k, n in enumerate(shape)]
            for side in (">", "==", "<")
        ]
        return code.struct(result, *map(code.product, parts))

    return Plan(result, emit) if isinstance(axis, types.Integer) else None


@primitive
def shape_with(a: Any, axis: Any, length: Any) -> Plan | None:
    """Its shape with another length along the axis, or without the axis if that is None."""
    result = types.UniTuple(types.int64, a.ndim - (length == types.none))

    def emit(code: Code, a: Value, axis: Value, length: Value) -> Any:
        shape = Strided.of(code, a).shape
        number = _axis(code, axis, len(shape))
        if length.type == types.none:
            return code.struct(result, *_without(code, shape, number))
        return code.struct(
            result, *(code.select(code.compare(number, "==", k), code.word(length), n) for k, n in enumerate(shape))
        )

    return Plan(result, emit) if isinstance(axis, types.Integer) else None


def _even_shape(length: int, items: Any) -> Plan:
    """This length for each axis of the array that the items are or would make."""
    result = types.UniTuple(types.int64, rank_of(items))
    return Plan(result, lambda code, items: code.struct(result, *[WORD(length)] * len(result)))


empty_shape, unit_shape = (primitive(functools.partial(_even_shape, length)) for length in (0, 1))


def _member(callee: Any, place: Any, kind: Any) -> None:
    @rule(callee)
    def plan(a: Any) -> Plan | None:
        return (
            Plan(kind(a), lambda code, a: code.extract_value(a.ir, place)) if isinstance(a, Array) and a.ndim else None
        )


_member(len, (ARRAY.index("shape"), 0), lambda a: types.int64)
for _callee in np.size, np.ndarray.size:
    _member(_callee, ARRAY.index("size"), lambda a: types.int64)
for _shape in np.shape, np.ndarray.shape:
    _member(_shape, ARRAY.index("shape"), lambda a: types.UniTuple(types.int64, a.ndim))


@rule(np.finfo, np.iinfo)
def _limits(dtype: Any) -> Plan | None:
    entry = read_dtype(dtype)
    limits: Any = entry and (np.finfo if isinstance(entry, types.Float) else np.iinfo)(as_dtype(entry))
    return Plan(Callee(limits), lambda *_: None) if limits else None


def _single(convert: Any) -> None:
    @rule(convert)
    def plan(a: Any) -> Plan | None:
        def emit(code: Code, a: Value) -> Any:
            array = Strided.of(code, a)
            message = "only an array of one entry is a number or a truth value. Use any() or all()."
            code.fail_if(code.compare(code.product(array.shape), "!=", 1), ValueError, message)
            return code.cast(array.load(code), result)

        if not isinstance(a, Array):
            return None
        result = types.boolean if convert is bool else a.dtype
        return Plan(result, emit)


for _convert in bool, np.ndarray.item:
    _single(_convert)
