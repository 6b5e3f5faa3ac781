"""Sixteen runs' values as one number, for compiled code.

With this type, a step is written as for one run, and each operation in it is one vector
instruction (LLVM fits the vectors to the processor). Loops over the runs would leave that to the
compiler, which spends more time in entering so short a loop than in it. No lane depends on another,
so a run's values do not depend on which runs are computed beside it.

A plain number in an operation takes the precision of the lanes beside it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv.castgraph import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

from epikol._data.types import Single

WIDTH = 16

# They exist only in compiled code.
Lanes: TypeAlias = Any
Rows: TypeAlias = Any  # an array of them

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


SINGLE, _DOUBLE, _MASK = map(_Lanes, (types.float32, types.float64, types.boolean))


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


def broadcast(builder: Any, value: Any) -> Any:
    """The instructions that put one value in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _cast(context: Any, builder: Any, given: Any, wanted: _Lanes, value: Any) -> Any:
    if given == wanted:
        return value
    if not isinstance(given, _Lanes):
        return broadcast(builder, context.cast(builder, value, given, wanted.dtype))
    convert = builder.fpext if wanted == _DOUBLE else builder.fptrunc
    return convert(value, context.get_value_type(wanted))


def _common(*kinds: Any) -> _Lanes | None:
    return next((own for own in (_DOUBLE, SINGLE, _MASK) if own in kinds), None)


