"""Arithmetic on numbers in a user's plugin.

Compiled code does not know whether a number is Python's or NumPy's. Where the two differ, or where either raises or
grows past 64 bits, the call is left to Python.
"""

import functools
import math
import operator as op
from collections.abc import Callable
from typing import Any

import numpy as np

from ...internals.numba_api import types
from ..refusals import refusal
from ..rules import DOUBLE, WORD, Code, Plan, Value, checked_rule
from .scalars import magnitude, relate, truth

_BOOL, _INT, _FLOAT = _PLAIN = types.boolean, types.int64, types.float64  # each holds those before it
# Python's `math` calls the C library's functions of the same names.
_FROM_C = {
    1: "sqrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc fabs",
    2: "atan2 copysign fmod pow",
}


def _on(callees: tuple[Any, ...], count: int, widest: Any, returns: Any = None, least: Any = _INT) -> Any:
    """A rule for `count` numbers, none wider than `widest`. The function gets them as one type, at least `least`."""

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        @checked_rule(*callees)
        def plan(*kinds: Any) -> Plan | None:
            plain = [types.unliteral(kind) for kind in kinds]
            if len(kinds) != count or not set(plain) <= set(_PLAIN[: _PLAIN.index(widest) + 1]):
                return None
            common = max(least, *plain, key=_PLAIN.index)
            return Plan(returns or common, lambda code, *values: emit(code, *(code.cast(v, common) for v in values)))

        return emit

    return register


def _finite(code: Code, number: Any) -> Any:
    code.defer_if(code.not_(_is_finite(code, number)))
    return number


def _is_finite(code: Code, number: Any) -> Any:
    return relate(code, "<", magnitude(code, number), DOUBLE(math.inf))


def _to_int(code: Code, number: Any) -> Any:
    return code.word(Value(_FLOAT, number)) if number.type == DOUBLE else number


def _llvm(name: str, code: Code, *numbers: Any) -> Any:
    return code.external(f"llvm.{name}.f64", DOUBLE, *numbers)


def _from_c(name: str, code: Code, *numbers: Any) -> Any:
    if name == "pow":  # LLVM would turn a constant base or exponent into another function, which rounds otherwise
        numbers = tuple(_llvm("arithmetic.fence", code, number) for number in numbers)
    return _finite(code, _llvm(name, code, *numbers) if name == "sqrt" else code.external(name, DOUBLE, *numbers))


def _without_overflow(method: str, code: Code, a: Any, b: Any) -> Any:
    outcome = getattr(code, f"s{method}_with_overflow")(a, b)
    code.defer_if(code.extract_value(outcome, 1))
    return code.extract_value(outcome, 0)


@checked_rule(op.sub, op.isub, op.neg, op.pos, op.invert)
def _refuse_on_truth_values(*kinds: Any) -> None:
    if all(types.unliteral(kind) == _BOOL for kind in kinds):
        raise refusal("Python and NumPy disagree on `-` and `~` for truth values")


@_on((op.add, op.iadd), 2, _BOOL, _INT, least=_BOOL)
def _add_truth_values(code: Code, a: Any, b: Any) -> Any:
    code.defer_if(code.and_(a, b))  # 2 in Python, and True in NumPy
    return code.zext(code.or_(a, b), WORD)


_on((op.mul, op.imul), 2, _BOOL, least=_BOOL)(lambda code, a, b: code.and_(a, b))
for _name in "add", "sub", "mul":
    _on((getattr(op, _name), getattr(op, f"i{_name}")), 2, _INT)(functools.partial(_without_overflow, _name))
_on((op.pos,), 1, _FLOAT)(lambda code, number: number)
_on((op.invert,), 1, _INT)(lambda code, number: code.not_(number))
_on((np.float64,), 1, _FLOAT, least=_FLOAT)(lambda code, number: number)
_on((np.int64,), 1, _FLOAT, _INT)(_to_int)
_on((np.bool_,), 1, _FLOAT, _BOOL)(truth)


@checked_rule(float)
def _from_text(text: Any) -> Plan | None:
    is_listed = getattr(text, "literal_value", None) in ("inf", "+inf", "-inf", "nan")
    return Plan(_FLOAT, lambda *_: DOUBLE(float(text.literal_value))) if is_listed else None


@_on((op.truediv, op.itruediv), 2, _FLOAT, _FLOAT)
def _divide(code: Code, a: Any, b: Any) -> Any:
    code.defer_if(relate(code, "==", b, b.type(0)))
    if a.type == WORD:  # Python divides larger ints exactly
        code.defer_if(code.icmp_unsigned(">", code.or_(magnitude(code, a), magnitude(code, b)), WORD(2**53)))
        a, b = code.sitofp(a, DOUBLE), code.sitofp(b, DOUBLE)
    return code.fdiv(a, b)


def _divide_down(function: Any, code: Code, a: Any, b: Any) -> Any:
    kind = _INT if a.type == WORD else _FLOAT
    code.defer_if(relate(code, "==", b, b.type(0)))
    code.defer_if(code.compare(a, "==", -(2**63)) if kind == _INT else code.not_(_is_finite(code, code.fmul(a, b))))
    return code.by_numba(function, kind, Value(kind, a), Value(kind, b))


