"""Reading the files that commands are given."""

import re
from argparse import Namespace
from pathlib import Path

import xarray as xr

import xextang
from xextang.cli.options import by_name, given, refuse_unused
from xextang.core.errors import InputError
from xextang.core.paths import existing_path
from xextang.posterior.result import is_fit
from xextang.readers.positions import read_stations, station_sheets, with_stations
from xextang.readers.sources import find_files, open_bytes
from xextang.readers.vocabulary import is_rain

NETCDF = (".nc", ".nc4", ".cdf", ".h5")
_SPELLING = (
    "units",
    "layout",
    "decimal",
    "dayfirst",
    "date_format",
    "missing",
    "duplicates",
    "sheet",
    "encoding",
)
_SIGNATURES = {
    "meteofrance": rb"\A\W*NUM_POSTE\W+NOM_USUEL\W.*\bAAAAMM",
    "knmi": rb"(?m)^#? *STN, *YYYYMMDD,",
    "ghcnd": rb"\A[A-Z]{2}[\w-]{9}\d{6}[A-Z][A-Z\d]{3}[ \d-]{5}",
}


def open_dataset(path: Path) -> xr.Dataset:
    """Load a netCDF file or a zarr store."""
    path = existing_path(path)
    try:
        return xr.load_dataset(path, engine="zarr" if path.is_dir() else None)
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{path} is not a netCDF file or a zarr store, or is damaged. Check the path."
        ) from None


def read_fit(path: Path) -> xr.Dataset:
    dataset = open_dataset(path)
    if not is_fit(dataset):
        raise InputError(f"{path} is not a fit. Give the file that `xextang fit` wrote.")
    return dataset


def data_files(patterns: list[str]) -> list[Path]:
    """Return the files that DATA stands for. A zarr store is a folder."""
    store = Path(patterns[0]).expanduser()
    return [store] if len(patterns) == 1 and store.suffix == ".zarr" else find_files(patterns)


def read_data(files: list[Path], arguments: Namespace) -> xr.Dataset:
    """Read station data with the reader that its files call for."""
    kinds = {arguments.reader or _kind(path): path for path in files}
    if len(kinds) > 1:
        mix = " and ".join(f"{path} ({kind})" for kind, path in kinds.items())
        raise InputError(f"{mix} are files of different kinds. Give one kind.")
    (kind,) = kinds
    magnitude = (arguments.variables or [""])[0]
    if kind == "table":
        refuse_unused(arguments, ["element"], "with a table, where --variables chooses the columns")
        options = given(arguments, "stations", *_SPELLING)
        if arguments.layout == "wide" and magnitude:
            options["variable"] = magnitude
        return xextang.read_table(files, columns=by_name(arguments.column, "--column"), **options)
    refuse_unused(arguments, ("column", *_SPELLING), f"with {kind} files")
    if kind in ("knmi", "ghcnd"):
        rain = {"knmi": "RH", "ghcnd": "PRCP"}[kind] if is_rain(magnitude) else None
        return getattr(xextang, f"read_{kind}")(files, arguments.stations, arguments.element or rain)
    if kind == "meteofrance":
        data = xextang.read_meteofrance(
            files, "rain" if is_rain(magnitude) else "wind", element=arguments.element
        )
    else:
        refuse_unused(arguments, ["element"], "with netCDF, where --variables chooses the variables")
        if len(files) > 1:
            raise InputError(f"{len(files)} netCDF files were given. Merge them into one, with xarray.")
        data = open_dataset(files[0])
        if is_fit(data):
            raise InputError(f"{files[0]} is a fit. Give the station data, or use `xextang predict`.")
    if arguments.stations is None or "station" not in data.dims:
        return data
    return with_stations(data, read_stations(station_sheets(arguments.stations)))


def _kind(path: Path) -> str:
    if path.suffix.lower() in (*NETCDF, ".zarr"):
        return "netCDF"
    with open_bytes(path) as stream:
        start = stream.read(1 << 16)
    return next((kind for kind, pattern in _SIGNATURES.items() if re.search(pattern, start)), "table")
