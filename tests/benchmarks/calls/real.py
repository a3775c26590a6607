"""The calls on real data that users wait for most."""

from functools import cache, partial
from pathlib import Path

import pandas as pd
import xarray as xr

import xextang
from tests.benchmarks.calls.public import command, function, method, saved
from tests.benchmarks.common import DATA

RELIEF, AGENCY = DATA / "relief_1min.tif", DATA / "agency"


@cache
def france():
    tables = [DATA / "france_wind.csv", DATA / "france_wind_other_stations.csv"]
    return xextang.read_table(tables).extang.add_terrain(RELIEF)


def half_of_australia():
    return xr.load_dataset(DATA / "australia_rain.nc").isel(station=slice(None, None, 2))


def uk_to_map(model):
    xr.load_dataset(DATA / "uk_rain_grid.nc").extang.fit(
        model, magnitude="precip", angle=False, seed=0
    ).to_netcdf("uk.nc")
    print(f"The fit of the UK grid has {Path('uk.nc').stat().st_size / 1e6:.0f} MB.")
    with xr.open_dataset("uk.nc") as fit:
        return fit.extang.predict().compute()


def calls():
    """Yield each call."""
    model = xextang.wind_model()
    fit = saved("france.nc", lambda: france().extang.fit(model, seed=0))
    fewer = saved("fewer.nc", lambda: france().isel(station=slice(430)).extang.fit(model, seed=0))
    point = cache(lambda: xextang.add_terrain(pd.DataFrame({"lon": [2.1], "lat": [46.7]}), RELIEF))
    grid = cache(
        lambda: xextang.add_terrain(
            xextang.make_grid(DATA / "france_outline.geojson", 5000, crs=2154), RELIEF
        ).compute()
    )
    australia = saved(
        "australia.nc", lambda: half_of_australia().extang.fit(magnitude="rain", angle=False, seed=0)
    )

    yield (
        "read_meteofrance",
        function("read_meteofrance", AGENCY / "Q_93_previous-1950-2024_RR-T-Vent.csv.gz", variable="rain"),
    )
    yield (
        "read_knmi",
        function("read_knmi", sorted(AGENCY.glob("etmgeg*")), stations=AGENCY / "knmi_stations.csv"),
    )
    yield "read_ghcnd", function("read_ghcnd", sorted(AGENCY.glob("USW*")), stations=DATA / "us_stations.csv")
    yield "France, fit", method("fit", france, model, seed=0)
    yield "France, predict at a point", method("predict", fit, point)
    yield "France, map at 5 km", method("predict", fit, grid)
    yield "France, summary", method("summary", fit)
    yield "France, score", method("score", fewer, lambda: france().isel(station=slice(430, None)))
    yield "France, report of a site", method("report", fit, "report.html", point, overwrite=True)
    yield "France, areal_risk", method("areal_risk", fit)
    yield "France, cross_validate", method("cross_validate", france, model)
    yield "Australia, waic", method("waic", australia)
    for name, stated in {
        "default": None,
        "no trend": xextang.Model(),
        "trend": xextang.Model(mu="year"),
    }.items():
        yield f"UK, fit to file to map, {name}", partial(partial, uk_to_map, stated)
    spain = f"{DATA}/spain_north_daily.csv.gz --stations {DATA}/spain_north_stations.csv"
    typed = command(f"fit {spain} --sectors 12 --relief {RELIEF} --seed 0 --overwrite --out spain.nc")
    # The first run compiles.
    yield "Spain, xextang fit", lambda: (typed()(), typed())[1]
