"""`xextang check`, `plot` and `report`, and the tables that are printed."""

from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

from tests.report import pages
from tests.simulated import simulated_stations

SITES = pd.DataFrame(
    {"name": ["Quay", "Ridge"], "lon": [-8.5, -7.25], "lat": [53.0, 54.5], "alt": [100, 150]}
)


@pytest.fixture
def sites(run):
    SITES.to_csv("sites.csv", index=False)
    return "--points", "sites.csv"


def test_check_lists_findings_in_the_terminals_words_and_fails_on_an_error(run, table):
    rows = pd.read_csv(table)
    rows.loc[3, "speed"] = 990
    rows.to_csv("coded.csv", index=False)
    status, out, err = run("check", "coded.csv", "--out", "findings.csv")
    assert status == 2 and "1 error" in err
    assert (
        f"{rows['station'][3]} in {rows['year'][3]} (990)" in out
        and "--missing" in out
        and "ds" not in out.split()
    )
    assert pd.read_csv("findings.csv")["problem"][0] == "sentinel code"
    assert run("check", "coded.csv", "--missing", 990)[0] == 0


def test_the_breaks_that_check_writes_are_those_that_fit_takes(run):
    data = simulated_stations(8, 40).assign_coords(station=[f"00{number}" for number in range(8)])
    data["speed"].loc[:1999, "003"] *= 1.8
    data.to_netcdf("data.nc")
    status, out, _ = run("check", "data.nc", "--breaks-out", "breaks.csv")
    assert status == 0 and "003 in 2000" in out
    quick = ("--no-angle", "--method", "approximate", "--draws", 25, "--seed", 1)
    status, _, err = run("fit", "data.nc", "--breaks", "breaks.csv", *quick, "--out", "fit.nc")
    assert status == 0, err
    assert xr.load_dataset("fit.nc")["break_effect"].median().item() == pytest.approx(0.59, abs=0.15)
    assert "003 in 2000" not in run("check", "fit.nc")[1]
    assert run("check", "data.nc", "--breaks-out", "sure.csv", "--false-alarms", 1e-30)[0] == 0
    assert Path("sure.csv").read_text().count("\n") == 1
    assert "without --breaks-out" in run("check", "data.nc", "--false-alarms", 0.1)[2]


def test_a_report_has_the_levels_of_the_points(run, fit_file, sites):
    words = ("--return-periods", 20, "--details", 0, "--title", "Crossing", "--credit", "Simulated")
    assert run("report", fit_file, *sites, *words, "--out", "a.html")[:2] == (0, "Wrote a.html\n")
    page, table = pages.read(Path("a.html")), xr.load_dataset(fit_file).extang.table(SITES, return_periods=20)
    assert [pages.levels(row)[0][0] for row in pages.answer_rows(page)] == table[
        "predictive_return_level_20"
    ].round(1).tolist()
    assert page.one("h1").text == "Crossing" and "Ridge" in pages.answer_rows(page)[1].text
    status, _, err = run("report", fit_file, "--out", "a.html")
    assert status == 2 and "--overwrite" in err


def test_printed_tables_are_rounded_and_carry_units(run, fit_file, sites):
    fit = xr.load_dataset(fit_file)
    median, lower, upper = fit.extang.table(SITES).iloc[1].filter(regex="^return_level_50")
    status, out, _ = run("predict", fit_file, *sites)
    assert status == 0 and "wind speed, in m/s" in out and "90% interval" in out
    assert f"{median:.1f} ({lower:.1f} to {upper:.1f})" in out.splitlines()[-1]
    out = run("summary", fit_file, "--at-site", "--return-periods", 50, "--out", "own.csv")[1]
    own = fit.extang.at_site(50)["gumbel_50"]
    assert f" {own.iloc[-1]:.1f} " in out and pd.read_csv("own.csv")["gumbel_50"].tolist() == pytest.approx(
        own
    )


@pytest.mark.parametrize(
    "words",
    [
        ("rose", "DATA", "--station", "S01", "--sectors", 8),
        ("return-levels", "FIT", "--points", "sites.csv", "--site", "Ridge"),
        ("map", "FIT", "--resolution", 0.5, "--covariate", "alt=50", "--select", "return_period=25"),
    ],
    ids=lambda words: words[0],
)
def test_a_plot_is_written(run, table, fit_file, sites, words):
    status, _, err = run(
        "plot", *({"DATA": table, "FIT": fit_file}.get(word, word) for word in words), "--out", "a.png"
    )
    assert status == 0, err
    assert imread("a.png").std() > 0.05


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("qq", "--station", "S01", "--longest", 10), "--longest cannot be used"),
        (("direction", "--points", "sites.csv"), "--site, from 'Quay', 'Ridge'"),
        (("sectors", "--station", "S01"), "--sectors 12 or --sectors month"),
        (("map", "--variable", "sector_probability"), "--select sector="),
        (("trace", "--parameters", "mu"), "with --station."),
        (("trace", "--out", "a.txt"), "'.png'"),
    ],
)
def test_a_plot_that_cannot_be_drawn_names_the_option(run, fit_file, sites, words, message):
    status, _, err = run("plot", words[0], fit_file, "--out", "a.png", *words[1:])
    assert status == 2 and message in err
    assert [path.name for path in Path().iterdir()] == ["sites.csv"]
