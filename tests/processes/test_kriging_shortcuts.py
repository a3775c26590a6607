"""Patches, local kriging, lattices and uneven nuggets, each against plain kriging."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from tests.prediction.plain import kriging_errors, plain_kriging, rms
from xextang.metadata.crs import EARTH_RADIUS
from xextang.metadata.geometry import Geometry
from xextang.processes.families import JITTER, correlation
from xextang.processes.kriging import choice
from xextang.processes.kriging.clusters import Network
from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.lattice import Lattice
from xextang.processes.kriging.local import LocalKriging
from xextang.processes.kriging.patches import PatchKriging

# The Monte Carlo error of a mean of 1,000 draws, in standard deviations.
MONTE_CARLO = 1 / np.sqrt(1000)
SQUARE = np.stack(np.meshgrid(np.arange(-25.0, 25), np.arange(-25.0, 25), [0]), axis=-1).reshape(-1, 3)


def scattered(count, side, seed=0):
    return np.column_stack([np.random.default_rng(seed).uniform(0, side, (count, 2)), np.zeros(count)])


def draw_process(stations, family, smoothness, nugget, range_, *, spread=0.0, count=12, beta_sd=None):
    """Return draws whose hyperparameters scatter by `spread`. With a `beta_sd`, nuggets differ 100-fold."""
    rng, size = np.random.default_rng(1), len(stations)
    ranges, sills, nuggets = rng.lognormal(0, spread, (3, count)) * [[range_], [1], [nugget]]
    design, beta, own = None, None, np.outer(nuggets, np.ones(size))
    if beta_sd is not None:
        design, beta = rng.normal(size=(size, 2)), rng.normal([1, -0.5], beta_sd, (count, 2))
        own = own * np.exp(beta @ design.T)
    matrix = correlation(family, cdist(stations, stations) / range_, smoothness) + JITTER * np.eye(size)
    values = rng.normal(size=(count, size)) @ np.linalg.cholesky(matrix).T
    values += np.sqrt(own) * rng.normal(size=own.shape)
    return ProcessDraws(
        values[None], family, sills, ranges, nuggets, np.full(count, smoothness), design, beta
    )


def through(stencils, stations, process):
    (mean,), variance = PatchKriging(stations, process).conditional(stencils.points)
    return [stencils.blend(mean)], stencils.blend(variance)


def errors(method, stations, process, sites):
    moments = method(stations, process).conditional(sites)
    return kriging_errors(moments, plain_kriging(stations, process, sites), process.nugget)


@pytest.mark.parametrize(
    ("family", "smoothness", "nugget", "range_", "beta_sd", "most"),
    [
        ("exponential", 1.0, 0, 200, None, MONTE_CARLO / 2),
        ("exponential", 1.0, 0.1, 200, None, 0.02),
        ("exponential", 1.0, 0.2, 200, 0.1, MONTE_CARLO),
        # Where the nugget swamps what differs between neighbours, far stations still count.
        ("matern", 1.5, 0.1, 100, None, 0.06),
        ("exponential", 1.0, 5, 500, None, 0.08),
    ],
)
def test_local_kriging_is_close_to_kriging_from_all(family, smoothness, nugget, range_, beta_sd, most):
    stations = scattered(650, 900)
    process = draw_process(
        stations, family, smoothness, nugget, range_, spread=0.15, count=8, beta_sd=beta_sd
    )
    sites = np.vstack([scattered(100, 900, seed=2), stations[:20] + np.array([0.5, 0, 0])])
    of_mean, of_deviation = errors(LocalKriging, stations, process, sites)
    assert rms(of_mean) < most
    assert rms(of_deviation) < MONTE_CARLO / 4


@given(st.integers(1, 40), st.floats(0, 2), st.floats(10, 1000))
def test_local_kriging_is_exact_where_it_leaves_no_station_out(count, nugget, range_):
    stations = scattered(count, 300)
    process = draw_process(stations, "exponential", 1.0, nugget, range_, count=2)
    for error in errors(LocalKriging, stations, process, scattered(5, 600, seed=2)):
        assert abs(error).max() < 1e-4


def test_local_kriging_has_no_seams_where_neighbours_change():
    stations = scattered(300, 300)
    process = draw_process(stations, "exponential", 1.0, 5.0, 500, count=1)
    line = np.linspace([140, 150, 0], [160, 150, 0], 4001)
    for values in LocalKriging(stations, process).conditional(line):
        steps = abs(np.diff(values.ravel()))
        # Without fading, a step where a neighbour changes is hundreds of times the usual one.
        assert steps.max() < 15 * steps.mean()


def test_local_kriging_copes_with_ties_shared_positions_and_far_sites():
    cells = SQUARE[(abs(SQUARE) < 8).all(axis=1)]
    stations = np.vstack([cells, np.zeros((60, 3))])
    process = draw_process(stations, "exponential", 1.0, 0.1, 5, count=2)
    sites = np.array([[0, 0, 0], [3.5, 3.5, 0], [4, 4, 0], [20, 0, 0], [1e5, 0, 0]])
    mean, variance = LocalKriging(stations, process).conditional(sites)
    plain_mean, plain_variance = plain_kriging(stations, process, sites)
    np.testing.assert_allclose(mean, plain_mean, atol=0.06)
    np.testing.assert_allclose(variance + 0.1, plain_variance, rtol=0.03)


@pytest.mark.parametrize("method", [PatchKriging, LocalKriging])
def test_a_site_does_not_depend_on_its_company(method):
    stations, sites = scattered(200, 300), scattered(110, 300, seed=2)
    kriging = method(stations, draw_process(stations, "exponential", 1.0, 0.1, 100, spread=0.3))
    for together, alone in zip(kriging.conditional(sites), kriging.conditional(sites[61:64]), strict=True):
        np.testing.assert_array_equal(together[..., 61:64, :], alone)


def test_patches_follow_each_draws_own_nuggets():
    stations = scattered(60, 500)
    process = draw_process(stations, "exponential", 1.0, 0.2, 150, spread=0.5, count=60, beta_sd=0.2)
    sites = np.vstack([scattered(100, 500, seed=2), stations[:30] + np.array([1, 0, 0])])
    assert all(rms(error) < MONTE_CARLO / 2 for error in errors(PatchKriging, stations, process, sites))
    even = PatchKriging(stations, replace(process, nugget_design=None)).conditional(sites)
    assert rms(kriging_errors(even, plain_kriging(stations, process, sites), process.nugget)[0]) > 0.1


def test_large_networks_go_local():
    def method(stations):
        return type(choice.kriging(stations, draw_process(stations, "exponential", 1.0, 0.1, 100, spread=1)))

    assert (method(scattered(100, 300)), method(scattered(601, 300))) == (PatchKriging, LocalKriging)


@pytest.mark.parametrize(
    ("family", "smoothness", "nugget", "range_"),
    [
        ("exponential", 1.0, 0.3, 100),
        ("exponential", 1.0, 0.1, 1500),
        ("matern", 2.5, 0.1, 300),
        ("powered_exponential", 1.9, 0.1, 300),
    ],
)
def test_a_wide_posterior_keeps_its_predictive_law_near_and_far(family, smoothness, nugget, range_):
    stations = scattered(400, 900)
    process = draw_process(stations, family, smoothness, nugget, range_, spread=0.5, count=60, beta_sd=0.2)
    # A posterior's draws share the data, so their errors do not cancel as those of independent fields would.
    process = replace(process, values=np.repeat(process.values[:, :1], 60, axis=1))
    inside, around = scattered(60, 900, seed=2), scattered(60, 2100, seed=3) - [600, 600, 0]
    for sites in inside, around:
        (mean,), variance = PatchKriging(stations, process).conditional(sites)
        (plain_mean,), plain_variance = plain_kriging(stations, process, sites)
        deviation = np.sqrt(mean.var(axis=1) + (variance + process.nugget).mean(axis=1))
        plain_deviation = np.sqrt(plain_mean.var(axis=1) + plain_variance.mean(axis=1))
        assert rms((mean - plain_mean).mean(axis=1) / plain_deviation) < MONTE_CARLO
        assert rms(deviation / plain_deviation - 1) < MONTE_CARLO / 2


def test_patches_have_no_seams():
    stations = scattered(400, 300)
    process = draw_process(stations, "exponential", 1.0, 5.0, 500, count=1)
    line = np.linspace([20, 130, 0], [280, 170, 0], 40001)
    assert len(list(Network(stations, 128).patches(line))) > 3
    for values in PatchKriging(stations, process).conditional(line):
        steps = abs(np.diff(values.ravel()))
        # Without blending, a step where a patch ends is many times those beside it.
        assert (steps[1:-1] < 2 * np.maximum(steps[:-2], steps[2:]) + steps.mean()).all()


def test_patches_cope_with_a_crowd_at_one_position_and_stations_on_a_line():
    stations = np.vstack([scattered(200, 900) * [1, 0, 0], np.full((150, 3), [450, 0, 0])])
    process = draw_process(stations, "exponential", 1.0, 0.1, 100, count=2)
    sites = np.vstack([scattered(30, 900, seed=2) * [1, 0.1, 0], [[450, 0, 0], [1e5, 0, 0]]])
    assert all(rms(error) < MONTE_CARLO / 2 for error in errors(PatchKriging, stations, process, sites))


@pytest.mark.parametrize("cell", [1, 4.5])
@pytest.mark.parametrize(
    ("family", "smoothness", "nugget", "range_"),
    [
        ("exponential", 1.0, 0, 200),
        ("exponential", 1.0, 0.1, 50),
        ("powered_exponential", 0.5, 0, 200),
        ("matern", 1.5, 0.1, 100),
    ],
)
def test_a_lattice_is_right_at_every_cell_around_a_station(family, smoothness, nugget, range_, cell):
    stations = scattered(60, 500)
    process, sites = (
        draw_process(stations, family, smoothness, nugget, range_),
        stations[3] + 0.1 + cell * SQUARE,
    )
    sites[:, 2] = 0
    stencils = Lattice(stations, range_, None).stencils(sites, cell)
    assert len(stencils.points) < len(sites) * (0.2 if cell == 1 else 0.6)
    moments = through(stencils, stations, process)
    for error in kriging_errors(moments, plain_kriging(stations, process, sites), nugget):
        assert rms(error) < MONTE_CARLO / 10
        assert rms(error, axis=1).max() < MONTE_CARLO / 2


@pytest.mark.parametrize("centre", [(180, 10), (0, 90), (90, 0), (0, -45)])
def test_lattices_cover_the_whole_sphere(centre):
    sphere, rng = Geometry("lonlat", "EPSG:4326"), np.random.default_rng(0)
    # The network's centre is at 0° on the equator, so these sites hold the lattice's poles and seam.
    half = np.column_stack([rng.uniform(-100, 100, 20), rng.uniform(-80, 80, 20)])
    stations = sphere.coordinates(np.vstack([half, -half]))
    sites = sphere.coordinates(centre) + rng.normal(0, 60, (300, 3))
    sites *= EARTH_RADIUS / np.linalg.norm(sites, axis=1, keepdims=True)
    process = draw_process(stations, "exponential", 1.0, 0.1, 5000)
    stencils = Lattice(stations, 5000, EARTH_RADIUS).stencils(sites, 5.0)
    moments = through(stencils, stations, process)
    for error in kriging_errors(moments, plain_kriging(stations, process, sites), 0.1):
        assert abs(error).max() < MONTE_CARLO / 20
