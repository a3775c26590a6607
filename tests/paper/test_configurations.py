import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from scipy import stats

from xextang import InputError
from xextang.paper import simulate

# The largest error allowed, in Monte Carlo standard errors, and the lowest p-value.
ERRORS, UNLIKELY = 4.5, 1e-4


def degrees_apart(data):
    lon, lat = data["lon"].values, data["lat"].values
    pairs = np.broadcast_arrays(lon[:, None], lat[:, None], lon, lat)
    return np.degrees(Geod(a=1, b=1).inv(*pairs)[2])


@given(st.sampled_from(["I", "II", "III"]), st.integers(1, 30), st.integers(1, 30), st.integers(0, 2**64))
def test_any_size_gives_valid_data_that_a_seed_fixes(configuration, stations, years, seed):
    data = simulate(configuration, stations, years, seed)
    xr.testing.assert_identical(data, simulate(configuration, stations, years, seed))
    assert data["speed"].shape == data["direction"].shape == (years, stations)
    assert np.isfinite(data["speed"]).all() and (data["true_sigma"] > 0).all()
    assert ((data["direction"] >= 0) & (data["direction"] < 360)).all()
    assert "Simulated" in data.attrs["title"]


def test_the_maxima_are_independent_and_follow_their_true_gev():
    data = simulate("II", 10, 2000, seed=1)
    uniform = stats.genextreme.cdf(data["speed"], -data["true_xi"], data["true_mu"], data["true_sigma"])
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > UNLIKELY
    assert np.abs(np.corrcoef(uniform.T) - np.eye(10)).max() < ERRORS / np.sqrt(2000)


@pytest.mark.parametrize(
    ("name", "mean", "sill", "reach"),
    [
        ("mu", lambda lon, lat: 2 - 3 * lon - 2 * lat, 0.1, 1),
        ("sigma", lambda lon, lat: 2 + lat, 0.5, 2),
        ("xi", lambda lon, lat: 0.05, 0.05, 3),
    ],
)
def test_the_fields_are_the_processes_of_table_1(name, mean, sill, reach):
    whitened = []
    for seed in range(100):
        data = simulate("I", 20, 1, seed)
        root = np.linalg.cholesky(sill * np.exp(-degrees_apart(data) / reach))
        whitened.append(np.linalg.solve(root, data[f"true_{name}"] - mean(data["lon"], data["lat"])))
    whitened = np.array(whitened)
    assert abs(whitened.var() - 1) < ERRORS * np.sqrt(2 / whitened.size)
    # The first station of each network holds the level, which the others hardly show.
    assert stats.kstest(whitened[:, 0], "norm").pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("configuration", "mean", "variance", "correlation"),
    [
        ("I", lambda mu, xi: (0.5 + 0 * mu, 0 * mu), 0.4, 0.3),
        ("II", lambda mu, xi: (0.5 + 0 * mu, 2 * xi), 0.4, 0.3),
        ("III", lambda mu, xi: (10 + 0.5 * mu, 0 * mu), 1.0, 0.0),
    ],
)
def test_the_directions_are_the_projected_process_of_table_1(configuration, mean, variance, correlation):
    years, data = 20_000, simulate(configuration, 4, 20_000, seed=2)
    means = np.array(mean(data["true_mu"].values, data["true_xi"].values))
    np.testing.assert_allclose([data["true_angle_east"], data["true_angle_north"]], means, atol=1e-12)

    shared = correlation * np.sqrt(variance)
    covariance = np.kron([[variance, shared], [shared, 1]], np.exp(-degrees_apart(data) / 0.5))
    east, north = np.split(stats.multivariate_normal(means.ravel(), covariance).rvs(years, 3), 2, axis=1)
    expected, found = np.arctan2(east, north), np.radians(data["direction"].values)
    for measure in (lambda angles: angles[:, 0], lambda angles: angles[:, 1] - angles[:, 2]):
        assert stats.ks_2samp(measure(expected) % (2 * np.pi), measure(found) % (2 * np.pi)).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("IV", 10, 20, 1), '"I", "II" or "III"'),
        ((2, 10, 20, 1), '"I", "II" or "III"'),
        (("I", 0, 20, 1), "stations"),
        (("I", 10, 2.5, 1), "years"),
        (("I", 10, 20, -1), "seed"),
        (("I", 10**6, 1, 1), "at most 5,000"),
        (("I", 10, 10**9, 1), "too many"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(*arguments)
