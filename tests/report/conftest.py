import pandas as pd
import pytest

import xextang
from tests.prediction.invented import invented_fit
from tests.simulated import simulated_stations

HOSTILE = '<img src=x onerror="alert(1)"> & $\\bad$ {{ 7*7 }} 東京'


@pytest.fixture(scope="session")
def fit():
    data = simulated_stations(12, 25)
    data["speed"].loc[2005, "S03"] = 75
    data["speed"].attrs["long_name"] = "gust </title><script>alert(2)</script>"
    names = [f"<b>Mast</b> {number}" for number in range(12)]
    return invented_fit(xextang.Model(mu="alt"), data.assign_coords(name=("station", names)), draws=100)


@pytest.fixture(scope="session")
def sites(fit):
    """Simulated sites: beside a doubtful station, high above all, with swapped axes, and incomplete."""
    lon, lat = (fit[axis].sel(station="S03").item() for axis in ("lon", "lat"))
    return pd.DataFrame(
        {
            "name": [HOSTILE, "Summit", "Swapped", "Unknown height"],
            "lon": [lon + 0.01, 2.0, 47.0, 3.0],
            "lat": [lat, 47.0, 2.0, 46.0],
            "alt": [300, 2500, 300, None],
        }
    )


@pytest.fixture(scope="session")
def written(fit, sites, tmp_path_factory):
    """The report of those sites, and the warnings that writing it raised."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    grid = xextang.make_grid((-2, 44, 6, 50), 0.5, alt=300)
    with pytest.warns(xextang.DataWarning) as raised:
        assert fit.extang.report(path, sites, grid=grid, title=HOSTILE, details=2) == path
    return path, [str(warning.message) for warning in raised]
