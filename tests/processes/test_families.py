import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xextang.processes.families import correlation

X = np.array([0, 1e-200, 1e-30, 1e-6, 0.1, 1, 5, 800, 1e40])


def test_families_match_their_closed_forms():
    np.testing.assert_allclose(correlation("matern", X, 0.5), correlation("exponential", X), atol=1e-13)
    np.testing.assert_allclose(correlation("matern", X, 2.5), (1 + X + X**2 / 3) * np.exp(-X), atol=1e-13)
    np.testing.assert_allclose(correlation("powered_exponential", X, 2), np.exp(-X * X))


@given(st.floats(0.01, 10))
def test_matern_falls_from_one_to_zero(smoothness):
    values = correlation("matern", X, smoothness)
    assert values[0] == 1
    assert values[-1] == 0
    assert (np.diff(values) <= 1e-12).all()
