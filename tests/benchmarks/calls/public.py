"""Every public call and command, on simulated data, by public names alone so that any commit can run it.

A call is its name, and a function that makes its inputs anew and returns the work to time.
"""

import os
import subprocess
import sys
import tempfile
from functools import cache, cached_property, partial
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib import pyplot

import xextang

WARMING = xextang.Model(mu="alt + warming")
STANDARD = {"averaging": "3s", "height": 10, "roughness": 0.03}
EVENT = {"level": 35, "factual": 2020, "counterfactual": 2005}


def finish(call):
    """Make a call, and compute its result if that is lazy."""
    if isinstance(result := call(), xr.Dataset):
        result.compute()


def method(name, dataset, *arguments, **options):
    """Return a call of the accessor. `dataset` and any argument that is a function are called first."""

    def prepare():
        given = [one() if callable(one) else one for one in arguments]
        return partial(attrgetter(name)(dataset().extang), *given, **options)

    return prepare


def function(name, *arguments, **options):
    def prepare():
        given = [one() if callable(one) else one for one in arguments]
        return partial(attrgetter(name)(xextang), *given, **options)

    return prepare


def command(line, *needs, is_fresh=False):
    """Return a command in a process of its own. `needs` write its files. A fresh one has nothing compiled."""

    def prepare():
        for write in needs:
            write()
        cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=".")} if is_fresh else {}
        words = [sys.executable, "-c", "import sys, xextang.cli; sys.exit(xextang.cli.main())", *line.split()]
        run = partial(subprocess.run, words, env=os.environ | cache, capture_output=True, check=True)
        return lambda: run().returncode

    return prepare


def saved(name, make):
    """Return a function that opens a fit from its file, so that no call finds another's work in memory."""

    @cache
    def write():
        make().to_netcdf(name)
        return name

    return lambda: xr.load_dataset(write())


