"""Dense linear algebra for compiled code, on C-ordered arrays whose lower triangle counts.

It calls SciPy's BLAS in place, which compiles sooner than numba's own `np.dot` or plain loops.
"""

import math
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from xextang.core.compiled.jit import kernel, shared_kernel, vector_kernel

# BLAS reads a C-ordered lower triangle as an upper one.
_UPPER, _PLAIN, _TRANSPOSED = ord("U"), ord("N"), ord("T")


def _fortran(name: str, *, is_function: bool = False) -> Any:
    """Bind a routine of SciPy's by symbol, which numba can cache, unlike a ctypes pointer.

    The binding takes one tuple of integers, floats and contiguous arrays.
    """
    symbol = f"xextang_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))
    integer, address = ir.IntType(32), ir.IntType(8).as_pointer()
    returned = ir.DoubleType() if is_function else ir.VoidType()

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            elif isinstance(kind, types.Integer):
                pointer = cgutils.alloca_once_value(builder, builder.trunc(value, integer))
            else:
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, address))
        prototype = ir.FunctionType(returned, [address] * len(pointers))
        result = builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
        return result if is_function else context.get_dummy_value()

    def declare(context: Any, arguments: Any) -> Any:
        arrays = [kind for kind in arguments if isinstance(kind, types.Array)]
        if any(array.layout != "C" or array.dtype != types.float64 for array in arrays):
            return None
        return (types.float64 if is_function else types.none)(arguments), emit

    return intrinsic(declare)


_dgemv, _dsyrk = _fortran("dgemv"), _fortran("dsyrk")
_daxpy, _dcopy, _dscal = _fortran("daxpy"), _fortran("dcopy"), _fortran("dscal")
_ddot = _fortran("ddot", is_function=True)


@kernel
def log_determinant(root: np.ndarray) -> float:
    total = 0.0
    for i in range(len(root)):
        total += math.log(root[i, i])
    return total


@kernel
def combine_rows(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to ``weights @ rows``."""
    count, size = rows.shape
    _dgemv((_PLAIN, size, count, 1.0, rows, size, weights, 1, 0.0, out, 1))


@kernel
def multiply_rows(rows: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to ``rows @ rows.T``."""
    count, size = rows.shape
    _dsyrk((_UPPER, _TRANSPOSED, count, size, 1.0, rows, size, 0.0, out, count))


@vector_kernel
def solve(root: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with ``inv(root) @ x``."""
    for i in range(len(x)):
        total = 0.0
        for j in range(i):
            total += root[i, j] * x[j]
        x[i] = (x[i] - total) / root[i, i]


@vector_kernel
def solve_transposed(root: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with ``inv(root.T) @ x``."""
    for i in range(len(x) - 1, -1, -1):
        value = x[i] = x[i] / root[i, i]
        for j in range(i):
            x[j] -= root[i, j] * value


@vector_kernel
def add_product(weight: float, root: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Add ``weight * root @ x`` to `out`."""
    for i in range(len(x)):
        total = 0.0
        for j in range(i + 1):
            total += root[i, j] * x[j]
        out[i] += weight * total


@vector_kernel
def add_transposed_product(weight: float, root: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Add ``weight * root.T @ x`` to `out`."""
    for i in range(len(x)):
        value = weight * x[i]
        for j in range(i + 1):
            out[j] += root[i, j] * value


# Array expressions, slice assignment and vectorised loops all compile slowly, so kernels call these instead.
@kernel
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """Return the product of x and the start of y."""
    return _ddot((len(x), x, 1, y, 1))


@kernel
def add(weight: float, x: np.ndarray, out: np.ndarray) -> None:
    """Add ``weight * x`` to the start of `out`."""
    _daxpy((len(x), float(weight), x, 1, out, 1))


@kernel
def copy(x: np.ndarray, out: np.ndarray) -> None:
    """Copy x to the start of `out`."""
    _dcopy((len(x), x, 1, out, 1))


@kernel
def scale(factor: float, x: np.ndarray) -> None:
    """Multiply x by `factor`, in place."""
    _dscal((len(x), float(factor), x, 1))


@shared_kernel
def copy_lower(matrix: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(i + 1):
            out[i, j] = matrix[i, j]
