import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, special, stats

import xextang
from tests.benchmarks import storms
from tests.simulated_storms import stormy_stations
from xextang.assessment import export


def deviances(tree):
    """Each observation's WAIC, from the textbook formula."""
    likelihood = tree["log_likelihood"]["value"].stack(sample=("chain", "draw"))
    values = -2 * (np.log(np.exp(likelihood).mean("sample")) - likelihood.var("sample", ddof=1))
    return values.to_dataframe("waic")


def angle_density(degrees, mean, variance, correlation):
    cross = correlation * np.sqrt(variance)
    normal = stats.multivariate_normal(mean, [[variance, cross], [cross, 1]])
    ray = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    return integrate.quad(lambda radius: radius * normal.pdf(radius * ray), 0, 30)[0]


def test_log_likelihood_has_time_terms_events_and_gaps(rich_fit, data):
    likelihood = rich_fit.extang.to_arviz()["log_likelihood"]["value"].isel(chain=1, draw=7)
    assert likelihood.size == data["speed"].count() + data["direction"].count()
    found = likelihood.to_dataframe().set_index(["part", "station", "year"])["value"].sort_index()
    one = rich_fit.isel(chain=1, draw=7).sel(station="S05")

    mu = one["mu"] * np.exp(one["mu_beta"].sel(mu_term="year") * (one["year"] - 2020))
    warmer = one["warming"] - one["warming"].sel(year=2020)
    sigma = one["sigma"] * np.exp(one["sigma_beta"].sel(sigma_term="warming") * warmer)
    expected = stats.genextreme.logpdf(one["speed"], -one["xi"], mu, sigma)
    np.testing.assert_allclose(found["magnitude", "S05"], expected[one["speed"].notnull()])

    years = data["year"].where(data["speed"].notnull())
    elapsed = years - years.mean("year")
    trend = (elapsed * data["speed"]).sum() / (elapsed**2).sum()
    speeds = (one["speed"] - trend * one["year"]).to_series()
    events = special.ndtri((speeds.rank() - 0.5) / speeds.count()).fillna(0)
    east, north = one["east_beta"].to_series(), one["north_beta"].to_series()
    slopes = np.array([east["event"] + east["event:lat"] * float(one["lat"]), north["event"]])
    mean = np.array([one["angle_east"], one["angle_north"]])
    covariance = float(one["angle_variance"]), float(one["angle_correlation"])
    expected = [
        angle_density(degrees, mean + slopes * events[year], *covariance)
        for year, degrees in one["direction"].to_series().dropna().items()
    ]
    np.testing.assert_allclose(np.exp(found["angle", "S05"]), expected, rtol=1e-6)


def test_waic_is_the_textbook_formula_and_agrees_with_loo(fit):
    result, tree = fit.extang.waic(), fit.extang.to_arviz()
    sums = deviances(tree).groupby("part")["waic"].sum()
    np.testing.assert_allclose(result[["magnitude", "angle", "total"]], [*sums[::-1], sums.sum()])
    assert result["total_count"] == tree["observed_data"].sizes["obs"]
    # The two differ by a term of second order, far below the penalty itself.
    assert abs(-2 * arviz_stats.loo(tree).elpd - result["total"]) < 0.25 * result["total_parameters"]
    assert "mu_beta[alt]" in arviz_stats.summary(tree).index


def test_standard_errors_are_those_of_yearly_sums(data, quick_fit):
    full = data.fillna(data.median("year"))
    first, second = quick_fit(full), quick_fit(full, xextang.Model(xi=0, angle="lat"))
    one, other = (deviances(f.extang.to_arviz()).groupby("year")["waic"].sum() for f in (first, second))
    assert first.extang.waic()["total_se"] == pytest.approx(len(one) * one.sem())
    table = xextang.compare({"first": first, "second": second})
    assert table["total"].is_monotonic_increasing
    np.testing.assert_allclose(table["difference"], [0, abs((one - other).sum())], atol=1e-9)
    np.testing.assert_allclose(table["difference_se"], [0, len(one) * (one - other).sem()])


def test_compare_finds_a_planted_trend_whatever_the_order_of_stations(data, quick_fit):
    rising = data.assign(speed=data["speed"] + 0.4 * (data["year"] - 2000))
    fits = {
        "steady": quick_fit(rising.isel(station=slice(None, None, -1)), xextang.Model(), angle=False),
        "trend": quick_fit(rising, xextang.Model(mu="year"), angle=False),
    }
    table = xextang.compare(fits)
    assert list(table.index) == ["trend", "steady"]
    assert table.loc["steady", "difference"] > 2 * table.loc["steady", "difference_se"]
    assert table["angle"].isna().all()


