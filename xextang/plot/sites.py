"""The one site that a plot of a fit is about: a fitted station, or any other place."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from xextang.plot import records, style
from xextang.posterior.latest import fit_of
from xextang.posterior.result import Fitted, open_fit


@dataclass(frozen=True, eq=False)
class Site:
    """A fitted station has an `index`. Any other site has `where`, as `predict` takes it."""

    fitted: Fitted
    index: int | None
    where: Any
    title: str

    @classmethod
    def of(cls, fit: xr.Dataset, place: records.Place) -> "Site":
        fitted = open_fit(fit_of(fit))
        where = records.one_row(place)
        if where is None:
            data = fitted.observations.dataset
            index = records.find_station(data, place)
            return cls(fitted, index, None, records.station_title(data, index))
        return cls(fitted, None, where, style.literal(records.site_names(where)[0]))
