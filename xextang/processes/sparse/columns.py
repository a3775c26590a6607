"""Tall arrays whose columns are lanes, and the compiled algebra on them that NumPy would do in many passes.

The kernels take C-contiguous arrays in single precision, whose last axis is one set of lanes.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

from xextang.core.compiled.jit import kernel
from xextang.core.compiled.lanes import LANES, load, plus_product, spread, store

_CACHE_LINE = 64
# Sums go on in double precision after so many rows.
_RUN = 256


def aligned(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Return an empty array that starts on a cache line. Lanes that straddle two take twice as long."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def in_lanes(x: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Return a copy, with columns of 0 that fill its last set of lanes."""
    count = x.shape[-1]
    out = aligned((*x.shape[:-1], count + -count % LANES), dtype)
    if count % LANES:
        out.fill(0)
    out[..., :count] = x
    return out


@kernel
def mix(matrices: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with each site's matrix times its rows of x. Both are (row, site, lane)."""
    sites, size = len(matrices), len(x)
    for site in range(sites):
        for i in range(size):
            total = spread(np.float32(0))
            for j in range(size):
                total = plus_product(total, spread(matrices[site, i, j]), load(x, j * sites + site))
            store(out, i * sites + site, total)


@kernel
def add_product(tall: np.ndarray, small: np.ndarray, out: np.ndarray) -> None:
    """Add `tall` @ `small` to the rows of `out`, over all its leading axes."""
    for row in range(len(tall)):
        total = load(out, row)
        for j in range(len(small)):
            total = plus_product(total, spread(tall[row, j]), load(small, j))
        store(out, row, total)


@kernel
def add_scaled(scales: np.ndarray, x: np.ndarray, start: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with `start` plus each column of x times its scale."""
    scale = load(scales, 0)
    for row in range(x.size // LANES):
        store(out, row, plus_product(load(start, row), scale, load(x, row)))


@kernel
def add_dots(weights: np.ndarray, a: np.ndarray, b: np.ndarray, totals: np.ndarray) -> None:
    """Add each column's weighted sum of a × b to `totals`, which are in double precision."""
    rows, zero, part = len(weights), spread(np.float32(0)), np.empty(LANES, np.float32)
    for start in range(0, rows, _RUN):
        total = zero
        for row in range(start, min(start + _RUN, rows)):
            total = plus_product(total, plus_product(zero, spread(weights[row]), load(a, row)), load(b, row))
        store(part, 0, total)
        for lane in range(LANES):
            totals[lane] += part[lane]


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return an even number of standard normals by Box and Muller's (1958) rule, which NumPy vectorises."""
    out = aligned(shape, np.float32)
    first, second = out.reshape(2, -1)
    rng.random(dtype=np.float32, out=out)
    radius = np.sqrt(-2 * np.log(1 - first))
    second *= 2 * math.pi
    np.multiply(radius, np.cos(second), out=first)
    np.multiply(radius, np.sin(second), out=second)
    return out
