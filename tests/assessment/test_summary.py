import arviz_stats
import numpy as np
import pytest

import xextang


def test_rows_are_named_and_the_network_comes_first(fit):
    table = fit.extang.summary()
    assert list(table.index[:2]) == ["mu_beta[Intercept]", "mu_beta[alt]"]
    assert {"mu_sill", "site_range", "mu[S03]", "angle_north[S11]"} <= set(table.index)
    short = fit.extang.summary(stations=False)
    assert short.equals(table.iloc[: len(short)])
    assert len(table) - len(short) == 5 * fit.sizes["station"]


def test_without_shared_storms_it_summarises_the_draws(data, quick_fit):
    fit = quick_fit(data, xextang.Model(shared_storms=False))
    table, draws = fit.extang.summary(), fit["sigma"].sel(station="S04")
    assert list(table.columns) == ["median", "lower_95", "upper_95", "ess", "r_hat"]
    quantiles = draws.quantile([0.5, 0.025, 0.975])
    expected = [*quantiles, arviz_stats.ess(draws.values), arviz_stats.rhat(draws.values)]
    np.testing.assert_allclose(table.loc["sigma[S04]"], np.array(expected, float))


def test_shared_storms_widen_the_intervals_and_leave_the_diagnostics(data, quick_fit):
    storms = data.assign(speed=data["speed"] + 6 * np.sin(2.4 * data["year"]) + 2)
    fit = quick_fit(storms)
    row, draws = fit.extang.summary().loc["mu_beta[Intercept]"], fit["mu_beta"].isel(mu_term=0)
    own_width = np.ptp(draws.quantile([0.025, 0.975]).values)
    assert row["widening"] == pytest.approx((row["upper_95"] - row["lower_95"]) / own_width)
    assert row["widening"] > 1.05
    assert row["ess"] == pytest.approx(arviz_stats.ess(draws.values))


def test_what_the_model_fixes_has_no_row(data, quick_fit):
    table = quick_fit(data, xextang.Model(mu=xextang.Field(range=50), xi=0), angle=False).extang.summary()
    assert not table.index.str.match("xi|angle|mu_range").any()
    assert table.notna().all(axis=None)