@pytest.mark.parametrize(
    "other",
    [{"method": "mcmc"}, {"method": "mcmc", "storms": False}, {"method": "approximate", "storms": False}],
)
def test_one_model_ties_with_itself_whatever_fitted_it(other):
    data, model = stormy_stations("gaussian"), xextang.Model(shared_storms=other.get("storms", True))
    fits = {
        "approximate": storms.quick_fit(data, method="approximate", warmup=None, chains=4, draws=None),
        "other": storms.quick_fit(data, model, method=other["method"], warmup=None, draws=50),
    }
    table = xextang.compare(fits)
    assert table["difference"].max() < 0.1 and table.attrs["method"] == "approximate"


def test_compare_finds_a_varying_trend_across_engines():
    data = stormy_stations("gaussian")
    data["speed"] = data["speed"] + 0.25 * (data["year"] - 2020) * (data["x"] - 400) / 400
    varying = xextang.Model(mu=xextang.Field("year", varying="year"))
    fits = {
        "common": storms.quick_fit(data, xextang.Model(mu="year")),
        "varying": storms.quick_fit(data, varying, warmup=None),
    }
    assert xextang.compare(fits).index[0] == "varying"


def test_shared_storms_are_not_taken_for_a_trend():
    gains = []
    for seed in range(8):
        data = stormy_stations("gaussian", seed=seed)
        plain, trend = (storms.quick_fit(data, xextang.Model(mu=mu)) for mu in ("1", "year"))
        total = xextang.compare({"plain": plain, "trend": trend})["total"]
        gains.append(total["plain"] - total["trend"])
    # A needless term gains about 7 χ² here, and is charged 14. As if stations were independent, it is 2.
    assert np.mean(gains) < 0


def test_a_model_that_only_mcmc_fits_is_not_ranked_against_the_approximation(data, quick_fit):
    fits = {
        "with mu": quick_fit(data, xextang.Model(angle="mu"), draws=10),
        "plain": storms.quick_fit(data, method="approximate", angle=None, warmup=None),
    }
    with pytest.raises(xextang.InputError, match="method='mcmc'"):
        xextang.compare(fits)


def test_an_approximation_is_ranked_with_angles(fit, data):
    approximate = storms.quick_fit(
        data, xextang.Model(mu="alt"), method="approximate", angle=None, warmup=None
    )
    assert xextang.compare({"mcmc": fit, "approximate": approximate}).notna().all(axis=None)


def test_compare_refuses_different_data(fit, data, quick_fit):
    changed = data.copy(deep=True)
    changed["direction"].loc[2010, "S02"] = 12.0
    others = {
        "angle differs at station 'S02' in 2010": quick_fit(changed, draws=10),
        "magnitude differs at station 'S11'": quick_fit(data.isel(station=slice(11)), draws=10),
        "only one has an angle": quick_fit(data, angle=False, draws=10),
        "'other' cannot be compared": data.copy(),
    }
    for message, other in others.items():
        with pytest.raises(xextang.InputError, match=message):
            xextang.compare({"fit": fit, "other": other})
    alone = xextang.compare({"fit": fit, "other": others["only one has an angle"]}, part="magnitude")
    assert alone["difference"].iloc[1] == pytest.approx(np.ptp(alone["magnitude"]))
    for fits in ([fit, fit], {}, {"fit": 1}):
        with pytest.raises(xextang.InputError, match="by name"):
            xextang.compare(fits)


def test_dates_are_angles(data, quick_fit):
    days = (data["direction"].fillna(100).values).astype("timedelta64[D]")
    dates = pd.to_datetime(data["year"].values.astype(str)).values[:, None] + days
    fit = quick_fit(data.assign(date=(("year", "station"), dates)), angle="date")
    angles = fit.extang.to_arviz(part="angle")["observed_data"]["value"]
    np.testing.assert_allclose(angles, 2 * np.pi * days.astype(float).ravel() / 365, atol=0.03)
    assert fit.extang.waic()["angle"] < 2 * np.log(2 * np.pi) * angles.size


def test_export_is_a_copy_that_saves(fit, tmp_path):
    tree = fit.extang.to_arviz(part="magnitude")
    tree.to_netcdf(tmp_path / "tree.nc")
    with xr.open_datatree(tmp_path / "tree.nc") as saved:
        np.testing.assert_array_equal(saved["posterior"]["mu"], fit["mu"])
    assert not np.shares_memory(tree["posterior"]["mu"].values, fit["mu"].values)
    with pytest.raises(xextang.InputError, match="part='speed'"):
        fit.extang.to_arviz(part="speed")


def test_too_large_an_export_is_refused_with_a_remedy_that_works(fit, monkeypatch):
    monkeypatch.setattr(export, "_MOST_BYTES", 4e5)
    with pytest.raises(xextang.InputError, match=r"fit.thin\(draw=3\)"):
        fit.extang.to_arviz()
    assert fit.thin(draw=3).extang.to_arviz()["log_likelihood"].sizes["draw"] == 50
