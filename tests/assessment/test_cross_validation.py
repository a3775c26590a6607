import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import xextang
from tests.simulated import simulated_stations
from xextang.assessment.folds import assign_folds
from xextang.stations.observations import find_observations

pytestmark = pytest.mark.filterwarnings("ignore::xextang.ConvergenceWarning")
QUICK = {"folds": 3, "chains": 1, "draws": 100, "warmup": 150, "scheduler": "synchronous"}


@pytest.fixture(scope="module")
def observations():
    return find_observations(simulated_stations(stations=60, years=3))


@given(st.integers(2, 60), st.booleans())
def test_folds_are_equal_in_size(observations, count, blocked):
    sizes = np.bincount(assign_folds(observations, count, blocked, 0))
    assert len(sizes) == count
    assert sizes.min() >= 1 and np.ptp(sizes) <= 1


def test_blocks_are_compact_and_the_order_of_stations_changes_no_fold(observations):
    distances, gaps = cdist(observations.coordinates, observations.coordinates), {}
    backwards = find_observations(observations.dataset.isel(station=slice(None, None, -1)))
    for blocked in (False, True):
        labels = assign_folds(observations, 4, blocked, 0)
        gaps[blocked] = np.where(labels[:, None] == labels, np.inf, distances).min(axis=1).mean()
        np.testing.assert_array_equal(assign_folds(backwards, 4, blocked, 0), labels[::-1])
    assert gaps[True] > 2 * gaps[False]


def test_a_station_has_no_say_in_its_own_prediction(data):
    before = data.extang.cross_validate(**QUICK)
    changed = data.copy(deep=True)
    changed["speed"].loc[:, "S00"] += 4
    after = changed.extang.cross_validate(**QUICK)
    same = (after["crps_by_station"] == before["crps_by_station"]).values
    mates = (before["fold"] == before["fold"][0]) & (before["station"] != "S00")
    np.testing.assert_array_equal(same, mates)
    assert before["pit_angle"].count() == data["direction"].count()


def test_predictions_are_calibrated_and_the_true_covariate_wins():
    data = simulated_stations(stations=30, years=25)
    data["speed"] += 0.01 * data["alt"]
    plain, right = (data.extang.cross_validate(xextang.Model(mu=mu), **QUICK) for mu in ("1", "alt"))
    gain = right["log_score_magnitude_by_station"] - plain["log_score_magnitude_by_station"]
    assert gain.mean() > 3 * stats.sem(gain)
    assert right["crps"] < plain["crps"]
    checks = [(0.9, right["coverage_by_station"].sel(interval=0.9)), (0.5, right["pit_angle"].mean("year"))]
    for nominal, by_station in checks:
        assert abs(by_station.mean() - nominal) < 3.5 * stats.sem(by_station)


def test_a_seed_fixes_the_result_on_a_cluster_too(data):
    from distributed import Client

    expected = data.extang.cross_validate(angle=False, **QUICK)
    with Client(
        processes=False,
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        host="127.0.0.1",
        protocol="tcp",
    ):
        found = data.extang.cross_validate(angle=False, **QUICK | {"scheduler": None})
    xr.testing.assert_identical(found, expected)


def test_a_variable_may_name_the_folds_and_short_chains_warn(data):
    with pytest.warns(xextang.ConvergenceWarning, match="3 of 3 folds.*In fold 'coast'"):
        scores = data.extang.cross_validate(**QUICK | {"folds": "terrain"})
    np.testing.assert_array_equal(scores["fold"], data["terrain"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 13}, "more than the 12 stations"),
        ({"folds": "speed"}, "no variable along station"),
        ({"folds": "terrain", "blocked": True}, "Drop blocked"),
        ({"folds": "terrain", "model": xextang.Model(mu="terrain")}, "fold 'coast' left out.*level 'coast'"),
        ({"model": xextang.Model(mu="height")}, "^The formula 'height'"),
        ({"model": "alt"}, "must be a Model"),
        ({"draws": 0}, "draws=0"),
    ],
)
def test_bad_arguments_are_refused(data, options, message):
    with pytest.raises(xextang.InputError, match=message):
        data.extang.cross_validate(**options)


@pytest.mark.filterwarnings("ignore::xextang.DataWarning")
def test_a_fold_of_empty_stations_has_no_scores():
    data = simulated_stations(9).assign_coords(region=("station", [0, 1, 1, 1, 1, 2, 2, 2, 2]))
    data["speed"][:, 0] = data["direction"][:, 0] = np.nan
    scores = data.extang.cross_validate(xextang.Model(mu="year"), **QUICK | {"folds": "region"})
    assert scores["crps_by_station"].isnull().values.tolist() == [True] + [False] * 8
