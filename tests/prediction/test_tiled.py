"""Results of a fit in tiles, against those of its cells loaded as one ordinary fit."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from distributed import Client

import xextang
from tests.simulated_globe import Globe
from xextang.core.errors import DataWarning, InputError
from xextang.fitting.tiled import plan
from xextang.posterior import patches, region
from xextang.posterior.fitted import open_fit
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.maps import predicted


def fit_in(folder, data, model=None, **options):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(plan, "MOST_CELLS", 36**2)
        settings = {"seed": 1, "draws": 10, "scheduler": "synchronous"}
        return data.extang.fit(model, store=folder / "fit.zarr", **settings, **options)


def in_memory(fit, where=None, **asked):
    fitted = open_fit(fit)
    return predicted(fitted, predictor_of(fitted), where, **asked)


def assert_same(result, expected):
    xr.testing.assert_allclose(result, expected, rtol=1e-5, atol=1e-6)
    assert result.attrs == expected.attrs
    assert all(result[name].attrs == expected[name].attrs for name in expected.variables)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A globe with a gap, and a trend that varies."""
    globe = Globe(np.linspace(90, -90, 37), np.arange(0, 360, 5.0), 20, 500, trend=0.2, pattern=4000)
    data = globe.dataset(True).compute()
    data = data.where(~((data.lat < 0) & (data.lat > -30) & (data.lon > 100) & (data.lon < 200)))
    folder = tmp_path_factory.mktemp("globe")
    fit_in(folder, data, xextang.Model(mu=xextang.Field("year", varying="year")))
    return folder / "fit.zarr"


@pytest.fixture(scope="module")
def fit(store):
    return xr.open_zarr(store)


@pytest.fixture(scope="module")
def maps(fit):
    return in_memory(fit)


@pytest.fixture
def opened(monkeypatch):
    """The number of cells in each region that is read."""
    counts, original = [], region.cell_sums

    def counting(fit, *rest):
        counts.append(fit[region.CHECKSUM].size)
        return original(fit, *rest)

    monkeypatch.setattr(region, "cell_sums", counting)
    return counts


def test_maps_are_lazy_and_equal_those_in_memory(fit, maps, opened):
    lazy = fit.extang.predict()
    assert max(opened) <= 16 and all(variable.chunks for variable in lazy.values())
    assert_same(lazy.compute(), maps)


@pytest.mark.parametrize("kind", ["unchunked", "netcdf", "thin", "date line", "one cell", "empty"])
def test_any_view_of_the_fit_has_the_same_maps(kind, store, fit, maps, tmp_path):
    rows = {"lat": slice(19, 23)}
    part = {
        "date line": rows | {"lon": np.r_[68:72, 0:4]},
        "one cell": {"lat": [3], "lon": [5]},
        "empty": rows | {"lon": slice(21, 40)},
    }.get(kind, rows | {"lon": slice(5, 70)})
    if kind == "netcdf":
        fit.to_netcdf(tmp_path / "fit.nc")
        fit = xr.open_dataset(tmp_path / "fit.nc")
    fit = xr.open_dataset(store, engine="zarr") if kind == "unchunked" else fit
    view = fit.isel(part).chunk(lon=1) if kind == "thin" else fit.isel(part)
    if kind == "empty":
        with pytest.raises(InputError, match="No cell"):
            view.extang.predict()
    else:
        assert_same(view.extang.predict().compute(), maps.isel(part))


def test_levels_by_cell_follow_their_cells(fit, maps):
    level = maps["predictive_return_level"].sel(return_period=50, drop=True)
    chance = fit.extang.predict(thresholds=level.chunk(lat=7)[::-1])["exceedance_probability"]
    np.testing.assert_allclose(chance, level * 0 + 0.02, rtol=1e-3)
    event = fit.extang.attribute(level=level, counterfactual=2004)["event_level"]
    np.testing.assert_array_equal(event, level)
    event = fit.extang.attribute(year=2010, counterfactual=2004)["event_level"]
    np.testing.assert_array_equal(event, fit["speed"].sel(year=2010))
    risk = fit.extang.lifetime_risk(thresholds=level, years=[2023])["lifetime_risk"]
    np.testing.assert_allclose(risk, level * 0 + 0.02, rtol=1e-3)


def test_points_read_only_the_cells_near_them(fit, maps, opened, monkeypatch):
    monkeypatch.setattr(patches, "SIDE", 8)
    sites = pd.DataFrame({"lon": [-5, 40, 0.0], "lat": [10, -60, 0.0], "like_station": ["", "", "4_30"]})
    table = fit.extang.table(sites.set_axis(list("abc")))
    assert table["like_station"].to_dict() == {"a": "16_71", "b": "30_8", "c": "4_30"}
    expected = maps["predictive_return_level"].sel(return_period=50).values[[16, 30, 4], [71, 8, 30]]
    np.testing.assert_allclose(table["predictive_return_level_50"], expected, rtol=1e-5)
    assert max(opened) < fit[region.CHECKSUM].size / 2


