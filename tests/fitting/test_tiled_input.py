"""A fit in tiles takes grids as people have them, computes them once, and refuses what is too large."""

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from tests.simulated_globe import Globe
from xextang import InputError
from xextang.fitting.tiled.source import grid_to_store
from xextang.stations.observations import StatedRoles

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::xextang.DataWarning", "ignore::xextang.ConvergenceWarning"
)

RUN = {"angle": False, "chains": 1, "draws": 10, "seed": 1, "scheduler": "synchronous"}


@pytest.fixture(scope="module")
def data():
    grid = Globe(40 + np.arange(4) / 2, np.arange(5) / 2, years=15).dataset().compute()
    grid["speed"] = (grid["speed"] * 64).round().astype(float) / 64  # Packing loses nothing.
    grid["speed"][:, 0, 0] = np.nan
    grid["speed"].attrs["units"] = "m/s"
    return grid


@pytest.fixture(scope="module")
def plain(data, tmp_path_factory):
    return data.extang.fit(store=tmp_path_factory.mktemp("plain") / "fit.zarr", **RUN).compute()


def along_time(data, calendar="standard"):
    time = xr.date_range("2009", periods=15, freq="YS", calendar=calendar)
    return data.rename(year="time").assign_coords(time=time)


def packed(data, folder, **options):
    encoding = {"dtype": "int16", "scale_factor": 1 / 64, "add_offset": 20.0, "_FillValue": -32767}
    data.to_netcdf(folder / "packed.nc", encoding={"speed": encoding})
    return xr.open_dataset(folder / "packed.nc", **options)


def as_era5(data, _):
    names = {"time": "valid_time", "lat": "latitude", "lon": "longitude", "speed": "i10fg"}
    return along_time(data).rename(names).assign_coords(number=0, expver=("valid_time", ["0001"] * 15))


def in_versions(data, _):
    data = along_time(data)
    parts = [data.where(data["time"].dt.year < 2020), data.where(data["time"].dt.year >= 2020)]
    return xr.concat(parts, pd.Index([1, 5], name="expver")).chunk(time=4)


def with_bounds(data, _):
    bounds = ("lat", "bnds"), data["lat"].values[:, None] + [-0.25, 0.25]
    return (
        data.expand_dims(height=[10.0])
        .assign(lat_bnds=bounds)
        .assign_coords(run_name="a", made=np.datetime64("2020"))
    )


FORMS = {
    "360 days": lambda data, _: along_time(data, "360_day").chunk(time=1),
    "packed": packed,
    "undecoded": lambda data, folder: packed(data, folder, mask_and_scale=False, chunks={}),
    "era5": as_era5,
    "expver": in_versions,
    "bounds and scalars": with_bounds,
}


def fitted_and_mapped(given, folder, **options):
    for _ in range(2):  # The second call must know its own store.
        fit = given.extang.fit(store=folder / "fit.zarr", **RUN | options)
    maps = xr.open_zarr(folder / "fit.zarr").extang.predict(return_periods=50)
    return fit, maps.compute(scheduler="synchronous")


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_same_values_changes_no_draw(data, plain, form, tmp_path):
    with FORMS[form](data, tmp_path) as given:
        fit, maps = fitted_and_mapped(given, tmp_path)
    np.testing.assert_array_equal(fit["mu"], plain["mu"])
    assert maps["predictive_return_level"].count() == 19


def projected(data):
    data = data.rename(lon="x", lat="y").assign_coords(
        x=6e5 + 4e4 * np.arange(5), y=65e5 + 4e4 * np.arange(4)
    )
    data["speed"].encoding["grid_mapping"] = "lambert"
    return data.assign_coords(lambert=((), 0, pyproj.CRS(2154).to_cf()))


def curved(data):
    lat, lon = (one.variable.to_base_variable() for one in xr.broadcast(data["lat"], data["lon"]))
    data = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    return data.assign_coords(lat=(("j", "i"), (lat + lon / 9).values), lon=(("j", "i"), lon.values)).chunk(2)


