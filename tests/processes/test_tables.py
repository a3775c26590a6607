import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from xextang.processes.families import FAMILIES, correlation
from xextang.processes.tables import correlation_at, curve_for, fill_correlations, tabulate


@given(st.sampled_from(list(FAMILIES)), st.floats(0.001, 1), st.floats(-4, 12), st.booleans())
def test_tables_match_their_families(name, share, log_range, fixed):
    family = FAMILIES[name]
    smoothness = share * family.smoothness.highest if family.smoothness else 1.0
    points = np.random.default_rng(0).uniform(0, 100, (41, 2))
    points[1] = points[0]
    distances, out = cdist(points, points), np.zeros((41, 41))
    curve = curve_for(tabulate(family, smoothness if fixed else None), smoothness)
    fill_correlations(curve, distances, np.exp(log_range), 2.0, out)
    expected = correlation(name, distances / np.exp(log_range), smoothness)
    np.testing.assert_allclose(np.tril(out, -1), 2 * np.tril(expected, -1), rtol=0, atol=2e-8)
    assert abs(correlation_at(curve, distances[5, 0] / np.exp(log_range)) - expected[5, 0]) < 1e-8
