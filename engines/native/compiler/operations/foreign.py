"""Any other function of NumPy or SciPy: compiled code calls it through Python. A trial call tells what it returns."""

import contextlib
import functools
import operator
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from ...forms import NONE, TEXT, Form
from ...imports import result_form
from ...internals.numba_api import as_dtype, cpu_target, errors, from_dtype, types
from ...internals.numpy_c import ARRAY_OFFSETS, WRITEABLE_FLAG
from ..kinds import NUMBER, STRING, Items, type_of
from ..rules import POINTER, WORD, Code, Plan, Value
from .arrays import read_dtype
from .containers import List
from .elementwise import plan_ufunc
from .generator import GENERATOR, python_object
from .memory import Strided, with_same_strides
from .text import as_text, text_bytes

# Their functions keep no reference to an argument, and a trial call does no harm.
_MODULES = (
    "math",  # first, as others import its functions, which would then pass for theirs and go through Python
    *("numpy", "numpy.linalg", "numpy.fft", "statistics"),
    *("scipy.special", "scipy.linalg", "scipy.spatial", "scipy.spatial.distance", "scipy.stats"),
)
# These have effects, or a result whose number of axes depends on the data.
_UNFIT = re.compile(r"save|load|file|txt|regex|dump|print|^set(err|buf|flags)|memmap|info|show|test|^resize|squeeze")
_OPERATORS = "add sub mul truediv floordiv mod pow neg and_ or_ xor invert lt le gt ge eq ne"
# These are called so for text, and for arrays whose order in memory decides that of the result.
_BUILT_IN = {getattr(operator, name): f"operator:{name}" for name in _OPERATORS.split()} | {
    function: f"builtins:{function.__name__}" for function in (str, format, abs)
}
_CLASSES = {"numpy:ndarray": np.ndarray, "numpy.random:Generator": np.random.Generator, "builtins:str": str}
_INT = ir.IntType(32)


def path_of(value: Any) -> str | None:
    """How another process finds it, if it is a function that compiled code may call."""
    name = getattr(value, "__name__", "")
    owner = getattr(value, "__self__", None)
    if _UNFIT.search(name) or isinstance(value, type):
        return None
    for prefix, cls in _CLASSES.items():
        if getattr(cls, name, None) is value:
            return f"{prefix}.{name}"
    for module in filter(sys.modules.__contains__, _MODULES):
        if found := next((key for key, member in vars(sys.modules[module]).items() if member is value), None):
            return f"{module}:{found}"
    has_methods = isinstance(owner, np.ufunc) or type(owner).__module__.startswith("scipy.stats")
    return f"{path}.{name}" if has_methods and (path := path_of(owner)) else None


@functools.cache
def plan_foreign(function: Any, /, *kinds: Any, **named: Any) -> Plan | None:
    if function in _BUILT_IN:
        is_apt = function in (str, format) or any(isinstance(kind, (types.Array, *STRING)) for kind in kinds)
        path = _BUILT_IN[function] if is_apt and not any(isinstance(kind, Items) for kind in kinds) else None
    else:
        path = path_of(function)
    if not path or (path.endswith(".rvs") and named.get("random_state") != GENERATOR):
        return None
    in_rows = all(getattr(kind, "layout", None) != "F" for kind in kinds)
    if isinstance(function, np.ufunc) and not named and in_rows and (plan := plan_ufunc(function, path, *kinds)):
        return plan
    if not (form := _result_form(function, kinds, named)):
        return None
    emit = functools.partial(_emit_call, ("call", path, tuple(named), form), form)
    return Plan(_type_of_result(form), emit, may_write=True)


