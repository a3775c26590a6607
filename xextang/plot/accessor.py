"""`Dataset.extang.plot`: each method hands its dataset to the function that draws."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, NoReturn, ParamSpec, TypeVar

import xarray as xr

from xextang.core.errors import InputError
from xextang.plot import calibration, chains, checks, maps, observed
from xextang.plot.sectors import sector_levels

_Arguments = ParamSpec("_Arguments")
_Drawn = TypeVar("_Drawn")


def _method(
    function: Callable[Concatenate[xr.Dataset, _Arguments], _Drawn],
) -> Callable[Concatenate["Plots", _Arguments], _Drawn]:
    @wraps(function)
    def method(plots: "Plots", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Drawn:
        return function(plots._dataset, *args, **kwargs)

    return method


class Plots:
    """The plots of a dataset. Each returns its matplotlib axes, and none needs the network."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        names = ", ".join(name for name in vars(Plots) if not name.startswith("_"))
        raise InputError(f"Choose a plot, as in .extang.plot.stations(). The plots are {names}.")

    # Station data
    stations = _method(maps.stations)
    series = _method(observed.series)
    rose = _method(observed.rose)

    # Fits
    trace = _method(chains.trace)
    qq = _method(checks.qq)
    return_levels = _method(checks.return_levels)
    direction = _method(checks.direction)
    sectors = _method(sector_levels)

    # Scores
    calibration = _method(calibration.calibration)

    # Predictions
    map = _method(maps.map_variable)
