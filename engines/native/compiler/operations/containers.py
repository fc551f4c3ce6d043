"""What lists, deques and dicts stand on. Their methods are in `library/`."""

import collections
import contextlib
import operator
from typing import Any

from llvmlite import ir

from ...cells import ANY_LENGTH, LIST, NO_MAXLEN
from ...context import HEADER
from ...forms import FACTORIES, UNKNOWN, Form, NoFormError, join, join_all, new_dict
from ...internals.numba_api import RefType, cgutils, iternext_impl, lower_builtin, lower_cast, types
from ..builder import Builder
from ..kinds import OWNER, STRING, Cursor, Items, Mapping, form_of_items, form_of_type, type_of
from ..refusals import refusal
from ..rules import BYTE, OBJECTS, POINTER, VOID, WORD, Code, Plan, Planner, Value, plan_for, primitive, rule
from .memory import after_header, allocate
from .text import text_bytes

_WORDS = (*HEADER, *LIST)


class List:
    def __init__(self, code: Code, items: Value) -> None:
        self._code, self.item = code, items.type.item
        self._owner = code.extract_value(items.ir, 0)
        self._stored = code.context.get_data_type(self.item)
        self.item_size = WORD(code.context.get_abi_sizeof(self._stored))

    def __getitem__(self, field: str) -> Any:
        return self._code.load(self._code.pointer_to(WORD, self._owner, _WORDS.index(field)))

    def __setitem__(self, field: str, value: Any) -> None:
        word = value if value.type == WORD else self._code.ptrtoint(value, WORD)
        self._code.store(word, self._code.pointer_to(WORD, self._owner, _WORDS.index(field)))

    def address(self, place: Any) -> Any:
        data = self._code.load(self._code.pointer_to(self._stored.as_pointer(), self._owner, _WORDS.index("items")))
        return self._code.gep(data, [place], inbounds=True)

    def place(self, index: Value) -> Any:
        code, given, length = self._code, self._code.word(index), self["length"]
        place = code.select(code.compare(given, "<", 0), code.add(given, length), given)
        code.fail_if(code.icmp_unsigned(">=", place, length), IndexError, "list index out of range")
        return place

    def load(self, place: Any) -> Value:
        return Value(self.item, self._code.context.unpack_value(self._code.builder, self.item, self.address(place)))

    def store(self, place: Any, value: Value) -> None:
        value = Value(self.item, self._code.cast(value, self.item))
        self._code.retain(value)
        self._code.context.pack_value(self._code.builder, *value, self.address(place))

    def log(self, place: Any, count: Any) -> None:
        """Before these items are overwritten. The library changes lists too, so this does not ask whether to log."""
        code = self._code
        code.log(code.inttoptr(self["buffer"], POINTER), self.address(place), code.mul(count, self.item_size))

    def set_length(self, length: Any) -> None:
        code = self._code
        code.log(self._owner, after_header(code, self._owner), WORD(8 * len(LIST)))
        self["length"], self["changes"] = length, code.add(self["changes"], WORD(1))

    def append(self, value: Value) -> None:
        code, length = self._code, self["length"]
        self.set_length(code.add(length, WORD(1)))
        with code.if_then(code.compare(length, "==", self["capacity"]), likely=False):
            capacity, old = code.add(code.add(length, length), WORD(16)), code.inttoptr(self["buffer"], POINTER)
            buffer = code.run(Plan(OWNER, lambda code: allocate(code, code.mul(capacity, self.item_size)))).ir
            code.move_bytes(after_header(code, buffer), self.address(WORD(0)), code.mul(length, self.item_size))
            self["items"], self["capacity"], self["buffer"] = after_header(code, buffer), capacity, buffer
            self["destructor"] = self._destructor()
            code.drop(Value(OWNER, old))
        self.store(length, value)

    def _destructor(self) -> Any:
        module, kind = self._code.module, Items(("list", form_of_type(self.item)))
        signature = ir.FunctionType(VOID, [POINTER, WORD, POINTER])
        function = cgutils.get_or_insert_function(module, signature, f"destroy {kind}")
        if function.is_declaration:
            function.linkage = "linkonce_odr"
            code = Code(self._code.context, Builder(function.append_basic_block()))
            items = List(code, Value(kind, code.struct(kind, function.args[2])))
            with code.loop(items["length"]) as place:
                code.release(items.load(place))
            code.release(Value(OWNER, code.inttoptr(items["buffer"], POINTER)))
            code.external("deweave_unlink", VOID, *function.args)
            code.ret_void()
        return function


