"""Numbers and ranges. numba has all of these, but takes several times as long over the most frequent."""

import functools
import math
import operator as op
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from ...internals.numba_api import types
from ..kinds import NUMBER, STRING, Items, Mapping, present
from ..rules import DOUBLE, FLAG, WORD, Code, Plan, Value, plan_for, result_of, rule
from .text import same_text, text_bytes

_PLAIN = types.boolean, types.int64, types.float64  # each holds those before it
# The builder's method for floats, and for whole numbers.
_ARITHMETIC = {
    (op.add, op.iadd, np.add): ("fadd", "add"),
    (op.sub, op.isub, np.subtract): ("fsub", "sub"),
    (op.mul, op.imul, np.multiply): ("fmul", "mul"),
    (op.truediv, op.itruediv, np.divide): ("fdiv", ""),
    (op.and_, op.iand, np.bitwise_and): ("", "and_"),
    (op.or_, op.ior, np.bitwise_or): ("", "or_"),
    (op.xor, op.ixor, np.bitwise_xor): ("", "xor"),
}
RELATIONS = {
    (op.lt, np.less): "<",
    (op.le, np.less_equal): "<=",
    (op.gt, np.greater): ">",
    (op.ge, np.greater_equal): ">=",
    (op.eq, np.equal): "==",
    (op.ne, np.not_equal): "!=",
}


def is_float(value: Any) -> bool:
    return not isinstance(value.type, ir.IntType)


def relate(code: Code, relation: str, a: Any, b: Any) -> Any:
    if is_float(a):
        return (code.fcmp_unordered if relation == "!=" else code.fcmp_ordered)(relation, a, b)
    return (code.icmp_unsigned if a.type == FLAG else code.icmp_signed)(relation, a, b)


def truth(code: Code, number: Any) -> Any:
    return number if number.type == FLAG else relate(code, "!=", number, number.type(0))


def negative(code: Code, number: Any) -> Any:
    return code.fneg(number) if is_float(number) else code.neg(number)


def magnitude(code: Code, number: Any) -> Any:
    if is_float(number):
        return code.external(f"llvm.fabs.{number.type.intrinsic_name}", number.type, number)
    return code.select(relate(code, "<", number, number.type(0)), code.neg(number), number)


def _combine(methods: tuple[str, str], flags: tuple[str, ...], code: Code, a: Any, b: Any) -> Any:
    return getattr(code, methods[0])(a, b) if is_float(a) else getattr(code, methods[1])(a, b, flags=flags)


# How the ufuncs among these do one entry.
INSTRUCTIONS: dict[Any, Callable[..., Any]] = {
    **{callees[-1]: functools.partial(_combine, methods, ()) for callees, methods in _ARITHMETIC.items()},
    **{callees[-1]: lambda code, a, b, r=relation: relate(code, r, a, b) for callees, relation in RELATIONS.items()},
}


def _on_numbers(
    callees: tuple[Any, ...], count: int, emit: Callable[..., Any], least: Any, returns: Any = None, floats: bool = True
) -> None:
    """A rule that widens `count` plain numbers to one type, at least `least`, and hands them to `emit`."""

    @rule(*callees)
    def plan(*kinds: Any) -> Plan | None:
        plain = [types.unliteral(kind) for kind in kinds]
        if (len(kinds) != count if count else len(kinds) < 2) or not set(plain) <= set(_PLAIN[: 2 + floats]):
            return None
        common = max(least, *plain, key=_PLAIN.index)
        return Plan(returns or common, lambda code, *values: emit(code, *(code.cast(v, common) for v in values)))


def _extreme(relation: str, code: Code, *numbers: Any) -> Any:
    return functools.reduce(lambda best, new: code.select(relate(code, relation, new, best), new, best), numbers)


for _callees, _methods in _ARITHMETIC.items():
    _emit = functools.partial(_combine, _methods, ("nsw",) if _methods[0] else ())
    _least = types.boolean if not _methods[0] else types.int64 if _methods[1] else types.float64
    _on_numbers(_callees[:2], 2, _emit, _least, floats=bool(_methods[0]))
for _operator, _ufunc in RELATIONS:
    _on_numbers((_operator,), 2, INSTRUCTIONS[_ufunc], types.boolean, types.boolean)
_on_numbers((op.neg,), 1, negative, types.int64)
_on_numbers((abs,), 1, magnitude, types.int64)
_on_numbers((bool, op.truth), 1, truth, types.boolean, types.boolean)
_on_numbers((float,), 1, lambda code, number: number, types.float64)
_on_numbers(
    (int,), 1, lambda code, n: code.word(Value(types.float64, n)) if is_float(n) else n, types.int64, types.int64
)
_on_numbers((math.isnan,), 1, lambda code, number: relate(code, "!=", number, number), types.float64, types.boolean)
_on_numbers((math.pow,), 2, lambda code, *numbers: code.external("llvm.pow.f64", DOUBLE, *numbers), types.float64)
_on_numbers((min,), 0, functools.partial(_extreme, "<"), types.boolean)
_on_numbers((max,), 0, functools.partial(_extreme, ">"), types.boolean)


