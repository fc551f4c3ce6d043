"""The list of what a user's plugin may be compiled from, besides the operations that have rules of our own."""

import dis
import itertools
import math
import operator as op
from collections import deque
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ..internals.numba_api import ir, types
from .kinds import NUMBER, Items, Mapping, present

# These read all of an iterable at once, so a list may stand in for a generator expression or for a view of a dict.
READING_AT_ONCE = (sum, min, max, sorted, list, set, deque, any, all, math.fsum, math.prod, np.fromiter)
_SYNTAX = {
    "IMPORT_NAME": "an import inside a function",
    "STORE_GLOBAL": "assigning to a global",
    "DELETE_FAST": "`del` of a variable",
    "DELETE_ATTR": "`del` of a field",
    "UNPACK_EX": "a starred name in an assignment",
    "DICT_MERGE": "a call with **",
    "YIELD_VALUE": "yield",
    "LOAD_BUILD_CLASS": "a class inside a function",
    **dict.fromkeys(("MATCH_CLASS", "MATCH_MAPPING", "MATCH_SEQUENCE"), "a pattern in `match`"),
}
_DTYPES = types.boolean, types.int64, types.float64
_SET_METHODS = ("add", "discard", "remove", "update", "clear", "copy")
_COMPARISONS = op.eq, op.ne, op.lt, op.le, op.gt, op.ge
_SET_OPERATORS = op.sub, op.isub, op.or_, op.ior, op.and_, op.iand, op.eq, op.ne


def unlisted_syntax(function: FunctionType) -> list[tuple[str, int]]:
    """Each reason with its line. Such a function is not typed, so the commonest other blocker is named here too."""
    found = list(_scan(function.__code__, function))
    return found if any(not reason.startswith("print") for reason, _ in found) else []


def _scan(code: CodeType, function: FunctionType) -> Iterator[tuple[str, int]]:
    instructions = list(dis.get_instructions(code))
    lines = [(each.positions and each.positions.lineno) or 0 for each in instructions]
    handles = any(each.opname == "PUSH_EXC_INFO" for each in instructions)
    for place, (this, following) in enumerate(itertools.pairwise(instructions)):
        line = next(filter(None, lines[place:]), code.co_firstlineno)
        is_implicit = code.co_name == "<genexpr>" or (this.opname == "DELETE_FAST" and handles)  # as after `except`
        if this.opname in _SYNTAX and not is_implicit:
            yield _SYNTAX[this.opname], line
        elif this.opname == "PUSH_EXC_INFO" and following.opname != "WITH_EXCEPT_START":
            start = min(entry.start for entry in dis.Bytecode(code).exception_entries if entry.target == this.offset)  # type: ignore[attr-defined]
            first = next(place for place, each in enumerate(instructions) if each.offset == start)
            yield "try cannot be compiled", lines[first - (instructions[first - 1].opname == "NOP")] or line
        elif this.opname == "STORE_DEREF" and this.argval in code.co_freevars:
            yield "assigning to a variable of an enclosing function", line
        elif this.opname == "LOAD_GLOBAL" and this.argval == "print":
            yield "print cannot be compiled", line
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _scan(inner, function)