def new_list(code: Code, kind: Any, values: Any = (), limit: int = ANY_LENGTH) -> Value:
    owner = allocate(code, WORD(8 * len(LIST)))
    result = Value(kind, code.struct(kind, owner))
    items = List(code, result)
    for field in LIST:
        items[field] = WORD(0 if field != "limit" else limit if kind.form[0] == "list" else NO_MAXLEN)
    for value in values:
        items.append(value)
    return result


def fits(kind: Any, form: Form) -> bool:
    """Whether a value of this type can be stored as that form, and stay the same object."""
    try:
        given = form_of_type(kind)
        return join(given, form) == form and _shares_memory(given, form)
    except NoFormError:
        return False


def _shares_memory(given: Form, form: Form, inside: bool = False) -> bool:
    """A container's items are not converted, so they must be alike, unless there are none."""
    if given in (form, UNKNOWN) or given[0] == form[0] == "array":
        return True
    if given[0] != form[0]:
        return not inside and (form[0] != "optional" or _shares_memory(given, form[1]))
    inside |= form[0] in ("list", "deque", "dict")
    parts = [(a, b) for a, b in zip(given[1:], form[1:], strict=True) if isinstance(a, tuple)]
    return all(_shares_memory(a, b, inside) for a, b in parts)


@lower_cast(Items, Items)
@lower_cast(Mapping, Mapping)
def _same_container(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    assert fits(source, target.form), (source, target)
    return value


class Site(Planner):
    """A place in the code that makes a container. Its form grows with what the code is found to put into it."""

    def __init__(self, cls: type, display: bool = False) -> None:
        """A display, such as [a, b], is called with its items; for a dict, keys and values in turn."""
        self.__name__, self.cls, self.is_display = cls.__name__, cls, display
        self.form: Form = new_dict("") if issubclass(cls, dict) else (cls.__name__, UNKNOWN)

    def widen(self, form: Form) -> None:
        with contextlib.suppress(NoFormError):  # typing says so where it happens
            self.form = join(self.form, form)

    def plan(self, /, *kinds: Any, **named: Any) -> Plan | None:
        try:
            if issubclass(self.cls, dict):
                return None if named else self._mapping(kinds)
            return self._listing(kinds) if self.is_display else self._copying(*kinds, **named)
        except TypeError:
            return None
        except NoFormError as error:
            raise refusal(f"a {self.__name__} is given {error}, which compiled code cannot hold") from None

    def _listing(self, kinds: tuple[Any, ...]) -> Plan:
        with contextlib.suppress(NoFormError):
            self.widen(("list", join_all(map(form_of_type, kinds))))
        if not all(fits(kind, self.form[1]) for kind in kinds):  # such as [matrix, row]: it serves as a tuple would
            mixed = types.BaseTuple.from_types([types.unliteral(kind) for kind in kinds])
            return Plan(mixed, lambda code, *values: code.struct(mixed, *map(code.cast, values, mixed)))
        kind = Items(self.form)
        return Plan(kind, lambda code, *values: new_list(code, kind, values))

    def _copying(self, iterable: Any = None, maxlen: Any = types.none) -> Plan | None:
        self.widen((self.form[0], form_of_items(iterable)))
        kind = Items(self.form)

        def emit(code: Code, iterable: Any = None, maxlen: Any = None) -> Any:
            result = new_list(code, kind)
            if maxlen and maxlen.type != types.none:
                code.fail_if(code.compare(code.word(maxlen), "<", 0), ValueError, "maxlen must be non-negative")
                List(code, result)["limit"] = code.word(maxlen)
            if iterable:
                code.apply(list.extend, result, iterable)
            return result

        filled = iterable is None or plan_for(list.extend, kind, iterable)
        return Plan(kind, emit) if filled and isinstance(maxlen, types.NoneType | types.Integer) else None

    def _mapping(self, kinds: tuple[Any, ...]) -> Plan | None:
        if self.cls is collections.defaultdict:
            name = getattr(OBJECTS.get(kinds[0]), "__name__", None) if len(kinds) == 1 else None
            if name not in FACTORIES:
                return None
            self.form = self.form if self.form[3] else new_dict(name)
        elif kinds and not self.is_display:
            return None
        pairs = list(zip(kinds[::2], kinds[1::2], strict=False))
        if pairs:
            self.widen(("dict", *(join_all(map(form_of_type, kinds[first::2])) for first in (0, 1)), ""))
        kind = Mapping(self.form)

        def emit(code: Code, *values: Value) -> Any:
            result = Value(kind, code.struct(kind, *(new_list(code, part, limit=NO_MAXLEN).ir for part in kind.parts)))
            for key, value in zip(values[::2], values[1::2], strict=False):
                code.apply(operator.setitem, result, key, value)
            return result

        return Plan(kind, emit) if all(plan_for(operator.setitem, kind, *pair) for pair in pairs) else None


@primitive
def empty_like(items: Any) -> Plan | None:
    """A list for the same kind of item."""
    kind = Items(("list", items.form[1]))
    return Plan(kind, lambda code, items: new_list(code, kind))


@rule(tuple)
def _same_tuple(items: Any) -> Plan | None:
    """As in `(*x.shape, 2)`."""
    return Plan(items, lambda code, items: items) if isinstance(items, types.BaseTuple) else None


@rule(len)
def _length(items: Any) -> Plan | None:
    if isinstance(items, Mapping):
        return Plan(types.int64, lambda code, mapping: List(code, code.apply(keys_of, mapping))["length"])
    return Plan(types.int64, lambda code, items: List(code, items)["length"]) if isinstance(items, Items) else None


@primitive
def limit_of(items: Any) -> Plan:
    """A deque's maxlen, or a negative number."""
    return Plan(types.int64, lambda code, items: List(code, items)["limit"])


@rule(operator.getitem)
def _get(items: Any, index: Any) -> Plan | None:
    if isinstance(items, types.Tuple) and index == types.int64 and isinstance(types.unliteral(items), types.Tuple):
        listing = Site(list, display=True).plan(*items)  # its items differ in type, as in (0.5, 1)
        if listing and isinstance(listing.returns, Items):
            kind = listing.returns
            return Plan(
                kind.item,
                lambda code, items, k: code.apply(operator.getitem, new_list(code, kind, code.parts(items)), k),
            )
    if not isinstance(items, Items) or not isinstance(index, types.Integer | types.Boolean):
        return None
    return Plan(items.item, lambda code, items, index: (it := List(code, items)).load(it.place(index)))


@rule(operator.setitem)
def _set(items: Any, index: Any, value: Any) -> Plan | None:
    def emit(code: Code, items: Value, index: Value, value: Value) -> None:
        it = List(code, items)
        place = it.place(index)
        it.log(place, WORD(1))
        old = it.load(place)
        it.store(place, value)
        code.drop(old)

    fitting = isinstance(items, Items) and isinstance(index, types.Integer) and fits(value, items.form[1])
    return Plan(types.none, emit) if fitting else None


@primitive
def push(items: Any, value: Any) -> Plan | None:
    """Append, whatever its limit."""

    def emit(code: Code, items: Value, value: Value) -> None:
        List(code, items).append(value)

    return Plan(types.none, emit) if isinstance(items, Items) and fits(value, items.form[1]) else None


rule(list.append, push, takes_none=True)(push)


@rule(list.extend, collections.deque.extend)
def _extend_by_tuple(items: Any, more: Any) -> Plan | None:
    def emit(code: Code, items: Value, more: Value) -> None:
        for value in code.parts(more):
            code.apply(append, items, value)

    append = list.append if items.form[0] == "list" else collections.deque.append
    fitting = isinstance(more, types.BaseTuple) and all(fits(kind, items.form[1]) for kind in more)
    return Plan(types.none, emit) if fitting else None


@rule(operator.delitem)
def _delete(items: Any, index: Any) -> Plan | None:
    def emit(code: Code, items: Value, index: Value) -> None:
        it = List(code, items)
        place = it.place(index)
        it.log(place, code.sub(it["length"], place))
        code.drop(it.load(place))
        it.set_length(length := code.sub(it["length"], WORD(1)))
        code.move_bytes(
            it.address(place), it.address(code.add(place, WORD(1))), code.mul(code.sub(length, place), it.item_size)
        )

    return Plan(types.none, emit) if isinstance(items, Items) and isinstance(index, types.Integer) else None


@primitive
def each(function: Any, items: Any, *more: Any) -> Plan | None:
    """[function(item, *more) for item in items], for a tuple, whose items may differ in type."""
    plans = [plan_for(function.value, item, *more) for item in items]
    listing = all(plans) and Site(list, display=True).plan(*(plan.returns for plan in plans if plan))
    if not listing or not isinstance(listing.returns, Items):
        return None

    def emit(code: Code, _: Value, items: Value, *more: Value) -> Any:
        return new_list(code, listing.returns, [code.apply(function.value, item, *more) for item in code.parts(items)])

    return Plan(listing.returns, emit)


def _part(place: int) -> Any:
    return primitive(lambda kind: Plan(kind.parts[place], lambda code, mapping: code.extract_value(mapping.ir, place)))


keys_of, values_of, slots_of = map(_part, range(3))


@primitive
def blank_value(mapping: Any) -> Plan:
    """What a defaultdict gives a new key."""
    kind = type_of(mapping.form[2])
    zero = Value(types.int64, WORD(0))
    return Plan(kind, lambda code, _: new_list(code, kind) if isinstance(kind, Items) else code.cast(zero, kind))


@primitive
def hash_of(mapping: Any, key: Any) -> Plan | None:
    """Never negative. It also refuses a key that cannot be one of the dict's."""

    def mix(code: Code, so_far: Any, value: Value) -> Any:
        if isinstance(value.type, types.BaseTuple):
            for part in code.parts(value):
                so_far = mix(code, so_far, part)
            return so_far
        if isinstance(value.type, STRING):
            (data, size), total = text_bytes(code, value), code.variable(so_far)
            with code.loop(size) as place:
                byte = Value(types.uint8, code.load(code.gep(code.bitcast(data, BYTE.as_pointer()), [place])))
                code.store(mix(code, code.load(total), byte), total)
            return code.load(total)
        whole = not isinstance(value.type, types.Float)
        bits = code.word(value) if whole else code.bitcast(code.fadd(value.ir, value.ir.type(0)), WORD)  # -0.0 is 0.0
        product = code.mul(code.xor(so_far, code.xor(bits, code.lshr(bits, WORD(32)))), WORD(0x1E3779B97F4A7C15))
        return code.lshr(product, WORD(29))

    def hashable(form: Form) -> bool:
        return all(map(hashable, form[1:])) if form[0] == "tuple" else form[0] in ("bool", "int", "float", "text")

    if not fits(key, mapping.form[1]) or not hashable(mapping.form[1]):
        return None
    return Plan(types.int64, lambda code, _, key: mix(code, WORD(0), Value(mapping.item, code.cast(key, mapping.item))))


@rule(dict.items)
def _pairs(mapping: Any) -> Plan:
    pairs = types.ZipType(mapping.parts[:2])

    def emit(code: Code, mapping: Value) -> Any:
        return code.by_numba(zip, pairs, code.apply(keys_of, mapping), code.apply(values_of, mapping))

    return Plan(pairs, emit)


def _cursor(code: Code, kind: Any, items: Any, backwards: bool) -> Any:
    it = List(code, Value(kind.items, items))
    first = code.sub(it["length"], WORD(1)) if backwards else WORD(0)
    return code.struct(kind, items, code.variable(first), WORD(-1 if backwards else 1), it["changes"])


@rule(reversed)
def _backwards(items: Any) -> Plan | None:
    if not isinstance(items, Items):
        return None
    return Plan(items.iterator_type, lambda code, it: _cursor(code, items.iterator_type, it.ir, backwards=True))


@lower_builtin("getiter", Items)
@lower_builtin("getiter", Mapping)
def _iterate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    code, cursor = Code(context, builder), call.return_type
    items = values[0] if isinstance(call.args[0], Items) else builder.extract_value(values[0], 0)
    code.retain(Value(cursor.items, items))
    return _cursor(code, cursor, items, backwards=False)


@lower_builtin("iternext", Cursor)
@iternext_impl(RefType.BORROWED)
def _advance(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    code = Code(context, builder)
    owner, slot, step, changes = (code.extract_value(values[0], member) for member in range(4))
    items, place = List(code, Value(call.args[0].items, owner)), code.load(slot)
    changed = code.and_(code.compare(items["changes"], "!=", changes), code.compare(items["limit"], "!=", ANY_LENGTH))
    code.fail_if(changed, RuntimeError, "a dict or deque changed during a loop over it")
    result.set_valid(valid := code.icmp_unsigned("<", place, items["length"]))
    with code.if_then(valid):
        result.yield_(items.load(place).ir)
        code.store(code.add(place, step), slot)
