"""The one site that a plot of a fit is about: a fitted station, or any other place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from xextang.core.errors import InputError
from xextang.plot import station_data, style
from xextang.posterior.fitted import Fitted
from xextang.posterior.latest import fit_of
from xextang.prediction.in_memory import SiteDraws, draw_at
from xextang.prediction.tiled import open_near


@dataclass(frozen=True, eq=False)
class Site:
    """A fitted station has an `index`. Any other site has `where`, as `predict` takes it."""

    fitted: Fitted
    index: int | None
    where: Any
    label: str

    @classmethod
    def of(cls, fit: xr.Dataset, place: station_data.Place) -> "Site":
        """Return the station with this id or name, or the site of a table of one row."""
        where = station_data.one_row(place)
        if where is None:
            return cls.nearest(fit, place)
        site = cls(
            open_near(fit_of(fit), where), None, where, style.literal(station_data.site_names(where)[0])
        )
        if (like := site.draws.places.like) is None:
            return site
        station = station_data.station_title(site.fitted.observations.dataset, like[0])
        return cls(site.fitted, int(like[0]), None, f"{site.label}, as {station}")

    @classmethod
    def nearest(cls, fit: xr.Dataset, place: station_data.Place) -> "Site":
        """Return the station with this id or name, or the one nearest to a table of one row."""
        where = station_data.one_row(place)
        fitted = open_near(fit_of(fit), place if where is None else where)
        index = station_data.find_station(fitted.observations.dataset, place)
        return cls(fitted, index, None, station_data.station_title(fitted.observations.dataset, index))

    @property
    def title(self) -> str:
        """The site's label, and the season of a fit that has one."""
        return ", ".join(filter(None, [self.label, self.fitted.observations.quantity.season]))

    @cached_property
    def draws(self) -> SiteDraws:
        """The draws that `predict` uses, at this site alone."""
        if self.index is not None:
            return draw_at(self.fitted, stations=[self.index])
        draws = draw_at(self.fitted, self.where)
        if not draws.valid.all():
            raise InputError("The model has no value at this site. Give it every covariate.")
        return draws
