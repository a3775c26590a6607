import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import linalg

from xextang.core.compiled.factors import cholesky, invert, solve_rows


def covariance(size):
    points = np.random.default_rng(size).random((size, 2))
    return np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / 0.5) + 1e-3 * np.eye(size)


def lower_alone(matrix):
    return np.where(np.tri(len(matrix), dtype=bool), matrix, np.nan)


@given(st.integers(0, 70), st.integers(0, 35))
@example(0, 0)
@example(16, 16)
@example(301, 17)
def test_the_root_its_solves_and_the_inverse_match_lapack(size, count):
    matrix, rows = covariance(size), np.random.default_rng(0).normal(size=(count, size))
    root, expected = lower_alone(matrix), np.linalg.cholesky(matrix)
    assert cholesky(root) == pytest.approx(np.linalg.slogdet(matrix)[1] / 2)
    np.testing.assert_allclose(root, lower_alone(expected), atol=1e-12)

    for solved in (rows.copy(), rows.copy(order="F")):
        solve_rows(root, solved)
        np.testing.assert_allclose(solved.T, linalg.solve_triangular(expected, rows.T, lower=True), atol=1e-9)

    inverse = np.full_like(matrix, np.nan)
    invert(root, inverse)
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-8)


@pytest.mark.parametrize("place", [0, 15, 16, 39])
@pytest.mark.parametrize("entry", [0.0, -1.0, np.nan])
def test_a_matrix_with_no_root_gives_nan(place, entry):
    matrix = covariance(40)
    matrix[place, place] = entry
    assert np.isnan(cholesky(matrix))
