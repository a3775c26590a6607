from pathlib import Path

import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

from tests.prediction.coded import sector_fit
from tests.report.pages import read
from xextang.prediction.drawing.predictor import Predictor

SITES = pd.DataFrame(
    {"name": ["A", "B"], "lon": [3.2, 3.1], "lat": [46.4, 48.6], "height": [60, 8], "ground": ["0", "III"]}
)
DESIGN = ("--points", "sites.csv", "--height", "height", "--terrain", "ground", "--result-units", "knots")


@pytest.fixture
def wind(run):
    sector_fit().to_netcdf("fit.nc")
    SITES.to_csv("sites.csv", index=False)
    return sector_fit().extang.design_wind(SITES, height="height", terrain="ground", units="knots")


def test_tables_and_netcdf_gain_the_design_wind(run, wind):
    for out in ("out.csv", "out.nc", "out.gpkg"):
        assert run("predict", "fit.nc", *DESIGN, "--out", out)[0] == 0
    table = pd.read_csv("out.csv")
    names = ["basic_speed", "peak_pressure", "mean_speed_270"]
    assert_allclose(table[names], wind[names])
    assert "predictive_return_level_50" in table and (table["design_units"] == "knots").all()
    assert_allclose(xr.load_dataset("out.nc")["peak_speed"], wind["peak_speed"])


def test_it_is_printed_with_no_flag_for_the_period_asked_for(run, wind):
    status, out, _ = run("predict", "fit.nc", "--return-periods", "20", "200")
    basic = sector_fit().extang.design_wind(return_period=200)["basic_speed"].iloc[0]
    told = out[out.index("Design wind to EN 1991-1-4, for 200 years. Height: 10 m. Terrain: II") :]
    assert status == 0 and f"{basic:.1f}" in told and "Orography" in told and "270°" in told


def test_maps_gain_its_geotiffs(run, wind):
    options = ("--resolution", "1", "--crs", "4326", "--height", "50", "--draws", "20")
    assert run("predict", "fit.nc", *options, "--out", "maps", "--only", "peak_pressure", "mu")[0] == 0
    with rasterio.open("maps/peak_pressure.tif") as pressure, rasterio.open("maps/mu.tif") as mu:
        assert pressure.tags()["design_height"] == "50 m" and "design_height" not in mu.tags()


def test_the_report_takes_the_same_flags(run, wind):
    assert run("report", "fit.nc", *DESIGN, "--details", "0", "--out", "r.html")[0] == 0
    row = read(Path("r.html")).one("table", kind="design").all("tr")[1].text
    assert f"{wind['basic_speed'][0]:.1f} 60 m 0" in row


def test_flags_that_cannot_apply_are_refused(run, wind, fit_file):
    for words, message in (
        ((fit_file, "--height", "60"), "xextang fit --code"),
        (("fit.nc", "--height", "600"), "--height 600 is outside the range"),
        (("fit.nc", "--factors", "--terrain", "III"), "--terrain cannot be used with --factors"),
    ):
        status, _, err = run("predict", *words)
        assert status and message in err


def test_a_tile_is_kriged_once_for_the_levels_and_the_design_wind(run, wind, monkeypatch):
    calls, margins = [], Predictor.margins
    monkeypatch.setattr(Predictor, "margins", lambda self, at: calls.append(at) or margins(self, at))
    options = ("--resolution", "1", "--crs", "4326", "--draws", "20", "--only", "peak_pressure", "mu")
    for out in "maps", "maps.nc":
        calls.clear()
        assert run("predict", "fit.nc", *options, "--out", out)[0] == 0
        assert len(calls) == 1
