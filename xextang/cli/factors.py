"""`xextang predict --factors` as tables."""

from argparse import Namespace
from typing import Any

import pandas as pd
import xarray as xr

from xextang.cli import options
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.prediction.arguments import interval_bounds
from xextang.prediction.output import CLIMATE

_INTERVAL = 0.9


def settings(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `factors` that --return-periods and --group give."""
    wanted: dict[str, Any] = (
        {"return_period": arguments.return_periods[0]} if arguments.return_periods else {}
    )
    if groups := options.by_name(arguments.group, "--group"):
        wanted["groups"] = {
            name: [options.number(label, "--group") for label in text.split(",")]
            for name, text in groups.items()
        }
    return wanted


def tables(fit: xr.Dataset, where: Any, arguments: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each site, and a row for each of its sectors, indexed by the site's row."""
    interval = _INTERVAL if arguments.interval is None else arguments.interval
    wanted = options.scenario(arguments) | settings(arguments)
    factors = fit.extang.factors(where, quantiles=interval_bounds(interval), **wanted)
    dim = "station" if where is None else "point"
    sites = factors[["distance_to_station", "extrapolation"]].drop_vars("spatial_ref", errors="ignore")
    stated = {"return_period": factors.attrs["return_period"], "level_interval": interval}
    stated["level_units"] = factors["level"].attrs.get("units", "")
    stated |= {f"level_{key}": factors.attrs[key] for key in CLIMATE.values() if key in factors.attrs}

    columns = {name: factors[name].variable for name in ("equal_risk_level", "c_dir")}
    columns |= {
        name + suffix: factors[name].variable.isel(quantile=index)
        for name in ("level", "factor")
        for suffix, index in (("", 1), ("_lower", 0), ("_upper", 2))
    }
    by_sector = xr.Dataset(columns, {"sector": factors["sector"].values}).to_dataframe([dim, "sector"])
    each_site = sites.to_dataframe()[[*(name for name in sites.coords if name != dim), *sites]]
    return each_site.assign(**stated), by_sector.reset_index("sector")


def in_rows(sites: pd.DataFrame, by_sector: pd.DataFrame) -> pd.DataFrame:
    """Repeat each site's row for each of its sectors, as a spreadsheet wants it."""
    if taken := [name for name in by_sector if name in sites]:
        raise InputError(f"The points already have the column {listing(taken)}. Drop or rename it.")
    parts = sites.iloc[by_sector.index], by_sector
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def side_by_side(sites: pd.DataFrame, by_sector: pd.DataFrame) -> pd.DataFrame:
    """Give each sector its own columns, as a layer of points wants it."""
    columns = {
        f"{name}_{sector if isinstance(sector, str) else format(sector, 'g')}": values.to_numpy()
        for sector, rows in by_sector.groupby("sector", sort=False)
        for name, values in rows.drop(columns="sector").items()
    }
    return pd.concat([sites, pd.DataFrame(columns, sites.index)], axis=1)
