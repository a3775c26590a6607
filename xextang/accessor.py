"""`Dataset.extang`: each method hands its dataset to one function, imported on first use."""

from collections.abc import Callable
from functools import wraps
from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr


def _load(path: str) -> Any:
    module, name = path.rsplit(".", 1)
    return getattr(import_module(f"xextang.{module}"), name)


class _Method:
    """A method with the signature and the docstring of the function that does its work."""

    def __init__(self, path: str) -> None:
        self.path = path

    def dataset(self, accessor: "ExtangAccessor") -> xr.Dataset:
        return accessor._dataset

    def __get__(self, accessor: "ExtangAccessor | None", owner: type) -> Callable[..., Any]:
        function = _load(self.path)

        @wraps(function)
        def method(accessor: "ExtangAccessor", *args: Any, **kwargs: Any) -> Any:
            return function(self.dataset(accessor), *args, **kwargs)

        return method if accessor is None else MethodType(method, accessor)


class _FitMethod(_Method):
    """A method of a fit, which also works on the station data that was last fitted."""

    def dataset(self, accessor: "ExtangAccessor") -> xr.Dataset:
        return _load("posterior.latest.fit_of")(accessor._dataset)


@xr.register_dataset_accessor("extang")
class ExtangAccessor:
    """The methods of station data, fits and maps, as ``dataset.extang``."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    # Station data
    check = _Method("stations.check.check")
    block_maxima = _Method("stations.block_maxima.block_maxima")
    add_covariates = _Method("gis.covariates.add_covariates")
    fit = _Method("fitting.fit.fit")
    cross_validate = _Method("assessment.cross_validation.cross_validate")

    # Fits
    summary = _FitMethod("assessment.summary.summary")
    waic = _FitMethod("assessment.waic.waic")
    to_arviz = _FitMethod("assessment.export.to_arviz")
    score = _FitMethod("assessment.scores.score")
    predict = _FitMethod("prediction.maps.predict")
    predict_draws = _FitMethod("prediction.draws.predict_draws")
    table = _FitMethod("prediction.table.table")
    change = _FitMethod("prediction.time.change")
    lifetime_risk = _FitMethod("prediction.time.lifetime_risk")
    simulate = _FitMethod("simulation.years.simulate")
    areal_risk = _FitMethod("simulation.areal.areal_risk")

    # Maps
    to_geotiff = _Method("gis.geotiff.to_geotiff")

    @property
    def plot(self) -> Any:
        """The plots of this dataset."""
        return _load("plot.accessor.Plots")(self._dataset)
