"""How a function of the library becomes a rule."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...internals.numba_api import errors, load_all, types
from ..frontend import type_test
from ..kinds import NUMBER, Items, Mapping
from ..operations import elementwise, indexing  # noqa: F401 (the library is written in their rules)
from ..operations.arrays import as_array, as_array_type, entry_type, rank_of
from ..routines import Scope
from ..rules import Code, Plan, Value, primitive, rule

# A parameter with one of these annotations takes only that. For an Array, a sequence is made into one.
Array = NDArray[Any]
List = list[Any]
Dict = dict[Any, Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _LibraryScope(Scope):
    inlines = False
    literals = types.StringLiteral, types.BooleanLiteral


# No index counts from the end here. What a function writes into its argument is logged by its caller.
_SCOPE = _LibraryScope("deweave", bounds_checks=True)


def implements(
    *callees: Any, when: Callable[..., bool] | None = None, takes_none: bool = False
) -> Callable[[_Function], _Function]:
    """A call that the function cannot be typed for is left to the next rule, and in the end to NumPy itself."""

    def register(function: _Function) -> _Function:
        rule(*callees, takes_none=takes_none)(functools.partial(_plan, function, when))
        return function

    return register


def _plan(function: Any, when: Any, /, *kinds: Any, **named: Any) -> Plan | None:
    signature = _signature(function)
    try:
        given = signature.bind(*kinds, **named)
    except TypeError:
        return None
    if when and not when(*[*given.arguments.values()][: when.__code__.co_argcount]):
        return None
    arrays = [name for name in given.arguments if signature.parameters[name].annotation is Array]
    for name, kind in given.arguments.items():
        given.arguments[name] = kind = as_array_type(kind) if name in arrays else kind
        if not isinstance(kind, _CLASSES.get(id(signature.parameters[name].annotation), object)):
            return None
    try:
        plan = _SCOPE.routine(function).plan(*given.args, **given.kwargs)
    except errors.TypingError:
        if not load_all():
            return None
        _SCOPE.forget()
        return _plan(function, when, *kinds, **named)

    def emit(code: Code, /, *values: Value, **named: Value) -> Any:
        assert plan
        given = signature.bind(*values, **named)
        given.arguments.update({name: as_array(code, given.arguments[name]) for name in arrays})
        return plan.emit(code, *given.args, **given.kwargs)

    return plan and Plan(plan.returns, emit)


_signature = functools.cache(inspect.signature)
_CLASSES = {id(Array): types.Array, id(List): Items, id(Dict): Mapping, id(int): NUMBER[:2], id(float): NUMBER}


def array_functions(*names: str) -> list[Any]:
    """NumPy's functions of these names, and the methods."""
    return [getattr(owner, name) for name in names for owner in (np, np.ndarray) if hasattr(owner, name)]


@primitive
def left_to_numpy() -> None:
    """A function that may come to call this cannot be typed."""


is_number = type_test(lambda kind: isinstance(kind, NUMBER))
is_array = type_test(lambda kind: isinstance(kind, types.Array))
is_tuple = type_test(lambda kind: isinstance(kind, types.BaseTuple))
has_floats = type_test(lambda kind: isinstance(entry_type(kind), types.Float))
has_flags = type_test(lambda kind: isinstance(entry_type(kind), types.Boolean))
rank = type_test(rank_of)
