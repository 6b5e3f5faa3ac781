"""Products of small matrices in compiled code.

For matrices of a few dozen rows, BLAS spends more time on copying them than on multiplying them.
This keeps a tile of the result in vector registers instead, as BLAS's innermost kernel does (Goto
and van de Geijn 2008). The size of a tile does not change the order of any sum.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from epikol._data.types import Single
from epikol._fitting.compiled import compiled
from epikol._fitting.methods.renewal.lanes import SINGLE, Rows, broadcast

# As many sums as keep the multipliers busy and fit in the registers.
_TALL, _ACROSS, _DOWN = (8, 4, 4) if "+avx512f" in get_host_cpu_features() else (4, 2, 2)


def _reader(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Callable[..., Any], Any]:
    """A function that loads a cell of this array, and the array's shape."""
    array = context.make_array(kind)(context, builder, value)

    def cell(*index: Any) -> Any:
        return builder.load(cgutils.get_item_pointer(context, builder, kind, array, index), align=4)

    return cell, cgutils.unpack_tuple(builder, array.shape)


def _stretch(builder: Any, first: Any, count: int, end: Any) -> list[Any]:
    """So many positions from the first. Any past the end repeat the last."""
    last, own = (
        builder.sub(end, end.type(1)),
        (builder.add(first, end.type(i)) for i in range(count)),
    )
    return [builder.select(builder.icmp_signed("<", i, last), i, last) for i in own]


def _sums(context: Any, builder: Any, length: Any, count: int, factors: Callable[..., Any]) -> Any:
    """A tuple of sums of products. `factors` gives a pair for each, from the term's index."""
    zero = context.get_value_type(SINGLE)(None)
    sums = [cgutils.alloca_once_value(builder, zero) for _ in range(count)]
    with cgutils.for_range(builder, length) as loop:
        for own, pair in zip(sums, factors(loop.index), strict=True):
            term = builder.fmul(*pair, flags=["contract"])
            builder.store(builder.fadd(builder.load(own), term, flags=["contract"]), own)
    return context.make_tuple(builder, types.UniTuple(SINGLE, count), [*map(builder.load, sums)])


def _tall(_: Any, left: Any, right: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        weight, (height, inner) = _reader(context, builder, left, values[0])
        value, own = (
            _reader(context, builder, right, values[1])[0],
            _stretch(builder, values[2], _TALL, height),
        )

        def factors(k: Any) -> Any:
            return [(broadcast(builder, weight(i, k)), value(k)) for i in own]

        return _sums(context, builder, inner, _TALL, factors)

    return types.UniTuple(SINGLE, _TALL)(left, right, types.intp), generate


def _square(_: Any, left: Any, right: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slope, (times, height) = _reader(context, builder, left, values[0])
        value, (_, width) = _reader(context, builder, right, values[1])
        down, across = (
            _stretch(builder, values[2], _DOWN, height),
            _stretch(builder, values[3], _ACROSS, width),
        )

        def factors(t: Any) -> Any:
            return [(slope(t, i), value(t, j)) for i in down for j in across]

        return _sums(context, builder, times, _DOWN * _ACROSS, factors)

    return types.UniTuple(SINGLE, _DOWN * _ACROSS)(left, right, types.intp, types.intp), generate


_tall_tile: Any = intrinsic(_tall)
_square_tile: Any = intrinsic(_square)


@compiled
def multiply(left: Single, right: Rows, out: Rows, add: bool) -> None:
    """Set `out` to `left @ right`, or add that to it."""
    for row in range(0, len(out), _TALL):
        tile = _tall_tile(left, right, row)
        for i in range(_TALL):
            if row + i < len(out):
                out[row + i] = out[row + i] + tile[i] if add else tile[i]


@compiled
def add_outer(left: Rows, right: Rows, out: Rows) -> None:
    """Add `left.T @ right` to `out`, lane by lane. Both have the times as a first axis."""
    height, width = out.shape
    for row in range(0, height, _DOWN):
        for column in range(0, width, _ACROSS):
            tile = _square_tile(left, right, row, column)
            for i in range(_DOWN):
                for j in range(_ACROSS):
                    if row + i < height and column + j < width:
                        out[row + i, column + j] += tile[i * _ACROSS + j]
