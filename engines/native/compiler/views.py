"""The numba type of an object laid out by `layout.Block`: a bare pointer, with no reference counting."""

import contextlib
import functools
import inspect
import itertools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir

from ....core.plugin import is_plugin
from ..forms import NONE, NUMBERS, TEXT, UNKNOWN, Form, NoFormError, describe, join
from ..internals.numba_api import from_dtype, models, register_model, types
from ..layout import COMPUTED, CONSTANT, Kind, Layout
from .inference import CONTEXT
from .kinds import Host, Method, Updated, describe_type, form_of_type, present, type_of
from .operations.containers import fits
from .operations.generator import GENERATOR, load_generator
from .operations.memory import Strided
from .refusals import refusal
from .routines import Scope
from .rules import DOUBLE, FLAG, POINTER, WORD, Code, Plan, Value, rule

_serial = itertools.count()


class View(Host):
    def __init__(self, layout: Layout, scope: Scope, view_of: Callable[[Layout], "View"], widens: bool = False) -> None:
        """Only the plugin that a unit is for `widens`: all else is shared with Python or with other units."""
        self._serial = next(_serial)
        super().__init__(layout.cls.__name__)
        self.cls, self._scope, self._view_of = layout.cls, scope, view_of
        offsets = itertools.accumulate((kind.words for _, kind in layout.fields), initial=0)
        self.fields = {name: (kind, offset) for (name, kind), offset in zip(layout.fields, offsets, strict=False)}
        self.size = 8 * sum(kind.words for _, kind in layout.fields)
        self._widens = widens and is_plugin(layout.cls)
        self.wanted: dict[str, Form] = {}  # the fields that must be laid out anew, in these forms

    @property
    def key(self) -> int:
        return self._serial

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        return self.name, (self._serial,)

    def member(self, name: str) -> Any:
        if name in self.fields:
            kind = self.fields[name][0]
            if kind.name == "opaque":
                raise refusal(f"{self}.{name} is {kind.detail}, which compiled code cannot hold")
            return Plan(self._type_of(kind), functools.partial(self._get, name))
        member = inspect.getattr_static(self.cls, name, None)
        if isinstance(member, FunctionType):
            return Method(self, self._scope.routine(member))
        if isinstance(member, staticmethod):
            return CONTEXT.resolve_value_type(self._scope.routine(member.__func__))
        if isinstance(member, property) and member.fget:
            return self._scope.routine(member.fget).plan(self)
        raise refusal(f"{self}.{name} is never set" if member is None else f"{self}.{name} is not a plain method")

    def form_of(self, name: str) -> Form:
        if name in self.wanted or name not in self.fields:
            return self.wanted.get(name, UNKNOWN if hasattr(self.cls, name) else NONE)
        kind = self.fields[name][0]
        if kind.name == "opaque":
            raise NoFormError(kind.detail)
        return TEXT if kind.name == "text" else form_of_type(self._type_of(kind))

    def widen(self, name: str, form: Form) -> None:
        if self._widens and not self._stays(name) and form != UNKNOWN and (old := self.form_of(name)) != UNKNOWN:
            new = join(old, form)
            if new != old or not self._is_replaceable(name):
                self.wanted[name] = new

    def assignment(self, name: str, kind: Any) -> Plan:
        if self._stays(name):
            return Plan(types.none, functools.partial(self._check_same_array, name))
        form = UNKNOWN
        with contextlib.suppress(NoFormError):
            form = self.form_of(name)
        if name in self.wanted or not self._is_replaceable(name) or not fits(kind, form):
            raise refusal(self._why_not(name, form, kind))
        its_kind, offset = self.fields[name]
        field_type = self._type_of(its_kind)

        def emit(code: Code, host: Value, value: Value) -> None:
            place, new = code.pointer_to(WORD, host.ir, offset), Value(field_type, code.cast(value, field_type))
            if code.logs:
                code.log(None, place, WORD(8 * its_kind.words))
            if code.logs and (its_kind.name,) in NUMBERS and its_kind.words == 2:
                how = WORD(CONSTANT if isinstance(value.ir, ir.Constant) else COMPUTED)
                code.only_in("fields", code.store(how, code.gep(place, [WORD(1)])))
            if its_kind.name == "late":  # there, None means that the field is not set
                code.defer_if(code.not_(code.extract_value(new.ir, 1)) if form != NONE else FLAG(1))
            if its_kind.name in ("bool", "int"):
                code.only_in("fields", code.store(code.word(new), place))
            elif its_kind.name == "float":
                code.only_in("fields", code.store(code.bitcast(new.ir, WORD), place))
            else:
                code.retain(new)
                old = self._load(code, its_kind, place)
                stored = code.pointer_to(code.context.get_data_type(field_type), place)
                code.context.pack_value(code.builder, *new, stored)
                code.drop(old)

        return Plan(types.none, emit)

    def _stays(self, name: str) -> bool:
        return isinstance(name, Updated) and name in self.fields and self.fields[name][0].name == "array"

    def _check_same_array(self, name: str, code: Code, host: Value, value: Value) -> None:
        old, new = (Strided.of(code, array).data for array in (self.member(name).emit(code, host), value))
        code.fail_if(code.icmp_unsigned("!=", old, new), ValueError, "the result does not fit the array's shape")

    def _why_not(self, name: str, form: Form, kind: Any) -> str:
        if name in self.fields:
            self.member(name)  # which says so if the field is opaque
        try:
            form_of_type(kind)
        except NoFormError:
            return f"{self}.{name} is given {describe_type(kind)}, which compiled code cannot hold"
        if form == UNKNOWN or fits(kind, form) or name not in self.fields:
            return f"{self}.{name} cannot be replaced in compiled code"
        return f"{self}.{name} starts as {describe(form)} and is given {describe_type(kind)}"

    def _is_replaceable(self, name: str) -> bool:
        kind = self.fields[name][0] if name in self.fields else None
        return bool(kind and (kind.is_cell or (kind.name,) in NUMBERS))

    def _type_of(self, kind: Kind) -> Any:
        match kind.name:
            case "array":
                code, ndim, writeable = kind.detail
                return types.Array(from_dtype(np.dtype(code)), ndim, "C", readonly=not writeable)
            case "text":
                return types.literal(kind.detail)
            case "rng":
                return GENERATOR
            case "tuple":
                return types.BaseTuple.from_types([self._type_of(item) for item in kind.detail])
            case "object":
                return self._view_of(kind.detail)
        return type_of(kind.detail if kind.is_cell else (kind.name,))

    def is_set(self, name: str, code: Code, host: Value) -> Any:
        kind, offset = self.fields[name]
        if kind.name != "late" or kind.detail == NONE:
            return FLAG(kind.name != "late")
        return code.extract_value(self._load(code, kind, code.pointer_to(WORD, host.ir, offset)).ir, 1)

    def _get(self, name: str, code: Code, host: Value) -> Value:
        kind, offset = self.fields[name]
        if kind.name == "late":
            code.defer_if(code.not_(self.is_set(name, code, host)))
        value = self._load(code, kind, code.pointer_to(WORD, host.ir, offset))
        return value if kind.is_cell else code.temporary(value)  # Python's arrays have no count to keep

    def _load(self, code: Code, kind: Kind, place: Any) -> Value:
        its_type = self._type_of(kind)
        if kind.is_cell:
            stored = code.pointer_to(code.context.get_data_type(its_type), place)
            return Value(its_type, code.context.unpack_value(code.builder, its_type, stored))
        if kind.name == "tuple":
            places = zip(
                kind.detail, itertools.accumulate((item.words for item in kind.detail), initial=0), strict=False
            )
            items = [self._load(code, item, code.pointer_to(WORD, place, offset)).ir for item, offset in places]
            return Value(its_type, code.struct(its_type, *items))
        words = [code.load(code.gep(place, [WORD(k)], inbounds=True) if k else place) for k in range(kind.words)]
        if (kind.name,) in NUMBERS:
            code.only_in("fields", words[0])
        else:
            for word in words:  # lets LLVM keep addresses and shapes in registers, and merge bounds checks
                word.set_metadata("invariant.load", code.module.add_metadata([]))
        match kind.name:
            case "array":
                for length in words[1:]:
                    length.set_metadata("range", code.module.add_metadata([WORD(0), WORD(2**48)]))
                return Strided.packed(code, its_type.dtype, code.inttoptr(words[0], POINTER), words[1:]).value(
                    code, its_type
                )
            case "rng":
                return Value(its_type, load_generator(code, words))
            case "object":
                return Value(its_type, code.inttoptr(words[0], WORD.as_pointer()))
            case "float":
                return Value(its_type, code.bitcast(words[0], DOUBLE))
            case "text":
                return Value(its_type, code.context.get_dummy_value())
        return Value(its_type, code.trunc(words[0], code.context.get_value_type(its_type)))


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, WORD.as_pointer())


