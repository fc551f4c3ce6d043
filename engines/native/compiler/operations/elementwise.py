"""Ufuncs and the operators of arrays. Exact ones become instructions; the others run NumPy's own loops."""

import functools
import math
import operator as op
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...imports import is_available
from ...internals.numba_api import as_dtype, from_dtype, types
from ..kinds import NUMBER, is_sequence
from ..rules import FLAG, VOID, WORD, Code, Plan, Value, primitive, rule
from .arrays import as_array, as_array_type, rank_of
from .memory import Strided, apart, common_shape, fill, log_array, mapped, operand, stands_for_number
from .scalars import INSTRUCTIONS, RELATIONS, is_float, magnitude, negative, relate, truth

_OPERATORS: dict[Any, tuple[Any, Any]] = {
    np.add: (op.add, op.iadd),
    np.subtract: (op.sub, op.isub),
    np.multiply: (op.mul, op.imul),
    np.divide: (op.truediv, op.itruediv),
    np.floor_divide: (op.floordiv, op.ifloordiv),
    np.remainder: (op.mod, op.imod),
    np.power: (op.pow, op.ipow),
    np.bitwise_and: (op.and_, op.iand),
    np.bitwise_or: (op.or_, op.ior),
    np.bitwise_xor: (op.xor, op.ixor),
    np.negative: (op.neg, None),
    np.positive: (op.pos, None),
    np.invert: (op.invert, None),
    np.absolute: (abs, None),
    **{ufunc: (operator, None) for operator, ufunc in RELATIONS},
}


def _builtin(name: str) -> Callable[..., Any]:
    return lambda code, x: code.external(f"llvm.{name}.{x.type.intrinsic_name}", x.type, x) if is_float(x) else x


def _extreme(relation: str) -> Callable[..., Any]:
    return lambda code, a, b: code.select(code.or_(relate(code, relation, a, b), relate(code, "!=", a, a)), a, b)


def _size_is(relation: str) -> Callable[..., Any]:
    def test(code: Code, x: Any) -> Any:
        size = magnitude(code, x if is_float(x) else code.sitofp(x, code.context.get_value_type(types.float64)))
        return relate(code, relation, size, size.type(math.inf))

    return test


_EXACT: dict[Any, Callable[..., Any]] = {
    **INSTRUCTIONS,
    **{ufunc: _builtin(ufunc.__name__) for ufunc in (np.sqrt, np.floor, np.ceil, np.trunc, np.rint, np.fabs)},
    np.negative: negative,
    np.positive: lambda code, x: x,
    np.absolute: magnitude,
    np.square: lambda code, x: INSTRUCTIONS[np.multiply](code, x, x),
    np.invert: lambda code, x: code.not_(x),
    np.maximum: _extreme(">"),
    np.minimum: _extreme("<"),
    np.isnan: lambda code, x: relate(code, "!=", x, x),
    np.isinf: _size_is("=="),
    np.isfinite: _size_is("<"),
    np.logical_not: lambda code, x: code.not_(truth(code, x)),
    np.logical_and: lambda code, a, b: code.and_(truth(code, a), truth(code, b)),
    np.logical_or: lambda code, a, b: code.or_(truth(code, a), truth(code, b)),
}


def _weak(kinds: Sequence[Any]) -> list[Any] | None:
    """Their dtypes; beside an array, a number counts as Python's and so takes the array's precision."""
    if not all(isinstance(kind, (types.Array, *NUMBER)) for kind in kinds):
        return None
    dtypes = [as_dtype(types.unliteral(getattr(kind, "dtype", kind))) for kind in kinds]
    if not any(isinstance(kind, types.Array) for kind in kinds):
        return dtypes
    python = {"i": int, "u": int, "f": float}
    return [d if isinstance(k, types.Array) else python.get(d.kind, d) for k, d in zip(kinds, dtypes, strict=True)]


def _entrywise(kinds: Sequence[Any], inputs: Sequence[Any], output: Any, instructions: Callable[..., Any]) -> Plan:
    def kernel(code: Code, *entries: Value) -> Value:
        return Value(output, instructions(code, *map(code.cast, entries, inputs)))

    if not any(isinstance(kind, types.Array) for kind in kinds):
        return Plan(output, kernel)
    result = types.Array(output, max(map(rank_of, kinds)), "C")
    return Plan(result, lambda code, *values: mapped(code, output, values, kernel).value(code), kernel)


def _on_arrays(planner: Callable[..., Plan | None], *kinds: Any) -> Plan | None:
    """The plan with lists, tuples and ranges made into arrays first."""
    if not any(map(is_sequence, kinds)):
        return planner(*kinds)
    plan = planner(*map(as_array_type, kinds))
    return plan and Plan(plan.returns, lambda code, *values: plan.emit(code, *(as_array(code, v) for v in values)))


