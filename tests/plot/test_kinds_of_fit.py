"""Plots of any site, and of minima, recorded values, approximate fits, grids and large networks."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.quiver import Quiver

from tests.plot.test_checks import line
from tests.simulated import simulated_grid, simulated_stations
from xextang import InputError
from xextang.assessment.scores import SCORES_ATTR
from xextang.plot.dial import Sectors

pytestmark = pytest.mark.filterwarnings("ignore::xextang.DataWarning", "ignore::xextang.ConvergenceWarning")
QUICK = {"angle": False, "method": "approximate", "chains": 1, "draws": 200, "seed": 1}
SITE = pd.DataFrame({"name": [r"Cap $\bad$"], "lon": [2.0], "lat": [47.0], "alt": [300.0]})


def test_a_new_sites_curve_and_density_are_those_of_predict(fit):
    maps = fit.extang.predict(SITE, return_periods=100, sectors=4).isel(point=0)
    ax = fit.extang.plot.return_levels(SITE, longest=100)
    ax.figure.canvas.draw()
    assert line(ax, "Posterior median")[1][-1] == pytest.approx(maps["return_level"][0, 1].item())
    assert len(ax.lines) == 2 and "Cap" in ax.get_title()
    angles, shares = line(fit.extang.plot.direction(SITE.iloc[0], sectors=4), "Fitted")
    west = np.trapezoid(shares[225:316], angles[225:316]) / (np.pi / 2)
    assert west == pytest.approx(maps["sector_probability"].sel(sector=270).item(), abs=1e-3)
    for sites, message in ((pd.concat([SITE] * 2), "table has 2"), (SITE.assign(alt=np.nan), "no value")):
        with pytest.raises(InputError, match=message):
            fit.extang.plot.return_levels(sites)


def test_minima_fall_with_the_period():
    data = simulated_stations(6, 30)
    data["speed"] = (10 - data["speed"]).assign_attrs(units="degC")
    fit = data.extang.fit(tail="lower", **QUICK)
    ax = fit.extang.plot.return_levels("S01", longest=100)
    maps = fit.extang.predict(return_periods=100).sel(station="S01")
    assert line(ax, "Posterior median")[1][-1] == pytest.approx(maps["return_level"][0, 1].item())
    assert line(ax, "Observed")[1][-1] == data["speed"].sel(station="S01").min()
    assert ax.get_ylabel() == "Return level of the minima (°C)"
    assert np.corrcoef(*line(fit.extang.plot.qq("S01"), "Observed"))[0, 1] > 0.9
    (histogram,) = fit.extang.plot.trace("mu_range")
    assert histogram.patches[0].get_data().values.sum() == 200


def test_the_exceedances_of_minima_are_low_values():
    scores = xr.Dataset(
        {"pit_magnitude": (("year", "station"), np.full((5, 2), 0.001))}, attrs={SCORES_ATTR: 1}
    )
    for tail, rate in (("lower", 2), ("upper", 0)):
        assert scores.assign_attrs(tail=tail).extang.plot.calibration()[-1].lines[0].get_ydata()[0] == rate


def test_censored_and_rounded_values_show_their_bounds():
    data = simulated_stations(6, 30)
    data["speed"] = (4 * np.round((data["speed"] - 26) / 4)).clip(0).assign_attrs(units="cm")
    own = data["speed"].sel(station="S01").values
    ax = data.extang.fit(rounding={"magnitude": 4}, censor_below=0, **QUICK).extang.plot.return_levels("S01")
    assert line(ax, "At most")[1].tolist() == [2] * (own == 0).sum()
    bars = np.array(ax.collections[-1].get_segments())[..., 1]
    np.testing.assert_allclose(bars, np.sort(own[own > 0])[:, None] + [-2, 2])
    assert line(ax, "Posterior median")[1].min() == 0


def test_values_before_a_break_and_of_part_years_are_adjusted():
    data = simulated_stations(6, 40, xi=0.0)
    truth = np.sort(data["speed"].sel(station="S01"))
    data["speed"].loc[:2000, "S01"] *= 1.6
    data["coverage"] = xr.ones_like(data["speed"]).where(data["station"] != "S02", 0.5)
    breaks = pd.DataFrame({"station": ["S01"], "year": [2001]})
    fit = data.extang.fit(breaks=breaks, part_years=True, **QUICK)
    # The factor's standard error is about 4%.
    assert line(fit.extang.plot.qq("S01"), "Observed, adjusted to 2020")[1] == pytest.approx(truth, rel=0.12)
    assert line(fit.extang.plot.series("S01"), "Break")[0][0] == 2000.5
    # A Gumbel's maximum over twice the time is higher by sigma log 2.
    moved = line(fit.extang.plot.qq("S02"), "Observed, adjusted to whole")[1] - np.sort(data["speed"][:, 2])
    assert np.median(moved) == pytest.approx(
        np.log(2) * fit["sigma"].sel(station="S02").median().item(), rel=0.1
    )


@given(st.sampled_from([8, 16, 36]), st.integers(2, 40))
def test_compass_points_that_are_equally_common_fill_any_sectors_equally(points, count):
    degrees = xr.DataArray(np.arange(points) * 360 / points, attrs={"units": "degrees"})
    assert Sectors.of(degrees, count, 360 / points).shares() == pytest.approx(np.full(count, 1 / count))


def test_a_rose_finds_that_its_directions_are_compass_points():
    data = simulated_stations(1, 200)
    data["direction"][:, 0] = np.arange(200) % 8 * 45
    heights = np.reshape([bar.get_height() for bar in data.extang.plot.rose().patches], (-1, 12))
    assert heights.sum(axis=0) == pytest.approx(np.full(12, 1 / 12))


def test_a_grid_is_drawn_as_cells_and_a_position_finds_its_cell():
    grid = simulated_grid()
    ax = grid.extang.plot.stations()
    np.testing.assert_allclose(ax.collections[0].get_array(), grid["speed"].median("year"))
    for ax in (
        grid.extang.plot.series(pd.DataFrame({"lon": [1.52], "lat": [46.27]})),
        grid.isel(lat=1, lon=2).extang.plot.series(),
    ):
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), grid["speed"][:, 1, 2])


def test_thousands_of_stations_get_a_spread_of_arrows_and_no_labels():
    data = simulated_stations(3000, 2)
    (arrows,) = (artist for artist in data.extang.plot.stations().collections if isinstance(artist, Quiver))
    assert 200 < arrows.N <= 21**2
    with pytest.raises(InputError, match="3,000 labels"):
        data.extang.plot.stations(labels=True)


def test_a_map_names_its_sites_as_text(fit):
    ax = fit.extang.predict().extang.plot.map(sites=SITE.assign(lon=9.0))
    ax.figure.canvas.draw()
    (label,) = ax.texts
    assert "Cap" in label.get_text() and label.xy[0] < ax.get_xlim()[1]
