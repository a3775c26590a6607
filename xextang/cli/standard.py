"""From a command's flags to winds on a design code's reference, in the units that are wanted."""

import sys
import warnings
from argparse import Namespace
from contextlib import suppress
from typing import Any

import xarray as xr

from xextang.cli import inputs
from xextang.cli.extremes import in_span, is_series
from xextang.cli.flags import given, refuse_unused
from xextang.codes.catalogue import code_named
from xextang.core.errors import InputError
from xextang.metadata.cf import decoded
from xextang.metadata.quantity import CODE
from xextang.stations.standard.speeds import find_wind, in_units
from xextang.stations.standard.stated import defaults, usual_variable

_GUST, _MEAN = "speed", "mean_speed"
# For an agency's element of gusts, that of the highest mean speeds in the same files.
_AGENCY_MEANS = {"FXX": "FHX"} | dict.fromkeys(("FXI", "FXI3S", "FXIAB", "FXI3SAB"), "FXY")


def check_flags(arguments: Namespace) -> None:
    """Refuse what needs no data to be seen as wrong."""
    if arguments.code is None:
        refuse_unused(arguments, ["roughness"], "without --code")
    else:
        code_named(arguments.code)


def converted(
    data: xr.Dataset, source: xr.Dataset, names: dict[str, Any], arguments: Namespace
) -> xr.Dataset:
    """Return yearly data as --code and --result-units ask. `source` is what it was reduced from."""
    units = arguments.result_units
    if arguments.code is None:
        return in_units(*find_wind(data, names["magnitude"]), units) if units else data
    stated = given(arguments, "averaging", "height", "roughness")
    is_silent = "roughness" not in stated and usual_variable(data, "roughness") is None
    if is_silent and CODE not in data and (series := _with_means(source, arguments)) is not None:
        mast = {key: stated.get(key) for key in ("averaging", "height")}
        known = defaults(*find_wind(data, names["magnitude"]), mast)
        stated["roughness"] = _roughness(series, known, arguments)
    return data.extang.standardise(arguments.code, **stated, **names, units=units or "m/s")


def _with_means(source: xr.Dataset, arguments: Namespace) -> xr.Dataset | None:
    """Return the series of gusts and mean speeds, if the files hold both."""
    if not is_series(source) or _GUST not in source:
        return None
    if _MEAN in source:
        return decoded(source)
    if (element := _AGENCY_MEANS.get(source[_GUST].attrs.get("element", ""))) is None:
        return None
    other = Namespace(**vars(arguments) | {"element": element, "direction": None})
    # The first reading has told of the files. One without that element has no means.
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        means = inputs.read_data(inputs.data_files(arguments.data), other)[_GUST]
        return source.assign({_MEAN: means.reset_coords(drop=True)})
    return None


def _roughness(series: xr.Dataset, known: dict[str, Any], arguments: Namespace) -> xr.DataArray:
    """Estimate it from gust factors."""
    series = in_span(series, arguments.years) if arguments.years else series
    gust = (arguments.variables or [_GUST])[0]
    if gust == _MEAN:  # Then the stated time is not the gust's.
        found = series.extang.roughness(height=known["height"])
    else:
        found = series.extang.roughness(gust, _MEAN, known["averaging"], height=known["height"])
    print(
        f"Roughness: {float(found.min()):.2g} to {float(found.max()):.2g} m, estimated from the ratio of "
        "gusts to mean speeds. --roughness states it instead.",
        file=sys.stderr,
    )
    return found
