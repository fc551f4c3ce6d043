"""How a Python object's fields lie in memory for compiled code: 64-bit words, with arrays shared and not copied."""

import collections
import ctypes
import functools
import struct
from typing import Any, NamedTuple

import attrs
import numpy as np

from ...core.choice import Choice
from ...core.plugin import is_plugin
from ...core.run import Run
from ...provenance.fingerprint import fingerprint
from .cells import Cells, cell_type
from .forms import Form, NoFormError, form_of

_CONTAINERS = list, collections.deque, dict
_DATA = int, float, str, type(None), tuple, np.ndarray, *_CONTAINERS
_SCALAR_TYPES = {"float": float, "int": int, "bool": bool}


class Kind(NamedTuple):
    """A field's type, as plain hashable data."""

    # float, int, bool, text, array (its address, then its shape), rng, tuple, object, or opaque (out of reach).
    # A plugin also has fields that compiled code may replace or grow: a cell, or a late one if Python has not set it.
    name: str
    words: int
    detail: Any = None

    @property
    def is_cell(self) -> bool:
        return self.name in ("cell", "late")


def _cell_kind(form: Form, name: str = "cell") -> Kind:
    return Kind(name, -(-ctypes.sizeof(cell_type(form)) // 8), form)


class Layout(NamedTuple):
    cls: type
    fields: tuple[tuple[str, Kind], ...]

    def key(self) -> str:
        """Covers the fields and the code of the class."""
        code = _core_fingerprint(self.cls) if self.cls in (Run, Choice) else fingerprint(self.cls, compiled=True)
        return f"{code}{[(name, _kind_key(kind)) for name, kind in self.fields]}"

    def widened(self, forms: dict[str, Form]) -> "Layout":
        fields = dict(self.fields)
        cells = {name: _cell_kind(form, "cell" if name in fields else "late") for name, form in sorted(forms.items())}
        return Layout(self.cls, tuple((fields | cells).items()))


_struct = functools.lru_cache(maxsize=256)(struct.Struct)
_core_fingerprint = functools.cache(fingerprint)
_FLOAT, _INT, _BOOL = Kind("float", 1), Kind("int", 1), Kind("bool", 1)


@functools.cache
def _array_kind(code: str, ndim: int, writeable: bool) -> Kind:
    return Kind("array", 1 + ndim, (code, ndim, writeable))


def _kind_key(kind: Kind) -> object:
    if kind.name == "object":
        return kind.detail.key()
    return [_kind_key(item) for item in kind.detail] if kind.name == "tuple" else (kind.name, kind.detail)


@functools.cache
def _declared(cls: type) -> tuple[tuple[str, ...], frozenset[str]]:
    """The names of a class's fields and constants, and those among them that are annotated as float."""
    fields = attrs.fields(cls)
    constants = [n for n in dir(cls) if not n.startswith("__") and isinstance(getattr(cls, n), _DATA)]
    floats = frozenset(field.name for field in fields if field.type in (float, "float"))
    return (*(field.name for field in fields), *constants), floats


class Block:
    """One object's words. It keeps alive whatever they point to."""

    def __init__(self, source: Any, blocks: dict[int, "Block | None"]) -> None:
        """`blocks` is shared within a run, so that an object that several others refer to has one block."""
        self.source = source
        self._blocks = blocks
        self._held: list[object] = []
        self._cells: Cells | None = None
        self._cell_fields: list[tuple[str, Kind, int]] = []  # each with its address
        blocks[id(source)] = None  # marks a cycle, which has no layout
        names, floats = _declared(type(source))  # type: ignore[arg-type]
        self._packed = {}
        containers: list[int] = []
        for name in dict.fromkeys([*names, *getattr(source, "__dict__", ())]):
            value = getattr(source, name, None)
            packed = self._pack(float(value) if name in floats and isinstance(value, int) else value)
            self._packed[name] = packed or (self._loose_kind(value, containers), [], "")
        self._lay_out(Layout(type(source), tuple((name, packed[0]) for name, packed in self._packed.items())))
        blocks[id(source)] = self

    def adopt(self, forms: dict[str, Form]) -> None:
        """Give the fields the forms that a unit was compiled for. This moves the block."""
        if forms:
            self.release()
            self._lay_out(self.layout.widened(forms))

    def release(self) -> None:
        """Free what compiled code allocated. The block is of no use afterwards."""
        if self._cells:
            self._cells.release([(kind.detail, address) for _, kind, address in self._cell_fields])
            self._cells, self._cell_fields = None, []

    def pull_all(self) -> None:
        """Copy what compiled code changed to the Python object, with care for objects that are frozen."""
        source, words = self.source, self._format.unpack_from(self.words)
        for name, place, convert in self._scalars:
            if repr(convert(words[place])) != repr(convert(getattr(source, name))):  # tells -0.0, and NaN equals NaN
                object.__setattr__(source, name, convert(words[place]))
        for name, kind, address in self._cell_fields:
            assert self._cells
            if (value := self._cells.read(kind.detail, address)) is not None or kind.name != "late":
                object.__setattr__(source, name, value)

    def _lay_out(self, layout: Layout) -> None:
        self.layout, self._scalars = layout, list[tuple[str, int, type]]()
        words: list[Any] = []
        codes, cells = [], []
        for name, kind in layout.fields:
            if kind.name in _SCALAR_TYPES:
                self._scalars.append((name, len(words), _SCALAR_TYPES[kind.name]))
            elif kind.is_cell:
                cells.append((name, kind, len(words)))
            _, its_words, its_codes = (kind, [0] * kind.words, "q" * kind.words) if kind.is_cell else self._packed[name]
            words += its_words
            codes.append(its_codes)
        self._format = _struct("=" + "".join(codes))
        self.words = (ctypes.c_int64 * max(len(words), 1))()
        self._format.pack_into(self.words, 0, *words)
        self.address = ctypes.addressof(self.words)
        self._cell_fields = [(name, kind, self.address + 8 * at) for name, kind, at in cells]
        for name, kind, address in self._cell_fields:
            self._cells = self._cells or Cells()
            self._cells.write(kind.detail, address, getattr(self.source, name, None))

    def _loose_kind(self, value: Any, containers: list[int]) -> Kind:
        """`containers` are the ids of those met so far: in cells, one that occurs twice would become two."""
        try:
            containers += _container_ids(value)
            if len(set(containers)) < len(containers):
                containers[:] = set(containers)
                raise NoFormError("a container that is kept in two places")
            if not is_plugin(type(self.source)):
                raise NoFormError(f"a {type(value).__name__} outside a plugin")
            return _cell_kind(form_of(value))
        except NoFormError as error:
            return Kind("opaque", 0, str(error))
        except RecursionError:
            return Kind("opaque", 0, "a container that holds itself")

    def _pack(self, value: Any) -> tuple[Kind, list[Any], str] | None:
        """A value's kind, words and struct codes, or None if it has no fixed layout."""
        if isinstance(value, np.ndarray):
            flags, dtype = value.flags, value.dtype
            if not flags.c_contiguous or dtype.kind not in "biufc" or not dtype.isnative:
                return None
            self._held.append(value)
            kind = _array_kind(dtype.char, value.ndim, flags.writeable)
            # Through a buffer, where there can be one, the address comes three times as fast.
            has_buffer = flags.writeable and value.size
            address = ctypes.addressof(ctypes.c_char.from_buffer(value.data)) if has_buffer else value.ctypes.data
            return kind, [address, *value.shape], "q" * kind.words
        if type(value) is int and -(2**63) <= value < 2**63:  # the commonest, before the slower tests
            return _INT, [value], "q"
        if isinstance(value, float):
            return _FLOAT, [value], "d"
        if isinstance(value, bool | np.bool_):
            return _BOOL, [int(value)], "q"
        if isinstance(value, int | np.integer):
            return (_INT, [int(value)], "q") if -(2**63) <= value < 2**63 else None
        if isinstance(value, str):
            return Kind("text", 0, value), [], ""
        if isinstance(value, np.random.Generator) and isinstance(value.bit_generator, np.random.SFC64):
            self._held.append(value)
            return Kind("rng", 6), [*_generator_words(value), id(value)], "6q"
        if type(value) is tuple and not any(isinstance(item, str) for item in value):
            items = [packed for item in value if (packed := self._pack(item))]
            if len(items) < len(value):
                return None
            words = [word for _, its_words, _ in items for word in its_words]
            return Kind("tuple", len(words), tuple(item[0] for item in items)), words, "".join(i[2] for i in items)
        if attrs.has(type(value)):
            block = self._blocks[id(value)] if id(value) in self._blocks else Block(value, self._blocks)
            self._held.append(block)
            return (Kind("object", 1, block.layout), [block.address], "q") if block else None
        return None


def _container_ids(value: Any) -> list[int]:
    if not isinstance(value, (tuple, *_CONTAINERS)):
        return []
    inner = [found for item in (value.values() if isinstance(value, dict) else value) for found in _container_ids(item)]
    return inner if isinstance(value, tuple) else [id(value), *inner]


def _generator_words(rng: np.random.Generator) -> list[int]:
    """NumPy's `bitgen_t` holds the state and three functions. Its `ctypes` interface takes 0.1 ms to build."""
    address = _capsule_pointer(rng.bit_generator.capsule, b"BitGenerator")
    return [*(ctypes.c_int64 * 4).from_address(address), address]


_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
