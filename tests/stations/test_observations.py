import json
from dataclasses import asdict
from functools import cache

import cftime
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import xextang
from xextang import InputError
from xextang.metadata import conventions
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.geometry import Geometry
from xextang.stations.observations import find_observations

demo_stations = cache(xextang.demo.stations)


@pytest.fixture
def ds():
    return demo_stations().copy(deep=True)


def edited(ds, name, value, **where):
    values = ds[name].copy(deep=True)
    values.loc[where or {"year": 2000, "station": "S07"}] = value
    return ds.assign({name: values.variable})


def projected(ds, crs=2157):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(ds.lon.values, ds.lat.values)
    return ds.drop_vars(["lon", "lat"]).assign_coords(x=("station", x), y=("station", y))


def bare(values):
    return values.drop_attrs(deep=False)


FORMS = {
    "transposed": lambda ds: ds.transpose("station", "year"),
    "years reversed": lambda ds: ds.isel(year=slice(None, None, -1)),
    "years as dates": lambda ds: ds.assign_coords(year=pd.to_datetime(ds.year.values.astype(str))),
    "lazy": lambda ds: ds.chunk(station=7),
    "usual names": lambda ds: ds.drop_attrs().rename(speed="Gust", direction="wind dir", lon="longitude"),
    "standard names": lambda ds: ds.rename(speed="a", direction="b", lon="c").assign(
        gust=bare(ds.speed * 2).variable
    ),
    "radians": lambda ds: ds.assign(direction=np.radians(ds.direction).assign_attrs(units="rad")),
    "going to": lambda ds: ds.assign(
        direction=((ds.direction + 180) % 360).assign_attrs(standard_name="wind_to_direction")
    ),
    "north as 360": lambda ds: ds.assign(direction=ds.direction.where(ds.direction != 0, 360)),
    "0 to 360 east": lambda ds: ds.assign_coords(lon=ds.lon % 360),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_observations_and_is_stable(ds, form):
    found = find_observations(FORMS[form](ds))
    np.testing.assert_array_equal(found.maxima, ds.speed)
    np.testing.assert_allclose(found.radians, np.radians(ds.direction), atol=1e-12)
    np.testing.assert_allclose(found.coordinates, find_observations(ds).coordinates)
    np.testing.assert_array_equal(found.dataset.year, ds.year)
    again = find_observations(found.dataset, magnitude=found.magnitude_name, angle=found.angle_name)
    xr.testing.assert_identical(again.dataset, found.dataset)


def test_the_users_data_is_neither_changed_nor_shared(ds):
    found = find_observations(ds)
    found.maxima[:] = 0
    xr.testing.assert_identical(ds, xextang.demo.stations())


def test_awkward_but_valid_data_just_works(ds):
    ds = edited(edited(ds, "speed", np.nan, year=2001), "speed", np.nan, station="S02")
    ds = edited(edited(ds, "lon", ds.lon[0], station="S03"), "lat", ds.lat[0], station="S03")
    ds["terrain"] = ("station", pd.Categorical(["coast", "inland"] * 20))
    found = find_observations(ds.assign_coords(station=np.arange(40)))
    assert found.dataset.station.values.tolist() == [str(number) for number in range(40)]
    assert found.dataset.terrain.values.tolist()[:2] == ["coast", "inland"]
    assert np.isnan(found.maxima[:, 1]).all()
    assert (found.coordinates[0] == found.coordinates[2]).all()


def test_components_give_where_the_wind_comes_from():
    parts = xr.Dataset({"u10": ("time", [0, -3, 0, 3, 0]), "v10": ("time", [-2, 0, 2, 3, 0])})
    wind = with_speed_and_direction(parts.chunk())
    assert wind.speed.chunks and wind.direction.chunks
    np.testing.assert_allclose(wind.direction, [0, 90, 180, 225, np.nan])
    np.testing.assert_allclose(wind.speed, [2, 3, 2, 18**0.5, 0])


@pytest.mark.parametrize(
    ("date", "share"),
    [
        (np.datetime64("2000-07-02"), 183.5 / 366),
        (np.datetime64("1900-12-31T12"), 364.5 / 365),
        (cftime.Datetime360Day(2000, 2, 30), 59 / 360),
        (cftime.DatetimeNoLeap(2000, 3, 1), 59 / 365),
    ],
)
def test_a_date_is_its_share_of_the_year(ds, date, share, tmp_path):
    dates = np.full(ds.speed.shape, date)
    dates[0, 0] = None
    dates[0, 1] = date + pd.Timedelta(days=1).to_pytimedelta() if dates.dtype == object else "2001-01-01"
    found = find_observations(ds.assign(date=(ds.speed.dims, dates)), angle="date")
    assert found.angle_kind == "season"
    assert np.isnan(found.radians[0, 0])
    assert found.radians[1, 1] == pytest.approx(2 * np.pi * share, abs=1e-6)
    found.dataset.to_netcdf(tmp_path / "data.nc")
    with xr.open_dataset(tmp_path / "data.nc") as saved:
        np.testing.assert_array_equal(find_observations(saved, angle="date").radians, found.radians)


BAD = {
    r"Several.*'speed', 'gust'.*magnitude=": lambda ds: ds.assign(gust=ds.speed),
    r"'peak'.*magnitude=": lambda ds: ds.drop_attrs().rename(speed="peak"),
    "angle=False": lambda ds: ds.drop_vars("direction"),
    "missing everywhere.*angle=False": lambda ds: ds.assign(direction=ds.direction * np.nan),
    "no position": lambda ds: ds.drop_vars("lat"),
    "'lon' is missing.*'S07'": lambda ds: edited(ds, "lon", np.nan, station="S07"),
    "'lat' is 95 at station 'S07'": lambda ds: edited(ds, "lat", 95, station="S07"),
    "990 at station 'S07', year 2000": lambda ds: edited(ds, "direction", 990),
    "-10 at station 'S07'": lambda ds: edited(ds, "direction", -10),
    "looks like radians": lambda ds: ds.assign(direction=bare(np.radians(ds.direction))),
    "not those of a direction": lambda ds: ds.assign(direction=ds.direction.assign_attrs(units="m/s")),
    "'speed' is infinite at station 'S07', year 2000": lambda ds: edited(ds, "speed", np.inf),
    "constant at station 'S07'": lambda ds: edited(ds, "speed", 25, station="S07"),
    "'calm' at station 'S07'": lambda ds: edited(ds.assign(speed=ds.speed.astype(object)), "speed", "calm"),
    "'S01' appears more": lambda ds: ds.isel(station=[0, 0, 1]),
    "'1994' appears more": lambda ds: ds.isel(year=[0, 0, 1]),
    "whole year": lambda ds: ds.assign_coords(year=ds.year + 0.5),
    "block_maxima": lambda ds: ds.rename(year="time").assign_coords(time=pd.date_range("2020", periods=30)),
    "no station": lambda ds: ds.isel(station=[]),
    "not a CRS": lambda ds: projected(ds).assign_attrs(crs="Irish"),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_the_place(ds, message):
    with pytest.raises(InputError, match=message):
        find_observations(BAD[message](ds))


@given(
    st.lists(st.floats(-179, 179), min_size=2, max_size=2),
    st.lists(st.floats(-90, 90), min_size=2, max_size=2),
)
def test_lonlat_distance_is_the_chord_of_the_great_circle(lon, lat):
    arc = pyproj.Geod(a=6371, b=6371).inv(lon[0], lat[0], lon[1], lat[1])[2]
    points = Geometry("lonlat", "EPSG:4326").coordinates(np.column_stack([lon, lat]))
    assert pdist(points)[0] == pytest.approx(2 * 6371 * np.sin(arc / 2 / 6371), abs=1e-6)


def test_projected_distances_are_km_however_the_crs_is_given(ds):
    import rioxarray  # noqa: F401

    flat = projected(ds)
    expected = pdist(np.column_stack([flat.x, flat.y])) / 1000
    in_km = flat.assign_coords({name: (flat[name] / 1000).assign_attrs(units="km") for name in "xy"})
    feet = pyproj.CRS(2157).to_json_dict()
    del feet["id"]
    for axis in feet["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": "foot", "conversion_factor": 0.3048}
    for found in (
        find_observations(flat, crs=2157),
        find_observations(flat.assign_attrs(crs="EPSG:2157")),
        find_observations(flat.rio.write_crs(2157)),
        find_observations(flat.rio.write_crs(2154), crs=2157),
        find_observations(in_km, crs=2157),
        find_observations(ds, crs=2157),
        find_observations(projected(ds, feet), crs=feet),
    ):
        np.testing.assert_allclose(pdist(found.coordinates), expected)
        np.testing.assert_allclose(found.dataset.lon, ds.lon)
        assert Geometry(**json.loads(json.dumps(asdict(found.geometry)))) == found.geometry
        assert find_observations(found.dataset.drop_attrs(deep=False)).geometry == found.geometry


def test_x_and_y_without_a_crs_are_unitless_and_yield_to_lon_and_lat(ds):
    flat = projected(ds)
    np.testing.assert_array_equal(find_observations(flat).coordinates[:, 0], flat.x)
    assert find_observations(ds.assign_coords(x=flat.x, y=flat.y)).geometry.kind == "lonlat"


@pytest.mark.parametrize(("shift", "start"), [(8, 0), (188, -180)])
def test_longitude_has_no_jump_within_a_region(ds, shift, start):
    found = find_observations(ds.assign_coords(lon=(ds.lon + shift - start) % 360 + start))
    np.testing.assert_allclose(found.dataset.lon, ds.lon + shift)


@pytest.mark.parametrize(
    ("units", "size"),
    [
        ("m s-1", 1),
        ("m s**-1", 1),
        ("metres per second", 1),
        ("Km/h", 1 / 3.6),
        ("kt", 0.514444),
        ("mph", 0.44704),
    ],
)
def test_speed_units(units, size):
    assert conventions.metres_per_second(units) == pytest.approx(size, rel=1e-5)


@pytest.mark.parametrize("units", ["mm", "m", "m3/s", "mm/h", ""])
def test_other_units_are_not_speeds(units):
    assert conventions.metres_per_second(units) is None
