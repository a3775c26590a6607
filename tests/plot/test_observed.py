import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

from xextang import InputError
from xextang.plot.dial import Sectors


def record(direction=(350, 10, 90, np.nan), **attrs):
    """One made-up station, without a position."""
    return xr.Dataset(
        {
            "speed": (("station", "year"), [[20, np.nan, 30, 25]], {"units": "m s-1"}),
            "direction": (("station", "year"), [list(direction)], attrs),
        },
        {"year": [2000, 2001, 2002, 2005], "station": ["007"], "name": ("station", [r"Cap $\bad$"])},
    )


def petals(ax):
    """Return each sector's total height, by its centre in degrees."""
    bars = [(round(np.degrees(bar.get_x() + bar.get_width() / 2)), bar.get_height()) for bar in ax.patches]
    totals = pd.DataFrame(bars).groupby(0)[1].sum()
    return totals[totals > 0].to_dict()


def test_a_series_has_units_and_open_gaps():
    ax = record().extang.plot.series("007")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [20, np.nan, 30, np.nan, 25])
    assert ax.get_ylabel() == "Speed (m/s)"


def test_a_station_is_found_by_name_and_its_name_is_not_read_as_mathematics():
    ax = record().extang.plot.series(r"CAP $\BAD$")
    ax.figure.canvas.draw()
    assert "(007)" in ax.get_title()
    with pytest.raises(InputError, match=r"no station '7'.*'007'"):
        record().extang.plot.series(7)


def test_a_daily_series_of_one_selected_station_is_drawn_on_the_given_axes():
    time = xr.date_range("2001-01-01", periods=400, calendar="360_day", use_cftime=True)
    data = xr.Dataset(
        {"gust": (("time", "station"), np.ones((400, 2)))}, {"time": time, "station": ["A", "B"]}
    )
    ax = pyplot.subplots()[1]
    assert data.chunk().sel(station="B").extang.plot.series(ax=ax) is ax
    assert len(ax.lines[0].get_xdata()) == 400 and ax.get_title() == "Station B"


def test_a_rose_runs_clockwise_from_north_and_keeps_directions_without_a_speed():
    ax = record().extang.plot.rose("007")
    assert petals(ax) == pytest.approx({0: 2 / 3, 90: 1 / 3})
    centre, north, east = ax.transData.transform([(0, 0), (0, 0.5), (np.pi / 2, 0.5)])
    assert north[1] > centre[1] + 10 and east[0] > centre[0] + 10
    assert "missing" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_rose_shows_where_the_wind_comes_from_whatever_the_convention():
    going = record(np.radians([170, 190, 270, np.nan]), units="rad", standard_name="wind_to_direction")
    assert petals(going.extang.plot.rose("007")) == pytest.approx({0: 2 / 3, 90: 1 / 3})


def test_dates_give_a_rose_of_months():
    dates = np.array([["2000-02-29", "2001-03-01", "2002-02-01", "NaT"]], "datetime64[ns]")
    ax = record().assign(date=(("station", "year"), dates)).extang.plot.rose("007", angle="date")
    assert petals(ax) == pytest.approx({44: 2 / 3, 73: 1 / 3})
    assert ax.get_xticklabels()[1].get_text() == "Feb"


def test_a_rose_replaces_empty_cartesian_axes_but_never_used_ones():
    figure, (empty, used) = pyplot.subplots(1, 2)
    used.plot([1, 2])
    assert record().extang.plot.rose(ax=empty).name == "polar" and len(figure.axes) == 2
    with pytest.raises(InputError, match="polar"):
        record().extang.plot.rose(ax=used)


@given(st.lists(st.integers(0, 360), min_size=1, max_size=20), st.integers(2, 72))
def test_every_direction_lies_within_its_sector(degrees, count):
    sectors = Sectors.of(xr.DataArray(degrees, attrs={"units": "degrees"}), count)
    offset = (np.array(degrees) - 360 * sectors.members / count + 180) % 360 - 180
    assert np.abs(offset).max() <= 180 / count + 1e-9 and sectors.shares().sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (record([990, 10, 20, 30]), "990"),
        (record([np.nan] * 4), "missing throughout at station '007'"),
        (record().drop_vars("direction"), "needs a direction"),
        (xr.Dataset({"speed": ("x", [1.0])}), "needs station data"),
    ],
)
def test_a_rose_refuses_what_it_cannot_draw(data, message):
    with pytest.raises(InputError, match=message):
        data.extang.plot.rose("007")
    assert not pyplot.get_fignums()