@rule(bool, op.truth, takes_none=True)
def _truth(kind: Any) -> Plan | None:
    if isinstance(kind, Items | Mapping):
        return Plan(types.boolean, lambda code, items: truth(code, code.apply(len, items).ir))
    if isinstance(kind, STRING):
        return Plan(types.boolean, lambda code, text: truth(code, text_bytes(code, text)[1]))
    if not isinstance(kind, types.Optional) or not plan_for(bool, kind.type):
        return None
    return Plan(types.boolean, lambda code, value: _if_present(code, bool, [value], FLAG(0)))


@rule(op.not_, takes_none=True)
def _not(kind: Any) -> Plan | None:
    return plan_for(bool, kind) and Plan(types.boolean, lambda code, value: code.not_(code.apply(bool, value).ir))


@rule(op.is_, op.is_not, takes_none=True)
def _identity(a: Any, b: Any) -> None:
    """Left to numba, with the types as they are."""


def _equality(equal: Any) -> None:
    @rule(equal, takes_none=True)
    def plan(a: Any, b: Any) -> Plan | None:
        if isinstance(a, STRING) and isinstance(b, STRING):
            return Plan(types.boolean, lambda code, *texts: code.xor(same_text(code, *texts), FLAG(equal is op.ne)))
        inner = plan_for(equal, present(a), present(b)) if (a, b) != (present(a), present(b)) else None
        if inner and inner.returns != types.boolean:  # of arrays, which must be there
            return Plan(inner.returns, lambda code, *values: code.apply(equal, *(_unwrapped(code, v) for v in values)))

        def emit(code: Code, *values: Value) -> Any:
            there = [code.extract_value(v.ir, 1) if v.type != present(v.type) else FLAG(1) for v in values]
            return _if_present(code, equal, values, relate(code, "==" if equal is op.eq else "!=", *there))

        return inner and Plan(types.boolean, emit)


_equality(op.eq)
_equality(op.ne)


@rule(op.contains)
def _among(items: Any, value: Any) -> Plan | None:
    def emit(code: Code, items: Value, value: Value) -> Any:
        code.defer_if(code.not_(code.apply(op.eq, value, value).ir))  # Python finds a NaN by its identity
        return functools.reduce(code.or_, [code.apply(op.eq, item, value).ir for item in code.parts(items)], FLAG(0))

    comparable = isinstance(items, types.BaseTuple) and all(result_of(op.eq, k, value) == types.boolean for k in items)
    return Plan(types.boolean, emit) if comparable else None


def _unwrapped(code: Code, value: Value) -> Value:
    return Value(present(value.type), code.cast(value, present(value.type)))


def _if_present(code: Code, test: Any, values: Any, otherwise: Any) -> Any:
    result = code.variable(otherwise)
    there = [code.extract_value(value.ir, 1) for value in values if isinstance(value.type, types.Optional)]
    with code.if_then(functools.reduce(code.and_, there)):
        code.store(code.apply(test, *(_unwrapped(code, value) for value in values)).ir, result)
    return code.load(result)


@rule(range)
def _range(*kinds: Any) -> Plan | None:
    def emit(code: Code, *values: Value) -> Any:
        limits = [code.word(value) for value in values]
        if len(limits) == 3:
            code.fail_if(code.compare(limits[2], "==", 0), ValueError, "range() arg 3 must not be zero")
        return code.struct(
            types.range_state64_type, *[WORD(0)][len(limits) - 1 :], *limits, *[WORD(1)][len(limits) // 3 :]
        )

    whole = 1 <= len(kinds) <= 3 and all(isinstance(kind, NUMBER[:2]) for kind in kinds)
    return Plan(types.range_state64_type, emit) if whole else None


def steps_between(code: Code, start: Any, stop: Any, step: Any) -> Any:
    distance = code.sub(stop, start, flags=["nsw"])
    if step != WORD(1):
        short = code.sub(step, code.select(code.compare(step, "<", 0), WORD(-1), WORD(1)))
        distance = code.sdiv(code.add(distance, short), step)
    return code.select(code.compare(distance, ">", 0), distance, WORD(0))


@rule(len)
def _length_of_range(kind: Any) -> Plan | None:
    def emit(code: Code, span: Value) -> Any:
        return steps_between(code, *(code.extract_value(span.ir, member) for member in range(3)))

    return Plan(types.int64, emit) if kind == types.range_state64_type else None


@rule("getiter")
def _iterate_range(kind: Any) -> Plan | None:
    def emit(code: Code, span: Value) -> Any:
        start, stop, step = (code.extract_value(span.ir, member) for member in range(3))
        count = steps_between(code, start, stop, step)
        return code.struct(types.range_iter64_type, code.variable(start), stop, step, code.variable(count))

    return Plan(types.range_iter64_type, emit) if kind == types.range_state64_type else None


@rule("iternext")
def _next_of_range(kind: Any) -> Plan | None:
    pair = types.Pair(types.int64, types.boolean)

    def emit(code: Code, cursor: Value) -> Any:
        place, stop, step, count = (code.extract_value(cursor.ir, member) for member in range(4))
        index, left = code.load(place), code.load(count)
        # In the first form, LLVM sees at once which bounds checks are needless.
        valid = code.compare(index, "<", stop) if step == WORD(1) else code.compare(left, ">", 0)
        with code.if_then(valid):
            code.store(code.add(index, step, flags=["nsw"]), place)
            code.store(code.sub(left, WORD(1), flags=["nsw"]), count)
        return code.struct(pair, index, valid)

    return Plan(pair, emit) if kind == types.range_iter64_type else None
