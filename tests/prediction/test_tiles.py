import pickle
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client

from tests.prediction.invented import invented_fit
from xextang import DataWarning, Field, Model
from xextang.prediction import tiles
from xextang.prediction.drawing import predictor
from xextang.processes.kriging.patches import PatchKriging


@pytest.fixture(scope="module")
def fit():
    return invented_fit(Model(mu="alt + lon", angle="lat + mu"), draws=40)


@pytest.fixture
def grid():
    alt = np.random.default_rng(0).uniform(0, 900, (21, 35))
    alt[:17, :17] = np.nan
    coords = {"lat": np.linspace(49, 45, 21), "lon": np.linspace(-1, 5, 35)}
    return xr.Dataset({"alt": (("lat", "lon"), alt)}, coords)


@pytest.fixture
def calls(monkeypatch):
    """The names of the stages that run."""
    names = []

    def count(name):
        method = getattr(predictor.Predictor, name)

        def counted(self, at):
            if getattr(at, "places", at).stations is None:
                names.append(name)
            return method(self, at)

        monkeypatch.setattr(predictor.Predictor, name, counted)

    count("margins")
    count("angle")
    return names


def test_values_do_not_depend_on_chunks_and_equal_those_at_points(fit, grid):
    whole = fit.extang.predict(grid).compute()
    xr.testing.assert_identical(whole, fit.extang.predict(grid.chunk(lat=5, lon=17)).compute())
    assert all((variable.isnull() == grid["alt"].isnull()).all() for variable in whole.values())
    cell = {"lat": 19, "lon": 30}
    point = fit.extang.predict(grid.isel(cell).expand_dims("row").to_dataframe())
    for name, variable in whole.items():
        np.testing.assert_allclose(point[name][..., 0], variable.isel(cell), rtol=1e-12)


def test_only_what_is_asked_for_is_computed_and_only_once(fit, grid, calls):
    maps = fit.extang.predict(grid.chunk(lat=-1, lon=18))
    maps["distance_to_station"].compute()
    assert calls == []
    maps[["return_level", "xi"]].isel(lon=slice(3)).compute()
    assert calls == ["margins"]
    calls.clear()
    maps.compute()
    assert sorted(calls) == ["angle"] * 2 + ["margins"] * 2


def test_the_draws_stand_once_in_the_graph_of_a_huge_grid():
    fit = invented_fit(Model(mu="alt"), draws=1000)
    coords = {"lat": np.linspace(49, 45, 7000), "lon": np.linspace(-1, 5, 7200)}
    grid = xr.Dataset({"alt": (("lat", "lon"), da.full((7000, 7200), 100.0, chunks=1000))}, coords)
    levels = fit.extang.predict(grid)["return_level"]
    layers = levels.data.dask.layers
    carriers = [name for name, layer in layers.items() if b"deviates" in pickle.dumps(layer)]
    assert len(carriers) == 1
    assert len(layers[carriers[0]]) == 1
    assert np.isfinite(levels[..., 5000, 5000]).all()


def test_maps_stream_to_zarr_and_netcdf(fit, grid, tmp_path):
    maps = fit.extang.predict(grid.chunk(lat=(4, 17), lon=(20, 3, 12)), thresholds=30)
    maps.to_zarr(tmp_path / "maps.zarr", consolidated=False)
    maps.to_netcdf(tmp_path / "maps.nc")
    for name, options in (("maps.zarr", {"consolidated": False}), ("maps.nc", {})):
        with xr.open_dataset(tmp_path / name, decode_coords="all", **options) as saved:
            xr.testing.assert_equal(saved, maps)
            assert saved.rio.crs.to_epsg() == 4326