def test_between_cells_results_follow_the_cells_around(fit, maps):
    grid = xr.Dataset(coords={"lat": np.arange(57.5, 5, -5), "lon": np.arange(-157.5, 180, 5)})
    asked = {"start": 2004, "end": 2023, "return_periods": [50]}
    # All new sites share a seed's 40 deviates, which alone move the mean change by 1%.
    changes = sum(fit.extang.change(grid, seed=seed, **asked) for seed in range(10)) / 10
    for name, own, between in (
        ("predictive_return_level", maps, fit.extang.predict(grid)),
        ("direction_mean", maps, fit.extang.predict(grid)),
        ("predictive_return_level", fit.extang.change(**asked), changes),
    ):
        assert between[name].chunks
        cells = own[name].compute()
        corners = [
            cells.sel(lat=grid["lat"].values + up, lon=(grid["lon"].values + right) % 360).values
            for up in (-2.5, 2.5)
            for right in (-2.5, 2.5)
        ]
        gaps = between[name].values - np.mean(corners, axis=0)
        # No further from the corners' mean than the corners themselves, and with no lean.
        assert np.sqrt(np.mean(gaps**2)) < np.sqrt(np.var(corners, axis=0).mean())
        assert abs(gaps.mean()) < 0.01 * np.abs(cells).mean()


def test_a_fine_raster_has_no_seams_and_agrees_with_points(fit, monkeypatch):
    monkeypatch.setattr(patches, "SIDE", 8)
    # It crosses the date line, a patch's edge at 57.5° E, and its own chunks' edges.
    # On either side of those, the tiles' nuggets are made to differ.
    tiles = fit["tile_of_cell"].where(lambda tile: tile < 0, (fit["lon"] > 57.5).astype(int))
    fit = fit.assign(tile_of_cell=tiles, mu_nugget=fit["mu_nugget"] + 0.005 * (fit["tile"] == 1))
    grid = xr.Dataset(coords={"lat": [12.4, 12.5], "lon": np.arange(-10, 70, 0.1)})
    levels = fit.extang.predict(grid)["predictive_return_level"].sel(return_period=100).values[1]
    bends = np.abs(np.diff(levels, 2))
    assert bends.max() < 1e-3 * levels.mean()
    sites = pd.DataFrame({"lon": grid["lon"].values[::199], "lat": 12.5})
    np.testing.assert_allclose(
        fit.extang.table(sites)["predictive_return_level_100"], levels[::199], rtol=1e-6
    )


def test_kriging_ignores_how_a_trend_is_split_between_its_mean_and_the_cells(fit):
    moved = fit.compute()
    moved["mu_slope"] = moved["mu_slope"] + 2**-5
    moved["mu_beta"] = moved["mu_beta"] - 2**-5 * (moved["mu_term"] == "year")
    said = region.described_tiles(fit)
    moved[region.CHECKSUM] = region.cell_sums(moved, said["summed"], said["dims"])
    in_gap = pd.DataFrame({"lon": [150.0], "lat": [-8.0]})
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        first, second = (one.extang.change(in_gap, start=2004, end=2023)["mu"] for one in (fit, moved))
    np.testing.assert_allclose(first, second, rtol=1e-4)


def test_a_site_is_drawn_and_reported(fit, tmp_path, opened, monkeypatch):
    monkeypatch.setattr(patches, "SIDE", 8)
    site = pd.DataFrame({"name": ["Pier"], "lon": [-2.0], "lat": [41.0]})
    assert "Pier" in fit.extang.plot.return_levels(site).get_title()
    fit.extang.plot.qq("12_40")
    assert fit.extang.predict_draws(site).sizes == {"sample": 40, "point": 1}
    assert "Pier" in fit.extang.report(tmp_path / "site.html", site).read_text()
    assert max(opened) < fit[region.CHECKSUM].size / 2
    with pytest.raises(InputError, match="no station '99_1'"):
        fit.extang.plot.qq("99_1")


def test_the_summary_spans_the_tiles(fit, opened):
    table = fit.extang.summary(stations=False)
    assert max(opened) <= 16
    assert table.attrs["tiles"] == fit.sizes["tile"] > 1
    assert table.attrs["cells"] == fit["speed"].notnull().any("year").sum()
    tiles = fit["tile_of_cell"].values
    by_cell = fit["mu_sill"].values[tiles[tiles >= 0]]
    np.testing.assert_allclose(
        table.loc["mu_sill"].iloc[:3], np.quantile(by_cell, [0.5, 0.025, 0.975]), rtol=0.05
    )
    few = fit.isel(lat=[3, 4], lon=[5]).extang.summary()
    assert few.attrs["cells"] == 2 and few.index.is_unique
    assert few.loc["mu[3_5]", "median"] == pytest.approx(np.median(fit["mu"][..., 3, 5]))
    with pytest.warns(DataWarning, match="one that has most"):
        fit.extang.plot.trace()


