"""Which column gets which role, and the user's ways to choose. All values are invented."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.readers.common import column, remedy, with_warnings
from xextang import DataWarning, InputError, read_table

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan

GUSTS = ["gust", "GST", "Rafale max", "WINDSPITZE_MAXIMUM", "Peak wind speed", "WS_Gust_10m", "Vindkast"]
MEANS = ["wind speed", "WSPD", "speed", "mean_wind_speed", "Vitesse moyenne", "WS_Avg", "Middelvind"]
DIRECTIONS = ["direction", "WDIR", "Windrichtung", "Wind direction in degrees", "Vane_Avg"]
DECOYS = ["wave direction", "current speed", "gust_flag", "Time of max gust", "WS_SD", "wind chill", "alti"]


def weather(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    mean = rng.gamma(4, 2, rows).round(1) + 1
    gust = (mean * rng.uniform(1.3, 1.7, rows)).round(1)
    return pd.date_range("2001-01-01", periods=rows), mean, gust, rng.integers(4, 36, rows) * 10.0


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    names=st.tuples(*map(st.sampled_from, (GUSTS, MEANS, DIRECTIONS))),
    decoys=st.lists(st.sampled_from(DECOYS), unique=True, max_size=3),
    spell=st.sampled_from([str, str.upper, str.lower]),
    random=st.randoms(use_true_random=False),
)
def test_the_gust_and_its_direction_are_found_among_decoys(names, decoys, spell, random):
    days, mean, gust, direction = weather()
    columns = [("date", days), *zip(names, (gust, mean, direction), strict=True)]
    columns += [(name, np.random.default_rng(1).uniform(28, 31, len(days)).round(2)) for name in decoys]
    random.shuffle(columns)
    result, _ = with_warnings(read_table, pd.DataFrame({spell(name): values for name, values in columns}))
    assert_array_equal([column(result, "speed"), column(result, "direction")], [gust, direction])
    assert "alt" not in result.variables and f"speed from {spell(names[0])!r}" in result.attrs["columns"]


def test_passing_over_a_usual_name_is_told_until_confirmed():
    days, mean, gust, _ = weather()
    table = pd.DataFrame({"date": days, "WSPD": mean, "GST": gust})
    result, (told,) = with_warnings(read_table, table)
    assert_array_equal([column(result, name) for name in ("speed", "GST", "WSPD")], [gust, gust, mean])
    assert_array_equal(column(read_table(table, columns=remedy(told, "columns")), "speed"), gust)
    assert result.extang.block_maxima(min_coverage=0)["speed"].item() == gust.max()


def test_a_gust_under_an_unknown_name_is_known_by_its_values():
    days, mean, gust, direction = weather()
    table = pd.DataFrame({"date": days, "wind speed": mean, "t": direction / 20, "Szellokes": gust})
    result, (told,) = with_warnings(read_table, table)
    assert remedy(told, "columns") == {"speed": "Szellokes"}
    assert_array_equal(column(result, "speed"), mean)


def test_names_that_the_values_belie_are_not_trusted():
    days, mean, gust, _ = weather()
    with pytest.raises(InputError, match="do not bear out") as error:
        read_table(pd.DataFrame({"date": days, "gust": mean, "wind speed": gust}))
    assert remedy(error.value, "columns") == {"speed": "wind speed"}


def test_a_yearly_table_asks_and_proposes_the_gust(write):
    with pytest.raises(InputError) as error:
        read_table(write("station,year,wind speed,gust\nA,2001,13,25"))
    assert remedy(error.value, "columns") == {"speed": "gust"}


def test_gusts_from_one_file_and_means_from_another_are_told(write, tmp_path):
    write("date,gust\n2001-01-01,25\n2001-01-02,20", "a.csv")
    write("date,mean wind speed\n2001-01-01,12\n2001-01-02,10", "b.csv")
    with pytest.warns(DataWarning, match="a gust, 'gust' in .*a.csv, but a mean"):
        read_table(tmp_path / "*.csv")


def test_a_station_s_mean_wind_stays_a_covariate(write):
    result = read_table(write("station,year,level,mean_wind\nA,2001,5,7\nA,2002,6,7\nB,2001,4,9\nB,2002,3,9"))
    assert "speed" not in result and result["mean_wind"].dims == ("station",)


@pytest.mark.parametrize("cells", ["u,v\n2001,-3,0", "wind,gust\n2001,E,3"])
def test_a_lone_station_s_wind_in_other_forms(cells, write):
    result = read_table(write(f"year,{cells}"))
    assert (result["speed"].item(), result["direction"].item()) == (3, 90)


def test_a_clean_file_has_nothing_to_say(write):
    clean = read_table(write("station,date,speed,direction\nA,2001-01-01,5,10\nA,2001-01-02,6,20"))
    assert list(clean.attrs) == ["xextang_history"]


@pytest.mark.parametrize(
    ("cells", "is_altitude"), [((29.92, 29.92), False), ((1013, 1009), False), ((250, 250), True)]
)
def test_alti_is_an_altitude_only_if_it_behaves_as_one(cells, is_altitude, write):
    text = "station,date,alti,gust\nA,2001-01-01,{},5\nA,2001-01-02,{},6".format(*cells)
    assert ("alt" in read_table(write(text)).variables) == is_altitude


def test_a_weather_code_is_not_a_station():
    days, _, gust, direction = weather(300)
    with pytest.warns(DataWarning, match="'code' keeps changing"):
        assert (
            read_table(pd.DataFrame({"date": days, "code": direction // 100, "gust": gust})).sizes["station"]
            == 1
        )


def test_beaufort_forces_become_speeds_within_their_ranges(write):
    with pytest.warns(DataWarning, match="Beaufort"):
        speed = read_table(write("year,Wind (Beaufort)\n2001,6\n2002,9\n2003,11"))["speed"]
    lowest, highest = [10.8, 20.8, 28.5], [13.8, 24.4, 32.6]  # The WMO's table.
    assert speed.units == "m/s" and ((lowest < speed.values.ravel()) & (speed.values.ravel() < highest)).all()
    with pytest.raises(InputError, match="no Beaufort force"):
        read_table(write("year,speed\n2001,25"), units="Bft")


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("year,speed,lat,side,lon,side\n2001,5,33.5,S,70.5,W", (-70.5, -33.5)),
        ("year,speed,N/S,lat,E/W,lon\n2001,5,N,33.5,E,70.5", (70.5, 33.5)),
        ("Jahr,Böe,Breite,NS,Länge,OW\n2001,5,50.5,N,8.5,O", (8.5, 50.5)),
        ("Année,Rafale,lat,NS,lon,EO\n2001,5,48.5,N,4.5,O", (-4.5, 48.5)),
        ("year,speed,lat,lon,direction\n2001,5,48.5,4.5,W", (4.5, 48.5)),
    ],
)
def test_columns_of_hemispheres(text, position, write):
    result = read_table(write(text))
    assert (result["lon"].item(), result["lat"].item()) == position


@pytest.mark.parametrize(
    ("header", "points", "degrees"),
    [
        ("Jahr,Böe,Richtung", ("O", "SO"), [90, 135]),
        ("Año,Racha,Dirección", ("O", "SO"), [270, 225]),
        ("year,gust,direction", ("V", "NV"), [270, 315]),
        ("year,gust,direction", ("Ø", "SV"), [90, 225]),
    ],
)
def test_compass_points_follow_the_file_s_language(header, points, degrees, write):
    assert_array_equal(
        column(read_table(write(header + "\n2001,5,{}\n2002,6,{}".format(*points))), "direction"), degrees
    )


def test_an_o_in_no_known_language_is_told(write):
    with pytest.warns(DataWarning, match="'O' .* taken as west"):
        read_table(write("year,gust,direction\n2001,5,O"))


@pytest.mark.parametrize(("name", "units"), [("rain", ("mm", "in")), ("level", ("m", "ft"))])
def test_a_column_of_units_must_not_mix_them(name, units, write):
    text = f"station,year,{name},unit\nA,2001,50,{{}}\nB,2001,2.1,{{}}"
    with pytest.raises(InputError, match="same units"):
        read_table(write(text.format(*units)))
    assert read_table(write(text.format(units[1], units[1])))[name].units == units[1]


def test_only_the_chosen_columns_are_read(write):
    path = write(
        "station,lon,date,gust,wind speed,direction,rain\nA,3,2001-01-01,9,5,left,1\nA,3,2001-01-02,8,4,up,2"
    )
    assert set(read_table(path, usecols="rain").variables) == {"time", "station", "lon", "rain"}
    assert_array_equal(column(read_table(path, usecols=["wind speed"]), "speed"), [5, 4])
    assert set(read_table(path, usecols=["gust", "rain"]).data_vars) == {"speed", "rain"}
    assert "direction" not in read_table(path, columns={"speed": "gust", "direction": None})
    for names in (["rian"], ["rain", "gsut"]):
        with pytest.raises(InputError, match=f"usecols= names {names[-1]!r}"):
            read_table(path, usecols=names)


def test_a_repeated_heading_is_named_by_its_count(write):
    path = write("date,gust,gust\n2001-01-01,9,12\n2001-01-02,8,15")
    with pytest.raises(InputError, match="'gust', 'gust_2'"):
        read_table(path)
    assert_array_equal(column(read_table(path, columns={"speed": "gust_2"}), "speed"), [12, 15])


def test_a_column_that_nobody_asked_for_stops_nothing(write, tmp_path):
    write('station,year,speed,visits,depth (m)\nA,2001,5,"1,234",1\nA,2002,6,"2,000",2', "a.csv")
    write("station,year,speed,depth (ft)\nB,2001,7,3", "b.csv")
    result, told = with_warnings(read_table, tmp_path / "*.csv")
    assert_array_equal(result["speed"], [[5, 7], [6, nan]])
    assert "kept as text" in str(told[0]) and "left out" in str(told[1]) and "depth" not in result


def test_a_wide_table_leaves_out_remarks_flags_and_totals(write):
    path = write("date,Col,Col flag,Bay,Observer,Mean\n2001-01-01,5,E,7,abc,6\n2001-01-02,6,,8,,7")
    with pytest.warns(DataWarning, match="'Col flag', 'Observer', 'Mean' is no station"):
        assert read_table(path, layout="wide")["station"].values.tolist() == ["Bay", "Col"]
    assert_array_equal(read_table(path, layout="wide", usecols=["Col"])["speed"], [[5], [6]])


@pytest.mark.parametrize("name", ["rain", "Precipitation (mm)", "Niederschlagshöhe", "amount"])
def test_the_highest_of_repeated_rains_is_kept(name, write):
    others = ",temp" if name != "amount" else ",flag"
    path = write(
        f"station,year,date,{name}{others}\nA,2001,2001-03-04,20,9\nA,2001,2001-05-06,45,3\nA,2002,2002-01-01,7,1\nA,2003,2003-01-01,8,2"
    )
    result = (
        read_table(path, duplicates="max")
        if name != "Niederschlagshöhe"
        else read_table(path, duplicates="max", usecols=name)
    )
    assert_array_equal(column(result, name.split(" (")[0]), [45, 7, 8])


def test_a_row_for_each_quantity(write):
    text = "station,date,parameter,value\n" + "".join(
        f"A,2001-01-0{day},{name},{value}\n"
        for day, name, value in [
            (1, "gust", 9),
            (1, "direction", 200),
            (2, "direction", 90),
            (2, "gust", 12),
            (3, "gust", 7),
        ]
    )
    result = read_table(write(text))
    assert_allclose([column(result, "speed"), column(result, "direction")], [[9, 12, 7], [200, 90, nan]])
    with pytest.raises(InputError, match=r"repeated: at .*line 6 .*line 7"):
        read_table(write(text + "A,2001-01-03,gust,8"))


def test_text_that_changes_in_time_is_kept(write):
    result = read_table(write("station,date,speed,element\nA,2001-01-01,5,WSFG\nA,2001-01-02,6,WSF5"))
    assert column(result, "element").tolist() == ["WSFG", "WSF5"]
