"""`design_wind`: a code's basic speed, and the speeds and the pressure at a height in a terrain."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.codes.arguments import speed_units
from xextang.codes.catalogue import REFERENCE_HEIGHT, Code, code_named
from xextang.core.errors import Action, InputError, warn
from xextang.gis.cf import described
from xextang.gis.sites.listed import listed_dim
from xextang.hazards.extremes import Extremes
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import labelled
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.evaluation import evaluate
from xextang.prediction.maps import reach_summaries
from xextang.prediction.output import CLASS, CLIMATE, WINDS, climate
from xextang.prediction.sectors.factors import checked_period, equal_risk_summary
from xextang.prediction.sectors.summaries import own_axis, own_levels
from xextang.prediction.structure import Structure, category, structure_at
from xextang.prediction.table import beside_sites, with_shapes_read
from xextang.prediction.tiles import SiteSummary
from xextang.sectors.stored import has_sectors
from xextang.stations.blocks.sector_bins import are_months
from xextang.stations.grids import is_grid, on_grid

CAUTION = (
    "Orography, shelter and national annexes are not covered. "
    "The result does not replace the value that a code prescribes."
)
# Attributes that describe the basic speed, and would be wrong for the rest.
_OF_THE_DATA = ("quantity", "quantity_description", "averaging", "height")


def design_wind(
    fit: xr.Dataset,
    where: Any = None,
    *,
    height: float | str = 10,
    terrain: float | str | None = None,
    return_period: float | None = None,
    units: str = "m/s",
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> pd.DataFrame | xr.Dataset:
    """Give the basic speed of the data's code, and the mean speed, peak speed and pressure at a height.

    The fit must be of data from `standardise`. Orography, shelter and national annexes are not covered, and
    the result does not replace the value that a code prescribes.

    Parameters
    ----------
    where : raster, points or None
        As in `predict`.
    height : number or name
        Metres above the ground, or the sites' column or layer that holds them. Under the terrain's
        least height, the wind is that at the least height.
    terrain : category, number or name, optional
        One of the code's categories, such as "III" or "B", a roughness length in metres, or the column or
        layer that holds either. The default is the code's reference.
    return_period : number above 1, optional
        In years. The default is the code's: 50, or 700 for ASCE 7.
    units : str
        Those of the speeds, such as "km/h", "mph" or "knots". Pressures are in Pa.
    year, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        A table as from `table` for points and stations, and maps for a raster or a fitted grid.
        ``basic_speed`` is the predictive level. ``mean_speed`` and ``peak_speed`` follow the code's profile,
        and ``peak_pressure`` is ρ ``peak_speed``² / 2. For ASCE 7, ρ holds K_e where a site has an altitude;
        K_d and K_zt are left out. With sectors, the four come by direction too, from the levels of equal
        risk, with ``c_dir``: as ``basic_speed_270`` and so on in a table, and as ``sector_basic_speed`` along
        ``sector`` on maps. For IEC 61400, ``turbine_class`` is the weakest class that bears the 50-year mean
        speed at the height. ``attrs``, and a table's columns ``design_*``, say what the values are for.
    """
    fitted, where = open_fit(fit, lazily=where is not None), with_shapes_read(where)
    asked: dict[str, Any] = {
        "height": height,
        "terrain": terrain,
        "return_period": return_period,
        "units": units,
    }
    asked |= {"year": year, "covariates": covariates, "draws": draws, "seed": seed}
    result, structure = design_values(fitted, where, **asked)
    return design_table(where, result, structure) if listed_dim(result) else result


def design_values(
    fitted: Fitted, where: Any, *, on_own_grid: bool = True, predictor: Predictor | None = None, **given: Any
) -> tuple[xr.Dataset, Structure]:
    """Return `design_wind` laid out as `predict` is, and what it is for. `given` holds its options."""
    asked = {**(design_wind.__kwdefaults__ or {}), **given}
    code, data, units = code_of(fitted), fitted.observations.dataset, speed_units(asked["units"])[0]
    period = checked_period(code.return_period if asked["return_period"] is None else asked["return_period"])
    structure = structure_at(code, data if where is None else where, asked["height"], asked["terrain"])
    if season := fitted.observations.quantity.season:
        warn(f"The data covers only {season}, so this is no design wind for the whole year.")

    time, stated = climate(fitted, asked["year"], asked["covariates"])
    # A turbine's class is defined by the code's own period, whichever is asked for.
    periods = {"level": period} | ({"class_level": code.return_period} if code.classes else {})
    levels = partial(Extremes.predictive_levels, periods=np.array(list(periods.values()), float))
    summaries = [SiteSummary({key: {} for key in periods}, levels, (time,)), *reach_summaries(fitted, time)]
    if has_sectors(fitted) and not are_months(axis := own_axis(fitted)):
        summaries.append(equal_risk_summary(fitted, own_levels(fitted), axis, time, period))
    predictor = predictor or predictor_of(fitted, asked["draws"], asked["seed"])
    values = evaluate(fitted, predictor, where, summaries, on_own_grid=False)

    winds, statement = (
        _winds(values, structure, period, fitted.observations.units, units),
        _statement(structure, period),
    )
    for variable in winds.values():
        variable.attrs |= statement
    kept = values.drop_vars([*periods, "equal_risk_level"], errors="ignore")
    attrs = {f"basic_{key}" if key in _OF_THE_DATA else key: text for key, text in kept.attrs.items()}
    result = xr.Dataset(winds | dict(kept.data_vars.variables), kept.coords, attrs | stated | statement)
    if where is None and on_own_grid and is_grid(data):
        result = on_grid(result, data)
    return described(result, statement["title"]), structure


def leading_period(code: Code, periods: Collection[float]) -> float:
    """Return the one of several periods that a design is for: the code's own, or else the longest."""
    return code.return_period if code.return_period in periods else max(periods)


