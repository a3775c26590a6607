"""Draws that make a small file: rounded far below their Monte Carlo error, and then stored without loss.

Packed integers would be as small. But xarray keeps their scale through edits and joins, and then wraps any
value that no longer fits.
"""

import numpy as np

#: What makes netCDF compress it. Zarr compresses by default.
ENCODING = {"zlib": True, "complevel": 1, "shuffle": True}
_STEPS_PER_SD, _SAMPLE, _AT_ONCE = 32, 100, 100_000
_FEWEST_VALUES = 2_000_000


def is_large(draws: np.ndarray) -> bool:
    """Say whether a variable is worth making compact."""
    return draws.size >= _FEWEST_VALUES


def round_draws(draws: np.ndarray) -> None:
    """Round draws in random order, (chain, draw, site), in place. The bits that this clears cost no space.

    A site's step is the largest power of 2 up to 1/32 of its standard deviation. That adds under 1/10,000 to
    its variance. Where its draws are all positive, the step is also at most 1/32 of the least of them.
    """
    sites = draws.shape[-1]
    sample, least = draws.reshape(-1, sites)[:_SAMPLE], draws.min(axis=(0, 1))
    size = np.minimum((sample - sample[0]).std(axis=0), np.where(least > 0, least, np.inf)) / _STEPS_PER_SD
    # A sum with this has the step as its last bit.
    rounder = np.where(size > 0, np.ldexp(1.5, np.frexp(size)[1] + np.finfo(draws.dtype).nmant - 1), 0)
    rounder = rounder.astype(draws.dtype)
    rows = max(_AT_ONCE // sites, 1)
    for chain in draws:
        for start in range(0, len(chain), rows):
            block = chain[start : start + rows]
            block += rounder
            block -= rounder
