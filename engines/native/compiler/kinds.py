"""The numba types that deweave adds, and the way between types and forms."""

import collections
from typing import Any

import numpy as np

from ..forms import BOOL, FLOAT, INT, NONE, TEXT, UNKNOWN, Form, NoFormError, describe, join_all
from ..internals.numba_api import as_dtype, from_dtype, models, register_model, types

NUMBER = types.Boolean, types.Integer, types.Float
STRING = types.StringLiteral, types.UnicodeType
OWNER = types.MemInfoPointer(types.voidptr)
UNKNOWN_ITEM = types.Opaque("unknown")
_SIMPLE: dict[Form, Any] = {
    BOOL: types.boolean,
    INT: types.int64,
    FLOAT: types.float64,
    TEXT: types.unicode_type,
    NONE: types.none,
    UNKNOWN: UNKNOWN_ITEM,
}


class Callee(types.Dummy):
    """A Python object that is known while compiling, and that numba has no type for."""

    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__(getattr(value, "__name__", type(value).__name__))

    @property
    def key(self) -> Any:
        return self.value


class Method(types.Type):
    """`function` bound to a receiver, which is all that it holds."""

    def __init__(self, receiver: Any, function: Any) -> None:
        self.receiver, self.function = receiver, function
        super().__init__(f"{receiver}.{function.__name__}")

    @property
    def key(self) -> Any:
        return self.receiver, self.function


class Updated(str):
    """The name of an attribute in `owner.name += value`, which sets an array to itself."""


class Host(types.Type):
    """An object with fields and methods. `views.py` has the one kind of it."""

    cls: type

    def member(self, name: str) -> Any:
        """The plan for reading an attribute, or the type of a method."""
        raise NotImplementedError

    def assignment(self, name: str, kind: Any) -> Any:
        """The plan for setting an attribute."""
        raise NotImplementedError

    def form_of(self, name: str) -> Form:
        raise NotImplementedError

    def widen(self, name: str, form: Form) -> None:
        """Note that a field has to hold this too."""
        raise NotImplementedError


class _Container(types.IterableType):
    def __init__(self, form: Form) -> None:
        self.form = form
        self.item = type_of(form[1])  # of a dict, the key
        super().__init__(str(form))

    @property
    def iterator_type(self) -> Any:
        return Cursor(self.item)


class Items(_Container):
    """A list or a deque. Unlike numba's lists, it can be a plugin's state, and it frees the arrays that it drops."""


class Mapping(_Container):
    """A dict or a defaultdict."""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.parts = [Items(("list", item)) for item in (form[1], form[2], INT)]


class Cursor(types.SimpleIteratorType):
    def __init__(self, item: Any) -> None:
        self.items = Items(("list", form_of_type(item)))
        super().__init__(f"cursor({item})", item)


def _model(kind: type, members: Any) -> None:
    def init(self: Any, manager: Any, fe_type: Any) -> None:
        models.StructModel.__init__(self, manager, fe_type, members(fe_type))

    register_model(kind)(type("Model", (models.StructModel,), {"__init__": init}))


register_model(Callee)(models.OpaqueModel)
_model(Method, lambda method: [("receiver", method.receiver)])
_model(Items, lambda items: [("owner", OWNER)])
_model(Mapping, lambda mapping: list(zip(("keys", "values", "slots"), mapping.parts, strict=True)))
_PLACE = [("place", types.EphemeralPointer(types.int64)), ("step", types.int64), ("changes", types.int64)]
_model(Cursor, lambda cursor: [("items", cursor.items), *_PLACE])


def type_of(form: Form) -> Any:
    match form:
        case ("array", code, ndim, contiguous, writeable):
            return types.Array(from_dtype(np.dtype(code)), ndim, "C" if contiguous else "A", readonly=not writeable)
        case ("list" | "deque", _):
            return Items(form)
        case ("dict", *_):
            return Mapping(form)
        case ("tuple", *items):
            return types.BaseTuple.from_types([type_of(item) for item in items])
        case ("optional", inner):
            return types.Optional(type_of(inner))
    return _SIMPLE[form]


def form_of_type(kind: Any) -> Form:
    if isinstance(kind, _Container):
        return kind.form
    if isinstance(kind, types.Array):
        return "array", np.dtype(as_dtype(kind.dtype).name).char, kind.ndim, kind.layout == "C", kind.mutable
    if isinstance(kind, types.BaseAnonymousTuple):
        return "tuple", *map(form_of_type, kind)
    if isinstance(kind, types.Optional):
        return "optional", form_of_type(kind.type)
    for form, cls in zip((BOOL, INT, FLOAT, TEXT, NONE), (*NUMBER, STRING, types.NoneType), strict=True):
        if isinstance(kind, cls):
            return form
    if kind == UNKNOWN_ITEM:
        return UNKNOWN
    names = {
        types.RangeType: "a range",
        types.Set: "a set",
        types.SliceType: "a slice",
        types.IteratorType: "an iterator",
    }
    names |= {types.NumPyRandomGeneratorType: "a generator", (Method, Callee, types.Callable): "a function or class"}
    raise NoFormError(next((name for cls, name in names.items() if isinstance(kind, cls)), "an object"))


def form_of_items(kind: Any) -> Form:
    """The form that holds whatever a loop over it gives."""
    if isinstance(kind, types.BaseTuple):
        return join_all(map(form_of_type, kind))
    return form_of_type(kind.iterator_type.yield_type) if isinstance(kind, types.IterableType) else UNKNOWN


def describe_type(kind: Any) -> str:
    try:
        return describe(form_of_type(kind))
    except NoFormError as error:
        return str(error)


def python_class(kind: Any) -> type | None:
    """The class whose methods and attributes a value of this type has."""
    if isinstance(kind, Items):
        return list if kind.form[0] == "list" else collections.deque
    classes = {types.Array: np.ndarray, Mapping: dict, types.NumPyRandomGeneratorType: np.random.Generator, STRING: str}
    return next((cls for base, cls in classes.items() if isinstance(kind, base)), None)


def present(kind: Any) -> Any:
    """The type without its None."""
    return kind.type if isinstance(kind, types.Optional) else kind


def is_sequence(kind: Any) -> bool:
    """Whether NumPy would make an array of it."""
    return isinstance(kind, Items | types.BaseTuple | types.RangeType)
