"""State that compiled code may replace or grow, written to memory and read back as the same objects and views."""

import collections
import ctypes
import functools
from collections.abc import Callable, Iterable
from ctypes import c_int64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .context import HEADER
from .forms import FACTORIES, INT, NUMBERS, Form, NoFormError
from .internals.layouts import array_structure, structure, text_structure
from .number_types import NumberTypes

# The words of a list, after its header. `items` points into the allocation `buffer`, unless Python wrote the list.
LIST = ("items", "length", "capacity", "buffer", "limit", "changes")
# In place of a deque's maxlen as the limit: a list, or else something that must not change during a loop over it.
ANY_LENGTH, NO_MAXLEN = -1, -2
STANDS_FOR_NUMBER = 1  # in an array's `parent`: it holds the number that a field of arrays starts as

Path = tuple[Any, ...]  # a field's name, then the way to an item within it
_List = structure(**dict.fromkeys((*HEADER, *LIST), c_int64))


@functools.cache
def cell_type(form: Form) -> Any:
    match form:
        case ("array", _, ndim, *_):
            return array_structure(ndim)
        case ("text",):
            return text_structure()
        case ("list" | "deque", _):
            return structure(owner=c_int64)
        case ("tuple" | "dict" | "optional", *_):
            return structure(**{f"part{k}": cell_type(part) for k, part in enumerate(_part_forms(form))})
    return {"float": ctypes.c_double, "bool": ctypes.c_bool}.get(form[0], c_int64)


def _part_forms(form: Form) -> list[Form]:
    """A dict is lists of its keys, of its values, and of the slots of a hash table that compiled code builds."""
    if form[0] == "dict":
        return [("list", item) for item in (form[1], form[2], INT)]
    return [form[1], ("bool",)] if form[0] == "optional" else list(form[1:])


def _parts(form: Form, address: int) -> list[tuple[Form, int]]:
    cell = cell_type(form)
    return [(part, address + getattr(cell, f"part{k}").offset) for k, part in enumerate(_part_forms(form))]


def _places(item: Form, items: Any) -> range:
    size = ctypes.sizeof(cell_type(item)) or 1
    return range(items.items, items.items + items.length * size, size)


def _item_paths(path: Path, keys: Iterable[Any]) -> list[Path]:
    """The values of a dict under keys of text are often of different types."""
    return [(*path, key if isinstance(key, str) else None) for key in keys]


def address_of(array: NDArray[Any]) -> int:
    """Through a buffer, where there can be one, the address comes three times as fast."""
    if array.flags.carray and array.size:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.ctypes.data)


class Writer:
    """Writes values into zeroed memory, and keeps alive what they point to. Arrays are shared and not copied."""

    def __init__(self, types: dict[Path, NumberTypes]) -> None:
        self.types = types
        self.arrays: dict[tuple[Any, ...], NDArray[Any]] = {}  # by dtype, address, shape and strides
        self.containers: dict[int, Any] = {}  # by the address of their list, which for a dict is that of its keys
        self._written: dict[int, tuple[Form, bytes]] = {}  # the cell of each container, by its id
        self._buffers: list[Any] = []

    def write(self, form: Form, address: int, value: Any, path: Path) -> None:
        cell = cell_type(form).from_address(address)
        match form:
            case ("array", code, ndim, *_):
                array = value if isinstance(value, np.ndarray) else np.full((1,) * ndim, value, code)
                cell.size, cell.itemsize, cell.data = array.size, array.itemsize, address_of(array)
                cell.shape[:], cell.strides[:] = array.shape, array.strides
                cell.parent = 0 if array is value else STANDS_FOR_NUMBER
                self.arrays[code, cell.data, array.shape, array.strides] = array
            case ("text",):
                self._buffers.append(text := ctypes.create_string_buffer(value.encode()))
                cell.data, cell.length, cell.width, cell.is_ascii = ctypes.addressof(text), len(text) - 1, 1, 1
            case ("list" | "deque" | "dict", *_):
                self._write_container(form, cell, value, path)
            case ("optional", _) if value is not None:
                content, _ = _parts(form, address)
                self.write(*content, value, path)
                cell.part1 = True
            case ("tuple", *_):
                for place, (part, item) in enumerate(zip(_parts(form, address), value, strict=True)):
                    self.write(*part, item, (*path, place))
            case ("float" | "int" | "bool",):
                self.types[path].learn([value])
                cell.value = int(value) if form == INT else value

    def _write_container(self, form: Form, cell: Any, value: Any, path: Path) -> None:
        if id(value) in self._written:
            its_form, data = self._written[id(value)]
            if its_form != form:
                raise NoFormError("a container that is kept in two places")
            ctypes.memmove(ctypes.addressof(cell), data, len(data))
            return
        if form[0] == "dict":
            first = cell.part0.owner = self._new_list(form[1], value, [(*path, ())] * len(value), NO_MAXLEN)
            cell.part1.owner = self._new_list(form[2], value.values(), _item_paths(path, value), NO_MAXLEN)
            cell.part2.owner = self._new_list(INT, (), [], ANY_LENGTH)
        else:
            limit = ANY_LENGTH if form[0] == "list" else NO_MAXLEN if value.maxlen is None else value.maxlen
            first = cell.owner = self._new_list(form[1], value, [(*path, None)] * len(value), limit)
        self.containers[first], self._written[id(value)] = value, (form, bytes(cell))

    def _new_list(self, item: Form, values: Any, paths: list[Path], limit: int) -> int:
        buffer = (cell_type(item) * max(len(values), 1))()
        # With so many references, compiled code never frees it.
        items = _List(references=2**40, items=ctypes.addressof(buffer), length=len(values), capacity=len(values))
        items.limit = limit
        self._buffers += buffer, items
        if item in NUMBERS and len(set(paths)) == 1:
            self.types[paths[0]].learn(values)
            np.frombuffer(buffer, item[0])[:] = list(values)
        else:
            for place, value, path in zip(_places(item, items), values, paths, strict=True):
                self.write(item, place, value, path)
        return ctypes.addressof(items)


