"""Text, as far as labels and the names of records need it. Text that compiled code makes holds UTF-8."""

import operator as op
from typing import Any

from llvmlite import ir

from ...internals.layouts import TEXT
from ...internals.numba_api import types
from ..kinds import STRING
from ..rules import BYTE, FLAG, POINTER, WORD, Code, Plan, Value, primitive, rule
from .memory import Strided

_INT = ir.IntType(32)
_LONGEST_INT = 21  # bytes, with its sign and a closing zero


def text_bytes(code: Code, text: Value) -> tuple[Any, Any]:
    """Their address and count."""
    if isinstance(text.type, types.Literal):
        data = text.type.literal_value.encode()
        return code.context.insert_const_bytes(code.module, data), WORD(len(data))
    data, length, is_ascii = (code.extract_value(text.ir, TEXT.index(name)) for name in ("data", "length", "is_ascii"))
    code.fail_if(code.compare(is_ascii, "==", _INT(0)), ValueError, "a constant text is not in UTF-8")
    return data, length


def as_text(code: Code, data: Strided, length: Any) -> Any:
    members = {"data": data.data, "length": length, "width": _INT(1), "is_ascii": _INT(1), "owner": data.owner}
    return code.struct(types.unicode_type, *map(members.get, TEXT))


def same_text(code: Code, a: Value, b: Value) -> Any:
    if isinstance(a.type, types.Literal) and isinstance(b.type, types.Literal):
        return FLAG(a.type == b.type)
    (first, size), (second, other_size) = text_bytes(code, a), text_bytes(code, b)
    alike = code.compare(size, "==", other_size)
    difference = code.external("memcmp", _INT, first, second, code.select(alike, size, WORD(0)))
    return code.and_(alike, code.compare(difference, "==", _INT(0)))


@primitive
def bytes_of(text: Any) -> Plan | None:
    """A view, which lasts as long as the text."""

    def emit(code: Code, text: Value) -> Any:
        data, length = text_bytes(code, text)
        return Strided.packed(code, types.uint8, data, [length]).value(code)

    return Plan(types.Array(types.uint8, 1, "C"), emit) if isinstance(text, STRING) else None


@rule(op.add, op.iadd)
def _join(a: Any, b: Any) -> Plan | None:
    def emit(code: Code, *texts: Value) -> Any:
        (first, size), (second, other_size) = (text_bytes(code, text) for text in texts)
        out = Strided.new(code, types.uint8, [code.add(size, other_size)])
        code.move_bytes(out.data, first, size)
        code.move_bytes(code.gep(out.data, [size]), second, other_size)
        return as_text(code, out, out.shape[0])

    return Plan(types.unicode_type, emit) if isinstance(a, STRING) and isinstance(b, STRING) else None


@rule(str)
def _to_text(value: Any) -> Plan | None:
    def emit(code: Code, number: Value) -> Any:
        out, pattern = Strided.new(code, types.uint8, [WORD(_LONGEST_INT)]), Value(types.literal("%lld\0"), None)
        kind = ir.FunctionType(_INT, [BYTE.as_pointer(), WORD, POINTER], var_arg=True)
        function = code.module.globals.get("PyOS_snprintf") or ir.Function(code.module, kind, "PyOS_snprintf")
        length = code.call(function, [out.data, out.shape[0], text_bytes(code, pattern)[0], code.word(number)])
        return as_text(code, out, code.sext(length, WORD))

    if isinstance(value, STRING):
        return Plan(value, lambda code, text: text)
    return Plan(types.unicode_type, emit) if isinstance(value, types.Integer) else None
