"""The kinds of field that a plugin declares: settings, links to a choice, and state that follows a member."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .arithmetic import real_number, whole_number
from .errors import DeweaveError, notify, suggest
from .limits import MAX_OPTIONS

_KEY = "deweave"


@attrs.frozen
class Setting:
    default: Any
    low: float
    high: float
    length: int | None
    choices: tuple[str, ...]
    doc: str

    def read(self, where: str, value: object, annotation: object, dim: int) -> Any:
        """Check a value from a file, and return it as plain data with any arithmetic worked out."""
        kind = self.kind(annotation)
        if value is None and self.default is None:  # the plugin works it out in `declare`
            return None
        if kind == "float":
            return real_number(where, value, dim, self.low, self.high)
        if kind == "int":
            return whole_number(where, value, dim, max(self.low, -(2**62)), min(self.high, 2**62))
        if kind == "list":
            if not isinstance(value, list | tuple | np.ndarray) or not 0 < len(value) <= MAX_OPTIONS:
                raise DeweaveError(f"{where} must be a list of 1 to {MAX_OPTIONS:,} numbers, not {value!r:.80}.")
            if self.length not in (None, len(value)):
                raise DeweaveError(f"{where} must be a list of {self.length} numbers, not {value!r:.80}.")
            return [real_number(where, item, dim, self.low, self.high) for item in value]
        if type(value).__name__ != kind:
            raise DeweaveError(f"{where} must be {'true or false' if kind == 'bool' else 'text'}, not {value!r}.")
        if self.choices and value not in self.choices:
            raise DeweaveError(f"{where} cannot be {value!r}. {suggest(value, self.choices)}")
        return value

    def kind(self, annotation: object) -> str:
        """One of float, int, bool, str and list."""
        name = getattr(annotation, "__name__", annotation) or type(self.default).__name__
        return name if name in ("float", "int", "bool", "str") else "list"


@attrs.frozen
class Link:
    key: str  # "on" or "per"


@attrs.frozen
class Alternatives:
    pass


@attrs.frozen
class Pickled:
    pass


@attrs.frozen
class PerMember:
    blank: float
    width: Callable[[Any], int] | None


def setting(
    default: Any = attrs.NOTHING,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    length: int | None = None,
    choices: tuple[str, ...] = (),
    doc: str = "",
) -> Any:
    """A value that an algorithm file may give. Its annotation is float, int, bool, str, or Floats for a list."""
    return _field(Setting(default, low, high, length, tuple(choices), doc))


def on() -> Any:
    """The Choice that the required key `on` names. Switching its owner off drops this plugin."""
    return _field(Link("on"))


def per() -> Any:
    """The Choice that the optional key `per` names, for state kept per option. Without it, a one-option choice."""
    return _field(Link("per"))


def alternatives() -> Any:
    """A setting that lists sets of labels. The plugin gets, for each set, the mask of the labels outside it."""
    return _field(Alternatives())


def per_member(blank: float, *, width: Callable[[Any], int] | None = None) -> Any:
    """An array with an entry for each row, of ints or floats as `blank` is, that follows its individual.

    A trial inherits its target's entry, and a renewed member gets `blank`. `width(plugin)` makes it [k, row].
    """
    return _field(PerMember(blank, width))


def pickled() -> Any:
    """State of any type, such as a fitted model. A checkpoint holds it as a pickle, and runs that when it is loaded."""
    return _field(Pickled())


@functools.lru_cache(maxsize=1024)
def fields_of_kind(cls: type, kind: type) -> list[tuple["attrs.Attribute[Any]", Any]]:
    """The class's fields of one kind, each with its declaration."""
    return [(field, field.metadata[_KEY]) for field in attrs.fields(cls) if isinstance(field.metadata.get(_KEY), kind)]


def with_defaults(cls: type, fields: list["attrs.Attribute[Any]"]) -> list["attrs.Attribute[Any]"]:
    """The fields of a plugin class, each with the default that its body gives, or else None, as for allocated state."""
    fields = [_with_subclasses_default(cls, field) for field in fields]
    return [field.evolve(default=None) if field.default is attrs.NOTHING else field for field in fields]


def _with_subclasses_default(cls: type, field: "attrs.Attribute[Any]") -> "attrs.Attribute[Any]":
    """attrs would ignore a plain `name = value` in a subclass."""
    if not field.inherited:  # type: ignore[attr-defined]
        return field
    for base in cls.__mro__:
        if any(own.name == field.name and not own.inherited for own in vars(base).get("__attrs_attrs__", ())):
            return field
        if field.name in vars(base):
            break
    default, declaration = getattr(cls, field.name), field.metadata.get(_KEY)
    if isinstance(declaration, Setting):
        return field.evolve(metadata={_KEY: attrs.evolve(declaration, default=default)})
    if declaration is None:
        return field.evolve(default=default)
    notify(f"plugin {cls.__name__}: {field.name} takes no plain value, so it stays as its base class declares it.")
    return field


def _field(declaration: object) -> Any:
    return attrs.field(default=None, metadata={_KEY: declaration})
