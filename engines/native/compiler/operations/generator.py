"""NumPy's Generator on the same state as in Python: its own C functions, and `random()` inlined for SFC64."""

import functools
import inspect
import math
from typing import Any, NamedTuple

import numpy as np

from ...imports import is_available
from ...internals.numba_api import BIT_GENERATOR, GENERATOR_MEMBERS, GeneratorType, types
from ..kinds import NUMBER
from ..rules import BYTE, DOUBLE, POINTER, WORD, Code, Plan, Value, primitive, rule
from .arrays import as_array, as_array_type, entry_type, flat, new_array, rank_of, shape_rank
from .memory import Strided, common_shape, fill, operand
from .scalars import magnitude, relate

Generator = np.random.Generator


GENERATOR = GeneratorType("Generator")


def load_generator(code: Code, words: list[Any]) -> Any:
    """From the words that `layout.Block` stores."""
    state, *functions, address, python_object = words
    bits = code.struct(BIT_GENERATOR, None, state, state, *functions, address)
    return code.struct(GENERATOR, bits, None, code.inttoptr(python_object, POINTER))


def python_object(code: Code, rng: Value) -> Any:
    return code.extract_value(rng.ir, GENERATOR_MEMBERS["object"])


def _state(code: Code, rng: Value) -> list[Any]:
    first = code.inttoptr(code.extract_value(rng.ir, GENERATOR_MEMBERS["state"]), POINTER)
    return [code.pointer_to(WORD, first, index) for index in range(4)]


def _draw(code: Code, rng: Value, name: str, returns: Any, *arguments: Any) -> Any:
    bits = code.inttoptr(code.extract_value(rng.ir, GENERATOR_MEMBERS["bitgen"]), POINTER)
    return code.call_imported(("random", name), returns, bits, *arguments)


@rule(Generator.random)
def _random(rng: Any, size: Any = types.none, *, out: Any = None) -> Plan | None:
    def emit(code: Code, rng: Value, size: Any = None, out: Any = None) -> Any:
        shared = _state(code, rng)
        if result == types.float64:
            return _step(code, shared)
        array = Strided.of(code, out) if out else new_array(code, types.float64, size)
        local = [code.variable(code.load(word)) for word in shared]  # this stays in registers, as the shared cannot
        fill(code, flat(code, array), [], lambda code: Value(types.float64, _step(code, local)), vectorise=False)
        for word, place in zip(local, shared, strict=True):
            code.store(code.load(word), place)
        return out or array.value(code)

    rank = out.ndim if isinstance(out, types.Array) else 0 if size == types.none else shape_rank(size)
    result = types.Array(types.float64, rank, "C") if rank else types.float64
    return Plan(result, emit) if rng == GENERATOR and rank is not None and out in (None, result) else None


class _Parameter(NamedTuple):
    default: Any = inspect.Parameter.empty
    refused: tuple[tuple[str, float], ...] = ()
    type: Any = types.float64


_FREE, _ZERO, _SCALE = _Parameter(), _Parameter(0.0), _Parameter(1.0, (("<", 0),))
_POSITIVE, _NOT_NEGATIVE = _Parameter(refused=(("<=", 0),)), _Parameter(refused=(("<", 0),))
_COUNTING = ("binomial", "geometric", "poisson")
_DISTRIBUTIONS: dict[str, dict[str, _Parameter]] = {
    **{name: {} for name in ("standard_normal", "standard_cauchy", "standard_exponential")},
    **{name: {"loc": _ZERO, "scale": _SCALE} for name in ("normal", "laplace", "logistic", "gumbel")},
    **{name: {"scale": _SCALE} for name in ("exponential", "rayleigh")},
    **{name: {"df": _POSITIVE} for name in ("standard_t", "chisquare")},
    **{name: {"a": _POSITIVE} for name in ("pareto", "power")},
    "uniform": {"low": _ZERO, "high": _Parameter(1.0)},
    "lognormal": {"mean": _ZERO, "sigma": _SCALE},
    "beta": {"a": _POSITIVE, "b": _POSITIVE},
    "gamma": {"shape": _NOT_NEGATIVE, "scale": _SCALE},
    "standard_gamma": {"shape": _NOT_NEGATIVE},
    "weibull": {"a": _NOT_NEGATIVE},
    "triangular": {"left": _FREE, "mode": _FREE, "right": _FREE},
    "poisson": {"lam": _Parameter(1.0, (("<", 0), (">", 9e18)))},
    "geometric": {"p": _Parameter(refused=(("<=", 0), (">", 1)))},
    "binomial": {"n": _NOT_NEGATIVE._replace(type=types.int64), "p": _Parameter(refused=(("<", 0), (">", 1)))},
}