def _lowered(make: Callable[..., Any], skip: int = 0) -> Callable[..., Any]:
    """Code that calls `make` on the arguments, as lanes of one kind after the first `skip`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args[skip:]) or SINGLE
        pairs = zip(signature.args[skip:], values[skip:], strict=True)
        same = [_cast(context, builder, given, kind, value) for given, value in pairs]
        return make(builder, *values[:skip], *same)

    return generate


def _operator(function: Any, make: Callable[..., Any], result: _Lanes | None = None) -> None:
    type_callable(function)(lambda _: lambda a, b: _common(a, b) and (result or _common(a, b)))
    for kinds in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(function, *kinds)(_lowered(make))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _register() -> None:
    register_model(_Lanes)(_Model)
    lower_cast(types.Number, _Lanes)(_cast)
    for own, name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        _operator(getattr(operator, own), _arithmetic(name))
        _operator(getattr(operator, f"i{own}"), _arithmetic(name))
    for own, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _operator(getattr(operator, own), _comparison(sign), _MASK)
    _operator(operator.and_, lambda builder, a, b: builder.and_(a, b))
    type_callable(operator.neg)(lambda _: _common)
    lower_builtin(operator.neg, _Lanes)(_lowered(lambda builder, a: builder.fneg(a)))


_register()


def _unary(make: Callable[[Any, Any], Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a: ((result or a)(a), _lowered(make)))


def _llvm(name: str) -> Any:
    def call(builder: Any, a: Any) -> Any:
        own = f"llvm.{name}.v{WIDTH}{a.type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(a.type, [a.type]), own
        )
        return builder.call(function, [a])

    return _unary(call)


def _choice(sign: str) -> Any:
    def choose(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(sign, a, b), a, b)

    return intrinsic(lambda _, a, b: ((_common(a, b) or SINGLE)(a, b), _lowered(choose)))


def _as(kind: _Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _cast(context, builder, signature.args[0], kind, values[0])

    return intrinsic(lambda _, a: (kind(a), generate))


def _where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    generate = _lowered(lambda builder, *values: builder.select(*values), 1)
    return (_common(a, b) or SINGLE)(mask, a, b), generate


def _anywhere(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned(
        "!=", bits := builder.bitcast(mask, ir.IntType(WIDTH)), bits.type(0)
    )


def _total(builder: Any, a: Any) -> Any:
    for half in 8, 4, 2, 1:
        swapped = ir.VectorType(_INDEX, WIDTH)([lane ^ half for lane in range(WIDTH)])
        a = builder.fadd(a, builder.shuffle_vector(a, a, swapped))
    return builder.extract_element(a, _INDEX(0))


def _power_of_two(builder: Any, whole: Any) -> Any:
    bits = ir.VectorType(_INDEX, WIDTH)
    exponent = builder.add(builder.fptosi(whole, bits), bits([127] * WIDTH))
    return builder.bitcast(builder.shl(exponent, bits([23] * WIDTH)), whole.type)


def _exponent(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(_INDEX, WIDTH)
    biased = builder.lshr(builder.bitcast(a, bits), bits([23] * WIDTH))
    return builder.sitofp(builder.sub(biased, bits([127] * WIDTH)), a.type)


sqrt, rint, ceil, absolute = map(_llvm, ("sqrt", "rint", "ceil", "fabs"))
minimum, maximum = _choice("<"), _choice(">")  # each gives the second where the first is NaN
single, double = _as(SINGLE), _as(_DOUBLE)
where: Any = intrinsic(_where)
anywhere, total = _unary(_anywhere, types.boolean), _unary(_total, types.float32)
power_of_two, exponent = _unary(_power_of_two), _unary(_exponent)


def _rows(_: Any, array: Any) -> Any:
    """A contiguous array (..., 16) as one of lanes."""
    kind = types.Array(_Lanes(array.dtype), array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(array)(context, builder, values[0])
        new = context.make_array(kind)(context, builder)
        shape, strides = (
            cgutils.unpack_tuple(builder, own)[:-1] for own in (old.shape, old.strides)
        )
        data, size = builder.bitcast(old.data, new.data.type), WIDTH * array.dtype.bitwidth // 8
        return populate_array(new, data, shape, strides, size, None)._getvalue()  # noqa: SLF001

    return (kind(array), generate) if array.layout == "C" else None


def _cells(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """For each lane, the address of `array[runs[lane], column]`."""
    kinds = signature.args
    array, runs = (context.make_array(kinds[i])(context, builder, values[i]) for i in (0, 1))
    rows = (builder.load(cgutils.gep(builder, runs.data, lane)) for lane in range(WIDTH))
    return [
        cgutils.get_item_pointer(context, builder, kinds[0], array, [r, values[2]]) for r in rows
    ]


def _gather(_: Any, array: Any, runs: Any, column: Any) -> Any:
    """`array[runs, column]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = context.get_value_type(signature.return_type)(None)
        for lane, cell in enumerate(_cells(context, builder, signature, values)):
            found = builder.insert_element(found, builder.load(cell), _INDEX(lane))
        return found

    return (_Lanes(array.dtype)(array, runs, types.intp), generate) if runs.layout == "C" else None


def _scatter(_: Any, array: Any, runs: Any, column: Any, lanes: Any) -> Any:
    """`array[runs, column] = lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, cell in enumerate(_cells(context, builder, signature, values)):
            builder.store(builder.extract_element(values[3], _INDEX(lane)), cell)
        return context.get_dummy_value()

    fits = runs.layout == "C" and lanes.dtype == array.dtype
    return (types.void(array, runs, types.intp, lanes), generate) if fits else None


def _prefetch(_: Any, array: Any, runs: Any, column: Any) -> Any:
    """Have `array[runs, column]` brought into the cache, to be written later."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        for cell in _cells(context, builder, signature, values):
            address = builder.bitcast(cell, cgutils.voidptr_t)
            builder.call(function, [address, _INDEX(1), _INDEX(2), _INDEX(1)])
        return context.get_dummy_value()

    return (types.void(array, runs, types.intp), generate) if runs.layout == "C" else None


prefetch: Any = intrinsic(_prefetch)
rows: Any = intrinsic(_rows)
gather: Any = intrinsic(_gather)
scatter: Any = intrinsic(_scatter)


def zeros(*shape: int) -> Single:
    """An array (*shape, 16) for `rows`, none of whose lanes straddle two lines of the cache."""
    count = WIDTH * int(np.prod(shape))
    spare = np.zeros(count + WIDTH, np.float32)
    first = -spare.ctypes.data % (4 * WIDTH) // 4
    return spare[first : first + count].reshape(*shape, WIDTH)
