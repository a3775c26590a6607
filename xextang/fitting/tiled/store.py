"""The Zarr store of a fit in tiles: whose it is, what it holds while it is unfinished, and its end."""

import json
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
import zarr

from xextang.core.errors import Argument, InputError
from xextang.posterior.region import TILES_ATTR, UNFINISHED_ATTR

#: The group that holds the plan and the tiles' own draws, until they are joined.
_WORK = "unfinished"


@dataclass(frozen=True)
class Store:
    """A folder or a URL."""

    place: str

    @classmethod
    def at(cls, given: Any) -> "Store":
        if not isinstance(given, str | os.PathLike):
            raise InputError(Argument("store", given), ' is no path. Give one such as "fit.zarr", or a URL.')
        # A worker may have another working folder.
        return cls(str(given) if "://" in str(given) else str(Path(given).expanduser().absolute()))

    def opened(self, *, lazily: bool = False) -> xr.Dataset:
        """Return what the store holds, with dask arrays if `lazily`."""
        return xr.open_zarr(self.place, consolidated=False, chunks={} if lazily else None)

    def root(self) -> Any:
        return zarr.open_group(self.place, mode="r+", use_consolidated=False)

    def work(self) -> Any:
        try:
            return zarr.open_group(self.place, path=_WORK, mode="r+", use_consolidated=False)
        except FileNotFoundError:
            raise InputError(
                f"{self.place} cannot be reached from a worker, or was removed. Give a ",
                Argument("store"),
                " on a disk or in a bucket that all the workers share.",
            ) from None

    def state(self) -> tuple[dict[str, Any], bool]:
        """Return what a run has recorded here, if anything, and whether it finished. Refuse all else."""
        try:
            root = zarr.open_group(self.place, mode="r", use_consolidated=False)
        except (FileNotFoundError, NotADirectoryError, zarr.errors.ContainsArrayError):
            path = Path(self.place)
            if path.is_file() or (path.is_dir() and any(path.iterdir())):
                raise self.taken("something else") from None
            return {}, False
        if TILES_ATTR in root.attrs:
            return json.loads(str(root.attrs[TILES_ATTR])), True
        if UNFINISHED_ATTR not in root.attrs and (root.attrs or list(root.keys())):
            raise self.taken("something else")
        return dict(root[_WORK].attrs) if _WORK in root else {}, False

    def taken(self, by: str) -> InputError:
        return InputError(
            f"{self.place} holds {by}, and is left as it is. Give another ", Argument("store"), "."
        )

    def begin(self, data: xr.Dataset, record: dict[str, Any]) -> None:
        """Copy the data in, so that it is computed only once."""
        data.assign_attrs({UNFINISHED_ATTR: 1}).to_zarr(
            self.place, mode="w", consolidated=False, zarr_format=3
        )
        self.root().create_group(_WORK, attributes=record)

    def finished_tiles(self) -> dict[int, dict[str, Any]]:
        """Return the record of each tile that has one. A tile writes it last."""
        return {int(name): dict(tile.attrs) for name, tile in self.work().groups() if tile.attrs}

    def finish(self, attrs: dict[str, Any] | None = None) -> xr.Dataset:
        """Make the store a fit by giving it these attributes, clear what is left over, and open it."""
        root = zarr.open_group(self.place, mode="r", use_consolidated=False)
        if (
            attrs
            or _WORK in root
            or zarr.open_group(self.place, mode="r").metadata.consolidated_metadata is None
        ):
            root = self.root()
            if attrs:
                root.attrs.put(attrs)
            if _WORK in root:
                del root[_WORK]
            # xarray looks first for the root's list of arrays, which Zarr warns is not yet in its standard.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                zarr.consolidate_metadata(self.place)
        return xr.open_zarr(self.place)
