import numpy as np
import shapely
import xarray as xr

import xextang


def test_the_data_is_reproducible_and_labelled_simulated():
    stations, grid = xextang.demo.stations(), xextang.demo.grid()
    xr.testing.assert_identical(stations, xextang.demo.stations())
    for text in (stations.title, grid.title, stations.speed.long_name, grid.alt.long_name):
        assert "simulated" in text.lower()


def test_stations_are_on_land_with_gaps_and_shared_storms():
    ds = xextang.demo.stations()
    assert shapely.contains_xy(xextang.demo.outline().geometry[0], ds.lon.values, ds.lat.values).all()
    assert 0 < ds.speed.isnull().mean() < ds.direction.isnull().mean() < 0.1
    assert ((ds.date.dt.year == ds.year) == ds.speed.notnull()).all()
    correlations = ds.speed.to_pandas().corr().to_numpy()
    assert correlations[np.triu_indices(40, 1)].mean() > 0.2


def test_the_grid_has_the_islands_area():
    grid = xextang.demo.grid(2000)
    assert abs(grid.inside.sum().compute() * 4 / 84_421 - 1) < 0.02
    assert (grid.alt.notnull() == grid.inside).all()
