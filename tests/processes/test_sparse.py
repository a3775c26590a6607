import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from xextang.processes.families import FAMILIES, correlation
from xextang.processes.sparse.columns import normals
from xextang.processes.sparse.order import coarse_to_fine, earlier_neighbours
from xextang.processes.sparse.vecchia import Pattern


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, 100, (count, 2))


def both(pattern, family="exponential", smoothness=1.0, nugget=0.1):
    """Return a covariance on the pattern's sites, dense and factored."""
    nuggets = nugget * (1 + pattern.sites % 3)
    dense = 2 * correlation(family, cdist(pattern.coordinates, pattern.coordinates) / 30, smoothness)
    factor = pattern.factor(pattern.covariances(family, 2, 30, smoothness), 2 + nuggets)
    return dense + np.diag(nuggets), factor


@given(st.integers(1, 25), st.integers(1, 35), st.sampled_from(list(FAMILIES)))
def test_a_small_network_is_exact(count, columns, family):
    dense, factor = both(Pattern.of(scattered(count, columns)), family, 1.5)
    x = np.random.default_rng(0).normal(size=(count, columns))
    assert factor.multiply(x) == pytest.approx(dense @ x, abs=1e-5)
    assert factor.solve(x) == pytest.approx(np.linalg.solve(dense, x), abs=1e-4)
    assert factor.colour(x) == pytest.approx(np.linalg.cholesky(dense) @ x, abs=1e-5)
    assert factor.whiten(factor.colour(x)) == pytest.approx(x)
    assert factor.precisions == pytest.approx(np.diag(np.linalg.inv(dense)), rel=1e-5)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-5)


@pytest.mark.parametrize(("family", "nugget"), [("exponential", 0), ("exponential", 0.3), ("matern", 0.1)])
def test_a_large_network_is_near_the_dense_distribution(family, nugget):
    dense, factor = both(Pattern.of(scattered(500)), family, 1.5, nugget)
    divergence = np.trace(factor.solve(dense)) - 500 + factor.log_determinant - np.linalg.slogdet(dense)[1]
    assert 0 <= divergence / 2 < 0.005 * 500


def test_a_thinned_pattern_keeps_its_rows_as_they_were():
    pattern = Pattern.of(scattered(700))
    thinned = pattern.thinned(np.arange(0, 700, 2), 256)
    assert 200 < len(thinned.members) <= 256
    x = np.random.default_rng(0).normal(size=(700, 2))
    whole = dict(zip(pattern.sites, both(pattern)[1].whiten(x[pattern.sites]), strict=True))
    expected = [whole[site] for site in thinned.sites[thinned.members[:, -1]]]
    assert both(thinned)[1].whiten(x[thinned.sites]) == pytest.approx(np.array(expected))


@given(st.integers(1, 200), st.integers(1, 12))
def test_neighbours_are_the_nearest_earlier_sites_even_where_positions_repeat(count, cells):
    points = np.round(scattered(count, cells) * cells / 100)
    order = coarse_to_fine(points)
    assert sorted(order) == list(range(count))
    distances = cdist(points[order], points[order])
    for site, members in enumerate(earlier_neighbours(points[order], 5)):
        others = members[members != site]
        assert members[-1] == site
        assert len(set(others)) == min(site, 5)
        assert (others < site).all()
        assert np.sort(distances[site, others]) == pytest.approx(np.sort(distances[site, :site])[:5])


def test_leading_sites_are_spread_evenly():
    points = scattered(2000)
    for count in (10, 100, 1000):
        leading = points[coarse_to_fine(points)[:count]]
        assert KDTree(leading).query(points)[0].max() <= 1.5 * pdist(leading).min()


def test_normals_are_standard_and_independent():
    values = normals(np.random.default_rng(0), (2, 50_000)).astype(float)
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.001
    assert np.abs(np.corrcoef([*values, *values**2]) - np.eye(4)).max() < 4.5 / 50_000**0.5
