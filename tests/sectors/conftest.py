import pytest

from tests.sectors.simulated import fitted, simulated_network


@pytest.fixture(scope="session")
def network():
    return simulated_network()


@pytest.fixture(scope="session")
def fit(network):
    return fitted(network.data)
