"""Two operations on a row of 64 small integers, written as LLVM vectors.

Numba's loop vectoriser cannot turn the bits of a random word into a mask, and that is the heart of
the lane kernel. LLVM maps these vectors onto whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 64
_MASK = ir.VectorType(ir.IntType(1), LANES)


def _row(context: Any, builder: Any, kind: Any, rows: Any, index: Any) -> Any:
    """A pointer to rows[index] as one vector."""
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    data = context.make_array(kind)(context, builder, rows).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index], source_etype=vector)


def _load(builder: Any, pointer: Any, kind: Any) -> Any:
    return builder.load(pointer, align=1, typ=ir.VectorType(ir.IntType(kind.dtype.bitwidth), LANES))


def _spread(builder: Any, number: Any, like: Any) -> Any:
    """A vector with this number in every lane."""
    narrow = builder.trunc(number, like.type.element)
    one = builder.insert_element(ir.Constant(like.type, None), narrow, ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))


@intrinsic
def closer(typing: Any, rows: Any, a: Any, b: Any, limit: Any) -> Any:
    """The lanes in which rows[a] - rows[b] < limit, as bits. The difference wraps around."""
    kind = rows

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, a, b, limit = args
        first, second = (
            _load(builder, _row(context, builder, kind, rows, i), kind) for i in (a, b)
        )
        below = builder.icmp_signed("<", builder.sub(first, second), _spread(builder, limit, first))
        return builder.bitcast(below, ir.IntType(LANES))

    return types.uint64(rows, types.int64, types.int64, types.int64), generate


@intrinsic
def shift(typing: Any, rows: Any, a: Any, by: Any, up: Any, down: Any) -> Any:
    """Raise rows[a] in the lanes whose bit is set in `up`, and lower it in those of `down`."""
    kind = rows

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows, a, by, up, down = args
        pointer = _row(context, builder, kind, rows, a)
        row = _load(builder, pointer, kind)
        for bits, change in ((up, builder.add), (down, builder.sub)):
            moved = change(row, _spread(builder, by, row))
            row = builder.select(builder.bitcast(bits, _MASK), moved, row)
        builder.store(row, pointer, align=1)
        return context.get_dummy_value()

    return types.void(rows, types.int64, types.int64, types.uint64, types.uint64), generate
