"""Putting the data that a function reads from its module, or from an enclosing function, into its code."""

from types import ModuleType
from typing import Any

import numpy as np

from ..forms import NoFormError, form_of
from ..internals.numba_api import detail, ir, reads, refresh
from .editing import UNKNOWN, call_of, definition, global_value, insert, statements
from .refusals import refusal
from .rules import Planner

_MOST_ITEMS = 200  # of a list or a dict, which is built anew wherever it is used


class _Unreadable(Planner):
    """Stands for a value that cannot be compiled in, so that typing goes on and finds the other blockers too."""

    __name__ = "unreadable"

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def plan(self, /, *kinds: Any, **named: Any) -> None:
        raise refusal(self._reason)


def read_constants(func_ir: Any) -> None:
    """Look up a dict's entries under constant keys now. Any other list or dict is built where it is used."""
    found = []
    for block, statement in statements(func_ir):
        if isinstance(statement, ir.Assign) and not isinstance(statement.value, ir.Var):
            name, value = _constant(func_ir, statement.value)
            if value is not UNKNOWN and not _is_code(value):
                found.append((block, statement, name, value))
    for _, statement, name, value in found:
        statement.value = ir.Global(name, value, statement.loc)
    used = {name for _, statement in statements(func_ir) for name in reads(statement)}
    for block, statement, name, value in found:
        if statement.target.name not in used:
            statement.value = ir.Const(None, statement.loc)
        elif reason := _why_unreadable(name, value):
            statement.value = call_of(block, statement, _Unreadable(reason))
        else:
            statement.value = _display(block, statement, value)
    refresh(func_ir)


def _constant(func_ir: Any, expression: Any) -> tuple[str, Any]:
    """The name of the global that it comes from, and its value or UNKNOWN."""
    if isinstance(expression, ir.Global | ir.FreeVar):
        return expression.name, expression.value
    if isinstance(expression, ir.Const) and isinstance(expression.value, frozenset):  # as in `k in {1, 2}`
        return "", tuple(expression.value)
    operation = getattr(expression, "op", None)
    if operation in ("getattr", "getitem"):
        name, owner = _constant(func_ir, definition(func_ir, expression.value))
        if operation == "getattr" and (
            isinstance(owner, ModuleType) or expression.attr in getattr(owner, "_fields", ())
        ):
            return detail(expression, "attr"), getattr(owner, expression.attr, UNKNOWN)
        if operation == "getitem" and type(owner) is dict and name.isupper():
            key = global_value(func_ir, expression.index)
            return name, owner.get(key, UNKNOWN) if isinstance(key, int | str) else UNKNOWN
    return "", UNKNOWN


def _is_code(value: Any) -> bool:
    return callable(value) or isinstance(value, ModuleType | Planner) or value is np.r_ or value is np.c_


def _why_unreadable(name: str, value: Any) -> str | None:
    if value is ir.UNDEFINED:
        return f"the name {name} is not defined"
    if type(value) in (list, dict) and not (value and name.isupper()):
        return f"the global {name} is a {type(value).__name__} that may change"
    if isinstance(value, tuple) or type(value) in (list, dict):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        if len(items) > _MOST_ITEMS and not isinstance(value, tuple):
            return f"the constant {name} has too many items for a {type(value).__name__}"
        return next(filter(None, (_why_unreadable(name, item) for item in items)), None)
    try:
        if form_of(value)[0] not in ("deque", "dict"):
            return None
    except NoFormError:
        pass
    return f"the global {name} is a {type(value).__name__}, which compiled code cannot read"


def _display(block: Any, before: Any, value: Any) -> Any:
    def variables(items: Any) -> list[Any]:
        return [insert(block, before, _display(block, before, item)) for item in items]

    if isinstance(value, list):
        return ir.Expr.build_list(variables(value), before.loc)
    if isinstance(value, dict):
        pairs = list(zip(variables(value), variables(value.values()), strict=True))
        return ir.Expr.build_map(pairs, len(pairs), None, {}, before.loc)
    if isinstance(value, tuple) and not all(isinstance(item, int | float | str) for item in value):
        return ir.Expr.build_tuple(variables(value), before.loc)
    return ir.Global("constant", tuple(value) if isinstance(value, tuple) else value, before.loc)
