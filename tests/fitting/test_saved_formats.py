"""What a release saved opens, whole, in every later one."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xextang import Angle, DataWarning, Field, InputError, Model
from xextang.posterior.fitted import open_fit

FIXTURES = Path(__file__).parents[1] / "fixtures"
FORMAT_2 = {
    "model": Model(mu=Field("alt", nugget_by="alt"), angle="lat"),
    "rounding": {"magnitude": 2.5, "angle": 45},
    "breaks": pd.DataFrame({"station": ["S02"], "year": [2012]}),
    "chains": 2,
    "warmup": 100,
    "seed": 1,
}


@pytest.fixture(scope="module")
def fit():
    return xr.load_dataset(FIXTURES / "fit_format1.nc")


def test_a_fit_of_format_1_gives_the_results_that_it_gave(fit):
    at_stations = fit.extang.predict(return_periods=50)
    levels = at_stations["return_level"].sel(return_period=50, quantile=0.5)
    np.testing.assert_allclose(levels, [52.3154, 48.0621, 49.5954, 51.0666, 49.7673, 49.2977], atol=1e-3)
    directions = at_stations["direction_mean"]
    np.testing.assert_allclose(directions, [266.89, 281.94, 275.06, 286.31, 269.91, 253.04], atol=0.02)
    site = pd.DataFrame({"lon": [2.0], "lat": [47.0], "alt": [300.0], "terrain": ["hill"]})
    assert np.isfinite(fit.extang.predict(site, year=2025)["sector_return_level"]).all()
    assert np.isfinite(fit.extang.waic()).all()
    assert fit.extang.summary()["widening"].max() > 1


@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning", "ignore::xextang.DataWarning")
def test_a_checkpoint_of_format_1_resumes(fit, tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_format1.npz", tmp_path)
    with np.load(path) as saved:
        begun = saved["draws/mu"]
    model = Model(mu="alt + year", sigma="terrain", angle=Angle("event + q(0.95)", "lat"))
    data = fit[["speed", "direction"]].drop_attrs(deep=False)
    resumed = data.extang.fit(model, chains=2, draws=12, warmup=100, checkpoint=path)
    assert 0 < begun.shape[1] < resumed.sizes["draw"] == 12
    np.testing.assert_array_equal(resumed["sampler_mu"][:, : begun.shape[1]], begun)
    assert open_fit(resumed).model.mu.link == "identity"
    assert np.isfinite(resumed.extang.waic()).all()


def test_a_fit_of_format_2_gives_the_results_that_it_gave():
    fit = xr.load_dataset(FIXTURES / "fit_format2.nc")
    at_stations = fit.extang.predict(return_periods=50)
    levels = at_stations["return_level"].sel(return_period=50, quantile=0.5)
    np.testing.assert_allclose(levels, [41.6217, 40.2, 41.6884, 40.6173, 40.4638, 40.3886], atol=1e-3)
    directions = at_stations["direction_mean"]
    np.testing.assert_allclose(directions, [265.32, 280.09, 272.62, 289.76, 263.95, 244.82], atol=0.02)
    exported = fit.extang.to_arviz()
    assert exported["posterior"]["break_effect"].shape == (2, 20, 1)
    assert exported["sample_stats"]["acceptance"].notnull().any()


@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning", "ignore::xextang.DataWarning")
def test_a_checkpoint_of_format_2_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_format2.npz", tmp_path)
    with np.load(path) as saved:
        begun = saved["draws/mu"]
    data = xr.load_dataset(FIXTURES / "fit_format2.nc")[["speed", "direction"]].drop_attrs(deep=False)
    with pytest.raises(InputError, match="differs in recording"):
        data.extang.fit(**FORMAT_2 | {"rounding": False}, draws=40, checkpoint=path)
    resumed = data.extang.fit(**FORMAT_2, draws=40, checkpoint=path)
    assert 0 < begun.shape[1] < resumed.sizes["draw"] == 40
    np.testing.assert_array_equal(resumed["mu"][:, : begun.shape[1]], begun)


@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning")
def test_a_checkpoint_of_format_1_goes_on_with_exact_values_and_says_so(fit, tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_format1.npz", tmp_path)
    model = Model(mu="alt + year", sigma="terrain", angle=Angle("event + q(0.95)", "lat"))
    data = fit[["speed", "direction"]].drop_attrs(deep=False)
    for _ in range(2):  # The second time, the file has the present format.
        with pytest.warns(DataWarning, match="took all values as exact"):
            resumed = data.extang.fit(
                model, rounding={"angle": 45}, chains=2, draws=12, warmup=100, checkpoint=path
            )
        assert "recorded_arc" not in resumed


def test_a_fit_of_format_3_gives_the_results_that_it_gave():
    fit = xr.load_dataset(FIXTURES / "fit_format3.nc")
    at_stations = fit.extang.predict(return_periods=50)
    levels = at_stations["return_level"].sel(return_period=50, quantile=0.5)
    np.testing.assert_allclose(levels[:4], [76.9476, 41.4744, 35.4359, 34.976], atol=1e-3)
    assert (
        at_stations.attrs["quantity_description"] == "yearly maximum 3 s gust at 10 m, December to February"
    )
    assert fit.extang.summary()["widening"].max() > 1
    assert open_fit(fit).exposure.stations.tolist() == [0] and "added" in at_stations.attrs["trend"]


@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning", "ignore::xextang.DataWarning")
def test_a_checkpoint_of_format_3_resumes_with_its_trend_and_its_exposed_site(tmp_path):
    path = shutil.copy(FIXTURES / "checkpoint_format3.npz", tmp_path)
    with np.load(path) as saved:
        begun = saved["draws/mu"]
    data = xr.load_dataset(FIXTURES / "fit_format3.nc")[["speed"]].drop_attrs(deep=False)
    resumed = open_fit(data.extang.fit(angle=False, chains=2, draws=60, warmup=100, checkpoint=path))
    assert 0 < begun.shape[1] < resumed.posterior.sizes["draw"] == 60
    np.testing.assert_array_equal(resumed.posterior["mu"][:, : begun.shape[1]], begun)
    assert resumed.exposure.stations.tolist() == [0] and resumed.designs["mu"].changes


@pytest.mark.parametrize(
    ("name", "at_station", "at_new_site"),
    [
        (
            "fit_format2_sectors.nc",
            [32.78, 21.52, 25.75, 35.58],
            [30.05, 26.56, 27.76, 36.03],
        ),
        (
            "fit_format4.nc",
            [31.32, 23.51, 27.21, 35.77],
            [30.15, 26.48, 28.52, 36.23],
        ),
    ],
)
def test_a_fit_with_sectors_gives_the_levels_that_it_gave(name, at_station, at_new_site):
    fit = xr.load_dataset(FIXTURES / name)
    site = pd.DataFrame({"lon": [2.0], "lat": [47.0]})
    for where, expected in (None, at_station), (site, at_new_site):
        levels = fit.extang.factors(where, return_period=50)["level"].sel(quantile=0.5)
        np.testing.assert_allclose(levels.values[:, 0], expected, rtol=3e-3)


def test_a_standardised_fit_by_type_gives_the_levels_that_it_gave():
    fit = xr.load_dataset(FIXTURES / "fit_format5_types.nc")
    names = ["predictive_return_level_700", "type_return_level_700_other", "direction_mode"]
    site = pd.DataFrame({"lon": [5.0], "lat": [0.2]})
    for where, expected in (None, [39.79, 23.57, 262.76]), (site, [40.95, 24.52, 269.03]):
        found = fit.extang.table(where, return_periods=700)[names].iloc[0]
        np.testing.assert_allclose(found, expected, rtol=3e-3)
    assert fit.extang.design_wind()["design_code"].iloc[0] == "EN1991"


def test_a_fit_in_tiles_gives_the_results_that_it_gave(tmp_path):
    shutil.unpack_archive(FIXTURES / "fit_format5_tiles.zarr.zip", tmp_path)
    maps = xr.open_zarr(tmp_path).extang.predict(return_periods=50).compute()
    assert maps["predictive_return_level"].count() == 195
    cells = maps.isel(lat=1, lon=[0, 33, 65]).sel(return_period=50, quantile=0.5)
    np.testing.assert_allclose(cells["return_level"], [45.3598, 54.0419, 45.4244], atol=1e-3)
    np.testing.assert_allclose(cells["direction_mean"], [269.32, 309.20, 266.54], atol=0.02)
