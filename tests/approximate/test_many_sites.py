"""Faults that only hundreds of sites bring out."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from tests.simulated_globe import Globe
from xextang import Model


def on_grid(name, values, **attrs):
    side = np.arange(values.shape[1]) / 2
    coords = {"year": np.arange(2024 - len(values), 2024), "lat": side, "lon": side}
    return xr.Dataset({name: (("year", "lat", "lon"), values, attrs)}, coords)


def test_independent_cells_show_no_false_nugget():
    values = stats.genextreme(0.08, 25, 3).rvs((40, 40, 40), random_state=np.random.default_rng(0))
    fit = on_grid("speed", values).extang.fit(Model(angle=False), draws=25, seed=0)
    # A cell's own estimate of ξ errs by 0.12, and of log σ by 0.13.
    assert np.sqrt(fit["xi_nugget"].median()) < 0.03
    assert np.sqrt(fit["sigma_nugget"].median()) < 0.04


@pytest.mark.parametrize("storms", [0, 100])
def test_a_region_that_is_always_dry_has_no_level(storms):
    side, wet, drier = np.arange(24) / 2, stats.genextreme(-0.1, 20, 5), 5 * np.maximum(16 - np.arange(24), 0)
    chances = special.ndtr(Globe(side, side, years=30, storms=storms).scores(side, side, 1))
    data = on_grid("rain", np.maximum(wet.ppf(chances) - drier, 0) * (np.arange(24) > 5), units="mm")
    with warnings.catch_warnings(action="ignore"):
        fit = data.extang.fit(Model(angle=False), magnitude="rain", draws=25, seed=0)
    found = fit.extang.predict(return_periods=[50])["predictive_return_level"].squeeze().median("lat")
    np.testing.assert_allclose(found, np.maximum(wet.isf(1 / 50) - drier, 0), atol=5)
