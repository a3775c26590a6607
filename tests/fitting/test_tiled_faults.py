"""A fit in tiles survives lost workers and stopped runs, and overwrites nothing that is not its own."""

import json
import os
import re
import shutil
import time
from pathlib import Path

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

from tests.simulated_globe import Globe
from xextang import InputError, Model
from xextang.core import memory
from xextang.fitting.tiled import pieces, plan, run, store

pytestmark = pytest.mark.filterwarnings("ignore::xextang.DataWarning", "ignore::xextang.ConvergenceWarning")

RUN = {"angle": False, "chains": 1, "draws": 10, "seed": 1, "scheduler": "synchronous"}


class StoppedError(Exception):
    pass


@pytest.fixture(scope="module", autouse=True)
def small_tiles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "MOST_CELLS", 15**2)
        yield


@pytest.fixture(scope="module")
def data():
    """Two tiles, over two chunks."""
    return Globe([40, 41, 42], np.arange(80) / 2, years=15).dataset().compute()


@pytest.fixture(scope="module")
def whole(data, small_tiles, tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "fit.zarr"
    fit = data.extang.fit(store=path, **RUN).compute()
    assert fit.sizes["tile"] == 2
    return path, fit


def files(path):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in path.rglob("*") if file.is_file()}


def stop(patch, owner, name, after=0):
    real, calls = getattr(owner, name), []

    def stopping(*args, **kwargs):
        if len(calls) == after:
            raise StoppedError
        calls.append(args)
        return real(*args, **kwargs)

    patch.setattr(owner, name, stopping)


def stopped(data, path, *where, **options):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(StoppedError):
        stop(patch, *where)
        data.extang.fit(store=path, **RUN | options)


def assert_same(fit, other):
    xr.testing.assert_equal(fit.compute(scheduler="synchronous"), other)


@pytest.mark.filterwarnings("ignore:Object at zarr.0a1b.partial")
def test_a_run_that_is_stopped_at_every_stage_ends_as_an_unbroken_one(data, whole, tmp_path, monkeypatch):
    path, fitted, real = tmp_path / "fit.zarr", [], run.fit_tile
    monkeypatch.setattr(run, "fit_tile", lambda number, *args: (real(number, *args), fitted.append(number)))
    path.mkdir()
    (path / "zarr.0a1b.partial").write_text("{")  # A run was killed within its first write.
    stages = [
        (zarr.Array, "__setitem__", 3),  # copying
        (plan, "make_plan"),
        (run, "check_tile", 1),
        (pieces, "save_array", 1),  # within the first tile
        (run, "fit_tile", 1),
        (zarr.Group, "create", 4),  # laying out
        (run, "join_block", 1),
        (store.Store, "finish"),
    ]
    for number, where in enumerate(stages):
        stopped(data, path, *where, seed=None if number else 1)
        left = xr.open_zarr(path, consolidated=False)
        for method in ("predict", "summary", "table", "fit"):
            with pytest.raises(InputError, match="unfinished"):
                getattr(left.extang, method)()
    stopped(data, path, zarr, "consolidate_metadata", seed=None)
    assert_same(data.extang.fit(store=path, **RUN | {"seed": None}), whole[1])
    assert sorted(fitted) == [0, 1]
    assert {file.relative_to(path) for file in files(path)} == {
        f.relative_to(whole[0]) for f in files(whole[0])
    }


def test_a_finished_store_is_only_opened(data, whole):
    before = files(whole[0])
    for given, place in ((data.chunk(lon=7), whole[0]), (xr.open_zarr(whole[0]), whole[0].as_uri())):
        assert_same(given.extang.fit(store=place, **RUN), whole[1])
    assert files(whole[0]) == before


@pytest.fixture(scope="module")
def half(data, small_tiles, tmp_path_factory):
    stopped(data, path := tmp_path_factory.mktemp("half") / "fit.zarr", run, "fit_tile", 1)
    return path


@pytest.mark.parametrize("is_finished", [True, False])
def test_the_store_of_another_fit_is_left_as_it_is(data, whole, half, is_finished):
    path, changed = whole[0] if is_finished else half, data.copy(deep=True)
    changed["speed"][7, 2, 70] += 0.01
    before = files(path)
    for other in (changed, data.isel(year=slice(1, None)), data.assign_coords(lon=data["lon"] + 1)):
        with pytest.raises(InputError, match="other data"):
            other.extang.fit(store=path, **RUN)
    for options in ({"model": Model(mu="lat")}, {"seed": 2}, {"draws": 12}, {"tail": "lower"}):
        with pytest.raises(InputError, match="another model, seed or settings"):
            data.extang.fit(store=path, **RUN | options)
    assert files(path) == before


