"""The instructions behind `native/primitives.py`."""

from typing import Any

from llvmlite import ir

from ....core.arrays import refuse_negative
from ....core.measures import packed_name
from ...vectors import multiply
from .. import primitives
from ..context import WORD_OF
from ..internals.layouts import PYTHON_RAISED
from ..internals.numba_api import cgutils, intrinsic, types
from . import vectors
from .rules import POINTER, VOID, WORD, Code, Plan, Value, rule

_ADDRESS = types.intp


def _call_address(context: Any, builder: Any, address: Any, returns: Any, kinds: Any, values: Any) -> Any:
    function = builder.inttoptr(address, context.call_conv.get_function_type(returns, kinds).as_pointer())
    return Code(context, builder).call_compiled(function, returns, *map(Value, kinds, values))


def _call_python(context: Any, builder: Any, function: Any, *arguments: Any) -> Any:
    """Takes over the references to the arguments, and leaves compiled code if the call raises."""
    python = context.get_python_api(builder)
    call_type = ir.FunctionType(python.pyobj, [python.pyobj] * (1 + len(arguments)))
    name = "PyObject_CallOneArg" if arguments else "PyObject_CallNoArgs"
    call = cgutils.get_or_insert_function(builder.module, call_type, name)
    result = builder.call(call, [builder.inttoptr(function, python.pyobj), *arguments])
    for argument in arguments:
        python.decref(argument)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        context.call_conv.return_exc(builder)
    return result


@intrinsic
def _call_hook(_: Any, function: Any, plugin: Any, run: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _call_address(context, builder, values[0], types.none, call.args[1:], values[1:])

    return types.none(_ADDRESS, _ADDRESS, run, types.int64), emit


@intrinsic
def _try_hook(_: Any, function: Any, plugin: Any, run: Any, row: Any, context: Any, start: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        code, kinds = Code(context, builder), call.args[1:4]
        its_context = code.inttoptr(values[4], code.function.args[1].type)
        for name, value in zip(("saved_start", "saved_size"), values[5:], strict=True):
            code.store(value, code.pointer_to(WORD, its_context, WORD_OF[name]))
        code.external("deweave_begin", VOID, code.bitcast(its_context, POINTER))
        hook = code.inttoptr(values[0], context.call_conv.get_function_type(types.none, kinds).as_pointer())
        status, _ = code.call_with_status(hook, types.none, its_context, *map(Value, kinds, values[1:]))
        with cgutils.if_unlikely(builder, code.compare(status, "==", status.type(PYTHON_RAISED))):
            code.ret(status)
        return code.sext(status, WORD)

    return types.int64(_ADDRESS, _ADDRESS, run, *[types.int64] * 4), emit


@intrinsic
def _call_objective(_: Any, function: Any, state: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _call_address(context, builder, values[0], types.float64, call.args[1:], values[1:])

    return types.float64(_ADDRESS, _ADDRESS), emit


@intrinsic
def _call_python_hook(_: Any, function: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        with Code(context, builder).holding_gil():
            function, row = builder.inttoptr(values[0], python.pyobj), python.long_from_longlong(values[1])
            python.decref(result := Code(context, builder).external("PyObject_CallOneArg", python.pyobj, function, row))
            python.decref(row)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(_ADDRESS, types.int64), emit


@intrinsic
def _call_python_objective(_: Any, function: Any, make_point: Any, to_float: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        returned = _call_python(context, builder, values[0], _call_python(context, builder, values[1]))
        number = cgutils.alloca_once_value(builder, returned)
        code = Code(context, builder)
        cls = code.external("PyObject_Type", python.pyobj, returned)  # with numba's helper, loading would need numba
        is_float = code.external("PyType_IsSubtype", ir.IntType(32), cls, python.get_c_object("PyFloat_Type"))
        python.decref(cls)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, is_float)):
            builder.store(_call_python(context, builder, values[2], returned), number)
        value = python.float_as_double(builder.load(number))
        python.decref(builder.load(number))
        return value

    return types.float64(_ADDRESS, _ADDRESS, _ADDRESS), emit


@rule(refuse_negative)
def _leave_to_bounds_checks(*rows: Any) -> Plan:
    return Plan(types.none, lambda *_: None)


@rule(packed_name)
def _pack_while_compiling(name: Any) -> Plan | None:
    if not isinstance(name, types.StringLiteral):
        return None
    words = packed_name(name.literal_value)
    result = types.UniTuple(types.int64, len(words))
    return Plan(result, lambda code, _: code.struct(result, *map(WORD, words)))


REPLACEMENTS: dict[Any, Any] = {
    primitives.call_hook: _call_hook,
    primitives.try_hook: _try_hook,
    primitives.call_objective: _call_objective,
    primitives.call_python_hook: _call_python_hook,
    primitives.call_python_objective: _call_python_objective,
    multiply: vectors.multiply,
}