def is_left_to_numba(callee: Any, kinds: list[Any], named: dict[str, Any]) -> bool:
    """Whether numba's own version of an operation is on the list. The tests compare each of these with Python."""
    first = kinds[0] if kinds else None
    if callee is enumerate:
        return _has_order(first) and all(isinstance(kind, types.Integer) for kind in (*kinds[1:], *named.values()))
    if named:
        return False
    if isinstance(callee, types.BoundFunction):  # only sets have any
        return all(_is_for_a_set(kind) for kind in kinds)
    if callee in ("getiter", "iternext", zip):
        return all(map(_has_order, kinds))
    if callee in (op.is_, op.is_not):
        return types.none in kinds
    if callee is slice:
        return all(isinstance(kind, types.Integer | types.NoneType) for kind in kinds)
    if callee is set:
        return all(map(_is_for_a_set, kinds))
    if isinstance(first, types.Set):
        return callee in (len, bool, op.contains, *_SET_OPERATORS) and all(map(_is_for_a_set, kinds[1:]))
    if isinstance(first, types.RangeType):
        return callee is op.contains and isinstance(kinds[1], types.Integer)
    if isinstance(first, types.BaseTuple):
        if callee in _COMPARISONS:
            return all(isinstance(kind, types.BaseTuple) and all(isinstance(k, NUMBER) for k in kind) for kind in kinds)
        joins = callee in (op.add, op.iadd) and isinstance(kinds[1], types.BaseTuple)
        return joins or callee in (len, bool) or (callee is op.getitem and isinstance(kinds[1], types.Integer))
    return callee is bool and first == types.none


def has_numbas_attribute(kind: Any, name: str) -> bool:
    listed = {types.Array: ("ndim", "dtype"), types.RangeType: ("start", "stop", "step"), types.Set: _SET_METHODS}
    return isinstance(kind, types.Module) or any(isinstance(kind, cls) and name in its for cls, its in listed.items())


def _has_order(kind: Any) -> bool:
    ordered = types.Array, types.BaseTuple, types.RangeType, types.IteratorType, Items, Mapping
    return isinstance(kind, ordered)


def _is_for_a_set(kind: Any) -> bool:
    item = kind.iterator_type.yield_type if isinstance(kind, types.IterableType) else kind
    return isinstance(item, types.Integer)


def unlisted_values(func_ir: Any, typemap: Any, calltypes: Any) -> Iterator[tuple[str, Any]]:
    """For a function that has been typed: each reason with the statement that it is about."""
    statements = [statement for block in func_ir.blocks.values() for statement in block.body]
    for statement in statements:
        if not isinstance(statement, ir.Assign):
            continue
        if reason := _unlisted_type(present(typemap[statement.target.name])):
            yield reason, statement
        expression = statement.value
        if not isinstance(expression, ir.Expr):
            continue
        callee = getattr(calltypes.get(expression), "callee", None)
        if callee in (dict.keys, dict.values, dict.items):
            uses = [other for other in statements if other is not statement and statement.target in other.list_vars()]
            if len(uses) != 1 or not _loops_over_it(uses[0], typemap, calltypes):
                yield "a view of a dict that is kept or passed on", statement
        reads_a_set = any(isinstance(typemap[variable.name], types.Set) for variable in expression.list_vars())
        if reads_a_set and (expression.op == "exhaust_iter" or callee not in (None, sorted, min, max, sum)):
            yield "the order of a set's items is Python's own", statement


def _loops_over_it(statement: Any, typemap: Any, calltypes: Any) -> bool:
    if not isinstance(statement, ir.Assign) or not isinstance(statement.value, ir.Expr):
        return False
    callee = getattr(calltypes.get(statement.value), "callee", None)
    iterates = statement.value.op == "exhaust_iter" or isinstance(typemap[statement.target.name], types.IteratorType)
    return iterates or getattr(callee, "cls", callee) in (*READING_AT_ONCE, len, op.contains, list.extend)


def _unlisted_type(kind: Any) -> str | None:
    if isinstance(kind, types.BaseTuple):
        return next(filter(None, map(_unlisted_type, kind)), None)
    if isinstance(kind, Items | Mapping):
        return _unlisted_type(kind.item if isinstance(kind, Items) else kind.parts[1].item)
    if isinstance(kind, types.Array) and not kind.ndim:
        return "an array without axes"
    if isinstance(kind, types.Set) and kind.dtype != types.int64:
        return "a set of something else than ints"
    entry = kind.dtype if isinstance(kind, types.Array) else types.unliteral(kind)
    is_unlisted = isinstance(entry, types.Number) and entry not in _DTYPES
    return f"numbers of the type {entry}" if is_unlisted else None