def plan_ufunc(ufunc: Any, path: str, *kinds: Any) -> Plan | None:
    if len(kinds) != ufunc.nin or ufunc.nout != 1 or ufunc.signature or not (given := _weak(kinds)):
        return None
    if ufunc is np.power and kinds[1] == types.literal(2) and given[0] != np.bool_:
        square = plan_ufunc(np.square, path, kinds[0])
        assert square
        entry = getattr(square.returns, "dtype", square.returns)
        return _entrywise(kinds, [entry] * 2, entry, lambda code, x, _: _EXACT[np.square](code, x))
    try:
        dtypes = ufunc.resolve_dtypes((*given, None))
    except TypeError:
        return None
    if any(dtype.kind not in "bif" or dtype == np.float16 for dtype in dtypes):
        return None
    *inputs, output = map(from_dtype, dtypes)
    if ufunc in _EXACT:
        exact = np.bitwise_or if ufunc is np.add and output == types.boolean else ufunc
        return _entrywise(kinds, inputs, output, _EXACT[exact])
    loop = "loop", path, "".join(dtype.char for dtype in dtypes[:-1]) + "->" + dtypes[-1].char
    if loop[2] not in ufunc.types or not is_available(*loop):
        return None
    rank = max(map(rank_of, kinds))

    def emit(code: Code, *values: Value) -> Any:
        arrays = [Strided.of(code, _converted(code, value, entry)) for value, entry in zip(values, inputs, strict=True)]
        shape = common_shape(code, [array.shape for array in arrays])
        out = (
            Strided.new(code, output, shape)
            if rank
            else Strided.of(code, Value(output, code.context.get_constant(output, 0)))
        )
        arrays = [array.broadcast(code, shape or [WORD(1)]) for array in (*arrays, out)]
        if ufunc is np.power and isinstance(output, types.Integer):  # NumPy's loop would leave a Python error behind
            with code.loops(arrays[1].shape) as place:
                is_negative = code.compare(code.word(arrays[1].at(code, place).load(code)), "<", 0)
                code.fail_if(is_negative, ValueError, "Integers to negative integer powers are not allowed.")
        with code.loops(shape[:-1]) as outer:
            lanes = [array.at(code, outer) for array in arrays]
            call_loop(code, loop, lanes, lanes[0].shape, [lane.strides[0] for lane in lanes])
        return out.value(code) if rank else out.load(code)

    return Plan(types.Array(output, rank, "C") if rank else output, emit)


def _converted(code: Code, value: Value, entry: Any) -> Value:
    if not isinstance(value.type, types.Array):
        return Value(entry, code.cast(value, entry))
    return value if value.type.dtype == entry else mapped(code, entry, [value]).value(code)


def call_loop(
    code: Code, loop: tuple[str, ...], arrays: Sequence[Strided], counts: list[Any], steps: list[Any]
) -> None:
    addresses = code.table([array.data for array in arrays])
    code.call_imported(loop, VOID, addresses, code.table(counts), code.table(steps), code.imported(*loop, index=1))


def _register(ufunc: Any) -> None:
    planner = functools.partial(_on_arrays, functools.partial(plan_ufunc, ufunc, f"numpy:{ufunc.__name__}"))
    operator, in_place = _OPERATORS.get(ufunc, (None, None))

    @rule(ufunc)
    def called(*kinds: Any, out: Any = None) -> Plan | None:
        return planner(*kinds) if out is None else _into(planner(*kinds), out)

    def as_operator(*kinds: Any) -> Plan | None:
        return planner(*kinds) if any(isinstance(kind, types.Array) for kind in kinds) else None

    def updating(a: Any, b: Any) -> Plan | None:
        plan = as_operator(a, b)
        return _update(plan, a) if isinstance(a, types.Array) else plan if isinstance(a, NUMBER) else None

    rule(*filter(None, [operator]))(as_operator)
    rule(*filter(None, [in_place]))(updating)


def _may_store(plan: Plan | None, out: Any) -> bool:
    if not plan or not isinstance(out, types.Array) or not isinstance(plan.returns, types.Array):
        return False
    return bool(out.mutable and np.can_cast(as_dtype(plan.returns.dtype), as_dtype(out.dtype), "same_kind"))


def _into(plan: Plan | None, out: Any) -> Plan | None:
    def emit(code: Code, *values: Value, out: Value) -> Any:
        assert plan
        fill(code, Strided.of(code, out), [Strided.of(code, code.temporary(code.run(plan, *values)))])
        return out

    return Plan(out, emit) if _may_store(plan, out) else None


def _update(plan: Plan | None, target: Any) -> Plan | None:
    """`a += b`. If `a` stands for a number, which cannot change, the result is a new array."""
    if not plan or not _may_store(plan, target) or plan.returns.ndim != target.ndim:
        return None

    def write(code: Code, a: Value, b: Value) -> Value:
        log_array(code, out := Strided.of(code, a))
        if not plan.kernel:
            fill(code, out, [Strided.of(code, code.temporary(code.run(plan, a, b)))])
        else:
            with apart(code, operand(code, b), out) as other:
                fill(code, out, [out, other], plan.kernel)
        return a

    def emit(code: Code, a: Value, b: Value) -> Any:
        may_be_number = code.context.enable_nrt and plan.returns.dtype == target.dtype
        if not may_be_number or (is_number := stands_for_number(code, a)) == FLAG(0):
            return write(code, a, b)
        result = code.variable(a.ir)
        with code.if_else(is_number, likely=False) as (anew, in_place):
            with anew:
                code.store(code.run(plan, a, b).ir, result)
            with in_place:
                code.run(Plan(target, write), a, b)
        return code.temporary(Value(target, code.load(result)))

    return Plan(target, emit)