OTHERS = {
    "a file": lambda path, data: path.write_text("mine"),
    "a folder": lambda path, data: (path.mkdir(), (path / "notes.txt").write_text("mine")),
    "a damaged store": lambda path, data: (path.mkdir(), (path / "zarr.json").write_text("{")),
    "an empty group": lambda path, data: zarr.create_group(path),
    "an array": lambda path, data: zarr.create_array(path, data=np.arange(3)),
    "the input": lambda path, data: data.to_zarr(path, consolidated=False),
    "the input in Zarr 2": lambda path, data: data.to_zarr(path, zarr_format=2),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_anything_else_is_left_as_it_is(data, kind, tmp_path):
    OTHERS[kind](path := tmp_path / "mine", data)
    before, given = files(tmp_path), xr.open_zarr(path, consolidated=False) if "input" in kind else data
    for place in (path, path.as_uri()):
        with pytest.raises(InputError, match="something else"):
            given.extang.fit(store=place, **RUN)
    assert files(tmp_path) == before


def test_a_url_serves_on_threads_with_a_bar_that_ends_at_100(data, whole, capsys):
    url, options = "memory://tiled-faults/fit.zarr", RUN | {"scheduler": "threads", "progress": True}
    (disk := fsspec.filesystem("memory")).pipe("/tiled-faults/notes.txt", b"mine")
    with pytest.raises(InputError, match="something else"):
        data.extang.fit(store="memory://tiled-faults", **RUN)
    assert_same(data.extang.fit(store=url, **options), whole[1])
    shares = [int(share) for share in re.findall(r"(\d+)%\|", capsys.readouterr().err)]
    assert shares == sorted(shares) and len(set(shares)) > 4 and shares[-1] == 100
    assert disk.cat("/tiled-faults/notes.txt") == b"mine"
    disk.rm("/tiled-faults", recursive=True)


def test_a_refused_call_does_not_block_the_corrected_one(data, whole, tmp_path, monkeypatch):
    path, flat = tmp_path / "fit.zarr", data.copy(deep=True)
    flat["speed"][:, 0, 78] = 20
    with monkeypatch.context() as patch:
        stop(patch, run, "fit_tile")
        patch.setattr(plan, "_PILOT_CELLS", 50)  # so that planning misses that cell
        with pytest.raises(InputError, match="nonsense"):
            data.extang.fit(Model(mu="nonsense"), store=path, **RUN)
        with pytest.raises(InputError, match=r"In the tile .* constant at station '0_78'"):
            flat.extang.fit(store=path, **RUN)
        holed = data.assign(alt=(data["lat"] * data["lon"]).where((data["lat"] > 40) | (data["lon"] > 0)))
        with pytest.raises(InputError, match=r"In the tile .*'alt'"):
            holed.extang.fit(Model(mu="alt"), store=path, **RUN)
    assert_same(data.extang.fit(store=path, **RUN), whole[1])


def test_a_task_that_outlives_its_run_does_no_harm(data, whole, tmp_path, monkeypatch):
    path, late = tmp_path / "fit.zarr", []

    def hang(*args):
        late.append(args)
        raise StoppedError

    with monkeypatch.context() as patch, pytest.raises(StoppedError):
        patch.setattr(run, "fit_tile", hang)
        data.extang.fit(store=path, **RUN | {"seed": 2})
    with monkeypatch.context() as patch, pytest.raises(StoppedError):
        patch.setattr(run, "join_block", hang)
        data.extang.fit(store=path, **RUN)
    with pytest.raises(InputError, match="taken it over"):
        pieces.fit_tile(*late[0])
    data.extang.fit(store=path, **RUN)
    with pytest.raises(InputError, match="has finished"):
        pieces.join_block(*late[1])
    assert_same(xr.open_zarr(path), whole[1])


def test_too_little_memory_is_refused_before_anything_is_written(data, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_fixed_limit", lambda _: 5e8)
    large = Globe(np.arange(300) / 4, np.arange(300) / 4).dataset()
    with pytest.raises(InputError, match=r"limit is 0\.5 GB"):
        large.extang.fit(store=tmp_path / "fit.zarr", **RUN)
    assert not files(tmp_path)


def test_processes_give_the_same_draws(data, whole, half, tmp_path):
    path = shutil.copytree(half, tmp_path / "fit.zarr")
    assert_same(data.extang.fit(store=path, **RUN | {"scheduler": "processes"}), whole[1])


def test_a_lost_worker_changes_no_draw(data, whole, tmp_path):
    from distributed import Client

    def die_within_a_tile(mark=str(tmp_path / "died")):
        from xextang.fitting.tiled import pieces

        def save_and_die(*args, save=pieces.save_array):
            save(*args)
            Path(mark).touch()
            os._exit(1)

        pieces.save_array = save_and_die

    def take_room(_):
        from xextang.core.worker_memory import room_for

        with room_for(needed):
            return time.monotonic(), time.sleep(0.1) or time.monotonic()

    needed = plan.TILE_BYTES
    options = {"memory_limit": "2GB", "dashboard_address": None, "host": "127.0.0.1", "silence_logs": 50}
    with Client(n_workers=1, threads_per_worker=3, **options) as client:
        with pytest.raises(InputError, match="cannot be reached from a worker"):
            data.extang.fit(store="memory://unshared.zarr", **RUN | {"scheduler": None})
        # Dask would shuffle so many chunks on the client that is open, which is not the one asked for.
        with dask.config.set({"array.rechunk.threshold": 0.1}):
            assert_same(data.chunk(year=1).extang.fit(store=whole[0], **RUN), whole[1])
        # Its threads take turns, since it has room for one full tile.
        spans = sorted(client.gather(client.map(take_room, range(3))))
        assert np.all(np.diff(np.ravel(spans)) >= 0)
        client.run(die_within_a_tile)
        fit = data.extang.fit(store=tmp_path / "fit.zarr", **RUN | {"scheduler": None})
    assert (tmp_path / "died").exists()
    assert_same(fit, whole[1])
    assert json.loads(fit.attrs["xextang_run"])["id"] == json.loads(whole[1].attrs["xextang_run"])["id"]
