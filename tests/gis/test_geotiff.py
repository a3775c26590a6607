import subprocess
import sys
from xml.etree import ElementTree

import dask
import dask.array as da
import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from rio_cogeo.cogeo import cog_validate

import xextang
from xextang import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def make_maps(rows=530, columns=600):
    grid = xextang.make_grid((500_000, 600_000, 500_000 + 100 * columns, 600_000 + 100 * rows), 100, crs=2157)
    random = np.random.default_rng(0)
    levels = random.uniform(20, 50, (2, 2, rows, columns))
    levels[..., :300, :300] = np.nan
    north = random.choice([1.0, 359.0], (rows, columns))
    variables = {
        "return_level": (("return_period", "quantile", "y", "x"), levels, {"units": "m/s"}),
        "direction_mode": (("y", "x"), north, {"units": "degrees"}),
    }
    return xr.Dataset(variables, {**grid.coords, "return_period": [20.0, 100.0], "quantile": [0.05, 0.5]})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def values(path):
    with rasterio.open(path) as file:
        return file.read()


def test_files_are_valid_cogs_in_the_right_place(tmp_path):
    maps = make_maps()
    paths = maps.extang.to_geotiff(tmp_path / "new" / "maps")
    assert sorted(paths) == sorted((tmp_path / "new" / "maps").glob("*.tif"))
    assert len(contents(tmp_path / "new" / "maps")) == 4
    assert [path.name for path in paths] == ["return_level.tif", "direction_mode.tif"]
    for path in paths:
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(paths[0]) as file:
        assert (file.crs, file.bounds) == ("EPSG:2157", (500_000, 600_000, 560_000, 653_000))
        assert file.descriptions[1:3] == ("return_period=20 quantile=0.5", "return_period=100 quantile=0.05")
        assert (file.units, file.dtypes) == (("m/s",) * 4, ("float32",) * 4)
        assert np.isnan(file.nodata)
        np.testing.assert_array_equal(file.read(3), maps.return_level[1, 0].astype("float32"))
    with rasterio.open(paths[1], overview_level=0) as overview:
        assert set(np.unique(overview.read())) == {1, 359}


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_order_chunks_and_scheduler_change_nothing(tmp_path, scheduler):
    maps = make_maps(310, 320)
    turned = maps.isel(y=slice(None, None, -1), x=slice(None, None, -1)).transpose("x", ..., "y")
    with dask.config.set(scheduler=scheduler):
        paths = turned.chunk(x=97, y=130, quantile=1).extang.to_geotiff(tmp_path / "turned")
    for path, expected in zip(paths, maps.extang.to_geotiff(tmp_path / "plain"), strict=True):
        np.testing.assert_array_equal(values(path), values(expected))
        with rasterio.open(path) as file:
            assert file.transform[:6] == (100, 0, 500_000, 0, -100, 631_000)


def test_a_cluster_computes_and_this_process_writes(tmp_path):
    from distributed import Client

    grid = xextang.demo.grid(1000)
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with Client(**options) as client:
        paths = grid.extang.to_geotiff(tmp_path)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 4
    np.testing.assert_array_equal(values(paths[1])[0], grid.alt.astype("float32"))


@pytest.mark.parametrize(
    ("lon", "west"), [(np.arange(0.5, 360), -180), ([358.5, 359.5, 0.5], -2), ([179.5, -179.5, -178.5], 179)]
)
def test_longitudes_are_those_a_gis_expects(tmp_path, lon, west):
    maps = xr.Dataset({"a": (("lat", "lon"), np.tile(lon, (2, 1)))}, {"lat": [10.5, 11.5], "lon": lon})
    with rasterio.open(maps.extang.to_geotiff(tmp_path)[0]) as file:
        assert (file.crs, file.bounds) == ("EPSG:4326", (west, 10, west + len(lon), 12))
        np.testing.assert_array_equal(file.read(1)[0] % 360, (west + 0.5 + np.arange(len(lon))) % 360)


