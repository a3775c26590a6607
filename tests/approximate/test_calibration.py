"""How often the approximation's 90% intervals hold a known truth. The limits allow for chance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from tests.approximate import worlds
from tests.approximate.worlds import approximate, coverage, process_draw, samples, simulated_network
from tests.benchmarks import calibration
from xextang import Angle, Field, Model
from xextang.engines.approximate import engine
from xextang.likelihoods import gev, projected_normal

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::xextang.DataWarning")]
PLAIN = Field(sill=0, nugget=0)


@pytest.fixture(autouse=True)
def fewer_groups(monkeypatch):
    """Spare most of the time that small fits take."""
    monkeypatch.setattr(engine, "_FEWEST_GROUPS", 15)
    monkeypatch.setattr(engine, "_FEWEST_AMONG_FEW", 15)


def assert_calibrated(shares, name):
    print(f"{name}: {np.mean(shares):.1%} ± {stats.sem(shares):.1%}")
    assert abs(np.mean(shares) - 0.9) < 0.02 + 2.5 * stats.sem(shares), name


@pytest.mark.ci
def test_nugget_by():
    scores, held = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        points, rough, effect = rng.uniform(0, 500, (80, 2)), rng.normal(size=80), rng.normal()
        rough = (rough - rough.mean()) / rough.std()
        mu = 55 + process_draw(rng, points, 2, 150, np.exp(effect * rough))
        data = simulated_network(points, mu, 3, 0, 30, rng, rough=rough)
        field = Field(nugget_by="rough", nugget_beta=stats.norm(0, 1), nugget=stats.lognorm(0.5))
        fit = approximate(data, Model(field, PLAIN, 0, angle=False), draws=60)
        draws = samples(fit, "mu_nugget_beta")
        scores.append([(draws.mean() - effect) / draws.std(), draws.std()])
        held.append([coverage(samples(fit, "mu")[:, side], mu[side]) for side in (rough < 0, rough > 0)])
    errors, widths = np.transpose(scores)
    print(f"coefficient: errors of {errors.mean():.2f} ± {errors.std():.2f} sd; sd {widths.mean():.2f}")
    assert stats.kstest(errors, "norm").pvalue > 0.01
    assert widths.mean() < 0.6
    for shares in np.transpose(held):
        assert_calibrated(shares, "mu")


@pytest.mark.parametrize("dependence", [0, 0.7])
@pytest.mark.ci
def test_varying(dependence):
    held, gains = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points, time = rng.uniform(0, 500, (80, 2)), np.arange(40)[:, None] - 19.5
        slope = 0.03 + process_draw(rng, points, 0.05**2, 200, 0.01**2)
        mu = 25 + process_draw(rng, points, 2, 150, 0.3) + time * slope
        data = simulated_network(points, mu, 3, 0.05, 40, rng)
        normal = np.array([process_draw(rng, points, dependence, 150, 1 - dependence) for _ in time])
        data["speed"][:] = gev.quantile(stats.norm.cdf(normal), mu, 3, 0.05)
        data["speed"] = data.speed.where(time > rng.uniform(-40, 5, 80))
        fit = approximate(data, Model(Field("year", varying="year", link="identity"), angle=False), draws=60)
        draws = samples(fit, "mu_slope") + samples(fit, "mu_beta")[:, 1:]
        held.append([coverage(draws, slope), coverage(samples(fit, "mu"), mu[-1])])
        gains.append([np.var(draws.mean(axis=0) - slope), np.var(slope)])
    for shares, name in zip(np.transpose(held), ("slope", "last year's mu"), strict=True):
        assert_calibrated(shares, name)
    assert np.divide(*np.mean(gains, axis=0)) < 0.8


def rounded(data, rng):
    return data.assign(speed=np.round(data.speed / 7.5) * 7.5), {"rounding": {"magnitude": 7.5}}


def censored(data, rng):
    bound = float(data.speed.quantile(0.4))
    return data.assign(speed=np.maximum(data.speed, bound)), {"censor_below": bound}


def part_years(data, rng):
    seen, truth = (
        rng.uniform(0.4, 1, data.speed.shape),
        [data[f"true_{n}"].values for n in ("mu", "sigma", "xi")],
    )
    speed = gev.from_gumbel(gev.to_gumbel(data.speed.values, *truth) + np.log(seen), *truth)
    return data.assign(speed=(data.speed.dims, speed), coverage=(data.speed.dims, seen)), {"part_years": True}


def broken(data, rng):
    years, data = rng.integers(1995, 2012, 15), data.copy(deep=True)
    data["speed"][:, :15] *= np.exp(rng.normal(0, 0.2, 15) * (data.year.values[:, None] < years))
    return data, {"breaks": pd.DataFrame({"station": np.arange(15), "year": years})}


@pytest.mark.parametrize("recording", [rounded, censored, part_years, broken])
@pytest.mark.ci
def test_levels_from_values_as_they_were_recorded(recording):
    held = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 500, (40, 2))
        mu, log_sigma = process_draw(rng, points, 3, 150, 1), process_draw(rng, points, 0.015, 150, 0.005)
        xi = rng.normal(0, 0.1) + process_draw(rng, points, 0.05**2, 150, 0.035**2)
        data = simulated_network(points, 25 + mu, 3 * np.exp(log_sigma), xi, 35, rng)
        recorded, options = recording(data, rng)
        fit = approximate(recorded, angle=False, draws=60, **options)
        held.append(coverage(worlds.levels(fit), worlds.true_levels(data)))
    assert_calibrated(held, recording.__name__)


@pytest.mark.parametrize(("step", "length"), [(0, 1.5), (45, 1.5), (45, 5), (22.5, 8)])
@pytest.mark.ci
def test_angles_that_share_storms(step, length):
    held, shares, nuggets = [], [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 500, (40, 2))
        effects = projected_normal.colour(
            *(process_draw(rng, points, 0.5, 150, 0.05) for _ in range(2)), 1.3, 0.3
        )
        mean = np.array(effects) + length * np.array([[-0.95], [0.3]])
        root = np.linalg.cholesky(0.6 * np.exp(-cdist(points, points) / 200) + 0.4 * np.eye(40))
        noise = projected_normal.colour(*rng.normal(size=(2, 35, 40)) @ root.T, 1.3, 0.3)
        degrees = np.degrees(np.arctan2(*(mean[:, None] + noise)))
        data = simulated_network(points, 25, 3, 0, 35, rng)
        data["direction"] = data.speed.dims, (np.round(degrees / step) * step if step else degrees) % 360
        fit = approximate(
            data, Model(PLAIN, PLAIN, 0, Angle()), draws=60, rounding={"angle": step} if step else False
        )
        truth = projected_normal.sector_probabilities(np.radians(np.arange(8) * 45 - 22.5), *mean, 1.3, 0.3)
        shares.append(np.abs((worlds.sector_shares(fit, 8) - truth).mean(axis=0)).max())
        turns = np.angle(
            (samples(fit, "angle_north") + 1j * samples(fit, "angle_east")) / (mean[1] + 1j * mean[0])
        )
        held.append(coverage(turns, 0))
        nuggets.append(fit.angle_nugget.median())
    print(f"shares off by {np.mean(shares):.3f}; nugget {np.mean(nuggets):.2f}")
    assert_calibrated(held, "direction of the mean")
    assert np.mean(shares) < 0.07
    assert np.mean(nuggets) == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("measure", [calibration.levels, calibration.trends, calibration.directions])
def test_truths_that_the_model_does_not_contain(measure):
    # One map's intervals hold or miss together, so only all kinds at once can show that they are too wide.
    rows = pd.DataFrame(
        measure(kind, method, 15 * index + seed, 12) | {"setting": f"{kind}, {method}"}
        for index, (kind, method) in enumerate(calibration.SETTINGS)
        for seed in range(15)
    )
    shares, by_setting = rows.filter(like="coverage"), rows.groupby("setting")
    assert (shares.mean() > 0.86 - 2.5 * shares.sem()).all(), shares.mean()
    assert (shares.mean() < 0.95 + 2.5 * shares.sem()).all(), shares.mean()
    highest = by_setting.mean() + 2.5 * by_setting.sem()
    assert not (highest[shares.columns] < 0.86).any(axis=None), by_setting.mean()
    if measure is not calibration.directions:
        biases = by_setting.mean().abs() - 2.5 * by_setting.sem()
        assert not (biases.filter(like="bias") > 0.1).any(axis=None), by_setting.mean()
