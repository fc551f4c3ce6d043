"""Looking things up in a function's intermediate representation (IR), and adding statements to it."""

from collections.abc import Iterator
from typing import Any

from ..internals.numba_api import detail, ir, ir_utils, reads

UNKNOWN = object()


def statements(func_ir: Any) -> Iterator[tuple[Any, Any]]:
    """Each with its block. The IR may be edited meanwhile."""
    return iter([(block, statement) for block in func_ir.blocks.values() for statement in block.body])


def assignments(func_ir: Any, *operations: str) -> Iterator[tuple[Any, Any]]:
    """Those whose value is one of these kinds of expression, each with its block."""
    for block, statement in statements(func_ir):
        if isinstance(statement, ir.Assign) and getattr(statement.value, "op", None) in operations:
            yield block, statement


def definition(func_ir: Any, variable: Any) -> Any:
    return ir_utils.guard(ir_utils.get_definition, func_ir, variable)


def uses(func_ir: Any, variable: Any) -> list[Any]:
    return [statement for _, statement in statements(func_ir) if variable.name in reads(statement)]


def global_value(func_ir: Any, variable: Any) -> Any:
    """The value of a variable that is a constant, a global or an attribute of one; or else UNKNOWN."""
    found = definition(func_ir, variable)
    if getattr(found, "op", None) == "getattr":
        owner = global_value(func_ir, found.value)
        return owner if owner is UNKNOWN else getattr(owner, detail(found, "attr"), UNKNOWN)
    return found.value if isinstance(found, ir.Global | ir.FreeVar | ir.Const) else UNKNOWN


def is_among(value: Any, *functions: Any) -> bool:
    return any(value is function for function in functions)


def place_of(block: Any, statement: Any) -> int:
    return next(place for place, other in enumerate(block.body) if other is statement)


def insert(block: Any, before: Any, value: Any) -> Any:
    """A new variable with this value."""
    variable = block.scope.redefine(ir_utils.mk_unique_var("$made"), before.loc)
    block.body.insert(place_of(block, before), ir.Assign(value, variable, before.loc))
    return variable


def call_of(block: Any, before: Any, callee: Any, *arguments: Any) -> Any:
    function = insert(block, before, ir.Global(callee.__name__, callee, before.loc))
    return ir.Expr.call(function, list(arguments), (), before.loc)