_on((op.floordiv, op.ifloordiv), 2, _FLOAT)(functools.partial(_divide_down, op.floordiv))
_on((op.mod, op.imod), 2, _FLOAT)(functools.partial(_divide_down, op.mod))


@_on((op.lshift, op.ilshift), 2, _INT)
def _shift_left(code: Code, a: Any, count: Any) -> Any:
    code.defer_if(code.icmp_unsigned(">", count, WORD(62)))
    return _without_overflow("mul", code, a, code.shl(WORD(1), count))


@_on((op.rshift, op.irshift), 2, _INT)
def _shift_right(code: Code, a: Any, count: Any) -> Any:
    code.defer_if(code.icmp_unsigned(">", count, WORD(63)))
    return code.ashr(a, count)


@checked_rule(op.pow, op.ipow, pow)
def _power_by_constant(base: Any, exponent: Any) -> Plan | None:
    def square(code: Code, base: Value, _: Value) -> Any:
        """`pow` is slow, and gives x * x unless the exact square lies almost midway between two floats."""
        product = _finite(code, code.fmul(base.ir, base.ir))
        error, result = _llvm("fma", code, base.ir, base.ir, code.fneg(product)), code.variable(product)
        near_tie = relate(code, "!=", code.fadd(product, code.fmul(error, DOUBLE(1.125))), product)
        with code.if_then(code.or_(near_tie, relate(code, "<", product, DOUBLE(1e-290))), likely=False):
            code.store(_from_c("pow", code, base.ir, DOUBLE(2)), result)
        return code.load(result)

    if base == _FLOAT and exponent == types.literal(2):
        return Plan(_FLOAT, square)
    if isinstance(base, types.Integer) and isinstance(exponent, types.IntegerLiteral) and exponent.literal_value < 0:
        return Plan(_FLOAT, lambda code, *values: _from_c("pow", code, *(code.cast(v, _FLOAT) for v in values)))
    return None


@_on((op.pow, op.ipow, pow), 2, _FLOAT)
def _power(code: Code, base: Any, exponent: Any) -> Any:
    if base.type == DOUBLE:
        return _from_c("pow", code, base, exponent)
    code.defer_if(code.icmp_unsigned(">", exponent, WORD(63)))  # a negative one makes a float
    power = code.variable(WORD(1))
    with code.loop(exponent):
        code.store(_without_overflow("mul", code, code.load(power), base), power)
    return code.load(power)


def _to_whole(name: str, code: Code, number: Any) -> Any:
    return _to_int(code, _llvm(name, code, number) if number.type == DOUBLE else number)


for _function, _name in (math.floor, "floor"), (math.ceil, "ceil"), (math.trunc, "trunc"), (round, "rint"):
    _on((_function,), 1, _FLOAT, _INT)(functools.partial(_to_whole, _name))


@checked_rule(round)
def _round_to_decimals(number: Any, ndigits: Any) -> Plan | None:
    def emit(code: Code, number: Value, ndigits: Value) -> Any:
        """NumPy scales and rounds, while Python rounds the exact value. They agree unless it is almost a tie."""
        code.defer_if(code.icmp_unsigned(">", code.word(ndigits), WORD(15)))
        scale = code.sitofp(_power(code, WORD(10), code.word(ndigits)), DOUBLE)
        whole = _llvm("rint", code, scaled := code.fmul(number.ir, scale))
        margin = code.fadd(magnitude(code, code.fsub(scaled, whole)), code.fmul(magnitude(code, scaled), DOUBLE(1e-15)))
        code.defer_if(code.not_(relate(code, "<", margin, DOUBLE(0.5))))
        return code.fdiv(whole, scale)

    return Plan(_FLOAT, emit) if number == _FLOAT and isinstance(ndigits, types.Integer) else None


def _of_floats(function: Any, count: int, emit: Callable[..., Any], returns: Any = _FLOAT) -> None:
    _on((function,), count, _FLOAT, returns, least=_FLOAT)(emit)


for _count, _names in _FROM_C.items():
    for _name in _names.split():
        _of_floats(getattr(math, _name), _count, functools.partial(_from_c, _name))
_of_floats(math.log, 2, lambda code, *numbers: _divide(code, *(_from_c("log", code, each) for each in numbers)))
_of_floats(math.isfinite, 1, _is_finite, _BOOL)
_of_floats(math.isinf, 1, lambda code, number: relate(code, "==", magnitude(code, number), DOUBLE(math.inf)), _BOOL)


@checked_rule(divmod)
def _quotient_and_remainder(a: Any, b: Any) -> Plan | None:
    kind = _FLOAT if _FLOAT in (a, b) else _INT

    def emit(code: Code, *values: Value) -> Any:
        numbers = [code.cast(value, kind) for value in values]
        return code.struct(types.UniTuple(kind, 2), *(_divide_down(f, code, *numbers) for f in (op.floordiv, op.mod)))

    return Plan(types.UniTuple(kind, 2), emit) if {types.unliteral(a), types.unliteral(b)} <= {_INT, _FLOAT} else None
