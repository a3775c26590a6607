"""The ground around each block of a relief, weighted by Gaussians of the distance in km."""

from functools import cache

import numpy as np
from scipy import fft, ndimage

from xextang.gis.terrain.sea import Ground
from xextang.metadata.crs import Floats

# The standard deviations of the weights, in km.
HEIGHT_SCALES = (1, 3, 15)
_RUGGEDNESS_SCALE, _SEA_SCALE, _OPEN_SEA_SCALE = 6, 4, 2
SLOPE_SCALES = {"slope": 10, "local_slope": 3}
_CUT = 3.5
#: How far the ground counts, in km.
REACH = _CUT * max(HEIGHT_SCALES)

#: The covariates, with their units and long names.
TERRAIN = {
    **{
        f"height_{scale}km": ("m", f"height above the surroundings, at a scale of {scale} km")
        for scale in HEIGHT_SCALES
    },
    "ruggedness": ("m", f"standard deviation of the relief, at a scale of {_RUGGEDNESS_SCALE} km"),
    "sea": ("1", f"share of sea, at a scale of {_SEA_SCALE} km"),
    "open_sea": ("1", f"share of open sea, at a scale of {_OPEN_SEA_SCALE} km"),
    **{
        f"{name}_{side}": ("m km-1", f"rise of the relief to the {side}, at a scale of {scale} km")
        for name, scale in SLOPE_SCALES.items()
        for side in ("east", "north")
    },
}
#: What `smooth` gives. The slopes are still per column and per row, and the heights are the ground's own.
FIELDS = (*TERRAIN, "unseen", "shore")


def smooth(
    ground: Ground, axes: Floats, lacking: tuple[tuple[int, int], ...], halo: tuple[int, int]
) -> Floats:
    """The `FIELDS`, stacked, at the blocks that lie `halo` rows and columns inside the edge.

    `axes` holds the km east and north of a step to the next column and row. `lacking` is how many rows and
    columns of the halo lie off the raster, as `numpy.pad` takes them.

    The mean of z at a scale s is M(z) = Σ w z / Σ w, with w = exp(−d² / 2s²) for a block d km away, by FFT.
    The heights are M(z) of the altitude, the slopes its gradient by central differences, the ruggedness
    √(M(z²) − M(z)²), and the sea M of its share in each block.
    """
    void = np.isnan(ground.altitude)
    # Turning the ground over at the edge carries a slope on, where a mirror would make a ridge of it.
    altitude = np.pad(_filled(ground.altitude), lacking, "reflect", reflect_type="odd")
    variance, sea, open_sea = (
        np.pad(values, lacking, "reflect") for values in (ground.variance, ground.sea, ground.open_sea)
    )
    unseen = np.pad(void, lacking, constant_values=True) * (1 - sea)

    kernels = cache(lambda km: _weights(axes, km, halo))
    spectra = cache(lambda km, rows, columns: fft.fft(fft.rfft(kernels(km), columns), rows, axis=0))

    def around(values: Floats, km: float, margin: int = 0) -> Floats:
        weights = kernels(km)
        rows, columns = (edge - margin - side // 2 for edge, side in zip(halo, weights.shape, strict=True))
        near = values[rows : values.shape[0] - rows, columns : values.shape[1] - columns]
        if not near.any():
            return np.zeros(np.subtract(near.shape, weights.shape) + 1)
        # What wraps round lands outside the part that is kept, so nothing is padded for it.
        shape = [fft.next_fast_len(length, real=True) for length in near.shape]
        spectrum = fft.rfft2(near, shape)
        spectrum *= spectra(km, *shape)
        kept = fft.ifft(spectrum, axis=0, overwrite_x=True)[len(weights) - 1 : len(near)]
        return fft.irfft(kept, shape[1])[:, weights.shape[1] - 1 : near.shape[1]]

    spread = around(variance + altitude**2, _RUGGEDNESS_SCALE) - around(altitude, _RUGGEDNESS_SCALE) ** 2
    smoothed = [around(altitude, scale, margin=1) for scale in SLOPE_SCALES.values()]
    return np.stack(
        [
            *(around(altitude, scale) for scale in HEIGHT_SCALES),
            np.sqrt(np.maximum(spread, 0)),
            np.clip(around(sea, _SEA_SCALE), 0, 1),
            np.clip(around(open_sea, _OPEN_SEA_SCALE), 0, 1),
            *(np.gradient(values, axis=axis)[1:-1, 1:-1] for values in smoothed for axis in (1, 0)),
            around(unseen, max(HEIGHT_SCALES)),
            _lowest_shore(altitude, sea, axes)[halo[0] : -halo[0], halo[1] : -halo[1]],
        ]
    )


def extent(axes: Floats, km: float) -> tuple[int, int]:
    """How many rows and columns a circle of this radius reaches from its centre."""
    columns, rows = np.ceil(km * np.linalg.norm(np.linalg.inv(axes), axis=1)).astype(int)
    return int(rows), int(columns)


def _weights(axes: Floats, km: float, halo: tuple[int, int]) -> Floats:
    """A Gaussian that is round on the ground, however the projection stretches or shears it.

    With J the `axes`, its covariance in blocks is km² (JᵀJ)⁻¹.
    """
    variances, turn = np.linalg.eigh(km**2 * np.linalg.inv(axes.T @ axes))
    # A block's own width, and the interpolation between blocks, already smooth by a variance of 1/12 + 1/6.
    precision = turn / np.maximum(variances - 0.25, 0.02) @ turn.T
    rows, columns = np.minimum(extent(axes, _CUT * km), np.subtract(halo, 1))
    row, column = np.ogrid[-rows : rows + 1, -columns : columns + 1]
    squares = precision[0, 0] * column**2 + 2 * precision[0, 1] * column * row + precision[1, 1] * row**2
    weights = np.exp(-squares / 2)
    return weights / weights.sum()


def _filled(altitude: Floats) -> Floats:
    """The altitudes, with voids filled from their rims by inverse distance, with GDAL's FillNodata."""
    from rasterio.fill import fillnodata

    known = ~np.isnan(altitude)
    if known.all():
        return altitude
    return np.where(known, altitude, fillnodata(altitude.copy(), known, sum(altitude.shape)))


def _lowest_shore(altitude: Floats, sea: Floats, axes: Floats) -> Floats:
    """The altitude of the lowest shore nearby, or 0 if there is none. A border's is seldom low."""
    shore = (sea < 0.01) & ndimage.binary_dilation(sea > 0.5, iterations=2)
    size = [2 * reach + 3 for reach in extent(axes, 3 * _SEA_SCALE)]
    lowest = ndimage.minimum_filter(np.where(shore, altitude, np.inf), size)
    return np.where(np.isinf(lowest), 0, lowest)
