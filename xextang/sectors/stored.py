"""The pooled model as plain variables of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import InputError
from xextang.posterior.result import Fitted
from xextang.sectors import circle
from xextang.sectors.likelihood import Gaussians
from xextang.sectors.pooling import Pooled
from xextang.sectors.smoother import Smoother

_MEAN = "sector_mean"
_PARAMETER = ("sector_parameter",)
_BLOCK = (*_PARAMETER, "sector_other_parameter")
_VARIABLES = {
    _MEAN: (
        ("station", "sector", *_PARAMETER),
        "posterior mean of a sector's standardised level and log scale",
    ),
    "sector_covariance": (("station", "sector", *_BLOCK), "posterior covariance of a sector's parameters"),
    "sector_weight": (("station",), "weight of a station's sectors at other places"),
    "sector_anchor_variance": (("station",), "posterior variance of mu + sigma over the record"),
    "sector_centre": (("sector", *_PARAMETER), "a sector's parameters far from every station"),
    "sector_shrinkage": (("sector_harmonic", *_PARAMETER), "weight of the network's mean against neighbours"),
    "sector_errors": (("sector_lag", *_BLOCK), "usual covariance between sectors at a station"),
    "sector_near": (("sector_lag", *_BLOCK), "covariance between sectors at a new place"),
    "sector_far": (("sector_lag", *_BLOCK), "covariance between sectors far from every station"),
}
_NUMBERS = ("usual_support", "xi_offset", "xi_error", "overlap")
#: Every name that the model takes in a fit.
NAMES = {*_VARIABLES, *_BLOCK, "sector_harmonic", "sector_lag"}


@dataclass(frozen=True)
class Scale:
    """How values are standardised: less the anchor, sign × μ + σ, and over a unit."""

    proportional: bool  # whether the unit is the anchor, as for wind and rain
    least_unit: float

    def unit(self, anchor: np.ndarray) -> np.ndarray:
        return np.maximum(anchor * self.proportional, self.least_unit)


@dataclass(frozen=True)
class SectorModel:
    """All that prediction needs of the sectors."""

    pooled: Pooled
    scale: Scale
    #: What the sectors' own errors already hold of the variance of each station's anchor.
    anchor_variance: np.ndarray


def has_sectors(fitted: Fitted) -> bool:
    """Say whether a fit holds a model of each sector's own maxima."""
    return _MEAN in fitted.dataset.variables and "overlap" in fitted.dataset[_MEAN].attrs


def as_variables(model: SectorModel) -> dict[str, xr.Variable]:
    """Return the variables that `read` takes."""
    pooled, smoother = model.pooled, model.pooled.smoother
    by_lag = (circle.lags(matrix) for matrix in (pooled.errors, pooled.near, pooled.far))
    arrays = (
        *pooled.at_sites,
        pooled.weights,
        model.anchor_variance,
        smoother.centre,
        smoother.shrinkage,
        *by_lag,
    )
    variables = {
        name: xr.Variable(dims, values, {"long_name": long_name})
        for (name, (dims, long_name)), values in zip(_VARIABLES.items(), arrays, strict=True)
    }
    variables[_MEAN].attrs |= {name: float(getattr(pooled, name)) for name in _NUMBERS} | {
        "bandwidth": float(smoother.bandwidth),
        "proportional": int(model.scale.proportional),
        "least_unit": float(model.scale.least_unit),
    }
    return variables


def read(fitted: Fitted) -> SectorModel:
    """Return the model in a fit that `has_sectors`."""
    fit, refit = fitted.dataset, "Use the fit as it was returned, and select in the results."
    arrays: list[Any] = []
    for name, (dims, _) in _VARIABLES.items():
        if name not in fit or set(fit[name].dims) != set(dims) or not np.isfinite(fit[name]).all():
            raise InputError(f"{name!r} in this fit is missing or changed. {refit}")
        arrays.append(fit[name].transpose(*dims).values)
    if fit.sizes["sector"] != fit.sizes["sector_lag"] or (np.diff(fit["sector"].values) <= 0).any():
        raise InputError(f"This fit's sectors were subset or reordered. {refit}")
    mean, covariance, weights, anchor_variance, centre, shrinkage, *by_lag = arrays
    errors, near, far = map(circle.from_lags, by_lag)
    attrs, known = fit[_MEAN].attrs, weights > 0
    coordinates = fitted.observations.coordinates[known]
    smoother = Smoother(
        coordinates, mean[known], weights[known], centre, float(attrs["bandwidth"]), shrinkage
    )
    numbers = (float(attrs[name]) for name in _NUMBERS)
    pooled = Pooled(Gaussians(mean, covariance), errors, weights, smoother, near, far, *numbers)
    return SectorModel(
        pooled, Scale(bool(attrs["proportional"]), float(attrs["least_unit"])), anchor_variance
    )
