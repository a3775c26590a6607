from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

from tests.simulated_globe import Globe
from xextang.cli import main
from xextang.posterior import region

QUICK = ("--draws", "10", "--seed", "1", "--mu", "year", "--quantity", "gust", "--variables", "speed")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiles")
    Globe(np.arange(50, 46, -0.5), np.arange(70) / 2, 15).dataset().to_netcdf(folder / "grid.nc")
    assert main(["fit", str(folder / "grid.nc"), "--out", str(folder / "fit.zarr"), *QUICK]) == 0
    return folder / "fit.zarr"


def test_the_same_command_goes_on_and_another_is_refused(run, store):
    fit = ("fit", store.with_name("grid.nc"), "--out", store, *QUICK)
    status, out, _ = run(*fit)
    assert status == 0 and "560 cells in 1 tile," in out and "gust" in out
    status, _, err = run(*fit, "--xi", 0)
    assert status == 2 and "another --out" in err and "store=" not in err
    assert "never replaced" in run(*fit, "--overwrite")[2]
    assert "URL in Python" in run(*fit, "--out", "memory://fit.zarr")[2]
    assert "--store" not in run("fit", "--help")[1]


def test_commands_never_load_the_whole_store(run, store, monkeypatch):
    expected = xr.open_zarr(store).extang.predict()["predictive_return_level"].compute()
    monkeypatch.setattr(region, "MOST_BYTES", 8 * 3 * 40 * 8 * 66)
    monkeypatch.setattr(xr.Dataset, "load", _loading_parts(xr.Dataset.load))
    assert "mu_beta[year]" in run("summary", store)[1]
    assert run("predict", store, "--out", "maps.nc")[0] == 0
    np.testing.assert_allclose(xr.load_dataset("maps.nc")["predictive_return_level"], expected, rtol=1e-6)
    assert run("predict", store, "--change", 2010, 2020, "--only", "mu", "--out", "maps")[0] == 0
    assert Path("maps/mu.tif").exists()
    Path("sites.csv").write_text("name,lon,lat\nPier,2,49\n")
    assert run("predict", store, "--points", "sites.csv", "--out", "sites_out.csv")[0] == 0
    found = pd.read_csv("sites_out.csv")["predictive_return_level_50"].item()
    assert found == pytest.approx(expected.sel(return_period=50, lon=2, lat=49).item(), rel=1e-4)
    assert run("plot", "map", store, "--select", "return_period=50", "--out", "map.png")[0] == 0
    assert run("plot", "return-levels", store, "--points", "sites.csv", "--out", "site.png")[0] == 0
    status, _, err = run("predict", store)
    assert status == 2 and "--points" in err


def _loading_parts(load):
    def checked(dataset, **options):
        assert "draw" not in dataset.dims or dataset.sizes.get("lon", 0) < 70
        return load(dataset, **options)

    return checked


def test_an_unfinished_store_says_how_to_go_on(run):
    zarr.create_group("fit.zarr", attributes={region.UNFINISHED_ATTR: 1})
    status, _, err = run("summary", "fit.zarr")
    assert status == 2 and "unfinished" in err and "--out" in err
