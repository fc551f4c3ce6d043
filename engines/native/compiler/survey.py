"""Finding what each field and container has to hold, from the stores whose types are known so far."""

import contextlib
import operator
from typing import Any

from ..forms import UNKNOWN, Form, NoFormError, join_all
from ..internals.numba_api import UNDEFINED_TYPE, definitions, detail, ir, types
from .editing import definition
from .kinds import Callee, Host, Items, Mapping, Method, form_of_items, form_of_type, present
from .operations.containers import Site
from .rules import OBJECTS

_TAKING_AN_ITEM = ("append", "appendleft", "insert")
_TAKING_A_KEY = ("__setitem__", "setdefault", "get", "pop")
_REACHING_IN = ("getitem", "static_getitem", "pair_first", "iternext", "getiter", "exhaust_iter", "getattr", "call")
_JOINING = operator.add, operator.iadd, operator.mul, operator.imul


def survey(func_ir: Any, kinds: dict[str, Any]) -> None:
    _Survey(func_ir, kinds).run()


class _Survey:
    def __init__(self, func_ir: Any, kinds: dict[str, Any]) -> None:
        self._ir, self._kinds = func_ir, kinds

    def run(self) -> None:
        for block in self._ir.blocks.values():
            for statement in block.body:
                with contextlib.suppress(NoFormError):  # typing reports it
                    self._look_at(statement)

    def _kind(self, variable: Any) -> Any:
        return present(self._kinds.get(variable.name)) if variable else None

    def _form(self, variable: Any) -> Form:
        kind = self._kinds.get(variable.name)
        return UNKNOWN if kind is None or kind is UNDEFINED_TYPE else form_of_type(kind)

    def _look_at(self, statement: Any) -> None:
        if isinstance(statement, ir.SetAttr) and isinstance(host := self._kind(statement.target), Host):
            host.widen(statement.attr, self._form(statement.value))
            self._widen(statement.value, host.form_of(statement.attr))
        elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
            self._store(statement.target, _index(statement), statement.value)
        elif isinstance(statement, ir.Assign) and isinstance(expression := statement.value, ir.Expr):
            if expression.op in ("getitem", "static_getitem"):
                self._store(expression.value, _index(expression), None)
            elif expression.op == "call":
                self._look_at_call(expression)
            elif expression.op == "phi" or detail(expression, "fn") in _JOINING:
                lists = [variable for variable in expression.list_vars() if isinstance(self._kind(variable), Items)]
                for variable in lists:
                    self._widen(variable, join_all(map(self._form, lists)))
            elif expression.op == "binop" and expression.fn is operator.contains:
                self._store(expression.lhs, expression.rhs, None)

    def _look_at_call(self, call: Any) -> None:
        callee = self._kind(call.func)
        if isinstance(callee, Callee) and isinstance(callee.value, Site):  # [[0], [0.5]]
            for item in call.args if callee.value.is_display else ():
                self._widen(item, callee.value.form[2 if callee.value.form[0] == "dict" else 1])
        elif isinstance(callee, Method) and call.args and detail(found := definition(self._ir, call.func), "attr"):
            if found.attr in _TAKING_AN_ITEM:
                self._store(found.value, None, call.args[-1])
            elif found.attr in _TAKING_A_KEY and isinstance(callee.receiver, Mapping):
                default = call.args[1] if len(call.args) > 1 and self._kind(call.args[1]) != types.none else None
                self._store(found.value, call.args[0], default)
            elif found.attr == "update":
                self._widen(found.value, self._form(call.args[0]))
            elif found.attr == "extend" and isinstance(callee.receiver, Items):
                more = self._kind(call.args[0])
                self._hold(found.value, UNKNOWN, form_of_items(more))

    def _store(self, container: Any, key: Any, value: Any) -> None:
        kind = self._kind(container)
        if isinstance(kind, Items | Mapping) and not isinstance(self._kind(key), types.SliceType):
            its_key = self._form(key) if key and isinstance(kind, Mapping) else UNKNOWN
            self._hold(container, its_key, self._form(value) if value else UNKNOWN)
            if value:
                self._widen(value, kind.form[1 if isinstance(kind, Items) else 2])

    def _hold(self, container: Any, key: Form, item: Form, visited: tuple[str, ...] = ()) -> None:
        kind = self._kind(container)
        if isinstance(kind, Items):
            self._widen(container, (kind.form[0], item), visited)
        elif isinstance(kind, Mapping):
            self._widen(container, ("dict", key, item, kind.form[3]), visited)

    def _widen(self, variable: Any, form: Form, visited: tuple[str, ...] = ()) -> None:
        """Trace a container back to the field or the site that it comes from."""
        if variable.name in visited or not isinstance(self._kind(variable), Items | Mapping):
            return
        form, visited = form[1] if form[0] == "optional" else form, (*visited, variable.name)
        for source in definitions(self._ir, variable.name):
            operation = getattr(source, "op", None)
            if isinstance(source, ir.Var) or operation in ("phi", "cast") or detail(source, "fn") in _JOINING:
                for other in [source] if isinstance(source, ir.Var) else source.list_vars():
                    self._widen(other, form, visited)
            elif operation == "getattr" and isinstance(host := self._kind(source.value), Host):
                host.widen(source.attr, form)
            elif operation == "call" and isinstance(site := getattr(self._kind(source.func), "value", None), Site):
                site.widen(form)
            elif operation in ("getitem", "static_getitem") and isinstance(self._kind(_index(source)), types.SliceType):
                self._widen(source.value, form, visited)
            elif operation and (container := self._container_behind(source)):
                self._hold(container, UNKNOWN, form, visited)

    def _container_behind(self, source: Any) -> Any:
        """The one whose item this is, by way of indexing, loops, unpacking, enumerate, and methods such as get."""
        while getattr(source, "op", None) in _REACHING_IN:
            if source.op != "call":
                inner = source.value
            elif isinstance(self._kind(source.func), Method):
                inner = source.func
            elif OBJECTS.get(self._kind(source.func)) is enumerate:
                inner = source.args[0]
            else:
                break
            if isinstance(self._kind(inner), Items | Mapping):
                return inner
            source = definition(self._ir, inner)
        return None


def _index(access: Any) -> Any:
    return (
        access.index if isinstance(access, ir.SetItem) or getattr(access, "op", None) == "getitem" else access.index_var
    )
