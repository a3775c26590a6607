import numpy as np
import pytest
import xarray as xr
from arviz_stats import ess, rhat
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from xextang.engines.mcmc.diagnostics import (
    Diagnosis,
    complaint,
    diagnose,
    is_split,
    rhat_and_ess,
)

LABELS = {"mu": [f"S{index}" for index in range(40)]}


def autoregression(seed, memory, shape=(4, 600, 40)):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=shape), axis=1)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.2, 0.8), st.booleans())
def test_screening_reaches_the_verdict_of_ranking_every_entry(seed, memory, skewed):
    values = autoregression(seed, memory)
    values = np.exp(values / 2) if skewed else values
    labelled = xr.DataArray(values, dims=("chain", "draw", "station"))
    expected = rhat(labelled).max() <= 1.01 and ess(labelled, method="bulk").min() >= 400
    assert diagnose({"mu": values}, LABELS).converged == expected
    assert diagnose({"mu": values}, LABELS, stop_early=True).converged == expected


@pytest.mark.parametrize("spoil", [lambda x: x + 0.5, lambda x: x * 2], ids=["shifted", "wider"])
def test_one_bad_chain_at_one_station_is_named(spoil):
    values = autoregression(0, 0)
    assert diagnose({"mu": values}, LABELS).converged
    values[2, :, 17] = spoil(values[2, :, 17])
    found = diagnose({"mu": values}, LABELS)
    assert (found.converged, found.rhat_parameter) == (False, "mu[S17]")


def test_a_fixed_field_passes_and_a_stuck_hyperparameter_does_not():
    draws = {"mu": np.ones((4, 600, 40)), "mu_range": autoregression(0, 0, (4, 600))}
    assert diagnose(draws, LABELS).converged
    assert diagnose(draws | {"mu_sill": np.ones((4, 600))}, LABELS).rhat_parameter == "mu_sill"


def test_a_single_chain_is_compared_with_itself():
    values = autoregression(0, 0, (1, 2001))
    assert rhat_and_ess(values)[0] < 1.01 < rhat_and_ess(values + np.linspace(0, 2, 2001))[0]


def test_chains_in_different_modes_are_reported():
    noise = 0.2 * autoregression(0, 0, (4, 100))
    assert is_split(noise + np.c_[[1.9, 1.9, -1.2, 1.9]]) and not is_split(noise)
    split = ["east_beta[q(0.95)]"]
    message = "".join(complaint(Diagnosis(1.5, "xi[S1]", 7.0, "xi_sill"), None, 8000, split))
    assert all(
        part in message for part in ("different modes", "q(0.95)", "1.500 for xi[S1]", "7 for xi_sill")
    )


def test_weights_that_are_poorly_known_are_reported():
    sound = Diagnosis(1.001, "xi[S1]", 900.0, "xi_sill")
    assert complaint(sound, None, 8000, [], 0.05) == ()
    assert "±0.30" in complaint(sound, None, 8000, [], 0.3)[0]


def test_only_a_light_mode_is_held_to_looser_limits():
    assert [Diagnosis(1.03, "", 150.0, "", weight).converged for weight in (0.05, 0.5)] == [True, False]
    assert not Diagnosis(1.2, "", 150.0, "", 0.05).converged


@pytest.mark.parametrize(("chains", "count"), [(2, 8), (2, 11), (3, 25), (4, 250), (2, 1001)])
def test_many_parameters_at_once_agree_with_arviz(chains, count):
    """Quick and slow chains, some of which alternate, tie or stand apart."""
    rng, memory = np.random.default_rng(0), np.linspace(-0.9, 0.995, 60)
    values = rng.normal(size=(chains, count, len(memory)))
    for draw in range(1, count):
        values[:, draw] += memory * values[:, draw - 1]
    values[..., ::3] = values[..., ::3].round()
    values[0, :, ::7] += 2
    expected = [[measure(one) for one in np.moveaxis(values, -1, 0)] for measure in (rhat, ess)]
    np.testing.assert_allclose(rhat_and_ess(values), expected, rtol=1e-9)