def test_an_intercept_goes_with_the_shared_trend(fit):
    intercept, slope = fit["mu_beta"].transpose("mu_term", ...).values
    assert np.abs(intercept + 2023 * slope - np.log(fit["mu"]).mean().values).max() < 1


@pytest.mark.parametrize("harm", ["lost", "damaged", "edited"])
def test_harm_to_a_chunk_is_refused(harm, store, tmp_path):
    copy = shutil.copytree(store, tmp_path / "fit.zarr")
    chunk = copy / "xi/c/0/0/0/1"
    if harm == "lost":
        chunk.unlink()
    elif harm == "damaged":
        chunk.write_bytes(chunk.read_bytes()[:200])
    fit = xr.open_zarr(copy)
    fit = fit.assign(mu=fit["mu"] + (fit["lon"] > 340)) if harm == "edited" else fit
    with pytest.raises(InputError, match=r"damaged|checksums differ"):
        fit.extang.predict().compute()


def test_maps_are_written_from_a_cluster(fit, maps, tmp_path):
    name = "predictive_return_level"
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        lazy = fit.extang.predict()[[name]]
        (path,) = lazy.extang.to_geotiff(tmp_path / "maps")
        grid = xr.Dataset(coords={"lat": [10.0, 15], "lon": [20.0, 25]})
        np.testing.assert_allclose(fit.extang.predict(grid)[name], maps[name].sel(grid.coords), rtol=0.03)
        held = fit.isel(lat=[5]).persist()
        xr.testing.assert_allclose(held.extang.predict()[name].compute(), maps[name][:, [5]], rtol=1e-5)
    with rasterio.open(path) as file:
        found = [next(file.sample([place]))[1] for place in ((-90, 45), (20, 89.9), (175, -89.9))]
    expected = maps[name].sel(return_period=50).values[[9, 0, 36], [54, 4, 35]]
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        lazy.to_zarr(tmp_path / "maps.zarr")
    xr.testing.assert_allclose(xr.open_zarr(tmp_path / "maps.zarr")[name], maps[name], rtol=1e-5)


def small(columns=70):
    return Globe(np.arange(50, 47, -0.5), np.arange(columns) / 2, 15, 100, pattern=800)


def test_blended_directions_do_not_depend_on_the_chunks(tmp_path):
    data = small().dataset(True).compute()
    rng = np.random.default_rng(1)
    data["direction"].values[:] = rng.choice([40, 130], data["speed"].shape) + rng.normal(0, 6, (15, 6, 70))
    data["direction"].values[..., :10] = np.nan
    fit = fit_in(tmp_path, data)
    assert fit.isel(lon=slice(5)).extang.predict().compute()["direction_mean"].notnull().all()
    assert open_fit(fit).blend
    assert_same(fit.extang.predict().compute(), in_memory(fit))


@pytest.mark.parametrize("kind", ["projected", "curvilinear", "members", "minima", "warming"])
def test_other_grids_and_models(kind, tmp_path):
    data, model, options, asked = small(65).dataset().compute(), None, {}, {}
    site = pd.DataFrame({"lon": [10.25], "lat": [48.75]})
    if kind == "projected":
        data = data.rename(lat="y", lon="x").assign_coords(
            y=6.8e6 - 1e4 * np.arange(6), x=1e4 * np.arange(65)
        )
        options, site = {"crs": 2154}, pd.DataFrame({"x": [2.05e5], "y": [6.775e6]})
    elif kind == "curvilinear":
        lat, lon = (one.values for one in xr.broadcast(data["lat"], data["lon"]))
        data = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
        data = data.assign_coords(lat=(("j", "i"), lat + (lon - 10) / 20), lon=(("j", "i"), lon))
    elif kind == "members":
        other = Globe(data["lat"], data["lon"], 15, 100, pattern=800).dataset().compute()
        data = xr.concat([data, other.copy(data={"speed": other["speed"].values[::-1] + 0.1})], "member")
    elif kind == "minima":
        data = (-data).rename(speed="cold")
        data["cold"].attrs["units"], options = "degC", {"tail": "lower", "magnitude": "cold"}
        model = xextang.Model(xi=0)
    else:
        data["warming"] = "year", np.linspace(0.4, 1.3, 15)
        model = xextang.Model(scale="warming", varying=True)
        asked = {"covariates": {"warming": [1.0, 1.4]}}
    fit = fit_in(tmp_path, data, model, angle=False, **options)
    expected = in_memory(fit, **asked)
    assert_same(fit.extang.predict(**asked).compute(), expected)
    around = expected["mu"].sel(quantile=0.5)[..., 2:4, 20:22].values.mean(axis=(-1, -2))
    np.testing.assert_allclose(fit.extang.predict(site, **asked)["mu"][..., 1, 0], around, rtol=0.03)
