"""The basis of design: each site's chain from the measured wind to the pressure, factor by factor."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xextang.codes.arguments import speed_units
from xextang.codes.catalogue import REFERENCE_HEIGHT
from xextang.codes.profiles import LogProfile, PowerProfile
from xextang.gis.sites.listed import listed_dim
from xextang.metadata.quantity import duration
from xextang.prediction.design_wind import class_names, design_values
from xextang.prediction.output import CLASS, WINDS
from xextang.prediction.structure import category
from xextang.report.results import Results
from xextang.report.rounding import MISSING, rounded, significant
from xextang.report.terms import years
from xextang.stations.lookup import station_label
from xextang.stations.standard import record

# With these, a reader's product is within a few parts in 10,000 of the next line.
_FIGURES, _PLACES = 4, 4
# Each profile's words for the factor to the mean, that from there to the peak, and their squared product.
_SYMBOLS: dict[type, tuple[str, str, str]] = {
    LogProfile: ("c_r = 0.19 (z₀ / 0.05)^0.07 ln(z / z₀)", "√(1 + 7 I_v), where I_v = 1 / ln(z / z₀)", "c_e"),
    PowerProfile: ("The code's power law for the hourly mean", "√K_z over the factor above", "K_z"),
}


class Step(NamedTuple):
    """A line of the chain. Its value is the last line's times its factor."""

    label: str
    note: str
    factor: str
    value: str
    is_result: bool = False