@rule(hasattr)
def _has(view: Any, name: Any) -> Plan | None:
    if not isinstance(view, View) or not isinstance(name, types.StringLiteral):
        return None
    if name.literal_value in view.fields:
        return Plan(types.boolean, lambda code, host, _: view.is_set(name.literal_value, code, host))
    return Plan(types.boolean, lambda *_: FLAG(hasattr(view.cls, name.literal_value)))


@rule(getattr, takes_none=True)
def _get_or_default(view: Any, name: Any, default: Any) -> Plan | None:
    if not isinstance(view, View) or not isinstance(name, types.StringLiteral):
        return None
    kind = view.fields.get(name.literal_value, [None])[0]
    if not kind and not hasattr(view.cls, name.literal_value):
        return Plan(default, lambda code, host, _, default: default)
    field = view.member(name.literal_value)
    if not isinstance(field, Plan) or not kind or kind.name != "late":
        return Plan(field.returns, lambda code, host, *_: field.emit(code, host)) if isinstance(field, Plan) else None
    result = CONTEXT.unify_pairs(present(field.returns), types.unliteral(default))

    def emit(code: Code, host: Value, name: Value, default: Value) -> Any:
        found = code.variable(code.struct(result))
        with code.if_else(code.apply(hasattr, host, name).ir) as (there, missing):
            with there:
                code.store(code.cast(field.emit(code, host), result), found)
            with missing:
                code.store(code.cast(default, result), found)
        return code.load(found)

    return Plan(result, emit) if result and kind.detail != NONE else None