def code_of(fitted: Fitted) -> Code:
    """Return the code that the fit's data was standardised to, and refuse any other fit."""
    if not fitted.observations.quantity.code:
        raise InputError(
            "This fit's data was not brought to a design code's averaging time, height and terrain, so its "
            "levels are no basic speed. Fit the result of ",
            Action("standardise", 'annual.extang.standardise("EN1991", ...)'),
            ".",
        )
    if fitted.observations.sign < 0:
        raise InputError("This is a fit of minima, and a design wind is a maximum. Fit the maxima.")
    return code_named(fitted.observations.quantity.code)


def _winds(
    values: xr.Dataset, structure: Structure, period: float, source: str, units: str
) -> dict[str, xr.Variable]:
    """Return the design's variables, from levels in the units `source`."""
    code, (mean, peak), density = structure.code, structure.factors(), structure.density()
    size, wanted = speed_units(source)[1], speed_units(units)[1]
    at = "at {} in terrain {}".format(*structure.words)
    if structure.height.ndim or structure.roughness.ndim:
        at = "at the structure"
    titles = [
        f"basic speed at {REFERENCE_HEIGHT:g} m in terrain {code.reference}",
        *(f"{name.replace('_', ' ')} {at}" for name in WINDS[1:]),
    ]
    winds: dict[str, xr.Variable] = {}
    for source_name, prefix, by in (("level", "", ""), ("equal_risk_level", "sector_", ", by direction")):
        if source_name not in values:
            continue
        level = values[source_name].variable
        basic, pressure = level * (size / wanted), (level * size * peak) ** 2 * density / 2
        for name, title, one in zip(
            WINDS, titles, (basic, basic * mean, basic * peak, pressure), strict=True
        ):
            attrs = labelled(f"{period:g}-year {title}{by}", "Pa" if one is pressure else units)
            winds[prefix + name] = xr.Variable(one.dims, one.data, attrs)
    if code.classes:
        winds[CLASS] = _turbine_class(code, values["class_level"].variable * size * mean, at)
    return winds


def _turbine_class(code: Code, speed: xr.Variable, at: str) -> xr.Variable:
    """Return the weakest class whose V_ref is at least the mean speed in m/s, counted from 1."""
    number = (1.0 + sum(speed > limit for limit in code.classes.values()) + 0 * speed).transpose(*speed.dims)
    attrs = {
        "long_name": f"turbine class, by the {code.return_period:g}-year mean speed {at}",
        "flag_values": np.arange(1.0, len(code.classes) + 1),
        "flag_meanings": " ".join(code.classes),
    }
    return xr.Variable(number.dims, number.data, attrs)


def class_names(code: Code, numbers: np.ndarray) -> np.ndarray:
    """Return the classes of turbine that a map's codes stand for. A gap has no name."""
    return np.array(["", *code.classes], object)[np.nan_to_num(numbers).astype(int)]


def _statement(structure: Structure, period: float) -> dict[str, Any]:
    """Return the attributes that say what the values are for, and what they leave out."""
    code, (height, terrain) = structure.code, structure.words
    stated: dict[str, Any] = {"title": f"Design wind to {code.title}", "return_period": period}
    stated |= {"design_height": height, "design_terrain": terrain, "caution": CAUTION}
    if code.thinning:
        source = "is 1, since the sites have no altitude"
        source = (
            source if structure.altitude is None else "follows the altitude, and is 1 where there is none"
        )
        stated["pressure_factors"] = f"K_e {source}. K_d and K_zt are left out."
    return stated


def design_table(where: Any, result: xr.Dataset, structure: Structure) -> pd.DataFrame:
    """Return `design_values` at points or stations, with a row for each."""
    code = structure.code
    columns: dict[str, Any] = {}
    units: dict[str, str] = {}
    for name, variable in result.data_vars.items():
        own = {str(name): variable.values}
        if "sector" in variable.dims:
            stem = str(name).removeprefix("sector_")
            own = {
                f"{stem}_{s:.6g}": v for s, v in zip(result["sector"].values, variable.values, strict=True)
            }
        columns |= own
        units |= dict.fromkeys(own, variable.attrs.get("units", ""))
    if code.classes:
        columns[CLASS] = class_names(code, columns[CLASS])
    sites = result["basic_speed"].shape
    height, roughness, density = (
        np.broadcast_to(one.values, sites)
        for one in (structure.height, structure.roughness, structure.density())
    )
    said = {
        "design_code": code.name,
        "design_period": result.attrs["return_period"],
        "design_height": height,
        "design_terrain": [category(code, length) for length in roughness],
        "design_roughness": roughness,
        "design_density": density,
        "design_units": units["basic_speed"],
    }
    if (season := result.attrs["season"]) != "whole year":
        said["design_season"] = season
    # A saved table has no attributes.
    said["design_caution"] = f"{CAUTION} {result.attrs.get('pressure_factors', '')}".strip()
    units |= {
        "design_period": "year",
        "design_height": "m",
        "design_roughness": "m",
        "design_density": "kg/m3",
    }
    stated = {key: result.attrs[key] for key in CLIMATE.values() if key in result.attrs}
    return beside_sites(where, result, columns | said, units, stated)
