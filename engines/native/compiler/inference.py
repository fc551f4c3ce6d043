"""Typing a function: numba's inference, in a context that asks the rules first."""

import contextlib
import copy
import functools
import operator
from typing import Any

import numpy as np

from ....provenance.fingerprint import is_precompiled
from ..forms import NoFormError, describe, join
from ..internals.numba_api import cpu_target, detail, errors, load_all, typeinfer, typeof, types, typing, utils
from .constructs import has_numbas_attribute, is_left_to_numba
from .editing import assignments, definition
from .kinds import (
    NUMBER,
    UNKNOWN_ITEM,
    Callee,
    Host,
    Items,
    Mapping,
    Method,
    describe_type,
    form_of_type,
    present,
    python_class,
    type_of,
)
from .operations.containers import Site, fits
from .operations.foreign import path_of, plan_foreign, plan_precompiled
from .refusals import Problems, refusal, refused_call
from .rules import ANY_ORDER, OBJECTS, RULES, TAKE_NONE, Plan, Planner, plan_for
from .survey import survey

MOST_ROUNDS = 12  # of widening. A container that holds itself would widen for ever.
_OPERATOR_NAMES = {
    **{function: f"the operator {sign}" for function, sign in utils.OPERATORS_TO_BUILTINS.items()},
    **dict.fromkeys((operator.getitem, operator.setitem, operator.delitem), "indexing"),
    "getiter": "a loop",
}
_ITERATING = ("getiter", enumerate, zip, operator.is_, operator.is_not)


class Planned(typing.Signature):
    """The signature of an operation that a rule took. Its arguments are the receiver, the others, then the keywords."""

    def __init__(self, plan: Plan, kinds: Any, callee: Any) -> None:
        super().__init__(plan.returns, tuple(kinds), None)
        self.plan, self.callee = plan, callee


class _Context(typing.Context):
    checked = False  # it takes from numba only what `constructs.py` lists

    def resolve_value_type(self, value: Any) -> Any:
        if isinstance(value, type) and value.__module__ != "builtins":  # as a dtype, it must have numba's type
            load_all()
        try:
            kind = Callee(value) if isinstance(value, Planner) else super().resolve_value_type(value)
        except ValueError:
            if not (callable(value) or value is np.r_ or value is np.c_):
                raise
            kind = Callee(value)
        if callable(value) or isinstance(value, Planner):
            OBJECTS[kind] = value
        return kind

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        found = attribute(kind, name)
        if isinstance(found, Plan):
            return found.returns
        unlisted = self.checked and not has_numbas_attribute(present(kind), name)
        if found is None and (unlisted or isinstance(present(kind), Items | Mapping | Callee)):
            raise refusal(f".{name} of {describe_type(kind)} cannot be compiled")
        return found or super().resolve_getattr(kind, name)

    def resolve_setattr(self, target: Any, name: str, value: Any) -> Any:
        if isinstance(target, Host):
            return Planned(target.assignment(name, value), (target, value), setattr)
        raise refusal(f"setting .{name} of {describe_type(target)} cannot be compiled")

    def resolve_static_getitem(self, value: Any, index: Any) -> Any:
        if not isinstance(present(value), types.BaseTuple):
            return None
        return super().resolve_static_getitem(present(value), index)

    def resolve_static_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return None

    def resolve_setitem(self, *kinds: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), kinds, {})

    def resolve_delitem(self, *kinds: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.delitem), kinds, {})

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        if function == "static_getitem":
            return super().resolve_function_type(function, kinds, named)
        callee = OBJECTS.get(function) if isinstance(function, types.Type) else function
        kinds, named = list(kinds), dict(named)
        if isinstance(function, Method):
            callee, kinds = function.function, [function.receiver, *kinds]
        if not (isinstance(callee, Planner) or callee in TAKE_NONE):
            stored = kinds[2:] if callee is operator.setitem and isinstance(present(kinds[0]), Items | Mapping) else []
            kinds = [*map(present, kinds[: len(kinds) - len(stored)]), *stored]
            named = {name: present(kind) for name, kind in named.items()}
        if UNKNOWN_ITEM in kinds:
            raise refusal("it uses an item of a container that is never set")
        if plan := self._plan(callee, kinds, named):
            return Planned(plan, (*kinds, *named.values()), callee)
        if self.checked and not is_left_to_numba(callee or function, kinds, named):
            raise _refusal(callee, kinds, named)
        signature = None
        # numba would take a list for a sequence of its own, and find no instructions for it only later.
        if not isinstance(function, Method | Callee) and (callee in _ITERATING or not any(map(_is_container, kinds))):
            try:
                signature = _by_numba(function, *kinds, **named)
            except errors.TypingError:
                if not _is_a_librarys(callee):
                    raise
        if signature is None and (callee or isinstance(function, Method)):
            raise _refusal(callee, kinds, named)
        return signature

    def _plan(self, callee: Any, kinds: list[Any], named: dict[str, Any]) -> Plan | None:
        if self.checked and not isinstance(callee, Planner):
            if is_precompiled(callee):
                return None if named else plan_precompiled(callee, kinds)
            is_transposed = any(getattr(kind, "layout", None) == "F" for kind in (*kinds, *named.values()))
            by_numpy = is_transposed and callee not in ANY_ORDER and plan_foreign(callee, *kinds, **named)
            if plan := by_numpy or plan_for((callee, "checked"), *kinds, **named):
                return plan
        if plan := plan_for(callee, *kinds, **named):
            return plan
        is_numbas = getattr(callee, "__module__", None) == "math" and all(isinstance(kind, NUMBER) for kind in kinds)
        return None if is_numbas and not self.checked else plan_foreign(callee, *kinds, **named)

    def unify_pairs(self, a: Any, b: Any) -> Any:
        if type(a) is type(b) and isinstance(a, Method | types.IteratorType):
            return b  # what it belongs to has been widened since `a` was found
        pair = present(a), present(b)
        if a != b and (any(map(_is_container, pair)) or _is_number_and_array(*pair)):
            with contextlib.suppress(NoFormError):
                form = join(form_of_type(a), form_of_type(b))
                return type_of(form) if fits(a, form) and fits(b, form) else None
        return super().unify_pairs(a, b)