class Reader:
    """Reads the cells of one object at one moment, so that what they share in memory they also share in Python.

    `python_arrays` gives those that a cell may be a view of. Without it, every array and container is read as a copy.
    """

    def __init__(self, writer: Writer, python_arrays: Callable[[], Iterable[NDArray[Any]]] | None) -> None:
        self._writer, self._python_arrays = writer, python_arrays
        self._read: dict[int, Any] = {}  # containers, and the bytes of compiled code's allocations, by their address

    def read(self, form: Form, address: int, path: Path) -> Any:
        cell = cell_type(form).from_address(address)
        match form:
            case ("array", code, *_):
                array = self._array(code, cell)
                return array.item() if cell.parent == STANDS_FOR_NUMBER else array
            case ("text",):
                encoding = "utf-8" if cell.is_ascii else {1: "latin-1", 2: "utf-16", 4: "utf-32"}[cell.width]
                return ctypes.string_at(cell.data, cell.length * cell.width).decode(encoding)
            case ("list" | "deque" | "dict", *_):
                first = cell.part0.owner if form[0] == "dict" else cell.owner
                if first not in self._read:
                    self._read[first] = self._container(form, cell, first, path)
                return self._read[first]
            case ("optional", _):
                return self.read(*_parts(form, address)[0], path) if cell.part1 else None
            case ("tuple", *_):
                return tuple(self.read(*part, (*path, place)) for place, part in enumerate(_parts(form, address)))
            case ("float" | "int" | "bool",):
                return self._writer.types[path].of_any(cell.value)
        return None

    def _container(self, form: Form, cell: Any, first: int, path: Path) -> Any:
        items = _List.from_address(first)
        if form[0] == "dict":
            keys = self._items(form[1], items, [(*path, ())] * items.length)
            pairs = zip(keys, self._items(form[2], _List.from_address(cell.part1.owner), _item_paths(path, keys)))  # noqa: B905
            new: Any = collections.defaultdict(FACTORIES[form[3]][0], pairs) if form[3] else dict(pairs)
        else:
            new = self._items(form[1], items, [(*path, None)] * items.length)
            new = new if form[0] == "list" else collections.deque(new, items.limit if items.limit >= 0 else None)
        if not self._python_arrays or (old := self._writer.containers.get(first)) is None:
            return new
        old.clear()  # something else may refer to it
        (old.update if form[0] == "dict" else old.extend)(new)
        return old

    def _items(self, item: Form, items: Any, paths: list[Path]) -> list[Any]:
        if item in NUMBERS and len(set(paths)) == 1:
            numbers = (cell_type(item) * items.length).from_address(items.items)[:]
            return list(map(self._writer.types[paths[0]].of_any, numbers))
        return [self.read(item, place, path) for place, path in zip(_places(item, items), paths, strict=True)]

    def _array(self, code: str, cell: Any) -> NDArray[Any]:
        shape, strides = tuple(cell.shape), tuple(cell.strides)
        if not cell.size:
            return np.empty(shape, code)
        if self._python_arrays and cell.owner:
            start = cell.owner + 8 * len(HEADER)
            if start not in self._read:
                size = c_int64.from_address(cell.owner + 8 * HEADER.index("size")).value
                self._read[start] = np.frombuffer(ctypes.string_at(start, size), np.uint8).copy()
            return np.ndarray(shape, code, self._read[start], cell.data - start, strides)
        if self._python_arrays:
            if (array := self._writer.arrays.get((code, cell.data, shape, strides))) is not None:
                return array
            for array in (*self._python_arrays(), *self._writer.arrays.values()):
                while isinstance(array.base, np.ndarray):
                    array = array.base
                if array.flags.forc and 0 <= (offset := cell.data - address_of(array)) < array.nbytes:
                    return np.ndarray(shape, code, array.ravel("K"), offset, strides)
        return np.array(_Memory(code, cell.data, shape, strides))


class _Memory:
    def __init__(self, code: str, data: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> None:
        layout = {"shape": shape, "strides": strides, "typestr": np.dtype(code).str}
        self.__array_interface__ = {**layout, "data": (data, True), "version": 3}
