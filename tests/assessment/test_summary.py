import json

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
    row, draws = fit.extang.summary().loc["mu_beta[Intercept]"], fit["sampler_mu_beta"].isel(mu_term=0)
    own_width = np.ptp(draws.quantile([0.025, 0.975]).values)
    assert row["widening"] == pytest.approx((row["upper_95"] - row["lower_95"]) / own_width)
    assert row["widening"] > 1.05
    assert row["ess"] == pytest.approx(arviz_stats.ess(draws.values))


def test_what_the_model_fixes_has_no_row(data, quick_fit):
    table = quick_fit(data, xextang.Model(mu=xextang.Field(range=50), xi=0), angle=False).extang.summary()
    assert not table.index.str.match("xi|angle|mu_range").any()
    assert table.notna().all(axis=None)


def test_each_mode_has_its_weight_and_its_coefficients(fit):
    beta, run = fit["east_beta"].squeeze("east_term", drop=True), json.loads(fit.attrs["xextang_run"])
    is_second = beta > beta.quantile(0.75).item()
    run |= {"modes": [{"weight": 0.75}, {"weight": 0.25}], "statistics": [*run["statistics"], "run_mode"]}
    table = (
        fit.assign(run_mode=is_second.astype(int)).assign_attrs(xextang_run=json.dumps(run)).extang.summary()
    )
    assert table.filter(like="mode_weight", axis=0)["median"].tolist() == [0.75, 0.25]
    first, second = (table.loc[f"east_beta[Intercept] in mode {number}", "median"] for number in (0, 1))
    assert first < table.loc["east_beta[Intercept]", "median"] < second
    assert not fit.extang.summary().index.str.contains("mode").any()


def test_arviz_gets_the_statistics_of_each_move(fit):
    statistics = fit.extang.to_arviz(part="magnitude")["sample_stats"]
    assert statistics["acceptance"].dims == statistics["divergences"].dims == ("chain", "move")
    assert 0 < statistics["acceptance"].min() <= statistics["acceptance"].max() <= 1
