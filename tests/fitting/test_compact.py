"""Large fits are small on disk, and saving never changes a value."""

import numpy as np
import pytest
import xarray as xr

from tests.approximate import worlds
from tests.simulated import simulated_stations
from xextang.posterior import compact

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def fit():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compact, "_FEWEST_VALUES", 0)
        return worlds.approximate(simulated_stations(320, 10), angle=False)


def test_rounding_is_far_below_monte_carlo_error_at_every_size():
    rng = np.random.default_rng(0)
    sizes = 10.0 ** np.arange(-9, 10)
    exact = np.concatenate(
        [sizes * (mean + rng.normal(size=(4, 250, len(sizes)))) for mean in (0, 30, -1e5)]
        + [np.exp(4 * rng.normal(size=(4, 250, 5))), np.full((4, 250, 1), 0.1)],
        axis=2,
    )
    rounded = exact.copy()
    compact.round_draws(rounded)
    errors = np.abs(rounded - exact).max(axis=(0, 1))
    assert (errors[:-1] < exact.std(axis=(0, 1))[:-1] / 50).all()
    assert (errors[:-6] > exact.std(axis=(0, 1))[:-6] / 200).all()
    assert rounded[..., -6:] == pytest.approx(exact[..., -6:], rel=1 / 64)
    assert errors[-1] == 0


def test_the_file_is_small_and_gives_the_same_fit(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    assert (tmp_path / "fit.nc").stat().st_size < fit.nbytes / 4
    with xr.open_dataset(tmp_path / "fit.nc") as opened:
        assert opened.mu.dtype == float
        xr.testing.assert_equal(opened.extang.predict(), fit.extang.predict())


@pytest.mark.parametrize("form", ["netcdf", "zarr"])
def test_a_sliced_joined_and_edited_fit_is_saved_exactly(fit, tmp_path, form):
    fit.to_netcdf(tmp_path / "fit.nc")
    for place, source in enumerate([fit, xr.load_dataset(tmp_path / "fit.nc")]):
        part = source.isel(chain=0, draw=slice(7), station=slice(50))
        edited = xr.concat([part, part], "scenario", data_vars="all")
        edited.mu.values[1] *= 1e6 * np.pi
        edited.xi.values[0, 0] = np.nan
        path = tmp_path / f"edited{place}.{form}"
        getattr(edited, f"to_{form}")(path)
        xr.testing.assert_equal(xr.load_dataset(path, engine="zarr" if form == "zarr" else None), edited)
