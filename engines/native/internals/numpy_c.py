"""Finding NumPy's own machine code by raw offsets, and testing those offsets before anything relies on them."""

import ctypes
import importlib
from ctypes import c_int, c_int64, c_void_p

import numpy as np

_WORD = ctypes.sizeof(c_void_p)
_HEAD = object.__basicsize__
_ABI_VERSION = 0x02000000  # of all NumPy 2
_API_SLOTS = {"PyArray_GetNDArrayCVersion": 0, "PyArray_Type": 2, "PyArray_New": 93, "PyDataType_GetArrFuncs": 365}
_UFUNC_TABLES = _HEAD + 4 * ctypes.sizeof(c_int)  # in PyUFuncObject: the loops, their data, and their number
_FIRST_SORT_SLOT = 33  # in PyArray_ArrFuncs: three sorts, then three argsorts
ARRAY_OFFSETS = {"data": _HEAD, "shape": _HEAD + 2 * _WORD, "strides": _HEAD + 3 * _WORD}  # in PyArrayObject
WRITEABLE_FLAG = 0x400
SFC64_WORDS = 5  # four of state, then one that buffers half a draw

_capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def word_at(address: int, index: int = 0) -> int:
    return c_void_p.from_address(address + index * _WORD).value or 0


def ufunc_loop(ufunc: np.ufunc, types: str) -> list[int]:
    """The addresses of a ufunc's inner loop and of its data."""
    tables, index = id(ufunc) + _UFUNC_TABLES, ufunc.types.index(types)
    return [word_at(table, index) if (table := word_at(tables, which)) else 0 for which in (0, 1)]


def api_member(name: str) -> int:
    capsule = importlib.import_module("numpy._core._multiarray_umath")._ARRAY_API
    return word_at(_capsule_pointer(capsule, None), _API_SLOTS[name])


def sort_function(code: str, indirect: bool, stable: bool) -> int:
    functions = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object)(api_member("PyDataType_GetArrFuncs"))(np.dtype(code))
    return word_at(functions, _FIRST_SORT_SLOT + 3 * indirect + 2 * stable)


def distribution(name: str) -> int:
    """The address of a function that NumPy exports for use through cffi, or 0."""
    library = ctypes.CDLL(importlib.import_module("numpy.random._generator").__file__)
    function = getattr(library, f"random_{name}", None)
    return (ctypes.cast(function, c_void_p).value or 0) if function else 0


def generator_words(rng: np.random.Generator) -> list[int]:
    """The words of NumPy's `bitgen_t`, which are the address of the state and three functions, then its own address.

    The generator's `ctypes` interface gives the same, but takes 0.1 ms to build.
    """
    address = _capsule_pointer(rng.bit_generator.capsule, b"BitGenerator")
    return [*(c_int64 * 4).from_address(address), address]


def check_offsets() -> None:
    """Raise ImportError unless this NumPy is laid out as assumed. A test calls code only once those before it pass."""
    for what, holds in (
        ("arrays", _arrays_fit),
        ("generators", _generators_fit),
        ("C interface", _interface_fits),
        ("ufuncs", _ufuncs_fit),
        ("sorts", _sorts_fit),
    ):
        if not holds():
            raise ImportError(f"NumPy {np.__version__} lays out its {what} otherwise than deweave expects")


def _arrays_fit() -> bool:
    array = np.zeros((3, 5))
    data, shape, strides = (word_at(id(array) + offset) for offset in ARRAY_OFFSETS.values())
    if data != array.ctypes.data or strides != shape + 2 * _WORD:  # NumPy keeps both in one block
        return False
    return [word_at(shape, k) for k in range(4)] == [*array.shape, *array.strides]


def _generators_fit() -> bool:
    rng = np.random.Generator(np.random.SFC64(1))
    rng.integers(5)
    state = rng.bit_generator.state
    expected = [*state["state"]["state"].tolist(), state["has_uint32"] | state["uinteger"] << 32]
    return [word_at(generator_words(rng)[0], k) for k in range(SFC64_WORDS)] == expected


def _interface_fits() -> bool:
    if api_member("PyArray_Type") != id(np.ndarray):
        return False
    return bool(ctypes.PYFUNCTYPE(ctypes.c_uint)(api_member("PyArray_GetNDArrayCVersion"))() == _ABI_VERSION)


def _ufuncs_fit() -> bool:
    if any(c_int.from_address(id(f) + _UFUNC_TABLES + 2 * _WORD).value != f.ntypes for f in (np.add, np.exp)):
        return False
    (loop, data), numbers = ufunc_loop(np.subtract, "dd->d"), np.array([5.0, 3.0, 0.0])
    addresses = (c_int64 * 3)(*(numbers.ctypes.data + 8 * k for k in range(3)))
    if loop:  # without it, compiled code calls NumPy through Python
        ctypes.PYFUNCTYPE(None, *[c_void_p] * 4)(loop)(addresses, (c_int64 * 1)(1), (c_int64 * 3)(8, 8, 8), data)
    return not loop or numbers[2] == 2


def _sorts_fit() -> bool:
    sort, numbers = sort_function("d", False, False), np.array([3.0, 1.0, 2.0])
    if sort:
        ctypes.PYFUNCTYPE(c_int, c_void_p, c_int64, c_void_p)(sort)(numbers.ctypes.data, 3, None)
    return not sort or numbers.tolist() == [1, 2, 3]