def test_one_row_and_a_direction_just_under_360(tmp_path):
    maps = make_maps(1, 3)[["direction_mode"]]
    maps["direction_mode"][:] = 360 - 1e-9
    with rasterio.open(maps.extang.to_geotiff(tmp_path)[0]) as file:
        assert file.res == (100, 100)
        assert (file.read() == 0).all()


def test_shared_work_is_done_once_per_chunk(tmp_path):
    calls = []

    def work(block):
        calls.append(block.shape)
        return block

    both = da.ones((2, 40, 40), chunks=(2, 10, 20)).map_blocks(work, meta=np.empty((0, 0, 0)))
    maps = xr.Dataset({"a": (("y", "x"), both[0]), "b": (("y", "x"), both[1] * 2)}, make_maps(40, 40).coords)
    maps.extang.to_geotiff(tmp_path)
    assert len(calls) == 8


def test_only_our_own_files_are_replaced_by_default(tmp_path):
    maps = make_maps(4, 4)
    path = maps.extang.to_geotiff(tmp_path)[1]
    path.with_suffix(".tif.aux.xml").write_text("<PAMDataset/>")
    with pytest.warns(DataWarning, match="Replacing"):
        (maps * 0).extang.to_geotiff(tmp_path)
    assert (values(path) == 0).all()
    assert len(contents(tmp_path)) == 4
    with pytest.raises(InputError, match="overwrite=True"):
        maps.extang.to_geotiff(tmp_path, overwrite=False)
    maps.direction_mode.rio.to_raster(path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"'direction_mode\.tif', which xextang did not write"):
        maps.extang.to_geotiff(tmp_path)
    assert contents(tmp_path) == before
    maps.extang.to_geotiff(tmp_path, overwrite=True)
    assert contents(tmp_path) != before


