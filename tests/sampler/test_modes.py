from dataclasses import replace

import numpy as np
from scipy import stats

from tests.sampler.joint import problem_of
from tests.simulated import simulated_stations
from xextang import Angle, Model
from xextang.engines.mcmc.modes import find_modes


def test_the_true_sign_wins_and_its_mirror_is_recorded():
    rng = np.random.default_rng(0)
    ds = simulated_stations(20, 30)
    xi = rng.normal(0, 0.12, 20)
    ds["speed"].values = stats.genextreme.rvs(-xi, ds.true_mu.values, 3, size=(30, 20), random_state=rng)
    east, north = rng.normal(size=(2, 30, 20))
    ds["direction"].values = np.degrees(np.arctan2(east - 12 * xi, north + 1)) % 360
    model = Model(angle=Angle("xi", "1", site_effect=False))
    best, *others = find_modes(problem_of(ds, model), np.random.SeedSequence(0))
    assert best.bounds[0, 1] < -12 < best.bounds[1, 1] < 0
    assert [mode.beta[1] > 0 and mode.score < best.score for mode in others] == [True]
    assert find_modes(problem_of(ds, replace(model, angle="1")), np.random.SeedSequence(0)) == []