for _ufunc in {value for value in vars(np).values() if isinstance(value, np.ufunc)}:
    _register(_ufunc)


def _common(kinds: Sequence[Any]) -> Any:
    dtypes = _weak(kinds)
    return dtypes and from_dtype(
        np.result_type(*(dtype(0) if dtype in (int, float) and isinstance(dtype, type) else dtype for dtype in dtypes))
    )


def _choose(condition: Any, a: Any, b: Any) -> Plan | None:
    entry: Any = _common([a, b]) if _weak([condition]) else None
    return entry and _entrywise(
        [condition, a, b], [types.boolean, entry, entry], entry, lambda code, *x: code.select(*x)
    )


rule(np.where)(lambda condition, a, b: _on_arrays(_choose, condition, a, b))


def _between(*kinds: Any) -> Plan | None:
    def instructions(code: Code, x: Any, low: Any, high: Any) -> Any:
        return _EXACT[np.minimum](code, _EXACT[np.maximum](code, x, low), high)

    entry = _common(kinds)
    return entry and _entrywise(kinds, [entry] * 3, entry, instructions)


@rule(np.clip, np.ndarray.clip)
def _clip(a: Any, low: Any, high: Any, *, out: Any = None) -> Plan | None:
    plan = _on_arrays(_between, a, low, high)
    return plan if out is None else _into(plan, out)


@rule(np.dot, np.ndarray.dot)
def _dot_product(a: Any, b: Any) -> Plan | None:
    """For arrays with gaps, `dot` and `@` add in different orders."""
    return _matrix_product(a, b) if all(getattr(kind, "layout", "C") == "C" for kind in (a, b)) else None


@rule(op.matmul, np.matmul)
def _matrix_product(a: Any, b: Any) -> Plan | None:
    return _on_arrays(_product, a, b)


def _product(a: Any, b: Any) -> Plan | None:
    """Through NumPy's loop, which hands it to the same BLAS."""
    if not all(isinstance(kind, types.Array) and kind.ndim in (1, 2) for kind in (a, b)):
        return None
    entry, rank = _common([a, b]), a.ndim + b.ndim - 2
    loop = "loop", "numpy:matmul", "{0}{0}->{0}".format(as_dtype(entry).char)

    def emit(code: Code, *values: Value) -> Any:
        left, right = (Strided.of(code, _converted(code, value, entry)) for value in values)
        code.fail_if(code.compare(left.shape[-1], "!=", right.shape[0]), ValueError, "matmul: the shapes do not match")
        rows, columns = left.shape[:-1], right.shape[1:]
        zero = Value(entry, code.context.get_constant(entry, 0))
        out = Strided.new(code, entry, rows + columns) if rank else Strided.of(code, zero)
        no_row, no_column = [WORD(0)] * (not rows), [WORD(0)] * (not columns)
        counts = [WORD(1), *(rows or [WORD(1)]), right.shape[0], *(columns or [WORD(1)])]
        steps = [*no_row, *left.strides, *right.strides, *no_column, *no_row, *out.strides, *no_column]
        call_loop(code, loop, [left, right, out], counts, [WORD(0)] * 3 + steps)
        return out.value(code) if rank else out.load(code)

    return Plan(types.Array(entry, rank, "C") if rank else entry, emit) if is_available(*loop) else None


@primitive
def reduced(ufunc: Any, lane: Any, first: Any) -> Plan | None:
    """`ufunc.reduce(lane, initial=first)` by NumPy's loop, which adds in pairs. `ufunc` is its name."""
    loop = "loop", f"numpy:{ufunc.literal_value}", "{0}{0}->{0}".format(as_dtype(lane.dtype).char)

    def emit(code: Code, ufunc: Value, lane: Value, first: Value) -> Any:
        entries = Strided.of(code, lane)
        total = Strided.of(code, Value(entries.dtype, code.cast(first, entries.dtype)))
        call_loop(code, loop, [total, entries, total], entries.shape, [WORD(0), *entries.strides, WORD(0)])
        return total.load(code)

    return Plan(lane.dtype, emit) if is_available(*loop) else None


@rule(np.errstate)
def _no_error_state(**modes: Any) -> Plan | None:
    """Compiled code never warns of an overflow, so asking it not to does nothing."""
    quiet = all(getattr(mode, "literal_value", None) in ("ignore", "warn") for mode in modes.values())
    return Plan(types.none, lambda *_, **__: None) if quiet else None
