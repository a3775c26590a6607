import warnings

import matplotlib
import pytest

import xextang
from tests.simulated import simulated_stations

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def short_fit():
    def short_fit(data, model=None, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xextang.ConvergenceWarning)
            return data.extang.fit(model, chains=2, draws=50, warmup=100, seed=1, **options)

    return short_fit


@pytest.fixture(scope="session")
def fit(short_fit):
    return short_fit(simulated_stations(6, 25, missing=0.1), xextang.Model(mu="alt"))
