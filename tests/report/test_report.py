import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot, rc_context

import xextang
from tests.prediction.invented import invented_fit
from tests.report import pages
from tests.report.conftest import HOSTILE
from tests.sectors.simulated import fitted, simulated_network
from tests.simulated import simulated_grid, simulated_stations
from xextang import InputError
from xextang.report import figures, results

pytestmark = pytest.mark.filterwarnings("ignore::xextang.DataWarning", "ignore::xextang.ConvergenceWarning")
SITE = pd.DataFrame({"lon": [2.0], "lat": [47.0], "alt": [300.0]})
QUICK = {"method": "approximate", "chains": 1, "draws": 100, "seed": 1, "scheduler": "synchronous"}


@pytest.fixture
def report(tmp_path, monkeypatch):
    def report(fit, *args, maps=False, **options):
        if not maps:  # They take most of the time.
            monkeypatch.setattr(figures, "map_pictures", lambda *_: [])
        return pages.read(fit.extang.report(tmp_path / "report.html", *args, **options))

    return report


def assert_shows(row, expected):
    """Design values and medians have three figures, and the bounds as many decimals."""
    shown = np.array(pages.levels(row))
    expected = np.column_stack([expected["predictive_return_level"], expected["return_level"]])
    assert shown[:, ::2].ravel().tolist() == [float(f"{value:.3g}") for value in expected[:, ::2].ravel()]
    assert shown == pytest.approx(expected, abs=0.0501)


def test_it_opens_with_the_levels_that_predict_gives(fit, sites, written):
    page = pages.read(written[0])
    assert page.one("main").all("section")[0].attrs["id"] == "levels"
    maps = fit.extang.predict(sites)
    for index, row in enumerate(pages.answer_rows(page)[:3]):
        assert_shows(row, maps.isel(point=index))
    assert "50-year m/s" in page.one("table", kind="answer").one("thead").text
    predictive = [row.all("td")[0].text for row in page.one(id="site-2").all("tbody")[0].all("tr")]
    assert predictive == [f"{level:.1f}" for level in maps["predictive_return_level"].isel(point=1).values]


def test_each_warning_stands_beside_its_own_site_and_is_raised_too(written):
    page = pages.read(written[0])
    beside, summit, swapped, unknown = (row.text for row in pages.answer_rows(page))
    assert "(S03), 0.8 km away: outlier against neighbours in 2005" in beside and "Extrapolated" not in beside
    assert "alt is 2,500 m" in summit and "Far from" not in summit
    assert "Far from the data" in swapped and "Doubtful" not in swapped
    assert "no value of alt" in unknown
    assert "alt is 2,500 m" in page.one(id="site-2").text
    assert "S03 in 2005 (75)" in page.one(id="data").text
    assert sum("Swapped" in message for message in written[1]) == 1


def test_the_nearest_stations_stand_beside_their_own_fits(fit, written):
    nearest = pages.read(written[0]).one(id="site-1").all("tbody")[-1].all("tr")[0]
    own = fit.extang.at_site().loc["S03"]
    assert "(S03)" in nearest.one("th").text
    cells = [cell.text.split()[0] for cell in nearest.all("td")[-4:]]
    assert cells == [f"{own[name]:.1f}" for name in ("record", "gumbel_50", "gev_50", "return_level_50")]


def test_users_names_stay_text(written):
    page = pages.read(written[0])
    assert page.one("h1").text == page.one("title").text == HOSTILE
    assert HOSTILE in pages.answer_rows(page)[0].text and "<b>Mast</b> 3" in page.one(id="site-1").text
    assert not page.all("script")
    assert all(image.attrs["src"].startswith("data:image/svg+xml;base64,") for image in page.all("img"))
    assert "Return level (m/s)" in page.one(id="site-1").all("img")[0].drawn_text


def test_it_says_what_made_it(written):
    text = pages.read(written[0]).one(id="provenance").text
    assert all(fact in text for fact in (xextang.__version__, "mu ~ alt", "1996-2020", "simulated"))


def test_a_fit_that_has_not_converged_says_so_at_every_site(fit, report):
    run = json.loads(fit.attrs["xextang_run"]) | {"converged": False, "warning": "R-hat is 1.4."}
    page = report(fit.assign_attrs(xextang_run=json.dumps(run)), details=0)
    assert "Do not use these numbers. R-hat is 1.4." in page.one(id="levels").text
    assert ["Not converged" in row.text for row in pages.answer_rows(page)] == [True] * 12


