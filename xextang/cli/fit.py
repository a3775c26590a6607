"""`xextang fit`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xextang.cli import inputs, options, outputs, places
from xextang.cli.data import read_data, variable_names, yearly
from xextang.cli.model import stated_model
from xextang.cli.rows import read_rows
from xextang.cli.summary import print_summary
from xextang.core.errors import InputError

_RECORDING = ("censor_below", "part_years", "tail")
_RUN = ("crs", "method", "chains", "draws", "warmup", "seed", "progress", "checkpoint", "scheduler")


def run(arguments: Namespace) -> None:
    model, settings = stated_model(arguments), _settings(arguments)
    variable_names(arguments)
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, inputs.NETCDF, "A fit")
    outputs.check_targets([arguments.out], arguments.overwrite, [*files, *options.input_files(arguments)])

    data, names = yearly(read_data(files, arguments), arguments)
    if arguments.yearly:
        data = _with_yearly(data, arguments.yearly)
    data = places.with_covariates(data.assign_attrs(options.given(arguments, "crs")), arguments)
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