class Simulated:
    """Daily gusts on the demo's island, and what is made from them. Files go in the working folder."""

    def __init__(self, stations, years, metres):
        self.stations, self.years, self.metres = stations, years, metres
        self.relief, self.outline = xextang.demo.relief(), xextang.demo.outline()

    def places(self, count, seed):
        land = self.relief.to_series().dropna().sample(count, random_state=seed).reset_index()
        return land.assign(station=[f"{seed}-{i}" for i in range(count)]).set_index("station")

    def days(self, count, seed):
        places, rng = self.places(count, seed), np.random.default_rng(seed)
        time = pd.date_range(f"{2024 - self.years}", "2023-12-31")
        shape, dims = (len(time), count), ("time", "station")
        weather = 0.6 * rng.normal(size=(len(time), 1)) + 0.8 * rng.normal(size=shape)
        weather += 0.4 * np.cos(time.dayofyear.values[:, None] / 58.1)
        level = 10 + places["alt"].values / 300 - 0.4 * (places["lon"].values + 8) + rng.normal(0, 0.4, count)
        speed, metres_per_second = level * np.exp(0.3 * weather), {"units": "m/s"}
        variables = {
            "speed": (dims, speed.round(1), metres_per_second),
            "mean_speed": (dims, (speed / rng.normal(1.55, 0.06, shape)).round(1), metres_per_second),
            "direction": (
                dims,
                (np.degrees(rng.vonmises(4.3, 1.5, shape)) % 360).round(),
                {"units": "degree"},
            ),
        }
        return xr.Dataset(variables, {"time": time, **places.to_xarray().variables})

    @cached_property
    def both_speeds(self):
        return self.days(self.stations, 1)

    @cached_property
    def daily(self):
        return self.both_speeds.drop_vars("mean_speed")

    @cached_property
    def annual(self):
        return self.daily.extang.block_maxima().extang.add_terrain(self.relief)

    @cached_property
    def others(self):
        daily = self.days(self.stations // 3, 2).drop_vars("mean_speed")
        return daily.extang.block_maxima().extang.add_terrain(self.relief)

    @cached_property
    def grid(self):
        return xextang.add_terrain(xextang.demo.grid(self.metres), self.relief).compute()

    @cached_property
    def cells(self):
        side, rng = int(2 * self.stations**0.5), np.random.default_rng(3)
        lat, lon, year = 50 + np.arange(side) / 10, np.arange(side) / 10, np.arange(1984, 2024)
        storms = rng.gumbel(size=(len(year), side, side))
        rain = 30 + 4 * np.sin(2 * lon) + 3 * np.cos(3 * lat)[:, None] + 7 * storms
        return xr.Dataset(
            {"rain": (("year", "lat", "lon"), rain, {"units": "mm"})}, {"year": year, "lat": lat, "lon": lon}
        )

    @cached_property
    def files(self):
        some = self.daily.isel(station=slice(max(self.stations // 10, 12)))
        some.reset_coords(drop=True).to_dataframe().to_csv("daily.csv")
        self.places(self.stations, 1).to_csv("stations.csv")
        self.places(3, 4).to_csv("sites.csv")
        self.annual[["speed", "direction"]].to_dataframe()[
            ["lon", "lat", "alt", "speed", "direction"]
        ].to_csv("annual.csv")
        self.relief.rio.set_spatial_dims("lon", "lat").rio.write_crs(4326).rio.write_nodata(
            np.nan
        ).rio.to_raster("relief.tif")
        return Path("daily.csv")


def calls(data):
    """Yield each call."""

    def of(name):
        return lambda: getattr(data, name)

    daily, annual, grid, files, relief = map(of, ("daily", "annual", "grid", "files", "relief"))
    point = cache(lambda: xextang.add_terrain(data.places(1, 4).reset_index(), data.relief))
    sectored = cache(lambda: data.daily.extang.block_maxima(sectors=12))
    fit = saved("fit.nc", lambda: data.annual.extang.fit(xextang.wind_model(), seed=0))
    quick = {"method": "approximate", "seed": 0}
    by_sector = saved("sectors.nc", lambda: sectored().extang.fit(**quick))
    warming = ("year", np.linspace(0.5, 1.2, data.years) ** 2)
    drifting = saved("trend.nc", lambda: data.annual.assign(warming=warming).extang.fit(WARMING, **quick))
    basic = saved(
        "basic.nc", lambda: data.annual.extang.standardise("EN1991", **STANDARD).extang.fit(**quick)
    )
    maps = cache(lambda: fit().extang.predict(data.grid).compute())
    hours = pd.date_range("2004", periods=data.stations * 20, freq="6h")
    tracks = pd.DataFrame({"time": hours, "lon": np.arange(len(hours)) % 40 - 30.0, "lat": 52.0})

    yield "read_table", function("read_table", files, stations="stations.csv")
    yield "infer_schema", function("infer_schema", files, stations="stations.csv")
    yield "make_grid", function("make_grid", data.outline, data.metres, crs=2157, alt=data.relief)
    yield "add_terrain", function("add_terrain", lambda: xextang.demo.grid(data.metres), relief)
    yield "add_covariates", function("add_covariates", annual, ground=data.relief)
    yield "paper.simulate", function("paper.simulate", "I", data.stations // 3, data.years)
    yield "check", method("check", annual)
    yield "check, daily", method("check", daily)
    yield "block_maxima", method("block_maxima", daily)
    yield "block_maxima, 12 sectors", method("block_maxima", daily, sectors=12)
    yield "block_minima", method("block_minima", daily)
    yield "storm_peaks", method("storm_peaks", daily)
    yield "near_tracks", method("near_tracks", daily, tracks)
    yield "roughness", method("roughness", of("both_speeds"), averaging="3s", height=10)
    yield "standardise", method("standardise", annual, "EN1991", **STANDARD)
    yield "find_breaks", method("find_breaks", annual)

    yield "fit", method("fit", annual, seed=0)
    yield "fit, wind_model", method("fit", annual, xextang.wind_model(), seed=0)
    yield "fit, approximate", method("fit", annual, **quick)
    yield "fit, 12 sectors", method("fit", sectored, **quick)
    yield "fit, peaks", method("fit", lambda: data.daily.extang.storm_peaks(), **quick)
    yield "fit, grid", method("fit", of("cells"), magnitude="rain", angle=False, seed=0)
    yield "cross_validate", method("cross_validate", annual, method="approximate")

    for name in ("summary", "waic", "to_arviz", "at_site", "table"):
        yield name, method(name, fit)
    yield "compare", function("compare", lambda: {"one": fit(), "other": fit()})
    yield "score", method("score", fit, of("others"))
    yield "predict, point", method("predict", fit, point)
    yield "predict, stations", method("predict", fit)
    yield "predict, map", method("predict", fit, grid)
    yield "predict, 12 sectors", method("predict", by_sector, lambda: xextang.demo.grid(4 * data.metres))
    yield "predict_draws", method("predict_draws", fit, point)
    yield "factors", method("factors", by_sector)
    yield "design_wind", method("design_wind", basic)
    yield "report", method("report", fit, "report.html", point, overwrite=True)
    yield "change", method("change", drifting, start=2005, end=2020)
    yield "attribute", method("attribute", drifting, **EVENT)
    yield "lifetime_risk", method("lifetime_risk", drifting, thresholds=[35], years=range(2005, 2021))
    yield "simulate", method("simulate", fit, years=1000, seed=0)
    yield "areal_risk", method("areal_risk", fit)
    yield "to_geotiff", method("to_geotiff", maps, "maps", overwrite=True)
    yield "arrows", method("arrows", maps)
    yield "zonal", method("zonal", maps, data.outline)

    station = "1-0"
    plots = {
        "stations": method("plot.stations", annual),
        "series": method("plot.series", annual, station),
        "rose": method("plot.rose", daily, station),
        "thresholds": method("plot.thresholds", daily, station),
        "trace": method("plot.trace", fit),
        **{name: method(f"plot.{name}", fit, station) for name in ("qq", "return_levels", "direction")},
        "sectors": method("plot.sectors", by_sector, station),
        "attribution": method("plot.attribution", drifting, station, **EVENT),
        "calibration": method("plot.calibration", cache(lambda: fit().extang.score(data.others))),
        "map": method("plot.map", maps),
    }
    for name, prepare in plots.items():
        yield f"plot.{name}", partial(_drawn, prepare)

    written = "--relief relief.tif --overwrite --out"
    yield "xextang --help", command("--help")
    yield "xextang schema", command("schema daily.csv --stations stations.csv", files)
    yield "xextang check", command("check annual.csv", files)
    yield "xextang fit", command(f"fit annual.csv --seed 0 {written} typed.nc", files, fit)
    yield "xextang summary", command("summary fit.nc", fit)
    yield (
        "xextang predict",
        command(f"predict fit.nc --crs 2157 --resolution {data.metres} {written} typed", files, maps),
    )
    yield "xextang plot", command(f"plot qq fit.nc --station {station} --overwrite --out qq.png", fit)
    yield "xextang report", command(f"report fit.nc --points sites.csv {written} typed.html", files, maps)
    if data.stations < 100:  # It has one size.
        yield "xextang demo, fresh", command("demo --overwrite", is_fresh=True)
        yield "xextang demo", command("demo --overwrite", maps)


def _drawn(prepare):
    plot = prepare()
    return lambda: (plot(), pyplot.gcf().canvas.draw())[1]
