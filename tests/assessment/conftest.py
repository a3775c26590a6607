import warnings

import pytest

import xextang
from tests.simulated import simulated_stations


def _quick_fit(data, model=None, **options):
    options = {"chains": 2, "draws": 150, "warmup": 200, "seed": 1, "scheduler": "synchronous"} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xextang.ConvergenceWarning)
        return data.extang.fit(model, **options)


@pytest.fixture(scope="package")
def quick_fit():
    """A function that makes a short fit."""
    return _quick_fit


@pytest.fixture(scope="package")
def network():
    """Simulated stations with gaps: the first 12 are fitted, and the others held out."""
    return simulated_stations(stations=18, missing=0.1)


@pytest.fixture(scope="package")
def data(network):
    return network.isel(station=slice(12))


@pytest.fixture(scope="package")
def held_out(network):
    return network.isel(station=slice(12, None))


@pytest.fixture(scope="package")
def fit(data):
    return _quick_fit(data, xextang.Model(mu="alt"))


@pytest.fixture(scope="package")
def rich_fit(data):
    """A fit with time terms on both links, and with `event`."""
    angle = xextang.Angle("event + event:lat", "lat + event")
    return _quick_fit(data, xextang.Model(mu="alt + year", sigma="warming", angle=angle))
