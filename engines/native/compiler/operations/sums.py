"""Sums of floats in vector registers, in just the order in which NumPy adds."""

import operator
from typing import Any

from llvmlite import ir

from ...internals.numba_api import types
from ..rules import DOUBLE, WORD, Code, Plan, Value, primitive
from .memory import Strided

WIDTH = 8  # NumPy keeps this many running sums
LONGEST_BLOCK = 128  # a longer lane it halves
_VECTOR = ir.VectorType(DOUBLE, WIDTH)


def _vector_at(code: Code, array: Strided, *indices: Any) -> Any:
    return code.bitcast(array.at(code, indices).data, _VECTOR.as_pointer())


@primitive
def block_sums(lanes: Any, out: Any, squared: Any) -> Plan:
    """Sum each row of a contiguous matrix, or its squares. The rows hold WIDTH to LONGEST_BLOCK float64s."""

    def emit(code: Code, lanes: Value, out: Value, _: Value) -> None:
        def term(entry: Any) -> Any:
            return code.fmul(entry, entry) if squared.literal_value else entry

        matrix = Strided.of(code, lanes)
        height, length = matrix.shape
        whole = code.and_(length, WORD(-WIDTH))
        with code.loop(height) as row:
            running = code.variable(_VECTOR([0.0] * WIDTH))
            with code.loop(code.udiv(length, WORD(WIDTH))) as block:
                entries = code.load(_vector_at(code, matrix, row, code.mul(block, WORD(WIDTH))), align=8)
                code.store(code.fadd(code.load(running), term(entries)), running)
            sums = [code.extract_element(code.load(running), WORD(place)) for place in range(WIDTH)]
            while len(sums) > 1:
                sums = list(map(code.fadd, sums[::2], sums[1::2]))
            total = code.variable(sums[0])
            with code.loop(code.sub(length, whole)) as place:
                entry = matrix.at(code, [row, code.add(whole, place)]).load(code).ir
                code.store(code.fadd(code.load(total), term(entry)), total)
            code.apply(operator.setitem, out, Value(types.int64, row), Value(types.float64, code.load(total)))

    return Plan(types.none, emit)


@primitive
def column_sums(rows: Any, out: Any) -> Plan:
    """Add up the rows of a contiguous matrix, one after another. They hold at least WIDTH float64s."""

    def emit(code: Code, rows: Value, out: Value) -> None:
        matrix = Strided.of(code, rows)
        height, width = matrix.shape
        last = code.sub(width, WORD(WIDTH))
        with code.loop(code.udiv(code.add(width, WORD(WIDTH - 1)), WORD(WIDTH))) as block:
            start = code.mul(block, WORD(WIDTH))
            start = code.select(code.compare(start, "<", last), start, last)  # the last block may overlap
            running = code.variable(_VECTOR([0.0] * WIDTH))
            with code.loop(height) as row:
                entries = code.load(_vector_at(code, matrix, row, start), align=8)
                code.store(code.fadd(code.load(running), entries), running)
            code.store(code.load(running), _vector_at(code, Strided.of(code, out), start), align=8)

    return Plan(types.none, emit)