def plan_precompiled(function: Any, kinds: list[Any]) -> Plan | None:
    """A function under a user's @njit, which takes and gives numbers and arrays. It keeps none of our arrays."""
    if not all(isinstance(kind, (*NUMBER, types.Array)) or kind == GENERATOR for kind in kinds):
        return None
    its_type = cpu_target.typing_context.resolve_value_type(function)
    try:
        call = cpu_target.typing_context.resolve_function_type(its_type, tuple(map(types.unliteral, kinds)), {})
    except errors.NumbaError:
        return None

    def emit(code: Code, *values: Value) -> Any:
        lent = [
            Strided.of(code, v)._replace(owner=None).value(code, v.type) if isinstance(v.type, types.Array) else v
            for v in values
        ]
        arguments = [Value(kind, code.cast(value, kind)) for value, kind in zip(lent, call.args, strict=True)]
        result = Value(call.return_type, code.by_numba(its_type, call.return_type, *arguments))
        if not isinstance(result.type, types.Array):
            return result
        code.defer_if(code.icmp_unsigned("==", Strided.of(code, result).owner, POINTER(None)))  # a view of ours
        return code.apply(np.ndarray.copy, result)

    returns = call and call.return_type
    is_plain = isinstance(returns, (*NUMBER, types.NoneType)) or getattr(returns, "layout", None) == "C"
    is_plain |= isinstance(returns, types.BaseTuple) and all(isinstance(item, NUMBER) for item in returns)
    return Plan(returns, emit, may_write=True) if is_plain else None


def _result_form(function: Any, kinds: tuple[Any, ...], named: dict[str, Any]) -> Form | None:
    for length, number in _trials(types.Tuple([*kinds, *named.values()])):
        with contextlib.suppress(Exception), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            values = [_sample(kind, length, number) for kind in (*kinds, *named.values())]
            result = function(*values[: len(kinds)], **dict(zip(named, values[len(kinds) :], strict=True)))
            return result_form(result, values)
    return None


def _type_of_result(form: Form) -> Any:
    match form:
        case ("result", code, ndim, order, writeable):
            return types.Array(
                from_dtype(np.dtype(code)), ndim, order if isinstance(order, str) else "A", not writeable
            )
        case ("tuple", *items):
            return types.BaseTuple.from_types([_type_of_result(item) for item in items])
    return type_of(form)


def _trials(kinds: Any) -> Iterator[tuple[int, int]]:
    """A length for every axis, and a value for every int, among which some suit most functions."""

    def constants(kind: Any) -> list[int]:
        if isinstance(kind, types.BaseTuple):
            return [number for item in kind for number in constants(item)]
        return [abs(kind.literal_value)] if isinstance(kind, types.IntegerLiteral) else []

    for length in dict.fromkeys([4, 3, *(n + more for n in constants(kinds) if 1 < n < 1000 for more in (1, 0))]):
        yield from ((length, number) for number in (1, length, 0))


def _sample(kind: Any, length: int, number: int) -> Any:
    """Floats are positive, rising and add up to 1; their matrices are symmetric and positive definite."""
    if isinstance(kind, types.Literal) and isinstance(kind, NUMBER + STRING):
        return kind.literal_value
    if isinstance(kind, types.Array):
        shape, dtype = (length,) * kind.ndim, as_dtype(kind.dtype)
        entries, order = np.indices(shape).sum(axis=0), "F" if kind.layout == "F" else "C"
        if dtype.kind != "f":
            return (entries % length).astype(dtype, order=order)
        entries = entries + 1 + (2 * length**2 * np.eye(length) if kind.ndim > 1 else 0)
        return (entries / entries.sum()).astype(dtype, order=order)
    if isinstance(kind, types.BaseTuple):
        return tuple(_sample(item, length, number) for item in kind)
    if isinstance(kind, Items | types.RangeType):
        item = kind.iterator_type.yield_type
        if isinstance(item, NUMBER):
            return _sample(types.Array(item, 1, "C"), length, number).tolist()
        return [_sample(item, length, number) for _ in range(length)]
    if kind == types.unicode_type:
        return "text"
    if kind == GENERATOR:
        return np.random.default_rng(0)
    for cls, value in (types.Boolean, True), (types.Integer, number), (types.Float, 0.5), (types.NoneType, None):
        if isinstance(kind, cls):
            return value
    return as_dtype(read_dtype(kind)).name


