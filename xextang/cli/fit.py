"""`xextang fit`."""

from argparse import Namespace
from typing import Any

import xarray as xr

from xextang.cli import inputs, options, outputs
from xextang.cli.summary import print_summary
from xextang.core.errors import InputError
from xextang.metadata.conventions import is_date
from xextang.model.spec import Angle, Field, Model

_BLOCKS = ("start_month", "season", "min_coverage", "step")
_RUN = ("crs", "chains", "draws", "warmup", "seed", "progress", "checkpoint", "scheduler")


def run(arguments: Namespace) -> None:
    model, names, covariates = _model(arguments), _names(arguments), options.covariates(arguments)
    files = inputs.data_files(arguments.data)
    outputs.check_suffix(arguments.out, inputs.NETCDF, "A fit")
    sources = [*files, arguments.stations, arguments.checkpoint, *covariates.values()]
    outputs.check_targets([arguments.out], arguments.overwrite, sources)

    data = _yearly(inputs.read_data(files, arguments), names, arguments)
    if covariates:
        data = data.assign_attrs(options.given(arguments, "crs")).extang.add_covariates(**covariates)
    fit = data.extang.fit(model, **names, **options.given(arguments, *_RUN))
    outputs.write(arguments.out, fit.to_netcdf, arguments.overwrite)
    print_summary(fit)


def _model(arguments: Namespace) -> Model:
    def field(formula: str) -> Field:
        return Field(formula, covariance=arguments.covariance)

    # "1" is the formula of an intercept; any other number fixes the shape.
    shape = "1" if arguments.xi.strip() == "1" else options.number_or_text(arguments.xi)
    angle = "1" if arguments.angle is None else arguments.angle
    return Model(
        field(arguments.mu),
        field(arguments.sigma),
        field(shape) if isinstance(shape, str) else shape,
        Angle(angle, angle, covariance=arguments.covariance),
        arguments.shared_storms,
    )


def _names(arguments: Namespace) -> dict[str, Any]:
    """Return the `magnitude` and the `angle` that --variables names."""
    magnitude, *angles = arguments.variables or [None, None]
    if len(angles) > 1:
        raise InputError("--variables takes a magnitude and at most one angle. Put DATA before it.")
    # A formula for the angle says that one is wanted, so it is then found by its usual name.
    unnamed = False if arguments.angle is None else None
    return {"magnitude": magnitude, "angle": angles[0] if angles else unnamed}


def _yearly(data: xr.Dataset, names: dict[str, Any], arguments: Namespace) -> xr.Dataset:
    if "time" in data.dims:
        # The date of each maximum comes out of the reduction, which needs no name for it.
        dated = names["angle"] == "date" or (names["angle"] in data and is_date(data[names["angle"]]))
        wanted = names | ({"angle": False} if dated else {})
        data = data.extang.block_maxima(**wanted, **options.given(arguments, *_BLOCKS))
        names |= {role: None for role, name in names.items() if name and name not in data.variables}
    else:
        options.refuse_unused(arguments, _BLOCKS, "with data that already holds yearly maxima")
    if arguments.years and "year" in data.dims:
        (first, last), years = arguments.years, data["year"].values
        if years.dtype.kind not in "iuf":
            raise InputError("--years needs 'year' to hold numbers. Leave it out, or change the file.")
        data = data.isel(year=(years >= first) & (years <= last))
        if not data.sizes["year"]:
            raise InputError(f"--years {first} {last} leaves nothing of {years.min()} to {years.max()}.")
    return data
