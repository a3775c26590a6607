import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import stats

import xextang
from tests.prediction.invented import resealed
from tests.simulated import simulated_stations
from xextang import InputError
from xextang.assessment.scores import SCORES_ATTR


def line(ax, label):
    (found,) = (line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(found.get_xdata()), np.asarray(found.get_ydata())


def test_the_return_level_curves_are_those_of_predict(fit):
    ax = fit.extang.plot.return_levels("S02", longest=100)
    maps = fit.extang.predict(return_periods=100).sel(station="S02", return_period=100)
    assert line(ax, "Posterior median")[1][-1] == pytest.approx(maps["return_level"].sel(quantile=0.5).item())
    assert line(ax, "Predictive")[1][-1] == pytest.approx(maps["predictive_return_level"].item())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        maps["return_level"].max().item()
    )
    periods, observed = line(ax, "Observed")
    np.testing.assert_array_equal(observed, np.sort(fit["speed"].sel(station="S02").dropna("year")))
    assert 1 - 1 / periods == pytest.approx(
        stats.mstats.plotting_positions(np.arange(len(periods)), 0.44, 0.44).data
    )
    assert ax.get_ylabel() == "Return level (m/s)"


def test_the_envelope_is_that_of_the_order_statistics(fit):
    known = fit.assign(mu=fit["mu"] * 0 + 25, sigma=fit["sigma"] * 0 + 3, xi=fit["xi"] * 0 + 0.2)
    known.attrs["xextang_model"] = fit.attrs["xextang_model"].replace(
        '"shared_storms": true', '"shared_storms": false'
    )
    ax = resealed(known).extang.plot.qq("S02")
    middle, _ = line(ax, "Observed")
    ranks = stats.beta(np.arange(1, len(middle) + 1), np.arange(len(middle), 0, -1))
    x, y = ax.collections[0].get_paths()[0].vertices.T
    low, high = ([pick(y[x == value]) for value in middle] for pick in (min, max))
    for values, share in ((low, 0.05), (middle, 0.5), (high, 0.95)):
        found = ranks.cdf(stats.genextreme.cdf(values, -0.2, 25, 3))
        assert found == pytest.approx(share, abs=4.5 * np.sqrt(share * (1 - share) / 4000))


def test_a_trend_is_taken_out_of_the_observations(short_fit):
    data = simulated_stations(6, 30, trend=-1.0)
    ax = short_fit(data, xextang.Model(mu="year"), angle=False).extang.plot.qq("S01")
    truth = np.sort(data["speed"].sel(station="S01") + (data["year"] - 2020))
    # The slope's standard error is about 0.03, over at most 29 years.
    assert line(ax, "Observed, adjusted to 2020")[1] == pytest.approx(truth, abs=3)


def test_the_density_integrates_to_the_predicted_sector_probabilities(fit):
    angles, shares = line(fit.extang.plot.direction("S02", sectors=4), "Fitted")
    expected = fit.extang.predict(sectors=4)["sector_probability"].sel(station="S02", sector=270)
    assert np.trapezoid(shares[225:316], angles[225:316]) / (np.pi / 2) == pytest.approx(
        expected.item(), abs=1e-3
    )


def test_a_fit_knows_its_own_variables(short_fit):
    data = xextang.demo.stations().isel(station=slice(6)).rename(speed="rain").drop_vars("direction")
    short_fit(data, magnitude="rain", angle="date").extang.plot.rose("S02")
    assert data.extang.plot.direction("S02").get_xticklabels()[0].get_text() == "Jan"


def test_traces_show_each_chain_of_the_samplers_own_draws(fit):
    (ax,) = fit.extang.plot.trace("mu_beta[alt]")
    np.testing.assert_array_equal(
        [chain.get_ydata() for chain in ax.lines], fit["mu_beta"].sel(mu_term="alt")
    )
    titles = [ax.get_title().split("\n")[0] for ax in fit.extang.plot.trace()]
    assert titles == fit.extang.summary(stations=False).index.tolist()
    ax = pyplot.subplots()[1]
    assert fit.extang.plot.trace("xi", station="S03", ax=ax) is ax and "xi[S03]" in ax.get_title()


def test_calibration_shows_the_pit_and_resamples_whole_years():
    # Every station has the same value in a year, so 20 years hold only 20 values' worth.
    pit = np.repeat((np.arange(20)[:, None] + 0.5) / 20, 50, axis=1)
    scores = xr.Dataset({"pit_magnitude": (("year", "station"), pit)}, attrs={SCORES_ATTR: 1})
    histogram, exceedances = scores.extang.plot.calibration()
    assert [bar.get_height() for bar in histogram.patches] == pytest.approx([1] * 10)
    assert histogram.collections[0].get_segments()[0][:, 1] == pytest.approx(
        stats.binom(20, 0.1).interval(0.9) / np.array(2), abs=0.5
    )
    assert exceedances.lines[0].get_ydata() == pytest.approx([1, 1, 1, 1, 0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plot: plot.qq("S99"), "no station 'S99'"),
        (lambda plot: plot.qq(), "No station was given"),
        (lambda plot: plot.qq("S01", interval=90), "interval=90"),
        (lambda plot: plot.return_levels("S01", longest=1), "above 1"),
        (lambda plot: plot.return_levels("S01", ax="left"), "one matplotlib Axes"),
        (lambda plot: plot.trace("mu"), "station="),
        (lambda plot: plot.trace("mu_beta[lon]"), r"mu_beta\[alt\]"),
        (lambda plot: plot.calibration(), "needs scores"),
        (lambda plot: plot.map("mu"), "Map its predictions"),
        (lambda plot: plot(), "Choose a plot"),
    ],
)
def test_bad_calls_name_the_remedy(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit.extang.plot)