class DesignBasis:
    """`design_wind` at a report's listed sites, for its headline period. The methods take a site's row."""

    def __init__(self, results: Results, arguments: Mapping[str, Any]) -> None:
        asked = {"units": results.fitted.observations.units, **arguments, **results.time, **results.sampling}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*no design wind for the whole year")  # A caution says so.
            winds, structure = design_values(
                results.fitted, results.where, return_period=results.headline, on_own_grid=False, **asked
            )
        self.results, self.code, self.stated = results, structure.code, winds.attrs
        self.units, self.size = speed_units(asked["units"])
        self.mean_time = duration(self.code.profile.mean_seconds)
        mean, peak = structure.factors()
        given = {"height": structure.height, "z0": structure.roughness, "density": structure.density()}
        winds = winds.assign(given | {"to_mean": mean, "to_peak": peak / mean})
        self._dim = str(listed_dim(winds))
        self._winds = winds.isel({self._dim: results.stations}) if results.where is None else winds

    def at(self, row: int) -> dict[str, Any]:
        """Return a site's values by name, with its height, its terrain and its turbine's class in words."""
        site: dict[str, Any] = {
            str(name): one.values[..., row] if self._dim in one.dims else one.values
            for name, one in self._winds.data_vars.variables.items()
        }
        site["level"] = MISSING if np.isnan(site["height"]) else f"{site['height']:g} m"
        length = MISSING if np.isnan(site["z0"]) else f"z₀ = {site['z0']:.3g} m"
        site["terrain"] = category(self.code, site["z0"]) or length
        return site | ({CLASS: class_names(self.code, site[CLASS]) or MISSING} if CLASS in site else {})

    def directions(self, row: int) -> list[tuple[str, float, list[float]]]:
        """Return each direction, its c_dir, and its basic speed, mean speed, peak speed and pressure."""
        if "c_dir" not in (site := self.at(row)):
            return []
        return [
            (f"{centre:.4g}°", site["c_dir"][at], [site[f"sector_{name}"][at] for name in WINDS])
            for at, centre in enumerate(self._winds["sector"].values)
        ]

    def chain(self, row: int) -> Iterator[Step]:
        """Yield the steps from a station's highest measured wind to the site's pressure."""
        site, code = self.at(row), self.code
        measured, highest = self._measured(row)
        yield from measured
        note = f"The {years(self.results.headline)}-year design value, from the fit of all the records"
        note += ". Its ratio to that one record is a result, and no factor of the code" * bool(measured)
        ratio = site["basic_speed"] / highest
        yield self._step("Basic speed at this site", note, ratio, site["basic_speed"], True)
        if np.isnan(site["to_mean"]):
            return

        to_mean, to_peak, exposure = _SYMBOLS.get(type(code.profile), ("", "", "The exposure factor"))
        lowest = float(code.lowest(site["z0"]))
        held = f", held at its least height of {lowest:.3g} m" * bool(site["height"] < lowest)
        label = f"Mean speed over {self.mean_time}, at {site['level']} in terrain {site['terrain']}"
        yield self._step(
            label, f"{to_mean}; z₀ = {site['z0']:.3g} m{held}", site["to_mean"], site["mean_speed"], True
        )
        squared = f"{exposure} = (peak / basic)² = {(site['to_mean'] * site['to_peak']) ** 2:.3f}"
        note = "The code's gust factor" if code.gust_factor else f"{to_peak}. So {squared}"
        yield self._step("Peak speed", note, site["to_peak"], site["peak_speed"], True)
        if self.size != 1:
            yield Step(
                "Peak speed in m/s", "", _times(self.size), _amount(site["peak_speed"] * self.size, "m/s")
            )
        note = f"½ ρ v², with the air's density ρ = {site['density']:.4g} kg/m³"
        note += f", which is {code.density:g} × K_e of {site['density'] / code.density:.3f}" * bool(
            code.thinning
        )
        factor = f"v² {_times(site['density'] / 2)}"
        yield Step("Peak pressure", note, factor, _amount(site["peak_pressure"], "Pa"), True)
        if CLASS in site:
            limits = ", ".join(f"{name} to {top:g}" for name, top in code.classes.items() if np.isfinite(top))
            note = f"By the {code.return_period:g}-year mean speed, and not by turbulence: {limits} m/s"
            yield Step("Turbine class", note, "", site[CLASS], True)

    def _measured(self, row: int) -> tuple[list[Step], float]:
        """Return the steps that standardised the own or nearest station's highest value, and that value."""
        results, code, observations = self.results, self.code, self.results.fitted.observations
        data, own = results.data, results.own[row]
        magnitude = data[observations.magnitude_name]
        if not record.has_record(data, magnitude):
            return [], np.nan
        distance, station = (array[row, 0] for array in results.neighbours)
        is_own = own >= 0 and observations.recorded[own]
        station = own if is_own else station
        year = int(np.nanargmax(observations.maxima[:, station]))
        one = xr.Dataset({name: data.variables[name] for name in (*record.MEASUREMENT, *record.FACTORS)})
        one = one.assign(speed=record.as_measured(data, magnitude).variable)
        one = one.isel(year=year, station=station)
        seconds, height, z0 = (float(one[name]) for name in record.MEASUREMENT)
        speed = float(one["speed"]) * speed_units(observations.units)[1] / self.size

        away = "" if is_own else f", {results.terms.distance(distance)} away"
        label = f"Measured at {station_label(data, station)}{away}, in {data['year'].values[year]}"
        note = f"Its most severe wind: over {duration(seconds)}, at {height:.3g} m, with z₀ = {z0:.2g} m"
        steps = [self._step(label, note, np.nan, speed)]
        reference = code.terrains[code.reference].roughness
        labels = (
            f"Averaging time, from {duration(seconds)} to {duration(code.averaging)}",
            f"Height, from {height:.3g} m to {REFERENCE_HEIGHT:g} m",
            f"Terrain, from z₀ = {z0:.2g} m to {code.reference}, whose z₀ is {reference:g} m",
        )
        for label, name in zip(labels, record.FACTORS, strict=True):
            speed *= float(one[name])
            steps.append(self._step(label, "", float(one[name]), speed))
        return steps, speed

    def _step(self, label: str, note: str, factor: float, speed: float, is_result: bool = False) -> Step:
        return Step(label, note, _times(factor), _amount(speed, self.units), is_result)


def _times(factor: float) -> str:
    return "" if np.isnan(factor) else f"× {rounded(factor, _PLACES)}"


def _amount(value: float, units: str) -> str:
    return f"{significant(float(value), _FIGURES)} {units}"
