"""`xextang fit`."""

import math
from argparse import Namespace
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import xarray as xr

from xextang.cli import inputs, options, outputs, places
from xextang.cli.data import read_data, variable_names, yearly
from xextang.cli.model import stated_model
from xextang.cli.rows import read_rows
from xextang.cli.summary import print_summary
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.quantity import AVERAGING, HEIGHT, KIND, Kind, read_quantity, seconds_in
from xextang.stations.dims import as_station_data
from xextang.stations.observations import find_magnitude

_RECORDING = ("censor_below", "part_years", "tail")
_RUN = ("crs", "method", "chains", "draws", "warmup", "seed", "progress", "checkpoint", "scheduler")


def run(arguments: Namespace) -> None:
    model, settings, said = stated_model(arguments), _settings(arguments), _measurement(arguments)
    variable_names(arguments)
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, inputs.NETCDF, "A fit")
    outputs.check_targets([arguments.out], arguments.overwrite, [*files, *options.input_files(arguments)])

    data, names = yearly(read_data(files, arguments), arguments)
    if arguments.yearly:
        data = _with_yearly(data, arguments.yearly)
    data = places.with_covariates(data.assign_attrs(options.given(arguments, "crs")), arguments)
    if said:
        data = with_speed_and_direction(as_station_data(data, names["magnitude"]))
        data[find_magnitude(data, names["magnitude"])].attrs |= said
    if arguments.relief:
        stations = with_speed_and_direction(as_station_data(data, names["magnitude"]))
        magnitude = stations[find_magnitude(stations, names["magnitude"])]
        model = stated_model(arguments, read_quantity(magnitude).true_zero)
    fit = data.extang.fit(model, **names, **settings)
    outputs.write_netcdf(arguments.out, fit, arguments.overwrite)
    print_summary(fit)


def _settings(arguments: Namespace) -> dict[str, Any]:
    settings = options.given(arguments, "rounding", *_RECORDING, *_RUN)
    if arguments.rounding:
        settings["rounding"] = options.numbers_by_name(arguments.rounding, "--rounding")
    if arguments.breaks:
        settings["breaks"] = read_rows(arguments.breaks, "station", "year")
    return settings


def _measurement(arguments: Namespace) -> dict[str, Any]:
    """Return the attributes that say what the magnitude is."""
    if arguments.quantity not in (None, *get_args(Kind)):
        raise InputError(
            f"--quantity {arguments.quantity!r} is not known. Give one of {listing(get_args(Kind), 20)}."
        )
    if arguments.averaging is not None and not seconds_in(arguments.averaging):
        raise InputError(f"--averaging {arguments.averaging!r} is no duration. Give one such as 3s or 10min.")
    if arguments.height is not None and not 0 < arguments.height < math.inf:
        raise InputError("--height is not above the ground. Give it in metres, such as 10.")
    return options.given(arguments, KIND, AVERAGING, HEIGHT)


def _with_yearly(data: xr.Dataset, path: Path) -> xr.Dataset:
    """Add a table's columns as covariates along year."""
    table = read_rows(path, "year")
    if table["year"].duplicated().any():
        raise InputError(f"{path} gives a year more than once. Keep one row for each.")
    if "year" not in data.dims:
        raise InputError("--yearly needs data with a dim 'year'. Rename its dim of time.")
    if taken := [name for name in table if name != "year" and name in data.variables]:
        raise InputError(f"The data already has {taken[0]!r}. Rename that column of {path}.")
    table = table.set_index("year").reindex(pd.Index(data["year"].values))
    return data.assign({name: ("year", column.to_numpy()) for name, column in table.items()})