def test_an_interruption_keeps_the_earlier_files(tmp_path):
    maps = make_maps(40, 40)
    maps.extang.to_geotiff(tmp_path)
    before = contents(tmp_path)

    def interrupt(block, block_id=None):
        if block_id == (2, 2):
            raise KeyboardInterrupt
        return block

    maps = (maps + 1).chunk(x=10, y=10)
    maps.direction_mode.data = maps.direction_mode.data.map_blocks(interrupt, dtype=float)
    with pytest.raises(KeyboardInterrupt):
        maps.extang.to_geotiff(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


_FULL_DISK = """
import resource, sys, xarray, xextang
maps = xarray.load_dataset(sys.argv[1])[["return_level"]]
# The files fail in turn as they open, as they fill, and as their overviews are added.
for limit in (100, 1_000_000, 4_200_000, 4_400_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        maps.extang.to_geotiff(sys.argv[2], overwrite=True)
    except OSError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_keeps_the_earlier_files(tmp_path):
    make_maps(4, 4).extang.to_geotiff(tmp_path / "maps")
    before = contents(tmp_path / "maps")
    maps = make_maps(512, 512)
    maps["return_level"][:] = np.random.default_rng(1).normal(size=maps.return_level.shape)
    maps.to_netcdf(tmp_path / "maps.nc")
    command = [sys.executable, "-B", "-c", _FULL_DISK, tmp_path / "maps.nc", tmp_path / "maps"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.count("Check that the disk has room") == 4
    assert contents(tmp_path / "maps") == before


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("evenly spaced", lambda maps: maps.isel(x=[0, 1, 3])),
        ("file's name", lambda maps: maps.rename(return_level="../level")),
        ("only in case", lambda maps: maps.assign(Return_Level=maps.return_level)),
        ("needs a grid", lambda maps: xextang.demo.stations()),
        ("No variable", lambda maps: maps.drop_vars(list(maps))),
    ],
)
def test_bad_input_writes_nothing(tmp_path, message, change):
    with pytest.raises(InputError, match=message):
        change(make_maps(4, 4)).extang.to_geotiff(tmp_path / "maps")
    assert not contents(tmp_path)


def shader(path):
    """The band that a style shows, and its values, colours and labels."""
    root = ElementTree.parse(path.with_suffix(".qml"))
    stops = [(float(one.get("value")), one.get("color"), one.get("label")) for one in root.iter("item")]
    return int(root.find("pipe/rasterrenderer").get("band")), *zip(*stops, strict=True)


def test_styles_show_the_median_and_go_round_for_directions_and_dates(tmp_path):
    maps = make_maps(310, 4)
    maps["return_level"][1, 1] += 100
    maps["return_level"][1, 0] += 500
    maps["season_mode"] = maps.direction_mode
    level, direction, season = maps.extang.to_geotiff(tmp_path)
    band, stops, _, labels = shader(level)
    assert (band, stops[0], stops[-1], labels[0]) == (4, 120, 150, "120 m/s")
    for path, ends, first in ((direction, (0, 360), "N 0°"), (season, (1, 366), "1 Jan")):
        _, stops, colours, labels = shader(path)
        assert (stops[0], stops[-1], labels[0], colours[0]) == (*ends, first, colours[-1])
        assert len(set(colours)) == len(colours) - 1


def test_a_users_style_is_kept_and_ours_never_goes_stale(tmp_path):
    maps = make_maps(4, 4)
    maps.extang.to_geotiff(tmp_path)
    (tmp_path / "direction_mode.qml").write_text("<qgis/>")
    with pytest.warns(DataWarning) as caught:
        maps.extang.to_geotiff(tmp_path)
    assert "your own style" in str(caught[-1].message)
    maps.extang.to_geotiff(tmp_path, styles=False, overwrite=True)
    assert {path.name: path.read_text() for path in tmp_path.glob("*.qml")} == {
        "direction_mode.qml": "<qgis/>"
    }


def test_split_bands_keep_their_values_units_and_provenance(tmp_path):
    maps = make_maps(310, 4).assign_attrs(stations=40, data_credit="© A & <B>\x01", seed=np.int64(3))
    maps["return_period"].attrs["units"] = "year"
    paths = maps.extang.to_geotiff(tmp_path, split_bands=True)
    assert len(paths) == 5 and all(shader(path)[0] == 1 for path in paths)
    with rasterio.open(tmp_path / "return_level_period100_quantile0.05.tif") as file:
        np.testing.assert_array_equal(file.read(), maps.return_level[1, :1].astype("float32"))
        assert (file.units, file.descriptions) == (("m/s",), ("return_period=100 quantile=0.05",))
        assert {"units": "m/s", "return_period": "100", "return_period_units": "year"}.items() <= file.tags(
            1
        ).items()
        assert {"stations": "40", "seed": "3", "data_credit": "© A & <B> "}.items() <= file.tags().items()


@pytest.mark.parametrize(
    "crs",
    [
        {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": 39.25,
            "grid_north_pole_longitude": -162.0,
        },
        pyproj.CRS("+proj=eqearth +lon_0=11 +datum=WGS84").to_cf(),
        pyproj.CRS(8857).to_cf(),
        pyproj.CRS(27572).to_cf(),
    ],
    ids=["rotated pole", "own Equal Earth", "Equal Earth", "Paris meridian"],
)
def test_any_crs_comes_back(tmp_path, crs):
    maps = xr.Dataset({"a": (("y", "x"), np.eye(2))}, {"y": [1.0, 2], "x": [3.0, 5], "crs": ((), 0, crs)})
    with rasterio.open(maps.extang.to_geotiff(tmp_path)[0]) as file:
        found, wanted = (
            pyproj.Transformer.from_crs(one, 4326, always_xy=True).transform(*place)
            for one, place in ((file.crs.to_wkt(), file.xy(0, 0)), (pyproj.CRS.from_cf(crs), (3, 2)))
        )
    assert found == pytest.approx(wanted, abs=1e-7)


def test_each_band_of_a_file_has_its_own_units(tmp_path):
    from xextang.gis.raster import open_raster

    make_maps(4, 4).return_level[0].rio.to_raster(tmp_path / "two.tif")
    with rasterio.open(tmp_path / "two.tif", "r+") as file:
        file.descriptions, file.units = ("alt", "coast"), ("ft", "km")
    layers = open_raster(tmp_path / "two.tif").dataset
    assert (layers.alt.units, layers.coast.units) == ("ft", "km")