def test_lazy_maps_of_other_years_and_seeds_stay_apart_in_one_graph(grid):
    fit = invented_fit(Model(mu="year"), draws=10)
    options = ({"year": 2010}, {"year": 2020}, {"year": 2020, "seed": 1})
    lazy = [fit.extang.predict(grid, **option)["mu"] for option in options]
    for together, alone in zip(dask.compute(*lazy), lazy, strict=True):
        xr.testing.assert_identical(together, alone.compute())
    assert len({maps.data.name for maps in lazy}) == 3


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("method", "cluster"), [("to_netcdf", False), ("to_zarr", True)])
def test_streaming_holds_few_tiles_of_draws_at_a_time(method, cluster, monkeypatch, tmp_path):
    fit, alive, counts = invented_fit(Model(mu="alt"), draws=4), weakref.WeakValueDictionary(), []
    draw = predictor.Predictor.margins

    def tracked(self, places):
        margins = alive[len(counts)] = draw(self, places)
        counts.append(len(alive))
        return margins

    monkeypatch.setattr(predictor.Predictor, "margins", tracked)
    coords = {"lat": np.linspace(49, 45, 80), "lon": np.linspace(-1, 5, 80)}
    monkeypatch.setattr(tiles, "_TILE_VALUES", 4 * 16 * 16)
    maps = fit.extang.predict(xr.DataArray(np.ones((80, 80)), coords, name="alt"))
    one_worker = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(**one_worker) if cluster else dask.config.set(scheduler="synchronous"):
        getattr(maps[["mu", "xi"]], method)(tmp_path / "maps")
    assert len(counts) <= 26
    assert max(counts) <= 10


def test_a_lazy_grid_may_hold_categories(grid):
    fit = invented_fit(Model(mu="terrain + alt"), draws=10)
    grid["terrain"] = xr.where(grid["alt"] > 400, "hill", "plain")
    lazy, eager = (fit.extang.predict(where)["mu"].compute() for where in (grid.chunk(16), grid))
    xr.testing.assert_identical(lazy, eager)


@pytest.mark.parametrize("lazy", [False, True])
def test_covariates_far_from_the_stations_warn(fit, grid, lazy):
    in_feet = 3.3 * (grid.chunk() if lazy else grid)
    with pytest.warns(DataWarning, match="'alt' reaches"):
        fit.extang.predict(in_feet)["mu"].compute()


@pytest.mark.slow
def test_a_cluster_of_processes_gives_the_same_maps(fit, grid):
    maps = fit.extang.predict(grid.chunk(16))[["return_level", "direction_mode"]]
    with dask.config.set(scheduler="synchronous"):
        expected = maps.compute()
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        xr.testing.assert_allclose(maps.compute(), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "fields",
    [
        {"mu": Field("alt", nugget=0)},
        {"mu": Field("alt", nugget_by="alt"), "sigma": Field(link="identity"), "xi": 0.1},
    ],
)
def test_a_fine_raster_is_kriged_at_few_cells_and_agrees_with_points(fields, monkeypatch):
    fit = invented_fit(Model(**fields), draws=40)
    lon, lat = fit["lon"].values[0], fit["lat"].values[0] + 0.001  # No point is the station.
    coords = {"lat": lat + 0.009 * np.arange(-20, 20), "lon": lon + 0.013 * np.arange(-20, 28)}
    fine = xr.Dataset({"alt": (("lat", "lon"), np.random.default_rng(0).uniform(0, 900, (40, 48)))}, coords)
    points = fit.extang.predict_draws(fine.to_dataframe().reset_index())
    counts, krige = [], PatchKriging.conditional
    monkeypatch.setattr(
        PatchKriging, "conditional", lambda self, at: counts.append(len(at)) or krige(self, at)
    )
    cells = fit.extang.predict_draws(fine).compute()
    assert max(counts) < fine["alt"].size / 5
    xr.testing.assert_identical(cells, fit.extang.predict_draws(fine.chunk(lat=17, lon=23)).compute())
    for name in ("mu", "sigma", "xi", "angle_east"):
        error = (cells[name].values.reshape(40, -1) - points[name]) / (points[name].std("sample") + 1e-9)
        # A third of the Monte Carlo error of 1,000 draws, at the worst cell.
        assert np.sqrt((error**2).mean("sample")).max() < 0.01