def test_levels_by_sector_are_those_of_factors(report):
    fit = fitted(simulated_network(12, 15, 8).data)
    where = fit[["lon", "lat"]].isel(station=[0]).to_dataframe() + 0.1
    page, factors = (
        report(fit, where, return_periods=20, draws=100),
        fit.extang.factors(where, return_period=20, draws=100),
    )
    design = np.column_stack([factors["equal_risk_level"][:, 0], factors["c_dir"][:, 0]])
    shown = [list(map(float, cell.text.split())) for cell in page.one("table", kind="sectors").all("td")]
    assert shown == pytest.approx(design, abs=0.0501)
    rows = [
        [cell.text.split()[0] for cell in row.all("td")]
        for row in page.one(kind="sector-detail").one("tbody").all("tr")
    ]
    expected = np.column_stack([design, factors["level"][:, 1, 0], factors["factor"][:, 1, 0]])
    assert (np.abs(np.array(rows, float) - expected) <= [0.0501, 0.00501] * 2).all()


def test_directions_whose_steps_do_not_fit_the_sectors_are_flagged(report):
    data = simulated_network(8, 15, 12).data
    fit = fitted(data, angle=None, rounding={"angle": 45}, draws=20)
    assert "100% were recorded in steps" in report(fit, SITE, details=0).one(id="levels").text


def test_minima_keep_their_sign_and_one_station_is_enough(report):
    cold = simulated_stations(1, 40)[["speed"]].rename(speed="tasmin")
    cold["tasmin"] = (10 - cold["tasmin"]).assign_attrs(units="degC")
    fit = cold.extang.fit(magnitude="tasmin", angle=False, tail="lower", **QUICK)
    page = report(fit)
    (row,) = pages.answer_rows(page)
    assert_shows(row, fit.extang.predict().isel(station=0))
    assert pages.levels(row)[2][1] < pages.levels(row)[0][1] < cold["tasmin"].median()
    text = page.one("main").text
    assert "°C" in text and "One station" in text
    assert not any(word in text for word in ("maxim", "exceeded", "wind", "Highest"))


def test_a_grid_lists_its_most_severe_cells(report):
    fit = simulated_grid().extang.fit(angle=False, **QUICK)
    page = report(fit, details=1, maps=True)
    levels = fit.extang.predict().stack(cell=["lat", "lon"]).compute()
    levels = levels.sortby(levels["predictive_return_level"].sel(return_period=50))
    rows = pages.answer_rows(page)
    assert len(rows) == 12 and "Cell " in rows[0].text and len(page.one(id="maps").all("img")) == 2
    assert_shows(rows[0], levels.isel(cell=-1))
    assert_shows(rows[-1], levels.isel(cell=0))


def test_of_many_stations_it_says_which_are_listed(fit, report, monkeypatch):
    monkeypatch.setattr(results, "MOST_STATIONS", 12)
    page = report(invented_fit(xextang.Model(angle=False), simulated_stations(30), draws=20), details=0)
    assert len(pages.answer_rows(page)) == 12 and "of the 30 stations" in page.one(id="levels").text


def test_a_future_year_is_stated_and_used_whatever_the_users_settings(report):
    fit = invented_fit(xextang.Model(mu="year", angle=False), draws=50)
    figures = pyplot.get_fignums()
    with rc_context({"text.usetex": True}):
        page = report(fit, SITE, year=2050, interval=0.5)
    assert "value in 2050 is" in page.one(kind="lead").text and pyplot.get_fignums() == figures
    expected = fit.extang.predict(SITE, year=2050, quantiles=[0.25, 0.5, 0.75])
    assert_shows(pages.answer_rows(page)[0], expected.isel(point=0))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("earlier.html", {}, "overwrite=True"),
        ("report.pdf", {}, r"ends in \.html"),
        ("a.html", {"return_periods": range(2, 12)}, "A page holds 8"),
        ("a.html", {"details": 101}, "at most 100"),
        ("a.html", {"interval": 90}, "interval=90"),
        ("a.html", {"where": pd.concat([SITE] * 2001)}, "at most 2,000"),
        ("a.html", {"where": SITE[["lon", "lat"]]}, "needs 'alt'"),
        ("a.html", {"where": SITE[:0]}, "no point"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_folder_as_it_was(fit, tmp_path, name, options, message):
    (tmp_path / "earlier.html").write_text("mine")
    with pytest.raises(InputError, match=message):
        fit.extang.report(tmp_path / name, **options)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("earlier.html", "mine")]
