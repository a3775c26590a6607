"""The model's parameters as results: `predict_draws`, and the GEV's in `predict` and `change`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.compiled.quantiles import quick_quantiles
from xextang.hazards.extremes import Extremes
from xextang.hazards.gev import Gev
from xextang.model.design import Time
from xextang.posterior.blend import NODES, Blend
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.angle_parts import KernelDraws
from xextang.prediction.arguments import labelled
from xextang.prediction.directions import AngleDraws
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.evaluation import evaluate
from xextang.prediction.output import climate, level_name
from xextang.prediction.ratios import defined_quantiles, difference
from xextang.prediction.tiles import SiteSummary
from xextang.prediction.types import along_types
from xextang.stations.peaks.layout import TYPE

# Each variable's field of `ProjectedDraws`, and its long name.
_ANGLE_MEANS = {
    "angle_east": ("east", "mean of the latent vector's sine component"),
    "angle_north": ("north", "mean of the latent vector's cosine component"),
}
_EVENT_SLOPES = {
    "east_event": ("east_event", "slope of angle_east in event"),
    "north_event": ("north_event", "slope of angle_north in event"),
}
_COVARIANCE = {
    "angle_variance": "variance of the latent vector's sine component",
    "angle_correlation": "correlation of the latent vector's components",
}


def predict_draws(
    fit: xr.Dataset,
    where: Any = None,
    *,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Draw the model's parameters at each site: the samples that `predict` summarises.

    Each site's samples follow its own posterior predictive distribution. New sites share their normal
    deviates, so do not use the samples for a question about several sites at once.

    Parameters
    ----------
    where, year, covariates, draws, seed
        As in `predict`. With one seed, two years' results can be subtracted sample by sample.

    Returns
    -------
    xarray.Dataset
        ``mu``, ``sigma``, ``xi`` and, with an angle, ``angle_east`` and ``angle_north`` by sample and site;
        ``angle_variance`` and ``angle_correlation`` by sample. With ``event`` in the model, the means are
        those at event = 0, and ``east_event`` and ``north_event`` are their slopes. Where the fit blends in
        recorded angles, ``blend_weight`` is the probability of a kernel at each ``blend_angle``, whose
        standard deviation in degrees is its attribute ``kernel_width``. The projected normal has the rest.
        In a fit by type, all lie along ``type`` too.
    """
    fitted = open_fit(fit, lazily=True)
    (time, stated), predictor = climate(fitted, year, covariates), predictor_of(fitted, draws, seed)
    sample = [xr.Variable("sample", np.arange(predictor.sample.count), {"long_name": "posterior sample"})]
    summaries = [
        SiteSummary({name: attrs}, partial(_samples, name), (time,), sample)
        for name, attrs in _attrs(fitted).items()
    ]
    covariance = {}
    if predictor.angle_mean:
        variables = _ANGLE_MEANS | (_EVENT_SLOPES if predictor.angle_mean.has_event else {})
        summaries += [
            SiteSummary({name: labelled(label, "1")}, partial(_angle_samples, part), ("angle",), sample)
            for name, (part, label) in variables.items()
        ]
        if any(one.blend for one in fitted.parts):
            summaries.append(_blend_summary([one.blend for one in fitted.parts]))
        dims = (*[TYPE] * bool(fitted.types), "sample")
        for name, label in _COVARIANCE.items():
            values = np.array([one.sample.draws[name] for one in predictor.parts])
            covariance[name] = dims, values.reshape(values.shape[-len(dims) :]), labelled(label, "1")
    summaries = [along_types(fitted, summary) for summary in summaries]
    return evaluate(fitted, predictor, where, summaries).assign(covariance).assign_attrs(stated)


def parameter(name: str, extremes: Extremes) -> np.ndarray:
    """Return mu, sigma or xi in the data's sign, as (site, sample). Other hazards give the GEV like them."""
    values = getattr(Gev.like(extremes.hazard), name)
    return -values if name == "mu" and extremes.sign < 0 else values


def parameter_summaries(fitted: Fitted, time: Time, quantiles: xr.Variable) -> list[SiteSummary]:
    """Return the summaries of mu, sigma and xi."""
    return [
        along_types(
            fitted,
            SiteSummary({name: attrs}, partial(_quantiles, name, quantiles.values), (time,), [quantiles]),
        )
        for name, attrs in _attrs(fitted).items()
    ]


def parameter_changes(
    fitted: Fitted, times: tuple[Time, ...], quantiles: xr.Variable, relative: bool
) -> list[SiteSummary]:
    """Return the summaries of mu's and sigma's change between two times, with the parameters' attributes."""
    return [
        along_types(
            fitted,
            SiteSummary(
                {name: attrs}, partial(_change, name, quantiles.values, relative), times, [quantiles]
            ),
        )
        for name, attrs in _attrs(fitted).items()
        if name != "xi"
    ]


def _attrs(fitted: Fitted) -> dict[str, dict[str, Any]]:
    units = fitted.observations.units
    return {
        "mu": labelled(level_name(fitted, "GEV location"), units),
        "sigma": labelled("GEV scale", units),
        "xi": labelled("GEV shape", "1"),
    }


def _samples(name: str, extremes: Extremes) -> np.ndarray:
    return parameter(name, extremes).T


def _quantiles(name: str, quantiles: np.ndarray, extremes: Extremes) -> np.ndarray:
    return quick_quantiles(parameter(name, extremes), quantiles)


def _change(
    name: str, quantiles: np.ndarray, relative: bool, before: Extremes, after: Extremes
) -> np.ndarray:
    return defined_quantiles(difference(parameter(name, before), parameter(name, after), relative), quantiles)


def _angle_samples(part: str, angle: AngleDraws) -> np.ndarray:
    return getattr(angle.projected, part).T


def _blend_summary(blends: list[Blend | None]) -> SiteSummary:
    nodes = xr.Variable("blend_angle", np.degrees(NODES).round(), labelled("centre of the kernel", "degree"))
    widths = [blend.width if blend else np.nan for blend in blends]
    attrs = labelled("probability of each kernel at recorded angles", "1")
    attrs["kernel_width"] = widths if len(widths) > 1 else widths[0]
    return SiteSummary({"blend_weight": attrs}, _kernel_weights, ("angle",), [nodes])


def _kernel_weights(angle: AngleDraws) -> np.ndarray:
    if not isinstance(kernels := angle.parts[-1], KernelDraws):
        return np.zeros((len(NODES), angle.weights.shape[1]))
    return kernels.weights.T * angle.weights[1]
