"""Random fields, and the dependence between sites."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from tests.simulation import truths
from xextang import InputError
from xextang.dependence.kernels import gaussian_copula
from xextang.dependence.maxima import Dependence, PairCounts
from xextang.processes.sparse.fields import FieldSampler

TRUTH = Dependence(weight=0.3, broad_range=1500, local_range=120, local_nugget=0.3)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 800, (count, 3)) * [1, 1, 0]


@pytest.mark.parametrize(
    ("count", "reach", "nugget"), [(1, 50, 0), (5, 300, 0.2), (1200, 2000, 0), (1200, 80, 0.4)]
)
def test_fields_have_the_stated_covariance(count, reach, nugget):
    sites = scattered(count)
    values = FieldSampler(sites).draw(lambda d: np.exp(-d / reach), nugget, 4000, np.random.default_rng(1))
    expected = (1 - nugget) * np.exp(-cdist(sites, sites) / reach) + nugget * np.eye(count)
    error = (values @ values.T / 4000 - expected) / np.sqrt((1 + expected**2) / 4000)
    assert np.abs(error).max() < 6.5
    assert np.abs(error.mean()) < 3


def test_pinned_fields_have_the_kriging_covariance():
    stations, sites = scattered(15), scattered(8, seed=1)
    sampler = FieldSampler(sites, pinned=stations)
    values = sampler.draw(lambda d: np.exp(-d / 300), 0.1, 40_000, np.random.default_rng(2))
    joint = 0.9 * np.exp(-cdist(*[np.vstack([sites, stations])] * 2) / 300) + 0.1 * np.eye(23)
    assert np.cov(values) == pytest.approx(np.linalg.inv(np.linalg.inv(joint)[:8, :8]), abs=0.02)


def test_sites_at_one_position_share_a_field_without_nugget():
    values = FieldSampler(np.ones((40, 3))).draw(lambda d: np.exp(-d), 0.0, 100, np.random.default_rng(0))
    assert np.ptp(values, axis=0).max() < 0.02 < values.std()


@given(st.floats(0, 0.999), st.floats(0.05, 0.99), st.floats(0.05, 0.99))
def test_gaussian_copula_matches_scipy(rho, u, v):
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], seed=0).cdf(stats.norm.ppf([u, v]))
    assert gaussian_copula(np.array([u, v]), np.array([rho]))[0, 0, 1] == pytest.approx(expected, abs=3e-5)


@pytest.mark.parametrize("others", [np.empty((0, 3)), 900 * np.eye(3)], ids=["plane", "space"])
@pytest.mark.parametrize("truth", [TRUTH, Dependence(0.4, 900, 150, 0.1, 1.9, 1.5, 0.5, 130)])
def test_simulated_pairs_follow_the_copula_with_gumbel_margins(truth, others):
    sampler = FieldSampler(np.vstack([[0, 0, 0], [100.0, 0, 0], others]))
    first, second = stats.gumbel_r.cdf(truth.gumbel(sampler, 200_000, np.random.default_rng(0))[:2])
    cuts = np.array([0.2, 0.6, 0.95])
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    observed = (first < cuts[:, None]).astype(float) @ (second < cuts[:, None]).T / 200_000
    assert observed == pytest.approx(truth.pair_cdf(cuts, np.array([100.0]))[0], abs=4 * 0.5 / 200_000**0.5)


def test_dependence_is_recovered_from_a_record_with_gaps():
    rng, sites = np.random.default_rng(0), scattered(40)
    gumbel = TRUTH.gumbel(FieldSampler(sites), 3000, rng).T
    gumbel[rng.random(gumbel.shape) < 0.2] = np.nan
    pairs = PairCounts(gumbel, sites)
    # Several sets of parameters give nearly one copula, so it is the copula that is compared.
    at = np.array([0.5, 0.9]), np.array([60.0, 200, 600])
    spread = np.std([pairs.resample(rng).pair_cdf(*at) for _ in range(15)], axis=0)
    assert (np.abs(pairs.estimate().pair_cdf(*at) - TRUTH.pair_cdf(*at)) < 4 * spread).all()
    assert (spread < 0.003).all()


@pytest.mark.parametrize("kind", [kind for kind in truths.KINDS if kind != "student"])
def test_a_regions_highest_value_is_right_for_other_kinds_of_field(kind):
    sites = truths.cells(10)
    found = PairCounts(truths.maxima(kind, 10, 300, 0), sites).estimate()
    highest = found.gumbel(FieldSampler(sites), 6000, np.random.default_rng(0)).max(axis=0)
    wanted = truths.maxima(kind, 10, 6000, 1).max(axis=1)
    # In units of the GEV's scale. The two quantiles' difference has a standard error of 0.06, and a record of
    # 300 years adds about 0.07.
    assert np.quantile(highest, 0.9) == pytest.approx(np.quantile(wanted, 0.9), abs=0.3)


def test_independent_stations_stay_independent():
    found = PairCounts(np.random.default_rng(0).gumbel(size=(30, 60)), scattered(60)).estimate()
    assert found.pair_cdf(np.array([0.5]), np.array([100.0, 400.0])).ravel() == pytest.approx(0.25, abs=0.01)


def test_records_that_never_overlap_are_refused():
    with pytest.raises(InputError, match="years in common"):
        PairCounts(np.where(np.eye(4), 1.0, np.nan), scattered(4))


def test_a_large_network_whose_pairs_are_thinned_gives_the_same_dependence():
    sites, truth = scattered(1500), Dependence(0.3, 2000, 80, 0.2)
    gumbel = truth.gumbel(FieldSampler(sites), 300, np.random.default_rng(0))
    found = PairCounts(gumbel.T, sites).estimate()
    at = np.array([0.5, 0.9]), np.array([10.0, 50, 300])
    np.testing.assert_allclose(found.pair_cdf(*at), truth.pair_cdf(*at), atol=0.015)


def test_a_pile_of_censored_values_is_not_taken_for_dependence():
    sites, rng = scattered(40), np.random.default_rng(0)
    uniform = rng.random((300, 40))
    # Each censored value stands at the middle of its interval's probability.
    gumbel = -np.log(-np.log(np.where(uniform < 0.45, 0.225, uniform)))
    found = PairCounts(gumbel, sites, exact=False).estimate()
    assert found.pair_cdf(np.array([0.5]), np.array([100.0])).item() == pytest.approx(0.25, abs=0.005)
