"""Products of small matrices in compiled code.

For matrices of a few dozen rows, BLAS spends more time on copying them than on multiplying them.
This keeps a tile of the result in vector registers instead, as BLAS's innermost kernel does (Goto
and van de Geijn 2008). LLVM fits the vectors to the processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epikol._data.types import Single
from epikol._fitting.compiled import compiled

_ROWS, _COLUMNS = 4, 16  # of a tile: eight AVX registers, enough to keep the multipliers busy


def _tile(_: Any, left: Any, right: Any, out: Any, row: Any, column: Any, add: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), _COLUMNS)
        kinds, (row, column, add) = signature.args, arguments[3:]
        arrays = [context.make_array(kinds[i])(context, builder, arguments[i]) for i in range(3)]
        rows, inner = cgutils.unpack_tuple(builder, arrays[0].shape)

        def cell(array: int, *index: Any) -> Any:
            at = cgutils.get_item_pointer(context, builder, kinds[array], arrays[array], index)
            return builder.bitcast(at, vector.as_pointer()) if array else at

        # A tile that would pass the last row repeats it.
        last = builder.sub(rows, rows.type(1))
        own = [builder.add(row, rows.type(i)) for i in range(_ROWS)]
        own = [builder.select(builder.icmp_signed("<", i, last), i, last) for i in own]
        before = [builder.load(cell(2, i, column), align=4) for i in own]
        sums = [
            cgutils.alloca_once_value(builder, builder.select(add, v, vector(None))) for v in before
        ]
        everywhere = ir.VectorType(ir.IntType(32), _COLUMNS)(None)
        with cgutils.for_range(builder, inner) as loop:
            values = builder.load(cell(1, loop.index, column), align=4)
            for i, total in zip(own, sums, strict=True):
                weight = builder.load(cell(0, i, loop.index))
                weight = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
                weight = builder.shuffle_vector(weight, weight, everywhere)
                term = builder.fmul(weight, values, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for i, total in zip(own, sums, strict=True):
            builder.store(builder.load(total), cell(2, i, column), align=4)
        return context.get_dummy_value()

    if {left.dtype, right.dtype, out.dtype} == {
        types.float32
    } and right.layout == out.layout == "C":
        return types.void(left, right, out, types.intp, types.intp, types.boolean), generate
    return None


_multiply_tile: Any = intrinsic(_tile)


@compiled
def multiply(left: Single, right: Single, out: Single, add: bool) -> None:
    """Set `out` to `left @ right`, or add that to it. It has a multiple of 16 columns."""
    rows, columns = out.shape
    if columns % _COLUMNS or len(left) != rows or right.shape != (left.shape[1], columns):
        raise ValueError("these shapes cannot be multiplied")
    for row in range(0, rows, _ROWS):
        for column in range(0, columns, _COLUMNS):
            _multiply_tile(left, right, out, row, column, add)
