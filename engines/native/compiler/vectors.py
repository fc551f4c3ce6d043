"""The instructions behind `engines/vectors.py`. LLVM splits a long vector into whatever the processor has."""

from typing import Any

from llvmlite import ir

from ..internals.numba_api import cgutils, intrinsic, types

_INDEX = ir.IntType(64)
_BLOCKS = (32, 16, 8, 1)  # how many columns' sums are kept in registers: the first that the matrix is wide enough for


@intrinsic
def multiply(_: Any, row: Any, matrix: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        row, matrix, out = (context.make_array(k)(context, builder, v) for k, v in zip(call.args, values, strict=True))
        height, width = cgutils.unpack_tuple(builder, matrix.shape)
        done = builder.append_basic_block()
        for size in _BLOCKS:
            with builder.if_then(builder.icmp_signed(">=", width, _INDEX(size))):
                _multiply_by_blocks(builder, size, row.data, matrix.data, out.data, height, width)
                builder.branch(done)
        builder.branch(done)
        builder.position_at_end(done)
        return context.get_dummy_value()

    plain = all(kind.layout == "C" and kind.dtype == types.float64 for kind in (row, matrix, out))
    return (types.none(row, matrix, out), emit) if plain else None


def _multiply_by_blocks(builder: Any, size: int, row: Any, matrix: Any, out: Any, height: Any, width: Any) -> None:
    vector = ir.VectorType(ir.DoubleType(), size)
    first_lane = ir.VectorType(ir.IntType(32), size)(None)

    def block_at(array: Any, index: Any) -> Any:
        return builder.bitcast(builder.gep(array, [index]), vector.as_pointer())

    sums = cgutils.alloca_once(builder, vector)
    last = builder.sub(width, _INDEX(size))
    with cgutils.for_range_slice(builder, _INDEX(0), width, _INDEX(size)) as (start, _):
        start = builder.select(builder.icmp_signed("<", start, last), start, last)  # the last block may overlap
        builder.store(vector([-0.0] * size), sums)  # adding to it changes nothing, not even the sign of a zero
        with cgutils.for_range(builder, height) as loop:
            factor = builder.insert_element(vector(None), builder.load(builder.gep(row, [loop.index])), _INDEX(0))
            entries = builder.load(block_at(matrix, builder.add(builder.mul(loop.index, width), start)), align=8)
            products = builder.fmul(builder.shuffle_vector(factor, factor, first_lane), entries)
            builder.store(builder.fadd(builder.load(sums), products), sums)
        builder.store(builder.load(sums), block_at(out, start), align=8)