LAYOUTS = {
    "lon first": lambda data: data.transpose("lon", "lat", "year"),
    "one row": lambda data: data.isel(lat=[1]),
    "one column": lambda data: data.isel(lon=[1]),
    "projected": projected,
    "curved": curved,
    "members": lambda data: xr.concat([data, data.roll(year=3) + 0.1], pd.Index([0, 1], name="number")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_mapped_where_its_values_lie(data, layout, tmp_path):
    given = LAYOUTS[layout](data + 20 * (data["lat"] - 40) + 20 * data["lon"])  # Neighbours differ by 10.
    fit, maps = fitted_and_mapped(given, tmp_path)
    usual = (
        given["speed"].compute().mean([dim for dim in ("year", "number") if dim in given.dims], skipna=False)
    )
    xr.testing.assert_equal(
        maps["mu"].count("quantile").variable.transpose(*usual.dims) > 0, usual.notnull().variable
    )
    assert abs((fit["mu"] + 0.5 * fit["sigma"]).mean(["chain", "draw"]) - usual).max() < 5
    if layout == "projected":
        assert pyproj.CRS.from_cf(maps["spatial_ref"].attrs).to_epsg() == 2154


def test_components_give_speeds_and_directions(data, tmp_path):
    turn = np.radians(Globe(data["lat"], data["lon"], years=15).dataset(True)["direction"])
    given = xr.Dataset({"u10": -data["speed"] * np.sin(turn), "v10": -data["speed"] * np.cos(turn)})
    for part in given.values():
        part.attrs = {"units": "m/s"}
    _, maps = fitted_and_mapped(given, tmp_path, angle=None)
    mean = np.degrees(np.angle(np.exp(1j * turn).mean("year"))) % 360
    assert abs(maps["direction_mean"] - mean).max() < 25


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_lazy_yearly_maxima_are_computed_once_in_each_call(calendar, tmp_path):
    time, read = xr.date_range("2001", "2012-12-31", calendar=calendar), []

    def days(block_id=None):
        read.append(block_id)
        speed = 8 * np.random.default_rng(block_id).weibull(2, (len(time), 3, 2))
        speed[:300, 0], speed[:, 1, 1] = np.nan, np.nan
        return speed

    speed = da.map_blocks(days, chunks=((len(time),), (3,), (2, 2)), meta=np.empty((0, 0, 0)))
    axes = {"time": time, "lat": [40, 41, 42], "lon": [0, 1, 2, 3]}
    yearly = xr.Dataset({"speed": (tuple(axes), speed, {"units": "m/s"})}, axes).extang.block_maxima()
    for call in (1, 2):
        fit = yearly.extang.fit(store=tmp_path / "fit.zarr", **RUN | {"angle": "date"})
        assert len(read) == 2 * call
    assert fit["date"].count() == yearly["speed"].count()
    assert fit.extang.predict(return_periods=50)["predictive_return_level"].count() == 10


def test_a_file_that_was_opened_without_chunks_is_not_loaded(data, tmp_path):
    data.assign(speed=data["speed"].assign_attrs(valid_min=0.0)).to_netcdf(tmp_path / "data.nc")
    with xr.open_dataset(tmp_path / "data.nc") as given, dask.config.set(scheduler=_never):
        assert grid_to_store(given, StatedRoles())[0]["speed"].chunks
        assert not given["speed"].variable._in_memory


def _never(*_, **__):
    raise AssertionError("something was computed")


@pytest.mark.parametrize(
    ("shape", "limit"),
    [
        ((1, 40, 3200, 3200), "10,000,000"),
        ((200, 40, 9, 9), "5,000"),
        ((100, 40, 721, 1440), "2,000,000,000"),
    ],
)
def test_what_lies_past_a_limit_is_refused_at_once(shape, limit, tmp_path):
    axes = {"member": np.arange(shape[0]), "year": 1980 + np.arange(40)}
    axes |= {"lat": np.linspace(0, 60, shape[2]), "lon": np.linspace(0, 60, shape[3])}
    given = xr.Dataset({"speed": (tuple(axes), da.ones(shape))}, axes)
    with dask.config.set(scheduler=_never), pytest.raises(InputError, match=f"over the limit of {limit}"):
        given.extang.fit(store=tmp_path / "fit.zarr")
    assert not list(tmp_path.iterdir())


def test_a_variable_that_the_fit_would_overwrite_is_refused(data, tmp_path):
    with pytest.raises(InputError, match="needs the name 'tile'"):
        data.assign(tile=data["speed"].count("year")).extang.fit(store=tmp_path / "fit.zarr", **RUN)
