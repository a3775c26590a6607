"""Reading the files that commands are given."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

import xextang
from xextang.cli.flags import given, given_to, refuse_unused
from xextang.cli.parser import AGENCIES
from xextang.core.errors import InputError
from xextang.posterior.files import NETCDF, open_dataset
from xextang.posterior.fitted import is_fit
from xextang.readers.cells.headings import is_rain
from xextang.readers.cells.sources import find_files, open_bytes
from xextang.readers.station_table import read_stations, station_sheets, with_stations

_SIGNATURES = {
    "meteofrance": rb"\A\W*NUM_POSTE\W+NOM_USUEL\W.*\bAAAAMM",
    "knmi": rb"(?m)^#? *STN, *YYYYMMDD,",
    "ghcnd": rb"\A\W*([A-Z]{2}[\w-]{9}(\d{6}[A-Z][A-Z\d]{3}[ \d-]{5}|,\d{8},[A-Z]\w{3},)"
    rb"|ID\W+DATE\W+ELEMENT\W+DATA_VALUE\W)",
}
# GHCN-Daily's files by station have a table's shape, and are read as one where the options are a table's.
_GHCN_BY_STATION = (
    rb"\A\W*STATION\W+DATE\W+LATITUDE\W+LONGITUDE\W+ELEVATION\W+NAME\W+\w{4}\W+\w{4}_ATTRIBUTES(?!.*MXSPD)"
)


def data_files(patterns: list[str]) -> list[Path]:
    """Return the files that DATA stands for. A zarr store is a folder."""
    store = Path(patterns[0]).expanduser()
    return [store] if len(patterns) == 1 and store.suffix == ".zarr" else find_files(patterns)


def writes_store(arguments: Namespace) -> bool:
    """Say whether --out names a zarr store."""
    return getattr(arguments, "out", None) is not None and arguments.out.suffix.lower() == ".zarr"


def read_data(files: list[Path], arguments: Namespace) -> xr.Dataset:
    """Read data, and say which of a table's columns were taken for what."""
    data = _read(files, arguments)
    if columns := data.attrs.get("columns"):
        print(f"Columns: {columns}", file=sys.stderr)
    return data


def read_fit_or_data(files: list[Path], arguments: Namespace) -> xr.Dataset:
    """Read a fit, or else data."""
    is_one = len(files) == 1 and files[0].suffix.lower() in (*NETCDF, ".zarr")
    if is_one and is_fit(dataset := open_dataset(files[0])):
        return dataset
    return read_data(files, arguments)


def _read(files: list[Path], arguments: Namespace) -> xr.Dataset:
    """Read station data with the reader that its files call for."""
    takes = {kind: arguments.takes[f"read_{kind}"] for kind in ("table", *AGENCIES)} | {"netCDF": set[str]()}
    magnitude = (arguments.variables or [""])[0]
    is_tabular = magnitude not in ("", "speed", "rain") or bool(given_to(arguments, "read_table"))
    kinds = {arguments.reader or _kind(path, is_tabular): path for path in files}
    if len(kinds) > 1:
        mix = " and ".join(f"{path} ({kind})" for kind, path in kinds.items())
        raise InputError(f"{mix} are files of different kinds. Give one kind.")
    (kind,) = kinds
    where = "with a table, where --variables chooses the columns" if kind == "table" else f"with {kind} files"
    refuse_unused(arguments, set().union(*takes.values()) - takes[kind], where)
    options = reader_options(arguments, takes[kind])
    if kind == "table":
        if arguments.layout == "wide" and magnitude:
            options["variable"] = magnitude
        return xextang.read_table(files, stations=arguments.stations, **options)
    if kind in ("knmi", "ghcnd"):
        if is_rain(magnitude):
            options.setdefault("element", {"knmi": "RH", "ghcnd": "PRCP"}[kind])
        return getattr(xextang, f"read_{kind}")(files, arguments.stations, **options)
    if kind == "meteofrance":
        data = xextang.read_meteofrance(files, "rain" if is_rain(magnitude) else "wind", **options)
    else:
        if len(files) > 1:
            raise InputError(f"{len(files)} netCDF files were given. Merge them into one, with xarray.")
        data = open_dataset(files[0], lazily=writes_store(arguments))
        if is_fit(data):
            raise InputError(f"{files[0]} is a fit. Give the station data, or use `xextang predict`.")
    if arguments.stations is None or "station" not in data.dims:
        return data
    return with_stations(data, read_stations(station_sheets(arguments.stations)))


def reader_options(arguments: Namespace, names: set[str]) -> dict[str, Any]:
    """Return those of a reader's arguments that were given."""
    options = given(arguments, *names)
    return options | {name: _by_column(options[name], name) for name in options.keys() & {"units", "missing"}}


def _by_column(entries: list[str], option: str) -> object:
    """The reader's argument for --units or --missing, whose entries are VALUE or NAME=VALUE."""
    pairs = [(match[1], match[2]) for text in entries if (match := re.fullmatch(r"(\w[^=]*)=(.*)", text))]
    if 0 < len(pairs) < len(entries) or (option == "units" and len(entries) > max(len(dict(pairs)), 1)):
        raise InputError(f"--{option} gives several values. Write each as NAME=VALUE, for its own column.")
    if option == "units":
        return dict(pairs) or entries[0]
    return {name: [code for key, code in pairs if key == name and code] for name, _ in pairs} or entries


def _kind(path: Path, is_tabular: bool) -> str:
    if path.suffix.lower() in (*NETCDF, ".zarr"):
        return "netCDF"
    with open_bytes(path) as stream:
        start = stream.read(1 << 16)
    if re.search(_GHCN_BY_STATION, start) and not is_tabular:
        return "ghcnd"
    return next((kind for kind, pattern in _SIGNATURES.items() if re.search(pattern, start)), "table")
