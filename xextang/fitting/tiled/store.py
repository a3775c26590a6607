"""The Zarr store of a fit in tiles: whose it is, what it holds while it is unfinished, and its end.

One attribute of the root says how far a run has come, so that each stage ends with a single write. It holds
the `data`'s digest; whether that is `copied`; the `request` and the `seed`; the `run`'s name; and the `plan`.
"""

import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec
import numpy as np
import xarray as xr
import zarr

from xextang.core.errors import Argument, InputError
from xextang.posterior.region import TILES_ATTR, UNFINISHED_ATTR

#: The group that holds the tiles' own draws, until they are joined.
_WORK = "unfinished"


@dataclass(frozen=True)
class Store:
    """A folder or a URL. Only the `run` that it records may write: an earlier one's tasks may still go on."""

    place: str
    run: str = ""

    @classmethod
    def at(cls, given: Any) -> "Store":
        if not isinstance(given, str | os.PathLike) or not (place := os.fspath(given)):
            raise InputError(Argument("store", given), ' is no path. Give one such as "fit.zarr", or a URL.')
        try:
            files, path = fsspec.url_to_fs(place)
        except (ImportError, ValueError) as error:
            raise InputError(Argument("store", place), f" cannot be opened: {error}") from None
        # A worker may have another working folder, and Zarr's writes to a plain path are atomic.
        return cls(str(Path(path)) if "file" in np.atleast_1d(files.protocol) else place)

    def opened(self, *, lazily: bool = False) -> xr.Dataset:
        """Return what the store holds, with dask arrays if `lazily`."""
        return xr.open_zarr(self.place, consolidated=False, chunks={} if lazily else None)

    def root(self) -> Any:
        """Return the root to write in, as long as the store is this run's and unfinished."""
        try:
            root = self._group("r+")
        except FileNotFoundError:
            raise InputError(
                f"{self.place} cannot be reached from a worker, or was removed. Give a ",
                Argument("store"),
                " on a disk or in a bucket that all the workers share.",
            ) from None
        if json.loads(root.attrs.get(UNFINISHED_ATTR, "{}")).get("run") != self.run:
            raise InputError(f"Another call has finished {self.place}, or has taken it over. Call fit again.")
        return root

    def work(self) -> Any:
        return self.root()[f"{_WORK}/{self.run}"]

    def state(self) -> tuple[dict[str, Any], bool]:
        """Return what a run has recorded here, if anything, and whether it finished. Refuse all else."""
        files, path = self._files()
        if files.isfile(f"{path}/zarr.json"):
            try:
                attrs = self._group("r").attrs
                is_finished = TILES_ATTR in attrs
                return json.loads(attrs[TILES_ATTR if is_finished else UNFINISHED_ATTR]), is_finished
            except (KeyError, TypeError, ValueError):
                raise self.taken("something else") from None
        found = files.ls(path, detail=False) if files.exists(path) else []
        if files.isfile(path) or not all(map(_is_half_written, found)):
            raise self.taken("something else")
        return {}, False

    def taken(self, by: str) -> InputError:
        return InputError(
            f"{self.place} holds {by}, and is left as it is. Give another ", Argument("store"), "."
        )

    def record(self, state: dict[str, Any]) -> None:
        """Record how far the run has come. An empty state frees the store for any call."""
        said, (files, path) = {UNFINISHED_ATTR: json.dumps(state)}, self._files()
        if files.isfile(f"{path}/zarr.json"):
            self._group("r+").attrs.update(said)
        else:
            zarr.create_group(self.place, attributes=said, zarr_format=3)

    def copy(self, data: xr.Dataset) -> None:
        """Copy the data in, in the place of any part of a copy. The root stays, to say whose the store is."""
        root, (files, path) = self.root(), self._files()
        for entry in files.ls(path, detail=True):
            if entry["type"] == "directory":
                files.rm(entry["name"], recursive=True)
        data = data.assign_attrs({UNFINISHED_ATTR: root.attrs[UNFINISHED_ATTR]})
        root.attrs.put({UNFINISHED_ATTR: root.attrs[UNFINISHED_ATTR]})
        data.to_zarr(self.place, mode="a", consolidated=False, zarr_format=3)

    def add_arrays(self, fit: xr.Dataset) -> None:
        """Write the fit's arrays, but for the values of those that are lazy. That is done only once."""
        root, work = self.root(), self.work()
        if not work.attrs:
            for name in fit.variables:  # A killed run may have left any half made.
                if name in root:
                    del root[name]
            fit.assign_attrs(root.attrs).to_zarr(self.place, mode="a", compute=False, consolidated=False)
            work.attrs["has_arrays"] = True

    def finished_tiles(self) -> dict[int, dict[str, Any]]:
        """Return the record of each tile that has one. A tile writes it last."""
        work = self.root().require_group(_WORK).require_group(self.run)
        return {int(name): dict(tile.attrs) for name, tile in _groups(work) if tile.attrs}

    def has_tiles(self) -> bool:
        """Say whether any tile is finished, and write nothing."""
        work = self._group("r").get(f"{_WORK}/{self.run}")
        return work is not None and any(tile.attrs for _, tile in _groups(work))

    def finish(self, attrs: dict[str, Any] | None = None) -> xr.Dataset:
        """Make the store a fit by giving it these attributes, clear what is left over, and open it."""
        if attrs:
            self.root().attrs.put(attrs)
        files, path = self._files()
        left = [
            one for one in files.ls(path, detail=False) if Path(one).name == _WORK or _is_half_written(one)
        ]
        for one in left:
            files.rm(one, recursive=True)
        if left or zarr.open_group(self.place, mode="r").metadata.consolidated_metadata is None:
            # xarray looks first for the root's list of arrays, which Zarr warns is not yet in its standard.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                zarr.consolidate_metadata(self.place)
        return xr.open_zarr(self.place)

    def _group(self, mode: Any) -> Any:
        return zarr.open_group(self.place, mode=mode, zarr_format=3, use_consolidated=False)

    def _files(self) -> tuple[Any, str]:
        return fsspec.url_to_fs(self.place, use_listings_cache=False)


def _is_half_written(file: str) -> bool:
    """Say whether Zarr left this file, when it was killed as it wrote attributes."""
    return Path(file).match("zarr.*.partial")


def _groups(work: zarr.Group) -> list[tuple[str, Any]]:
    # Zarr warns of what a killed write left.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return list(work.groups())


def save_array(group: zarr.Group, name: str, values: np.ndarray) -> None:
    """Write an array as one chunk. Nothing is deleted first, so a task that runs twice does no harm."""
    shape = values.shape
    group.require_array(name, shape=shape, dtype=values.dtype, chunks=shape, compressors=None)[...] = values
