"""Opening a netCDF file or a zarr store that may hold a fit, and may be damaged."""

import warnings
from pathlib import Path

import h5py
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.paths import existing_path
from xextang.posterior.checksums import UNREADABLE
from xextang.posterior.fitted import is_fit
from xextang.posterior.region import TILES_ATTR, UNFINISHED_ATTR, is_tiled

NETCDF = (".nc", ".nc4", ".cdf", ".h5")
_MOST_LOADED_BYTES = 500_000_000


def open_dataset(path: Path, *, lazily: bool = False) -> xr.Dataset:
    """Load a netCDF file or a zarr store. A large one, or a fit in tiles, is read as it is needed."""
    path = existing_path(path)
    try:
        engine = "zarr" if path.is_dir() else None
        if h5py.is_hdf5(path):
            # Where the root is damaged, h5netcdf would print a traceback as it cleans up.
            with h5py.File(path) as file:
                list(file.attrs)
        with warnings.catch_warnings():
            # An unfinished store has no list of its arrays yet.
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            with xr.open_dataset(path, engine=engine) as dataset:
                in_tiles = {TILES_ATTR, UNFINISHED_ATTR} & dataset.attrs.keys()
                if not (lazily or in_tiles) and (dataset.nbytes <= _MOST_LOADED_BYTES or is_fit(dataset)):
                    return dataset.load()
            dataset = xr.open_dataset(path, engine=engine, chunks=None if in_tiles else "auto")
    except UNREADABLE:
        raise InputError(
            f"{path} is not a netCDF file or a zarr store, or is damaged. Check the path."
        ) from None
    is_tiled(dataset)  # Refuses an unfinished store.
    return dataset


def read_fit(path: Path) -> xr.Dataset:
    dataset = open_dataset(path)
    if not is_fit(dataset):
        raise InputError(f"{path} is not a fit. Give the file that `xextang fit` wrote.")
    return dataset
