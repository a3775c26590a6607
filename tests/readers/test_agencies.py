"""The agencies' formats, on invented values and on the published files."""

# ruff: noqa: E501  (a file's lines stand as they would in the file)

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xextang import DataWarning, InputError, read_ghcnd, read_knmi, read_meteofrance, read_table

nan = np.nan
SITE = "01000001;NULLE PART;46.000000;5.500000;250"
POSITION = "NUM_POSTE;NOM_USUEL;LAT;LON;ALTI"
MONTHLY = f"""{POSITION};AAAAMM;RRAB;QRRAB;RRABDAT;NBRR;FXIAB;QFXIAB;DXIAB;QDXIAB;FXIDAT;NBFXI
{SITE};200401;12.5;1;4;31;21.5;1;360;1;5;31
{SITE};200402;;;;0;18.0;9;0;1;29;20
{SITE};200403;;;;0;55.0;2;200;1;7;31
{SITE};200404;;;;0;19.0;0;90;2;8;30
01000002;PLUVIO;46.1;5.1;10;200401;3.0;1;2;31;;;;;;0
"""
DAILY = f"{POSITION};AAAAMMJJ;RR;QRR;FXY;DXY;FXI;QFXI;DXI;QDXI\n{SITE};20040229;1.5;1;9.0;80;14.0;1;70;1\n"
HOURLY = f"{POSITION};AAAAMMJJHH;RR1;FF;DD;FXI;DXI\n{SITE};2004022923;0.2;0.0;360;3.0;70\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="file"):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()))
        return tmp_path / name

    return write


def series(dataset, name):
    return dataset[name].values[:, 0]


def test_meteofrance_monthly(write):
    with pytest.warns(DataWarning, match="2 values as doubtful.*line 4"):
        result = read_meteofrance(write(MONTHLY))
    assert result["station"].values.tolist() == ["01000001"]
    assert (result["lon"].item(), result["lat"].item(), result["speed"].units) == (5.5, 46, "m/s")
    assert_array_equal(series(result, "speed"), [21.5, 18, nan, 19])
    assert_array_equal(series(result, "direction"), [0, nan, nan, nan])
    assert_allclose(series(result, "coverage"), [1, 20 / 29, 0, 1])
    assert_array_equal(series(result, "date")[:3], np.array(["2004-01-05", "2004-02-29", "NaT"], "M8[D]"))
    assert series(read_meteofrance(write(MONTHLY), keep_doubtful=True), "speed")[2] == 55
    assert_array_equal(read_meteofrance(write(MONTHLY), "rain")["rain"][0], [12.5, 3])


@pytest.mark.parametrize(
    ("text", "options", "time", "values"),
    [
        (DAILY, {}, "2004-02-29", {"speed": 14, "direction": 70}),
        (
            DAILY.replace("01000001", "1000001"),
            {"element": "fxy"},
            "2004-02-29",
            {"speed": 9, "direction": 80},
        ),
        (DAILY, {"variable": "rain"}, "2004-02-29", {"rain": 1.5}),
        (HOURLY, {}, "2004-02-29T23", {"speed": 3, "direction": 70}),
        (HOURLY, {"element": "FF"}, "2004-02-29T23", {"speed": 0, "direction": nan}),
        (HOURLY, {"variable": "rain"}, "2004-02-29T23", {"rain": 0.2}),
    ],
)
def test_meteofrance_daily_and_hourly(text, options, time, values, write):
    result = read_meteofrance(write(text), **options).sel(station="01000001", time=np.datetime64(time))
    np.testing.assert_equal({name: result[name].item() for name in result.data_vars}, values)


def test_meteofrance_refusals(write):
    with pytest.raises(InputError, match="one time step"):
        read_meteofrance([write(DAILY, "a"), write(HOURLY, "b")])
    with pytest.raises(InputError, match=r"No station .* measured the wind"):
        read_meteofrance(write(DAILY.replace("14.0", "")))
    with pytest.raises(InputError, match="no column NUM_POSTE"):
        read_meteofrance(write("station,year,speed\nA,2001,5"))
    with pytest.raises(InputError, match="no column FF"):
        read_meteofrance(write(DAILY), element="FF")


def test_knmi_daily(write):
    text = (
        "SOURCE: invented\nFXX = Maximum wind gust (in 0.1 m/s)\n\n# STN,YYYYMMDD,DDVEC,  FHX,  FXX,   RH\n\n"
        "  901,20010101,  360,   90,  143,   -1\n  901,20010102,    0,   10,   20,   25\n"
        "  901,20010103,     ,     ,     ,     \n"
    )
    result = read_knmi(write(text), write("station,lon,lat\n901,5.1,52.2", "sites"))
    assert_array_equal(series(result, "speed"), [14.3, 2, nan])
    assert_array_equal(series(result, "direction"), [0, nan, nan])
    assert "mean direction of the day" in result["direction"].long_name and result["lat"].item() == 52.2
    assert_array_equal(series(read_knmi(write(text), element="FHX"), "speed"), [9, 1, nan])
    assert_array_equal(series(read_knmi(write(text), element="RH"), "rain"), [0, 2.5, nan])


