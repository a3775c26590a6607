"""Checksums that tell a damaged or altered fit from the one that was made.

They are CRCs of the values, in the order of the fitted labels, so they survive any file format and any order
of dims and stations. Each draw has its own, so draws and chains can be selected.
"""

import json
import zlib
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.metadata import conventions

#: The attribute with the checksum of each variable of data, and the variable with that of each draw.
ATTR, OF_DRAWS = "xextang_checksums", "draw_checksum"
#: What the libraries of netCDF and zarr raise on a damaged file.
UNREADABLE = (
    OSError,
    RuntimeError,
    ValueError,
    KeyError,
    AttributeError,
    OverflowError,
    EOFError,
    zlib.error,
)
REMEDY = "Copy the file again, use the fit as it was returned, or fit the data again."
_VALUES_AT_ONCE = 2**16


def with_data_checksums(fit: xr.Dataset, names: Iterable[str], stations: Sequence[str]) -> xr.Dataset:
    """Return the fit with these variables among those that must not change."""
    orders = _orders(fit, stations)
    sums = {name: _of_data(fit.variables[name], orders) for name in sorted(names)}
    return fit.assign_attrs({ATTR: json.dumps(json.loads(fit.attrs.get(ATTR, "{}")) | sums)})


def refuse_changed_data(fit: xr.Dataset, stations: Sequence[str]) -> None:
    """Raise unless each variable matches its checksum. One that is gone is missed where it is needed."""
    try:
        sums = dict(json.loads(fit.attrs[ATTR]))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"The attribute {ATTR!r} of this fit is damaged. {REMEDY}") from None
    orders, present = _orders(fit, stations), [name for name in sums if name in fit.variables]
    if changed := [name for name in present if _of_data(fit.variables[name], orders) != sums[name]]:
        raise InputError(
            f"{listing(changed)} in this fit is damaged, or was subset or changed: its checksum differs. "
            f"{REMEDY} For other units, convert the data before the fit, or the results after it."
        )


def of_draws(fit: xr.Dataset, names: Iterable[str], stations: Sequence[str], model: str) -> xr.Variable:
    """Return each draw's checksum over these variables and the model's JSON, (chain, draw)."""
    orders, shape = _orders(fit, stations), (fit.sizes["chain"], fit.sizes["draw"])
    count = shape[0] * shape[1]
    parts = []
    for name in sorted(names, key=lambda name: ("station" not in fit.variables[name].dims, name)):
        variable = fit.variables[name].transpose("chain", "draw", ...)
        parts.append((variable.values.reshape(count, -1), orders.get(variable.dims[-1], slice(None))))
    start, sums = zlib.crc32(model.encode()), []
    # The whole may be too large to copy.
    size = max(_VALUES_AT_ONCE // sum(rows.shape[1] for rows, _ in parts), 1)
    for first in range(0, count, size):
        block = np.hstack([rows[first : first + size, order] for rows, order in parts])
        sums += [zlib.crc32(row.data, start) for row in np.ascontiguousarray(block, "<f8")]
    values = np.array(sums, np.uint32).view(np.int32).reshape(shape)
    return xr.Variable(("chain", "draw"), values, {"long_name": "checksum of the draw"})


def refuse_changed_draws(fit: xr.Dataset, names: Iterable[str], stations: Sequence[str], model: str) -> None:
    """Raise unless each draw matches its checksum."""
    stored = fit.variables.get(OF_DRAWS)
    if stored is None or not stored.broadcast_equals(of_draws(fit, names, stations, model)):
        raise InputError(
            "The draws in this fit are damaged, or they or its model were changed after fitting: their "
            f"checksums, {OF_DRAWS!r}, differ or are missing. {REMEDY}"
        )


def _orders(fit: xr.Dataset, stations: Sequence[str]) -> dict[object, np.ndarray]:
    """Return the indices that put each dim in its fitted order, unless it is in that order."""
    orders = {"station": pd.Index(fit["station"].values.astype(str)).get_indexer(pd.Index(stations))}
    for dim in {"year", "stretch"} & set(fit.dims):
        orders[dim] = np.argsort(fit[dim].values, kind="stable")
    return {dim: order for dim, order in orders.items() if (order != np.arange(len(order))).any()}


def _of_data(variable: xr.Variable, orders: dict[object, np.ndarray]) -> int:
    variable = variable.transpose(*sorted(variable.dims, key=str))
    values = variable.isel({dim: orders[dim] for dim in variable.dims if dim in orders}).values
    if conventions.is_date(variable):
        values = conventions.to_datetime64(values)
    if values.dtype.kind in "Mm":
        # Files may hold times as floats, and finer than a second they would not come back the same.
        since = values - np.datetime64(0, "s") if values.dtype.kind == "M" else values
        values = np.round(since / np.timedelta64(1, "s"))
    if values.dtype.kind in "biuf":
        return zlib.crc32(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    cells = values.astype(object).ravel()
    return zlib.crc32("\n".join(map(str, np.where(pd.isna(cells), "", cells))).encode())
