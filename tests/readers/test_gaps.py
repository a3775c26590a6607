"""Codes that are no values, and empty cells that are no gaps. All values are invented."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.readers.common import column, remedy, with_warnings
from xextang import DataWarning, InputError, read_table

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
DAYS = pd.date_range("2001-01-01", "2001-12-31")
CODES = [99, 99.9, 99.99, 999, 999.9, 9999, 32767, -9, -99, -99.99, -999, -9999, -32767, -32768, 9.96921e36]


def series(heading, values):
    return pd.DataFrame({"date": DAYS[: len(values)], heading: values})


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    heading=st.sampled_from(["gust", "gust (m/s)", "gust (kt)", "rain"]),
    code=st.sampled_from(CODES),
    count=st.integers(3, 300),
    seed=st.integers(0, 1000),
)
def test_a_code_among_true_values_becomes_a_gap(heading, code, count, seed):
    rng = np.random.default_rng(seed)
    values = np.minimum(rng.gamma(4, 3, 365), 60).round(1)
    values[rng.choice(365, count, replace=False)] = code
    name = "rain" if heading == "rain" else "speed"
    result, told = with_warnings(read_table, series(heading, values))
    assert_array_equal(column(result, name), np.where(values == code, nan, values))
    assert remedy(told[0], "missing") == {name: [code]}


@settings(max_examples=20, derandomize=True, deadline=None)
@given(heading=st.sampled_from(["gust (km/h)", "gust", "rain", "humidity"]), seed=st.integers(0, 1000))
def test_true_nines_are_kept_without_a_word(heading, seed):
    rng = np.random.default_rng(seed)
    values = np.append(rng.gumbel(60, 15, 364).round().clip(0), 99)
    table = series(heading, values).assign(direction=np.append(rng.integers(1, 360, 364), 99))
    result = read_table(table)
    assert_array_equal(column(result, heading if heading in result else "speed"), values)
    assert_array_equal(column(result, "direction"), table["direction"])


def test_a_pile_of_nines_among_higher_values_is_a_code():
    values = np.random.default_rng(0).gumbel(60, 15, 365).round()
    values[100:160] = 99
    with pytest.warns(DataWarning, match="'99', which is taken as a code"):
        assert np.isnan(column(read_table(series("gust (km/h)", values)), "speed")[100:160]).all()


def test_a_lone_99_that_may_be_the_record_is_kept_and_told():
    table = series("rain", [12, 40, 99, 31])
    with pytest.warns(DataWarning, match="'99', which is kept"):
        assert read_table(table)["rain"].max() == 99
    assert read_table(table, missing={"rain": []})["rain"].max() == 99
    assert read_table(table, missing={"rain": 99})["rain"].max() == 40


def test_values_that_only_look_like_codes(write):
    text = "station,year,lon,alt,level,pressure,direction\n" + "".join(
        f"A,{2001 + n},-99.9,999,{level},{pressure},{direction}\n"
        for n, (level, pressure, direction) in enumerate(
            [(-99, 999, -99), (-80, 1013, -170), (-95, 1020, 20)]
        )
    )
    result = read_table(write(text))
    assert all(variable.notnull().all() for variable in result.variables.values())


def test_a_wide_table_of_temperatures_keeps_its_frost(write):
    assert read_table(write("year,A,B\n2001,-1,3\n2002,8,-9"), layout="wide")["speed"].notnull().all()


def test_codes_by_column(write):
    path = write("year,Böe,Richtung\n2001,77,99\n2002,off,77\n2003,25,200")
    result = read_table(path, missing={"Böe": [77, "off"]})
    assert_array_equal(
        [column(result, "speed"), column(result, "direction")], [[nan, nan, 25], [99, 77, 200]]
    )
    with pytest.warns(DataWarning, match="'Richtung' is '99', which is taken as missing too"):
        read_table(path, missing=[99, "off"])
    with pytest.raises(InputError, match="missing= names 'sped'"):
        read_table(path, missing={"speed": "off", "sped": 77})
    with pytest.raises(InputError) as error:
        read_table(path)
    assert remedy(error.value, "missing") == {"speed": ["off"]}


def test_a_value_below_a_bound_is_observed():
    result = read_table(series("gust (km/h)", ["<31", "< 31", "45", "M"]))
    assert_array_equal(column(result, "speed"), [31, 31, 45, nan])
    _, (told,) = with_warnings(read_table, pd.DataFrame({"year": [2001, 2002], "gust": ["<31", "45"]}))
    assert remedy(told, "censor_below") == 31


def gusty_year():
    mean = np.random.default_rng(0).gamma(4, 2.5, 365).round()
    return series("wind speed (kt)", mean).assign(**{"gust (kt)": np.where(mean > 13, mean + 11, nan)})


def test_days_without_a_gust_have_their_mean_wind():
    table = gusty_year()
    table.iloc[:10, 1:] = nan
    with pytest.warns(DataWarning, match="only when it is gusty"):
        result = read_table(table, columns={"speed": "gust"})
    assert_array_equal(column(result, "speed"), table["gust (kt)"].fillna(table["wind speed (kt)"]))
    assert result.extang.block_maxima()["coverage"].item() == pytest.approx(355 / 365)


@pytest.mark.parametrize("only_when_gusty", [False, True])
def test_a_broken_gust_recorder_is_still_a_gap(only_when_gusty):
    table = gusty_year()
    if not only_when_gusty:
        table["gust (kt)"] = table["wind speed (kt)"] + 11
    table.loc[100:220, "gust (kt)"] = nan
    result, _ = with_warnings(read_table, table, columns={"speed": "gust"})
    assert np.isnan(column(result, "speed")[100:221]).all()
    assert np.isfinite(column(result, "speed")[:80]).all()


def test_gusts_that_stop_at_a_threshold_are_told():
    with pytest.warns(DataWarning, match="never under 25.*min_coverage="):
        read_table(gusty_year(), usecols="gust")
