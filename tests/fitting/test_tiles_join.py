"""Tiles must join into one posterior: no seams, one trend, and the results of a fit with no tiles."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.simulated_globe import Globe
from xextang import Field, InputError, Model
from xextang.fitting.tiled import plan
from xextang.fitting.tiled.tiles import OVERLAP, Shape, cut_into_tiles, shape_of
from xextang.fitting.tiled.trend import pooled, with_shared_prior
from xextang.model.priors import Gaussian
from xextang.model.serial import from_json

SPEEDS = Model(angle=False)


def tiled(data, model, folder, most_cells=40**2, **options):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(plan, "MOST_CELLS", most_cells)
        return data.extang.fit(model, store=folder / "fit.zarr", seed=1, **{"draws": 25} | options)


def levels(fit):
    """Return the 50-year level's 5%, 50% and 95% quantiles."""
    return fit.extang.predict(return_periods=[50])["return_level"].squeeze("return_period").compute()


def apart(fit, other):
    """Return the root mean square of two fits' difference in that level, in the other's deviations."""
    own, (low, median, high) = (one.values for one in xr.align(levels(fit), levels(other)))
    return np.sqrt(np.square((own[1] - median) / (high - low) * 3.29).mean())


def covered(interval, truth):
    low, _, high = interval.values
    return np.mean(((low < truth) & (truth < high))[np.isfinite(low)])


def steps_at_seams(values, tiles):
    """Return the size of the steps from one tile to the next, over that of the steps four cells away."""
    seams, beside = [], []
    for axis in (-1, -2):
        squares = np.square(values - np.roll(values, -1, axis))
        is_seam = (tiles != np.roll(tiles, -1, axis)) & (np.arange(len(tiles)) < len(tiles) - 1)[:, None]
        seams += [squares[..., is_seam]]
        beside += [squares[..., np.roll(is_seam, shift, axis)] for shift in (-4, 4)]
    return np.sqrt(np.nanmean(np.concatenate(seams, -1)) / np.nanmean(np.concatenate(beside, -1)))


