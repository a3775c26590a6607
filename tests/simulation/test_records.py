import numpy as np
import pytest
from scipy import stats

from xextang.dependence.kernels import raise_to_field
from xextang.dependence.maxima import Dependence
from xextang.hazards.gev import Gev
from xextang.hazards.hazard import Sum
from xextang.processes.sparse.fields import FieldSampler
from xextang.simulation.records import QuickNormals, top_years


def test_quick_normals_are_independent_and_normal():
    values = QuickNormals(np.random.PCG64(0)).standard_normal((2, 50_001))
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.001
    # The two rows hold the pairs that share a radius.
    assert abs(np.corrcoef(values**2)[0, 1]) < 4 / 50_000**0.5


@pytest.mark.parametrize(("length", "count"), [(500, 50), (2500, 25), (51, 50), (7, 7)])
@pytest.mark.parametrize("shift", [0, -6])
def test_top_years_are_those_of_a_sort_even_with_ties(length, count, shift):
    gumbel = np.random.default_rng(0).gumbel(shift, size=(30, 2500)).round(1)
    expected = np.argsort(-gumbel[:, :length], axis=1, kind="stable")[:, :count]
    np.testing.assert_array_equal(top_years(gumbel, length, count), expected.T)


def test_a_normal_field_takes_gumbel_margins_and_then_its_mirror_image():
    field, gumbel = np.linspace(-6, 6, 1001)[None], np.full((1, 2001), -np.inf)
    raise_to_field(gumbel, field, 0.3)
    expected = -np.log(-stats.norm.logcdf(np.append(field, -field[0, :-1])) / 0.3)
    np.testing.assert_allclose(gumbel[0], expected, atol=2e-6)


def test_mirrored_years_have_the_same_copula():
    truth, cuts = Dependence(0.4, 500, 80, 0.3, storm_weight=0.2, storm_radius=100), np.array([0.5, 0.9])
    sampler = FieldSampler(np.array([[0.0, 0, 0], [100, 0, 0], [0, 300, 0]]))
    gumbel = truth.gumbel(sampler, 100_001, np.random.default_rng(0), mirrored=True)
    first, second = stats.gumbel_r.cdf(gumbel[:2, :, None]) < cuts
    seen = np.mean(first[:, :, None] & second[:, None], axis=0)
    assert seen == pytest.approx(truth.pair_cdf(cuts, np.array([100.0]))[0], abs=4 * 0.5 / 100_000**0.5)


def test_each_years_highest_level_is_scipys():
    rng = np.random.default_rng(0)
    mu, sigma, xi = rng.normal(25, 2, (5, 3)), rng.uniform(2, 3, (5, 3)), rng.choice([-0.2, 0, 0.2], (5, 3))
    gumbel, samples = rng.gumbel(size=(5, 20)), np.repeat([0, 1, 2], [7, 7, 6])
    levels = stats.genextreme(-xi[:, samples], mu[:, samples], sigma[:, samples]).ppf(
        np.exp(-np.exp(-gumbel))
    )
    for hazard in Gev(mu, sigma, xi), Sum([Gev(mu, sigma, xi)]):
        np.testing.assert_allclose(hazard.highest(gumbel), levels.max(axis=0), rtol=1e-6)
