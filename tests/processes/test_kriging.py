import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.prediction.plain import plain_kriging
from xextang.processes.families import JITTER, correlation
from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.patches import PatchKriging

RNG = np.random.default_rng(0)
STATIONS, SITES = RNG.uniform(0, 900, (50, 2)), RNG.uniform(-200, 1100, (150, 2))
# The Monte Carlo error of a mean of 1,000 draws, in standard deviations.
MONTE_CARLO = 1 / np.sqrt(1000)


def kriged(process, sites):
    mean, variance = PatchKriging(STATIONS, process).conditional(sites)
    return mean, variance + process.nugget


def draw_process(family, smoothness, nugget, typical_range=200, spread=0.7, count=60):
    rng = np.random.default_rng(1)
    ranges, smoothness = typical_range * rng.lognormal(0, spread, count), rng.uniform(*smoothness, count)
    sills, nuggets = rng.lognormal(0, 0.4, count), nugget * rng.lognormal(0, 1, count)
    distances, identity = cdist(STATIONS, STATIONS), np.eye(len(STATIONS))
    values = [
        np.linalg.cholesky(
            sill * correlation(family, distances / range_, shape) + (own + JITTER * sill) * identity
        )
        @ rng.normal(size=(len(STATIONS), 2))
        for sill, range_, own, shape in zip(sills, ranges, nuggets, smoothness, strict=True)
    ]
    return ProcessDraws(np.transpose(values, (2, 0, 1)), family, sills, ranges, nuggets, smoothness)


@pytest.mark.parametrize("typical_range", [30, 200])
@pytest.mark.parametrize(
    ("family", "smoothness", "nugget"),
    [
        ("exponential", (1, 1), 0),
        ("exponential", (1, 1), 0.1),
        ("powered_exponential", (0.3, 2), 0),
        ("powered_exponential", (0.3, 2), 0.1),
        ("powered_exponential", (2, 2), 0.1),
        ("matern", (0.2, 2.5), 0),
        ("matern", (0.2, 10), 0.1),
    ],
)
def test_error_against_plain_kriging_is_well_under_monte_carlo_error(
    family, smoothness, nugget, typical_range
):
    process = draw_process(family, smoothness, nugget, typical_range)
    mean, variance = kriged(process, SITES)
    plain_mean, plain_variance = plain_kriging(STATIONS, process, SITES)
    for error in ((mean - plain_mean) / np.sqrt(plain_variance), np.sqrt(variance / plain_variance) - 1):
        assert np.sqrt(np.mean(error**2)) < MONTE_CARLO / 2


@pytest.mark.parametrize("family", ["exponential", "powered_exponential", "matern"])
def test_a_fixed_range_and_smoothness_are_exact(family):
    process = draw_process(family, (1.5, 1.5), 0.1, spread=0)
    mean, variance = kriged(process, SITES)
    plain_mean, plain_variance = plain_kriging(STATIONS, process, SITES)
    np.testing.assert_allclose(mean, plain_mean, atol=1e-7)
    np.testing.assert_allclose(variance, plain_variance, rtol=1e-3)


def test_without_a_nugget_it_passes_through_the_stations():
    process = draw_process("exponential", (1, 1), 0)
    mean, variance = kriged(process, STATIONS)
    np.testing.assert_allclose(mean, process.values.transpose(0, 2, 1), atol=1e-5)
    assert 0 <= variance.min() <= variance.max() < 1e-6


def test_a_nearly_singular_process_is_right_on_the_scale_of_its_sill():
    process = draw_process("powered_exponential", (2, 2), 0)
    inside = SITES[((SITES > 100) & (SITES < 800)).all(axis=1)]
    mean, variance = kriged(process, inside)
    plain_mean, plain_variance = plain_kriging(STATIONS, process, inside)
    np.testing.assert_allclose(mean, plain_mean, atol=MONTE_CARLO / 2)
    np.testing.assert_allclose(np.sqrt(variance), np.sqrt(plain_variance), atol=MONTE_CARLO / 2)