@settings(max_examples=40)
@given(
    st.integers(1, 500),
    st.integers(1, 900),
    st.integers(36, 170),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_weights_add_up_to_one_and_change_gently(rows, columns, side, wraps, top, bottom):
    wraps &= min(rows, columns) >= 4
    shape = Shape(rows, columns, wraps, (wraps and top, wraps and bottom))
    total = np.zeros((rows, columns))
    for tile in cut_into_tiles(shape, side**2):
        own = np.zeros_like(total)
        own[tile.cells] = tile.weights
        total += own
        read_rows, read_columns, taken = tile.with_halo()
        assert (own[np.ix_(read_rows, read_columns)] * taken).sum() == pytest.approx(own.sum())
        assert tile.weights.size <= 1.05 * max(side**2, 3 * columns * any(shape.polar))
        across = np.diff(own, append=own[:, :1] if wraps else own[:, -1:])
        assert np.abs(across).max() < 1.6 / OVERLAP
        if shape.polar[0]:
            assert np.ptp(own[0]) == 0
    np.testing.assert_allclose(total, 1)


def test_a_grid_round_the_earth_is_known_in_any_order():
    grid = xr.Dataset(coords={"lon": np.arange(-180, 180.0), "lat": np.arange(-60, 90.5)})
    assert shape_of(grid, ("lon", "lat")) == (("lat", "lon"), Shape(151, 360, True, (False, True)))
    assert shape_of(grid.isel(lon=slice(350)), ("lat", "lon"))[1] == Shape(151, 350)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_pooled_coefficients_have_the_variance_of_their_weighted_mean(correlation):
    rng, sds = np.random.default_rng(0), np.array([1.0, 2.0, 4.0])
    shared = correlation + (1 - correlation) * np.eye(3)
    anomalies = rng.multivariate_normal(np.zeros(3), shared, 20_000).T
    means, weights = np.array([1.0, 3.0, -2.0]), sds**-2 / np.sum(sds**-2)
    # As with a scale, the second coefficient is a copy of the first.
    draws = [
        np.repeat(rng.normal(mean, sd, (20_000, 1)), 2, axis=1) for mean, sd in zip(means, sds, strict=True)
    ]
    found = pooled(draws, anomalies)
    np.testing.assert_allclose(found[:, 0], found[:, 1])
    assert found.mean() == pytest.approx(weights @ means, abs=0.03)
    assert found.var() == pytest.approx((weights * sds) @ shared @ (weights * sds), rel=0.04)


def test_the_tiles_together_count_a_trends_prior_once():
    covariance = np.array([[4.0, 1.0], [1.0, 2.0]])
    widened = with_shared_prior(Gaussian.of(np.zeros(2), covariance), [1], 5).arrays()[1]
    assert widened[1, 1] == pytest.approx(10)
    assert np.linalg.inv(widened)[0] == pytest.approx(np.linalg.inv(covariance)[0])


@pytest.fixture(scope="module")
def globe():
    return Globe(
        np.linspace(90, -90, 49), np.arange(0, 360, 3.75), years=30, storms=500, trend=0.08, pattern=4000
    )


@pytest.fixture(scope="module")
def fit(globe, tmp_path_factory):
    data = globe.dataset(directions=True)
    is_sea = (abs(data["lat"] + 20) < 15) & (abs(data["lon"] - 150) < 50)
    return tiled(data.where(~is_sea), None, tmp_path_factory.mktemp("globe"), 48**2)


def test_a_globe_has_no_seams(fit):
    assert fit.sizes["tile"] >= 4
    tiles = fit["tile_of_cell"].values
    assert (tiles[:, 0] != tiles[:, -1]).any()
    for name in ("mu", "sigma", "xi", "mu_slope", "angle_east"):
        mean = (draws := fit[name].values).mean(axis=(0, 1))
        assert steps_at_seams(draws - mean, tiles) < 1.2, name
        assert steps_at_seams(mean, tiles) < 1.4, name


def test_a_pole_has_one_level(fit):
    low, median, high = levels(fit).values[:, [0, -1]]
    assert (median.std(axis=1) < 0.25 * (high - low).mean(axis=1) / 3.29).all()


def test_an_added_trend_follows_each_regions_own(fit, globe):
    assert json.loads(fit.attrs["xextang_run"])["trend"]["added"]
    change = fit.extang.change(start=1994, end=2023)["mu"].compute()
    truth, seen = 29 * globe.parameters(globe.lat, globe.lon)[3], change[1].notnull().values
    assert np.corrcoef(change[1].values[seen], truth[seen])[0, 1] > 0.6
    assert covered(change, truth) > 0.8
    assert covered(levels(fit), globe.level(50)) > 0.82


def test_directions_are_found_and_masked_cells_stay_empty(fit, globe):
    found = fit.extang.predict()["direction_mode"].compute()
    assert (found.isnull() == fit["speed"].isnull().all("year")).all()
    assert np.nanmedian(np.abs((found - globe.main_direction(globe.lat, globe.lon) + 180) % 360 - 180)) < 4


@pytest.mark.parametrize("kind", ["shift", "scale"])
def test_a_stated_trend_is_one_for_all_tiles_and_members(kind, tmp_path):
    runs = [
        Globe(np.arange(20, 50.0), np.arange(80.0), years=12, storms=200, trend=0.2, seed=seed)
        for seed in (0, 1)
    ]
    runs[1].parameters = runs[0].parameters
    data, model = (
        xr.concat([run.dataset() for run in runs], "member").compute(),
        Model(angle=False, **{kind: "year"}),
    )
    fit, whole = tiled(data, model, tmp_path), data.extang.fit(model, draws=25, seed=2)
    slopes, own = fit["mu_beta"].sel(mu_term="year").compute(), whole["mu_beta"].sel(mu_term="year")
    assert fit.sizes["tile"] > 1
    assert (slopes == slopes[0]).all()
    assert abs(slopes.mean() - own.mean()) < 1.5 * own.std()
    assert 0.6 < slopes.std() / own.std() < 1.7
    assert apart(fit, whole) < 0.5


@pytest.fixture(scope="module")
def strip():
    return Globe(np.arange(20, 28.0), np.arange(0, 160, 0.5), years=20, storms=100).dataset().compute()


def test_a_trend_that_follows_a_covariate_holds_between_the_cells(strip, tmp_path):
    data = strip.assign(alt=(("lat", "lon"), np.random.default_rng(0).uniform(size=(8, 320))))
    fit = tiled(data, Model(mu="alt * year", angle=False), tmp_path, 36**2)
    sites = pd.DataFrame({"lon": 40.1, "lat": 23.1, "alt": [0, 0.5, 1]})
    found = fit.extang.predict(sites, return_periods=[50])["return_level"].values.reshape(3, -1)
    # The truth owes nothing to alt.
    near = levels(fit.sel(lat=[23], lon=[40])).values.reshape(3, 1)
    assert np.abs(found / near - 1).max() < 0.15


def test_a_small_dry_region_gives_all_tiles_the_identity_link(strip, tmp_path):
    is_dry, speed = (strip["lon"] > 158) & (strip["lat"] > 22), strip["speed"]
    rain = (speed - is_dry * speed.quantile(0.75, "year").drop_vars("quantile")).clip(0)
    data = rain.assign_attrs(units="mm").to_dataset(name="pr")
    with pytest.raises(InputError, match=r"In the tile.*not positive"):  # Before the store has any tile.
        tiled(data, Model(scale="year"), tmp_path, 36**2, magnitude="pr", angle=False)
    fit = tiled(data, None, tmp_path, 36**2, magnitude="pr", angle=False)
    assert from_json(fit.attrs["xextang_model"]).mu.link == "identity"
    median = levels(fit)[1]
    assert median.where(is_dry).median() < 0.6 * median.median()


def test_minima_and_an_island_of_one_cell(tmp_path):
    truth = Globe(np.arange(20, 50.0), np.arange(0, 200, 0.5), years=20, storms=200)
    cold = (30 - truth.dataset().compute()["speed"]).assign_attrs(units="degC")
    land = (cold["lon"] < 10) | ((cold["lon"] == 190) & (cold["lat"] == 30))
    data = cold.where(land).to_dataset(name="tasmin")
    found = levels(tiled(data, SPEEDS, tmp_path, magnitude="tasmin", tail="lower"))
    assert (found[1].notnull() == land).all()
    assert covered(found, 30 - truth.level(50)) > 0.75


@pytest.mark.parametrize("formula", ["C(cover)", "scale(cover)", "year:center(cover)"])
def test_terms_that_differ_between_tiles_are_refused(formula, tmp_path):
    data = Globe(np.arange(6.0), np.arange(8.0), years=10).dataset()
    data["cover"] = (data["lat"] + data["lon"]) % 3
    with pytest.raises(InputError, match="from tile to tile"):
        tiled(data, Model(mu=Field(formula), angle=False), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("storms", [0, 100])
def test_tiles_of_the_usual_size_agree_with_a_regions_own_fit(storms, tmp_path):
    truth = Globe(np.arange(-50, 50, 0.5), np.arange(0, 100, 0.5), storms=storms, pattern=600)
    data = truth.dataset().compute()
    fit = data.extang.fit(SPEEDS, store=tmp_path / "fit.zarr", seed=1)
    assert fit.sizes["tile"] >= 4
    assert apart(fit, data.isel(lat=slice(50, 150), lon=slice(50, 150)).extang.fit(SPEEDS, seed=2)) < 0.3
    if storms:  # With none, the intervals of so smooth a truth are too wide, with tiles or without.
        assert 0.86 < covered(levels(fit), truth.level(50)) < 0.95
