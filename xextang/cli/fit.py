"""`xextang fit`."""

import math
import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import pandas as pd
import xarray as xr

from xextang.cli import inputs, outputs, places, standard
from xextang.cli.extremes import variable_names, yearly_to_fit
from xextang.cli.flags import given, given_to, refuse_unused
from xextang.cli.model import stated_model
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.gis.export.netcdf import save_netcdf
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.quantity import AVERAGING, HEIGHT, KIND, Kind, read_quantity, seconds_in
from xextang.posterior.files import NETCDF
from xextang.readers.rows import read_rows
from xextang.report.terminal import summary_text
from xextang.stations.dims import along_years, as_station_data
from xextang.stations.observations import find_magnitude


def run(arguments: Namespace) -> None:
    model, settings, said = stated_model(arguments), given_to(arguments, "fit"), _measurement(arguments)
    variable_names(arguments)
    standard.check_flags(arguments)
    if arguments.breaks:
        settings["breaks"] = read_rows(arguments.breaks, "station", "year")
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, (*NETCDF, ".zarr"), "A fit")
    if in_tiles := inputs.writes_store(arguments):
        refuse_unused(arguments, ("code", "relief"), "with --out FIT.zarr")
        if re.match(r"\w{2,}:", str(arguments.out)):
            raise InputError("--out takes a folder on a disk. Give a store's URL in Python.")
        if arguments.overwrite:
            raise InputError("A store is never replaced. Leave out --overwrite, and delete it to start anew.")
        settings["store"] = arguments.out
    else:
        outputs.check_targets([arguments.out], arguments, files)

    source = inputs.read_data(files, arguments)
    data, names, exclude = yearly_to_fit(source, arguments)
    if arguments.yearly:
        data = _with_yearly(data, arguments.yearly)
    data = places.with_covariates(data.assign_attrs(given(arguments, "crs")), arguments)
    if said:
        laid_out = (along_years if in_tiles else as_station_data)(data, names["magnitude"])
        data = with_speed_and_direction(laid_out)
        data[find_magnitude(data, names["magnitude"])].attrs |= said
    data = standard.converted(data, source, names, arguments)
    del source  # Series are large, and the fit needs the memory.
    if arguments.relief:
        stations = with_speed_and_direction(as_station_data(data, names["magnitude"]))
        magnitude = stations[find_magnitude(stations, names["magnitude"])]
        model = stated_model(arguments, read_quantity(magnitude).true_zero)
    settings.pop("exclude", None)
    fit = data.extang.fit(model, **names, **settings, **({} if exclude is None else {"exclude": exclude}))
    if in_tiles:
        print(f"Wrote {arguments.out}")
    else:
        outputs.write(arguments.out, partial(save_netcdf, fit), arguments.overwrite)
    print(summary_text(fit, fit.extang.summary(stations=False)))


def _measurement(arguments: Namespace) -> dict[str, Any]:
    """Return the attributes that say what the magnitude is."""
    if arguments.quantity not in (None, *get_args(Kind)):
        raise InputError(
            f"--quantity {arguments.quantity!r} is not known. Give one of {listing(get_args(Kind), 20)}."
        )
    if arguments.code is not None:  # `standardise` takes the others.
        return given(arguments, KIND)
    if arguments.averaging is not None and not seconds_in(arguments.averaging):
        raise InputError(f"--averaging {arguments.averaging!r} is no duration. Give one such as 3s or 10min.")
    if arguments.height is not None and (
        isinstance(arguments.height, str) or not 0 < arguments.height < math.inf
    ):
        raise InputError("--height is not above the ground. Give it in metres, such as 10.")
    return given(arguments, KIND, AVERAGING, HEIGHT)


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