def _one_of(name: str, rng: Value, code: Code, *given: Value) -> Value:
    parameters = _DISTRIBUTIONS[name]
    values = [code.cast(value, parameter.type) for value, parameter in zip(given, parameters.values(), strict=True)]
    for (label, parameter), value in zip(parameters.items(), values, strict=True):
        for relation, limit in parameter.refused:
            code.fail_if(relate(code, relation, value, value.type(limit)), ValueError, f"{label} {relation} {limit}")
        if parameter.refused and parameter.type == types.float64:  # NumPy refuses some NaNs, and -0.0
            is_odd = code.or_(relate(code, "!=", value, value), code.compare(code.bitcast(value, WORD), "<", 0))
            code.defer_if(is_odd)
        if name in _COUNTING:
            code.fail_if(relate(code, "!=", value, value), ValueError, f"{label} is NaN")
    if name == "uniform":
        values[1] = code.fsub(values[1], values[0])
        finite = relate(code, "<", magnitude(code, values[1]), DOUBLE(math.inf))
        code.fail_if(code.not_(finite), OverflowError, "high - low range exceeds valid bounds")
        code.fail_if(relate(code, "<", values[1], DOUBLE(0)), ValueError, "high - low < 0")
    elif name == "triangular":
        disorder = [relate(code, r, values[a], values[b]) for a, r, b in ((0, ">", 1), (1, ">", 2), (0, "==", 2))]
        code.fail_if(functools.reduce(code.or_, disorder), ValueError, "left, mode and right are out of order")
    elif name == "binomial":
        values = [*values[::-1], code.table([WORD(0)] * 20)]  # room for NumPy's binomial_t
    result = types.int64 if name in _COUNTING else types.float64
    return Value(result, _draw(code, rng, name, code.context.get_value_type(result), *values))


def _drawn(entry: Any, kinds: list[Any], size: Any) -> Any:
    """The type of what is drawn for parameters and a size of these types."""
    if not all(isinstance(entry_type(kind), NUMBER) and as_array_type(kind) for kind in kinds):
        return None
    rank = max(map(rank_of, kinds), default=0) if size == types.none else shape_rank(size)
    return None if rank is None else types.Array(entry, rank, "C") if rank else entry


def _draw_all(code: Code, result: Any, values: list[Value], size: Value | None, kernel: Any) -> Any:
    if not isinstance(result, types.Array):
        return kernel(code, *values)
    operands = [operand(code, as_array(code, value)) for value in values]
    if size and size.type != types.none:
        out = new_array(code, result.dtype, size)
    else:
        out = Strided.new(code, result.dtype, common_shape(code, [e.shape for e in operands if isinstance(e, Strided)]))
    fill(code, out, operands, kernel, vectorise=False)
    return out.value(code)


def _distribution(name: str, rng: Any, /, *kinds: Any, **named: Any) -> Plan | None:
    parameters = _DISTRIBUTIONS[name]
    defaults = {**{label: parameter.default for label, parameter in parameters.items()}, "size": None}
    signature = inspect.Signature(
        [inspect.Parameter(k, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=v) for k, v in defaults.items()]
    )
    try:
        given = signature.bind(*kinds, **named).arguments
    except TypeError:
        return None
    size = given.pop("size", types.none)
    result = _drawn(types.int64 if name in _COUNTING else types.float64, list(given.values()), size)

    def emit(code: Code, rng: Value, /, *values: Value, **named: Value) -> Any:
        given = signature.bind(*values, **named).arguments
        inputs = [given.get(label) or Value(types.float64, DOUBLE(defaults[label])) for label in parameters]
        return _draw_all(code, result, inputs, given.get("size"), functools.partial(_one_of, name, rng))

    return Plan(result, emit) if result and is_available("random", name) else None


for _name in _DISTRIBUTIONS:
    rule(getattr(Generator, _name))(functools.partial(_distribution, _name))


@rule(Generator.integers)
def _integers(
    rng: Any, low: Any, high: Any = types.none, size: Any = types.none, *, endpoint: Any = None
) -> Plan | None:
    result = _drawn(types.int64, [low] if high == types.none else [low, high], size)

    def emit(code: Code, rng: Value, low: Value, high: Any = None, size: Any = None, endpoint: Any = None) -> Any:
        def one(code: Code, low: Value, high: Value) -> Value:
            first, last = code.word(low), code.add(code.word(high), code.word(endpoint) if endpoint else WORD(0))
            code.fail_if(code.compare(first, ">=", last), ValueError, "low >= high")
            span = code.sub(code.sub(last, first), WORD(1))
            return Value(types.int64, _draw(code, rng, "bounded_uint64", WORD, first, span, WORD(0), BYTE(0)))

        limits = [low, high] if high and high.type != types.none else [Value(types.int64, WORD(0)), low]
        return _draw_all(code, result, limits, size, one)

    return Plan(result, emit) if result and is_available("random", "bounded_uint64") else None


@primitive
def up_to(rng: Any, last: Any) -> Plan | None:
    """Uniform on 0 .. last, as NumPy's shuffle draws it."""

    def emit(code: Code, rng: Value, last: Value) -> Any:
        return _draw(code, rng, "interval", WORD, code.word(last))

    return Plan(types.int64, emit) if is_available("random", "interval") else None


def _step(code: Code, state: list[Any]) -> Any:
    """One step of Doty-Humphrey's SFC64, turned into a double as NumPy does."""
    a, b, c, counter = (code.only_in("generator", code.load(word)) for word in state)
    output = code.add(code.add(a, b), counter)
    rotated = code.or_(code.shl(c, WORD(24)), code.lshr(c, WORD(40)))
    following = (
        code.xor(b, code.lshr(b, WORD(11))),
        code.add(c, code.shl(c, WORD(3))),
        code.add(rotated, output),
        code.add(counter, WORD(1)),
    )
    for word, place in zip(following, state, strict=True):
        code.only_in("generator", code.store(word, place))
    return code.fmul(code.sitofp(code.lshr(output, WORD(11)), DOUBLE), DOUBLE(2.0**-53))
