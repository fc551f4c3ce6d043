"""NumPy's own sorts, which are fast, and order equal keys as they do in Python."""

from typing import Any

from llvmlite import ir

from ...imports import is_available
from ...internals.numba_api import as_dtype, types
from ..rules import POINTER, Code, Plan, Value, primitive
from .memory import Strided


@primitive
def sort_lane(lane: Any, order: Any, kind: Any) -> Plan | None:
    """Sort a contiguous lane in place or, unless `order` is None, those indices into it."""
    name = "quicksort" if kind == types.none else getattr(kind, "literal_value", None)
    request = "sort", as_dtype(lane.dtype).char, order != types.none, name != "quicksort"

    def emit(code: Code, lane: Value, order: Value, kind: Value) -> None:
        arrays = [Strided.of(code, array) for array in (lane, order) if array.type != types.none]
        addresses = [array.data for array in arrays]
        status = code.call_imported(request, ir.IntType(32), *addresses, arrays[0].shape[0], POINTER(None))
        code.fail_if(code.compare(status, "<", status.type(0)), MemoryError, "compiled code ran out of memory")

    known = name in ("quicksort", "stable", "mergesort") and lane.layout == "C"
    return Plan(types.none, emit) if known and is_available(*request) else None
