"""Sixteen numbers as one value in compiled code, which then stays in the processor's vector registers.

With plain loops in `processes.sparse.kernels`, an approximate fit of 2,000 sites takes 2.4 times as long.
`load` and `store` take the address of a C-contiguous float64 array, and count in whole sets of lanes.
"""

from typing import Any, cast

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def has_wide_registers() -> bool:
    """Say whether four sets of lanes fill at most half of the processor's vector registers."""
    return "+avx512f" in (cast(Any, config).CPU_FEATURES or get_host_cpu_features())


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _Lanes()


def _pointer(builder: Any, address: Any, index: Any) -> Any:
    offset = builder.mul(index, index.type(8 * LANES))
    return builder.inttoptr(builder.add(address, offset), _VECTOR.as_pointer())


def _instruction(declare: Any) -> Any:
    """Make an intrinsic, whose callers give no typing context."""
    return intrinsic(declare)


@_instruction
def load(context: Any, address: Any, index: Any) -> Any:
    """Return the lanes at `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(builder, *arguments), align=8)

    return _LANES(types.uint64, types.int64), emit


@_instruction
def store(context: Any, address: Any, index: Any, lanes: Any) -> Any:
    """Put the lanes at `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(builder, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(types.uint64, types.int64, _LANES), emit


@_instruction
def spread(context: Any, number: Any) -> Any:
    """Return a number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))

    return _LANES(types.float64), emit


def _with_product(combine: str) -> Any:
    def declare(context: Any, total: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            product = builder.fmul(*arguments[1:], flags=["contract"])
            return getattr(builder, combine)(arguments[0], product, flags=["contract"])

        return _LANES(_LANES, _LANES, _LANES), emit

    return _instruction(declare)


#: total + a b, and total − a b.
plus_product, minus_product = _with_product("fadd"), _with_product("fsub")
