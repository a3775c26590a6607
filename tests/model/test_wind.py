import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xextang
from xextang.gis.terrain.ground import TERRAIN
from xextang.model.wind import as_first_released


def simulated(count, years, random, location=25.0, **terrain):
    """Gumbel gusts from the south-west, at stations whose terrain is 0 but for what is given."""
    place = {"lon": random.uniform(0, 6, count), "lat": random.uniform(44, 49, count), "alt": 50.0}
    sites = (
        pd.DataFrame(place | dict.fromkeys(TERRAIN, 0.0) | terrain).rename(index=str).rename_axis("station")
    )
    dims, shape = ("year", "station"), (years, count)
    return xr.Dataset(
        {
            "speed": (dims, location * random.gumbel(1, 0.12, shape), {"units": "m/s"}),
            "direction": (dims, np.degrees(random.vonmises(4, 3, shape)) % 360, {"units": "degrees"}),
        },
        {"year": 1990 + np.arange(years), **sites.to_xarray().variables},
    )


@pytest.mark.parametrize("method", ["mcmc", "approximate"])
@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning", "ignore::xextang.DataWarning")
def test_it_fits_a_small_flat_inland_network(method):
    heights = np.array([0, 1, 2, 3.0])
    data = simulated(
        4, 30, np.random.default_rng(0), height_3km=heights, height_15km=heights, open_sea=heights / 1e5
    )
    run = {"chains": 1, "draws": 200, "warmup": 200} if method == "mcmc" else {}
    fit = data.extang.fit(xextang.wind_model(), method=method, seed=0, scheduler="synchronous", **run)
    coast = pd.DataFrame(
        {"lon": [3.0], "lat": 46.0, "alt": 50.0} | dict.fromkeys(TERRAIN, 0.0) | {"sea": 0.4, "open_sea": 0.4}
    )
    found = fit.extang.predict(coast, return_periods=[50]).squeeze()
    low, median, high = found.return_level.values / stats.gumbel_r(25, 3).isf(1 / 50)
    # The stations say nothing of the sea, which leaves the level where it is and widens its interval.
    assert 0.6 < low < 1 < high < 1.7 and abs(median - 1) < 0.12
    assert abs(found.direction_mode - np.degrees(4)) < 20


@pytest.mark.filterwarnings("ignore::xextang.DataWarning")
def test_levels_follow_a_background_in_any_unit():
    random = np.random.default_rng(0)
    atlas = random.uniform(4, 9, 40)
    data = simulated(40, 30, random, 25 * (atlas / 6) ** 0.6, **{"mean wind": 3.6 * atlas})
    model = xextang.wind_model(background="mean wind", xi=0)
    fit = data.extang.fit(model, angle=False, method="approximate", seed=0)
    sites = pd.DataFrame({"lon": 3.0, "lat": 46.0, "alt": 50.0, "mean wind": [3.6 * 4.5, 3.6 * 8]})
    found = fit.extang.predict(sites.assign(**dict.fromkeys(TERRAIN, 0.0))).sel(quantile=0.5)
    np.testing.assert_allclose(found.mu, 25 * (np.array([4.5, 8]) / 6) ** 0.6, rtol=0.03)
    assert (found.xi == 0).all()


def test_faults_get_their_remedies():
    data = simulated(5, 10, np.random.default_rng(0), atlas=[5, 6, 0, 7, 8.0])
    with pytest.raises(xextang.InputError, match=r"earlier version.*add_terrain"):
        data.drop_vars("open_sea").extang.fit(xextang.wind_model())
    with pytest.raises(xextang.InputError, match="atlas"):
        data.extang.fit(xextang.wind_model("atlas"))
    with pytest.raises(xextang.InputError, match="name of a covariate"):
        xextang.wind_model(data["atlas"])


@pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning", "ignore::xextang.DataWarning")
def test_a_checkpoint_goes_on_with_the_terms_that_it_began_with(tmp_path):
    data = simulated(4, 20, np.random.default_rng(0))
    run = {
        "angle": False,
        "chains": 1,
        "draws": 20,
        "warmup": 20,
        "seed": 0,
        "checkpoint": tmp_path / "run.npz",
    }
    begun = data.extang.fit(as_first_released(xextang.wind_model()), **run)
    xr.testing.assert_equal(data.extang.fit(xextang.wind_model(), **run), begun)
    assert "center(sea)" in begun["mu_term"]


@pytest.mark.slow
@pytest.mark.ci
def test_intervals_hold_on_plains_and_in_mountains():
    """The sites' own exposure varies by 3% on plains and by 15% in mountains."""
    random, count = np.random.default_rng(0), 900
    ruggedness = np.exp(random.uniform(np.log(20), np.log(500), count)) - 20
    location = 25 * np.exp(random.normal(0, 0.03 * np.sqrt(1 + ruggedness / 20)))
    data = simulated(count, 25, random, location, ruggedness=ruggedness)
    fitted, others = data.isel(station=slice(300)), data.isel(station=slice(300, None))
    # With the usual draws, their own error would move a share by 0.01.
    fit = fitted.extang.fit(xextang.wind_model(), angle=False, method="approximate", draws=2000, seed=0)
    bounds = fit.extang.predict(others, quantiles=[0.05, 0.95], draws=8000).mu
    low, high = bounds.transpose("quantile", ...).values
    covered = pd.Series((low < location[300:]) & (location[300:] < high))
    # Three standard errors, of 200 new sites and of a nugget that 100 fitted ones estimate.
    for share in covered.groupby(pd.qcut(ruggedness[300:], 3), observed=True).mean():
        assert 0.81 < share < 0.98
