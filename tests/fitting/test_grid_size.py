"""A grid that is too large for one process is sent to `store=` before it is loaded."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from xextang import InputError
from xextang.core import memory
from xextang.engines.base import Settings
from xextang.fitting.grid_size import refuse_large_grid
from xextang.stations.observations import StatedRoles


def watched(rows, columns, read):
    def year(block_id=None):
        read.append(block_id[0])
        return np.ones((1, rows, columns), "f4")

    speed = da.map_blocks(year, chunks=((1,) * 40, (rows,), (columns,)), meta=np.empty((0, 0, 0), "f4"))
    axes = {"year": np.arange(1980, 2020), "lat": np.linspace(90, -90, rows), "lon": np.arange(columns) / 4}
    return xr.Dataset({"speed": (tuple(axes), speed)}, axes)


@pytest.mark.parametrize(
    ("rows", "limit", "words", "years"),
    [(721, 1e12, "over the limit", 1), (70, 8e8, "limit is 0.8 GB", 1), (721, 8e8, "limit is 0.8 GB", 0)],
)
def test_at_most_one_year_is_read(rows, limit, words, years, monkeypatch):
    monkeypatch.setattr(memory, "_fixed_limit", lambda _: limit)
    with pytest.raises(InputError, match=f"{words}.*store="):
        watched(rows, 1440, read := []).extang.fit(angle=False)
    assert len(read) == years


def test_empty_cells_do_not_count_and_a_small_grid_is_not_read(monkeypatch):
    monkeypatch.setattr(memory, "_fixed_limit", lambda _: 8e9)
    refuse_large_grid(watched(10, 10, read := []), StatedRoles(), Settings())
    assert not read
    grid = watched(721, 1440, read)
    refuse_large_grid(grid.where(grid["lat"] > 89), StatedRoles(), Settings())
