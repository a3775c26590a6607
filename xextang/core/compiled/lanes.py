"""Sixteen numbers as one value in compiled code, which then stays in the processor's vector registers.

With plain loops in `processes.sparse.kernels`, an approximate fit of 2,000 sites takes 2.4 times as long.
`load` and `store` take a C-contiguous array of float32 or float64, or the address of one of float64. They
count in whole sets of lanes.
"""

from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

LANES = 16
_INDEX = ir.IntType(32)


def has_wide_registers() -> bool:
    """Say whether four sets of lanes fill at most half of the processor's vector registers."""
    return "+avx512f" in (cast(Any, config).CPU_FEATURES or get_host_cpu_features())


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        self.vector = ir.VectorType(ir.FloatType() if number == types.float32 else ir.DoubleType(), LANES)
        super().__init__(f"Lanes({self.vector})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _lanes_in(source: Any) -> _Lanes:
    return _Lanes(getattr(source, "dtype", types.float64))


def _pointer(context: Any, builder: Any, source: Any, arguments: Any) -> Any:
    kind = _lanes_in(source).vector.as_pointer()
    if isinstance(source, types.Array):
        start = builder.bitcast(context.make_array(source)(context, builder, arguments[0]).data, kind)
    else:
        start = builder.inttoptr(arguments[0], kind)
    return builder.gep(start, [arguments[1]])


def _instruction(declare: Any) -> Any:
    """Make an intrinsic, whose callers give no typing context."""
    return intrinsic(declare)


@_instruction
def load(context: Any, source: Any, index: Any) -> Any:
    """Return the lanes at `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, source, arguments), align=4)

    return _lanes_in(source)(source, types.int64), emit


@_instruction
def store(context: Any, source: Any, index: Any, lanes: Any) -> Any:
    """Put the lanes at `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, source, arguments), align=4)
        return context.get_dummy_value()

    return types.none(source, types.int64, _lanes_in(source)), emit


@_instruction
def spread(context: Any, number: Any) -> Any:
    """Return a number in every lane."""
    number = number if number == types.float32 else types.float64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_Lanes(number).vector(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))

    return _Lanes(number)(number), emit


def _with_product(combine: str) -> Any:
    def declare(context: Any, total: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            product = builder.fmul(*arguments[1:], flags=["contract"])
            return getattr(builder, combine)(arguments[0], product, flags=["contract"])

        return total(total, total, total), emit

    return _instruction(declare)


#: total + a b, and total − a b.
plus_product, minus_product = _with_product("fadd"), _with_product("fsub")
