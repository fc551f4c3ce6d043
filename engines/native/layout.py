"""How a Python object's fields lie in memory for compiled code: 64-bit words, with arrays shared and not copied."""

import collections
import contextlib
import ctypes
import functools
import struct
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ...core.choice import Choice
from ...core.plugin import is_plugin
from ...core.run import Run
from ...provenance.fingerprint import fingerprint
from .cells import Path, Reader, Writer, address_of, cell_type
from .forms import Form, NoFormError, form_of, join
from .internals.numpy_c import generator_words
from .number_types import NumberTypes

_DATA = int, float, str, type(None), tuple, np.ndarray, list, collections.deque, dict
_NUMBER_TYPES: dict[str, Any] = {"float": float, "int": int, "bool": bool}
_MISSING = object()
# A plugin's number has a second word. In a user's plugin it says how compiled code last set the number.
UNTOUCHED, CONSTANT, COMPUTED = range(3)


class Kind(NamedTuple):
    """A field's type, as plain hashable data."""

    # float, int, bool, text, array (its address, then its shape), rng, tuple, object, or opaque (no layout).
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


class _Packed(NamedTuple):
    value: Any  # which keeps alive what the words point to
    kind: Kind
    words: list[Any]
    codes: str  # of `struct`


class Block:
    """One object's words. `pull` and `push` bring the object and the words into agreement."""

    def __init__(self, source: Any, blocks: dict[int, "Block | None"]) -> None:
        """`blocks` is shared within a run, so that an object that several others refer to has one block."""
        self.source, self._blocks, self._is_plugin = source, blocks, is_plugin(type(source))
        self.types: dict[Path, NumberTypes] = collections.defaultdict(NumberTypes)
        self._used: Container[str] | None = None
        blocks[id(source)] = None  # marks a cycle, which has no layout
        names, self._floats = _declared(type(source))  # type: ignore[arg-type]
        names = (*names, *getattr(source, "__dict__", ()))
        self._packed = {name: self._pack_field(name, getattr(source, name, None)) for name in dict.fromkeys(names)}
        self._lay_out(Layout(type(source), tuple((name, packed.kind) for name, packed in self._packed.items())))
        blocks[id(source)] = self

    def adopt(self, forms: dict[str, Form], used: Container[str] | None = None) -> None:
        """Give the fields the forms that a unit was compiled for, and fill the cells. This moves the block.

        Fields outside `used` are left to Python from now on. Raises NoFormError if the cells cannot be filled.
        """
        self._used = used
        if forms or used is not None:
            self._lay_out(self.layout.widened(forms))
        if self.cells:
            self._write_cells()

    def pull(self) -> None:
        """Copy what compiled code changed to the object, with care for objects that are frozen."""
        self.pull_numbers()
        self.pull_cells()

    def pull_numbers(self) -> None:
        for name, value in self._changed_numbers():
            object.__setattr__(self.source, name, value)

    def pull_cells(self) -> None:
        for name, value in self._read_cells(Reader(self._writer, self._python_arrays)):
            object.__setattr__(self.source, name, value)

    def push(self, cells: bool = True) -> bool:
        """Copy what Python changed to the words. False means that a field no longer fits the layout."""
        source = self.source
        for name, (kind, place) in self._fixed.items():
            value, packed, is_number = getattr(source, name, _MISSING), self._packed[name], kind.name in _NUMBER_TYPES
            if value is not packed.value or (kind.name == "array" and list(value.shape) != packed.words[1:]):
                packed = self._pack_field(name, value)
                if packed.kind != kind and not (kind.name == packed.kind.name == "opaque"):
                    return False
                self._packed[name] = packed
                if is_number:
                    self.types[name,].learn([value])
            elif not is_number:  # compiled code may have changed a number, but nothing else
                continue
            _struct(packed.codes).pack_into(self.words, 8 * place, *packed.words)
        try:
            if cells:
                self._write_cells()
        except (NoFormError, RecursionError):
            return False
        return True

    def copy_state(self) -> dict[str, Any]:
        """The fields as compiled code has them now, with copies of all arrays and containers."""
        state = {name: _copied(self._packed[name].value) for name in self._fixed}
        numbers = {name: getattr(self.source, name) for name, _, _ in self._numbers} | dict(self._changed_numbers())
        return state | numbers | dict.fromkeys(self.cells) | dict(self._read_cells(Reader(self._writer, None)))

    def forms_that_still_serve(self) -> dict[str, Form]:
        """For a new layout: of the fields whose forms may vary, one that holds both their old and their new values."""
        forms = {}
        for name, (kind, _) in (self._fixed | self.cells).items():
            with contextlib.suppress(NoFormError, AttributeError, RecursionError):
                old = kind.detail if kind.is_cell else form_of(self._packed[name].value)
                if (new := form_of(getattr(self.source, name))) != old or kind.is_cell:
                    forms[name] = join(old, new)
        return forms

    def inner_blocks(self) -> Iterator["Block"]:
        """Those of the objects that its fields refer to, at any depth."""
        for value in _flattened(tuple(self._packed[name].value for name in self._fixed)):
            if block := self._blocks.get(id(value)):
                yield block
                yield from block.inner_blocks()

    def containers(self) -> list[Any]:
        """The lists, deques and dicts that were last written to the cells."""
        return list(self._writer.containers.values())

    def generators(self) -> list[np.random.Generator]:
        values = _flattened(tuple(self._packed[name].value for name in self._fixed))
        return [v for v in values if type(v) is np.random.Generator and isinstance(v.bit_generator, np.random.SFC64)]

    def _lay_out(self, layout: Layout) -> None:
        self.layout, self._writer = layout, Writer(self.types)
        self._fixed: dict[str, tuple[Kind, int]] = {}  # the fields that are not cells, each with its first word
        self.cells: dict[str, tuple[Kind, int]] = {}
        words: list[Any] = []
        codes = []
        for name, kind in layout.fields:
            if self._used is None or name in self._used:
                (self.cells if kind.is_cell else self._fixed)[name] = kind, len(words)
            words += [0] * kind.words if kind.is_cell else self._packed[name].words
            codes.append("q" * kind.words if kind.is_cell else self._packed[name].codes)
        self._numbers = [(name, kind, at) for name, (kind, at) in self._fixed.items() if kind.name in _NUMBER_TYPES]
        if self._used is not None:
            for name, _, _ in self._numbers:
                self.types[name,].learn([self._packed[name].value])
        self._format = _struct("=" + "".join(codes))
        self.words = (ctypes.c_int64 * max(len(words), 1))()
        self._format.pack_into(self.words, 0, *words)
        self.address = ctypes.addressof(self.words)

    def _changed_numbers(self) -> Iterator[tuple[str, Any]]:
        words = self._format.unpack_from(self.words)
        for name, kind, place in self._numbers:
            convert = _NUMBER_TYPES[kind.name]
            number, how = convert(words[place]), words[place + 1] if self._is_plugin else UNTOUCHED
            if how != UNTOUCHED:
                types = self.types[name,]
                yield name, types.of_any(number) if how == CONSTANT else types.of_result(number)
            elif self._used is not None:  # a user's hooks mark what they set
                continue
            elif number != (old := getattr(self.source, name)) and (number == number or old == old):
                yield name, number

    def _read_cells(self, reader: Reader) -> Iterator[tuple[str, Any]]:
        for name, (kind, place) in self.cells.items():
            value = reader.read(kind.detail, self.address + 8 * place, (name,))
            if value is not None or kind.name != "late":
                yield name, value

    def _write_cells(self) -> None:
        self._writer = Writer(self.types)
        for name, (kind, place) in self.cells.items():
            value = getattr(self.source, name, None)
            # A late field holds None for as long as it is not set.
            is_set = kind.name == "late" and hasattr(self.source, name)
            if join(form_of(value), kind.detail) != kind.detail or (is_set and value is None):
                raise NoFormError(f"another kind of value in {name}")
            ctypes.memset(self.address + 8 * place, 0, 8 * kind.words)
            self._writer.write(kind.detail, self.address + 8 * place, value, (name,))

    def _python_arrays(self) -> Iterator[NDArray[Any]]:
        for block in filter(None, self._blocks.values()):
            values = _flattened(tuple(packed.value for packed in block._packed.values()))
            yield from (value for value in values if type(value) is np.ndarray)

    def _pack_field(self, name: str, value: Any) -> _Packed:
        packed = self._pack(float(value) if name in self._floats and isinstance(value, int | np.int64) else value)
        if not packed:
            return _Packed(value, self._loose_kind(value), [], "")
        kind, words, codes = packed
        if self._is_plugin and kind.name in _NUMBER_TYPES:
            return _Packed(value, Kind(kind.name, 2), [*words, UNTOUCHED], codes + "q")
        return _Packed(value, kind, words, codes)

    def _loose_kind(self, value: Any) -> Kind:
        try:
            if not self._is_plugin:
                raise NoFormError(f"a {type(value).__name__} outside a plugin")
            return _cell_kind(form_of(value))
        except NoFormError as error:
            return Kind("opaque", 0, str(error))
        except RecursionError:
            return Kind("opaque", 0, "a container that holds itself")

    def _pack(self, value: Any) -> tuple[Kind, list[Any], str] | None:
        """A value's kind, words and struct codes, or None if it has no fixed layout."""
        cls = type(value)
        if cls is np.ndarray or (isinstance(value, np.ndarray) and not self._is_plugin):
            flags, dtype = value.flags, value.dtype
            if not flags.c_contiguous or dtype.kind not in "biufc" or not dtype.isnative:
                return None
            kind = _array_kind(dtype.char, value.ndim, flags.writeable)
            return kind, [address_of(value), *value.shape], "q" * kind.words
        if cls in (int, np.int64) or (isinstance(value, np.integer) and not self._is_plugin):
            return (_INT, [int(value)], "q") if -(2**63) <= value < 2**63 else None
        if cls in (float, np.float64):
            return _FLOAT, [value], "d"
        if cls in (bool, np.bool_):
            return _BOOL, [int(value)], "q"
        if cls is str:
            return Kind("text", 0, value), [], ""
        if cls is np.random.Generator and isinstance(value.bit_generator, np.random.SFC64):
            return Kind("rng", 6), [*generator_words(value), id(value)], "6q"
        if cls is tuple and not any(isinstance(item, str) for item in value):
            items = [packed for item in value if (packed := self._pack(item))]
            if len(items) < len(value):
                return None
            words = [word for _, its_words, _ in items for word in its_words]
            return Kind("tuple", len(words), tuple(item[0] for item in items)), words, "".join(i[2] for i in items)
        if attrs.has(cls):
            block = self._blocks[id(value)] if id(value) in self._blocks else Block(value, self._blocks)
            return (Kind("object", 1, block.layout), [block.address], "q") if block else None
        return None


def _flattened(value: Any) -> list[Any]:
    return [found for item in value for found in _flattened(item)] if type(value) is tuple else [value]


def _copied(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_copied, value))
    return value.copy() if type(value) is np.ndarray else value
