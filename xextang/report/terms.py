"""The words that suit one fit and one request: its quantity, its units, its tail, its kind of site."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.text import joined
from xextang.gis.export.styles import MONTHS
from xextang.metadata.names import role_of
from xextang.plot.style import readable_units
from xextang.posterior.fitted import Fitted
from xextang.prediction.output import CLIMATE
from xextang.prediction.reach import length_units
from xextang.report.rounding import MISSING, significant
from xextang.stations.grids import is_grid

_ROLES = {"lon": "longitude", "lat": "latitude", "alt": "altitude", "x": "easting", "y": "northing"}
_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


class Terms:
    """The words of a report."""

    def __init__(self, fitted: Fitted, interval: float, stated: Mapping[str, Any], new_sites: bool) -> None:
        """`stated` holds the attributes of the results, which say for which year or climate they hold."""
        observations = fitted.observations
        quantity, minima = observations.quantity, observations.sign < 0
        self.quantity, self.is_wind, self.season = quantity.noun, quantity.is_wind, quantity.season
        #: As in "in any one year".
        self.year = f"season of {quantity.season}" if quantity.season else "year"
        self.units = readable_units(observations.units)
        self.in_units = f" ({self.units})" if self.units else ""
        self.extreme, self.extremes = ("minimum", "minima") if minima else ("maximum", "maxima")
        self.record = "Lowest" if minima else "Highest"
        self.passed = "undershot" if minima else "exceeded"
        self.interval = f"{100 * interval:g}%"
        self.station = "cell" if is_grid(observations.dataset) else "station"
        self.is_series = observations.geometry.kind == "series"
        self.place = "site" if new_sites else self.station
        self.angle = {"direction": "Main direction", "season": "Main date"}.get(observations.angle_kind or "")
        self.scenario = "".join(f" {word} {stated[key]}" for word, key in CLIMATE.items() if key in stated)
        self.when = f" for {self.season}" * bool(self.season) + self.scenario
        #: Whether the levels follow anything along year that is not averaged as weather.
        self.has_trend = bool(set(fitted.designs.year_covariates) - fitted.designs.weather.keys())
        self.angle_noun = "direction" if observations.angle_kind == "direction" else "date"
        self._length = length_units(observations)

    def amount(self, number: str) -> str:
        return f"{number} {self.units}".strip()

    def distance(self, length: float) -> str:
        if np.isnan(length):
            return MISSING
        number = f"{length:,.{int(length < 9.95)}f}" if self._length else significant(length, 2)
        return f"{number} {self._length}".strip()


def years(period: float) -> str:
    return f"{period:,.15g}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def bearing(degrees: float) -> str:
    """Return a direction as "WSW 250°". No estimate warrants steps finer than 5°."""
    if np.isnan(degrees):
        return MISSING
    return f"{_POINTS[round(degrees / 22.5) % 16]} {round(degrees / 5) * 5 % 360}°"


def day_of_year(day: float) -> str:
    if np.isnan(day):
        return MISSING
    when = date(2001, 1, 1) + timedelta(int(day) - 1)
    return f"{when.day} {MONTHS[when.month - 1]}"


def position(place: Mapping[str, Any]) -> str:
    """Return a site's longitude and latitude, or else its x and y. A series has neither."""
    if "lon" in place and "lat" in place:
        lon, lat = (place["lon"] + 180) % 360 - 180, place["lat"]
        return f"{abs(lat):.3f}°{'NS'[int(lat < 0)]}, {abs(lon):.3f}°{'EW'[int(lon < 0)]}"
    return f"x {place['x']:,.7g}, y {place['y']:,.7g}" if "x" in place and "y" in place else ""


def drivers(fitted: Fitted, *parts: str) -> str:
    """Return the covariates in the formulas of some parts of the model, by their plainest names."""
    data, names = fitted.observations.dataset, []
    for design in (fitted.designs[part] for part in parts):
        for name in (*design.by_station, *design.by_year, *design.by_both):
            described = str(data[name].attrs.get("long_name", name)).partition(",")[0]
            names.append(_ROLES.get(str(role_of(name)), "the year" if name == "year" else described))
        for feature in sorted({column.feature for column in design.columns} - {"one"}):
            names.append("the size of the event" if feature == "event" else "the local severity")
    return joined(list(dict.fromkeys(names)))


def altitude(data: xr.Dataset, station: int) -> str:
    if "alt" not in data.variables or data.variables["alt"].dims != ("station",):
        return ""
    value = data.variables["alt"].values[station]
    return covariate("alt", value, data) if value == value else MISSING


def covariate(name: str, value: Any, data: xr.Dataset) -> str:
    """Return a covariate's value with its units, as "412 m"."""
    if isinstance(value, str):
        return value
    units = readable_units(data[name].attrs.get("units", "")) if name in data.variables else ""
    number = f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.{3 if abs(value) >= 10 else 2}g}"
    return f"{number}°" if units.startswith("degree") else f"{number} {units}".strip()