def _is_container(kind: Any) -> bool:
    return isinstance(kind, Items | Mapping)


def _is_number_and_array(*pair: Any) -> bool:
    return all(any(isinstance(kind, cls) for kind in pair) for cls in (types.Number, types.Array))


def _is_a_librarys(callee: Any) -> bool:
    """An error from within a user's own @njit function says more than that the call failed."""
    return callee is not None and not hasattr(callee, "py_func")


@functools.cache
def _by_numba(function: Any, /, *kinds: Any, **named: Any) -> Any:
    resolve = cpu_target.typing_context.resolve_function_type
    return resolve(function, kinds, named) or (resolve(function, kinds, named) if load_all() else None)


def _refusal(callee: Any, kinds: list[Any], named: dict[str, Any]) -> Exception:
    storing = callee is operator.setitem or getattr(callee, "__name__", "") in ("append", "appendleft", "insert")
    if storing and isinstance(kinds[0], Items | Mapping):
        held = describe(kinds[0].form[1 if isinstance(kinds[0], Items) else 2])
        return refusal(f"{describe_type(kinds[-1])} is put into a {kinds[0].form[0]} that holds {held}")
    if callee is operator.setitem and isinstance(kinds[0], types.Array) and not kinds[0].mutable:
        return refusal("it writes into a global or read-only array")
    module = getattr(callee, "__module__", None) or type(getattr(callee, "__self__", None)).__module__
    if module in ("random", "_random") or (module.startswith("numpy.random") and not path_of(callee)):
        return refusal("it draws from a global generator, or makes one")
    if isinstance(callee, Planner) and not isinstance(callee, Site):
        return refusal(f"the arguments of {callee.__name__} do not match its parameters")
    name = getattr(callee, "__name__", "a call")
    name = name if module == "builtins" or module.startswith("deweave.") else f"{module.strip('_')}.{name}"
    return refused_call(_OPERATOR_NAMES.get(callee) or (path_of(callee) or name).replace(":", "."), kinds, named)


def attribute(kind: Any, name: str) -> Any:
    """The plan for reading it, or the type of a method or function; or None, if numba is to say."""
    kind = present(kind)
    if isinstance(kind, Host):
        return kind.member(name)
    if cls := python_class(kind):
        member = getattr(cls, name, None)
        if callable(member):
            return Method(kind, member) if member in RULES or (path_of(member) and name != "view") else None
        return plan_for(member, kind)
    owner = kind.value if isinstance(kind, Callee) else OBJECTS.get(kind)
    if isinstance(owner, np.finfo | np.iinfo) and isinstance(limit := getattr(owner, name, None), int | np.floating):
        return Plan(typeof(limit), lambda code, _: code.context.get_constant(typeof(limit), limit))
    if (isinstance(kind, Callee) or isinstance(owner, np.ufunc)) and callable(member := getattr(owner, name, None)):
        return CONTEXT.resolve_value_type(member)
    return None


CONTEXT = copy.copy(cpu_target.typing_context)  # it shares numba's tables, so it knows what users register there
CONTEXT.__class__ = _Context
_CHECKED_CONTEXT = copy.copy(CONTEXT)
_CHECKED_CONTEXT.checked = True


def infer(func_ir: Any, arguments: tuple[Any, ...], returns: Any, checked: bool) -> tuple[Any, Any, Any]:
    """The types of the variables, of the result and of the calls. Fields are widened even if it fails."""
    callees = (definition(func_ir, statement.value.func) for _, statement in assignments(func_ir, "call"))
    sites = [callee.value for callee in callees if isinstance(detail(callee, "value"), Site)]
    for _ in range(MOST_ROUNDS):
        forms = [site.form for site in sites]
        inferer = typeinfer.TypeInferer(
            _CHECKED_CONTEXT if checked else CONTEXT, func_ir, errors.WarningsFixer(errors.NumbaWarning)
        )
        with CONTEXT.callstack.register(cpu_target.target_context.target, inferer, func_ir.func_id, arguments):
            for index, (name, kind) in enumerate(zip(func_ir.arg_names, arguments, strict=True)):
                inferer.seed_argument(name, index, kind)
            if returns is not None:
                inferer.seed_return(returns)
            inferer.build_constraint()
            problems = inferer.propagate(raise_errors=False)
            survey(func_ir, {name: variable.type for name, variable in inferer.typevars.items()})
            if forms == [site.form for site in sites]:
                if problems:
                    raise Problems(*problems)
                return tuple(inferer.unify())
    raise refusal("a container is put into itself")