def _emit_call(request: tuple[Any, ...], form: Form, code: Code, /, *values: Value, **named: Value) -> Any:
    python, arguments = code.context.get_python_api(code.builder), [*values, *named.values()]
    for text in filter(lambda value: isinstance(value.type, STRING), arguments):
        text_bytes(code, text)  # which may fail, and so is tried before taking the GIL
    with code.holding_gil():
        boxed = _box_all(code, python, arguments)
        result = code.external("PyObject_CallObject", POINTER, code.imported(*request), boxed)
        python.decref(boxed)
        failed = code.icmp_unsigned("==", result, python.borrow_none())
        with code.if_then(failed, likely=False):
            python.decref(result)
    with code.if_then(code.icmp_unsigned("==", result, POINTER(None)), likely=False):
        code.context.call_conv.return_exc(code.builder)
    code.fail_if(failed, ValueError, f"{request[1].replace(':', '.')} failed; the python engine shows why")
    parts = (python.tuple_getitem(result, place) for place in range(sys.maxsize))
    with code.holding_gil():
        unboxed = _unbox(code, form, parts, arguments)
        python.decref(result)
    return unboxed


def _box_all(code: Code, python: Any, values: list[Value]) -> Any:
    boxed = python.tuple_new(len(values))
    for place, value in enumerate(values):
        python.tuple_setitem(boxed, place, _box(code, python, value))
    return boxed


def _box(code: Code, python: Any, value: Value) -> Any:
    kind = value.type
    if isinstance(kind, types.Array):
        array = Strided.of(code, value)
        shape, strides = code.table(array.shape), code.table(array.strides)
        layout = _INT(kind.ndim), shape, _INT(as_dtype(kind.dtype).num), strides, array.data
        rest = _INT(0), _INT(WRITEABLE_FLAG * kind.mutable), POINTER(None)
        return code.call_imported(("api", "PyArray_New"), POINTER, code.imported("api", "PyArray_Type"), *layout, *rest)
    if isinstance(kind, types.RangeType):
        limits = [Value(types.int64, code.extract_value(value.ir, member)) for member in range(3)]
        boxed = _box_all(code, python, limits)
        made = code.external("PyObject_CallObject", POINTER, python.get_c_object("PyRange_Type"), boxed)
        python.decref(boxed)
        return made
    if isinstance(kind, Items):
        boxed = python.list_new(length := code.apply(len, value).ir)
        with code.loop(length) as place:
            python.list_setitem(boxed, place, _box(code, python, List(code, value).load(place)))
        return boxed
    if isinstance(kind, types.BaseTuple):
        return _box_all(code, python, code.parts(value))
    if isinstance(kind, types.Boolean):
        return python.bool_from_bool(value.ir)
    if isinstance(kind, types.Integer):
        return python.long_from_longlong(code.word(value))
    if isinstance(kind, types.Float):
        return python.float_from_double(code.cast(value, types.float64))
    if kind == GENERATOR:
        python.incref(python_object(code, value))
        return python_object(code, value)
    if kind == types.none:
        return python.make_none()
    text = value if isinstance(kind, STRING) else Value(types.literal(as_dtype(read_dtype(kind)).name), POINTER(None))
    return code.external("PyUnicode_FromStringAndSize", POINTER, *text_bytes(code, text))


def _unbox(code: Code, form: Form, parts: Iterator[Any], arguments: list[Value]) -> Any:
    """An array is copied, unless it is a view of an argument."""
    kind = _type_of_result(form)
    if form == NONE:
        return code.context.get_dummy_value()
    if form[0] == "tuple":
        return code.struct(kind, *(_unbox(code, part, parts, arguments) for part in form[1:]))
    array, dtype = code.bitcast(next(parts), POINTER), types.uint8 if form == TEXT else getattr(kind, "dtype", kind)
    data, *tables = (code.load(code.pointer_to(POINTER, code.gep(array, [WORD(at)]))) for at in ARRAY_OFFSETS.values())
    axes = range(1 if form == TEXT else getattr(kind, "ndim", 0))
    given = Strided(dtype, data, *([code.load(code.pointer_to(WORD, table, k)) for k in axes] for table in tables))
    if not axes:
        return given.load(code).ir
    if form != TEXT and isinstance(form[3], int):
        return given._replace(owner=Strided.of(code, arguments[form[3]]).owner).value(code, kind).ir
    out = with_same_strides(code, given)
    return as_text(code, out, out.shape[0]) if form == TEXT else out.value(code, kind).ir