def test_knmi_hourly(write):
    text = (
        "# STN      LON(east)   LAT(north)     ALT(m)  NAME\n# 901:  5.100  52.200  -1.90  Ergens aan Zee\n#\n"
        "# STN,YYYYMMDD,   HH,   DD,   FX\n# \n  901,20011231,   23,  990,   50\n  901,20011231,   24,  270,  210\n"
    )
    result = read_knmi(write(text))
    assert_array_equal(result["time"], np.array(["2001-12-31T22", "2001-12-31T23"], "M8[h]"))
    assert_array_equal([series(result, "speed"), series(result, "direction")], [[5, 21], [nan, 270]])
    assert [result[name].item() for name in ("lon", "alt", "name")] == [5.1, -1.9, "Ergens aan Zee"]
    with pytest.raises(InputError, match="'FX', 'FH'"):
        read_knmi(write(text), element="FXX")


def dly(station, month, element, *days):
    cells = [
        f"{value:>5} {flag}0"
        for value, flag in (day if isinstance(day, tuple) else (day, " ") for day in days)
    ]
    return f"{station}{month}{element}" + "".join(cells + ["-9999   "] * (31 - len(days))) + "\n"


FIRST, SECOND = "XXW00000001", "XXW00000002"
GHCN = (
    dly(FIRST, 200101, "WSFG", 100, 110)
    + dly(FIRST, 200101, "WDFG", 10, 20)
    + dly(FIRST, 200102, "WSFG", 1, 2)
    + dly(FIRST, 200102, "WSF5", 143, (4100, "X"), 80, 90)
    + dly(FIRST, 200102, "WDF5", 360, 90, 0, (50, "X"))
    + dly(SECOND, 200102, "WSFG", 70)
)


def test_ghcnd_takes_one_element_for_each_station(write):
    listed = (
        f"{FIRST}  32.1300  -81.2100   14.0 GA NOWHERE\n{SECOND} -24.5500    1.7500 -999.9    ELSEWHERE\n"
    )
    with pytest.warns(DataWarning, match="1 values failed.*line 4"):
        result = read_ghcnd(write(GHCN), write(listed, "ghcnd-stations.txt"))
    assert result.sizes["time"] == 28 and result["element"].values.tolist() == ["WSF5", "WSFG"]
    assert_array_equal(result["speed"][:4].T, [[14.3, nan, 8, 9], [7, nan, nan, nan]])
    assert_array_equal(series(result, "direction")[:4], [0, nan, nan, nan])
    assert_array_equal(
        [result["lat"], result["lon"], result["alt"]], [[32.13, -24.55], [-81.21, 1.75], [14, nan]]
    )


@pytest.mark.filterwarnings("ignore:1 values failed")
def test_ghcnd_joins_elements_when_asked(write):
    result = read_ghcnd(write(GHCN), element=["WSF5", "WSFG"]).sel(
        time=["2001-01-02", "2001-02-01", "2001-02-02"]
    )
    assert_array_equal(
        [series(result, "speed"), series(result, "direction")], [[11, 14.3, 0.2], [20, 0, nan]]
    )


def test_ghcnd_refusals(write):
    with pytest.raises(InputError, match="line 6 is not a whole line"):
        read_ghcnd(write(GHCN[:-40]))
    with pytest.raises(InputError, match="has no PRCP"):
        read_ghcnd(write(GHCN), element="PRCP")


def test_the_monthly_file_reduces_to_the_annual_table(shared):
    annual = read_table(shared / "data/france_wind.csv")
    monthly = read_meteofrance(shared / "data/agency/MENSQ_wind_1994-2022.csv.gz", keep_doubtful=True)
    result = monthly.extang.block_maxima()
    xr.testing.assert_equal(result.drop_vars("coverage"), annual.drop_vars("coverage"))
    assert_allclose(result["coverage"], annual["coverage"], atol=5e-4)


@pytest.mark.parametrize(("pattern", "code"), [("MENSQ_62*", "RRAB"), ("Q_93*", "RR"), ("H_93*", "RR1")])
def test_published_rain_files(pattern, code, shared):
    (path,) = (shared / "data/agency").glob(pattern)
    raw = pd.read_csv(path, sep=";", usecols=["NUM_POSTE", code]).groupby("NUM_POSTE")[code]
    rain = read_meteofrance(path, "rain", keep_doubtful=True)["rain"]
    assert_allclose(rain.sum("time"), raw.sum()[raw.count() > 0])


def test_published_knmi_files(shared):
    folder = shared / "data/agency"
    result = read_knmi(folder / "etmgeg_*", folder / "knmi_stations.csv")
    for station in ("242", "249", "267"):
        with gzip.open(folder / f"etmgeg_{station}.txt.gz", "rt", errors="replace") as file:
            rows = [line.split(",") for line in file if line.startswith(f"  {station},")]
        gusts = {row[1]: int(row[9]) / 10 for row in rows if row[9].strip()}
        found = result["speed"].sel(station=station).to_series().dropna()
        assert dict(zip(found.index.strftime("%Y%m%d"), found, strict=True)) == gusts


def test_published_ghcnd_files(shared):
    with pytest.warns(DataWarning, match="quality checks"):
        result = read_ghcnd(shared / "data/agency/USW*", element=["WSF5", "WSFG"])
    assert result.sizes["station"] == 2 and 30 < result["speed"].max() < 60
