"""What looks wrong in station data: as a table, and as the errors and warnings of a fit."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Action, InputError, Message, warn
from xextang.metadata import conventions
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.geometry import Geometry, is_lone_series, locate, positions_of
from xextang.metadata.grid_mapping import find_pair
from xextang.metadata.quantity import Quantity
from xextang.stations.blocks.calendar import days_of
from xextang.stations.checks import blocks, findings, keeping
from xextang.stations.checks.findings import Finding, Severity
from xextang.stations.checks.mixed import mixed_records
from xextang.stations.dims import as_station_data, refuse_extra_dims
from xextang.stations.ensembles import MEMBER
from xextang.stations.faults.record import OF_MAGNITUDES
from xextang.stations.faults.series import direction_faults, series_faults
from xextang.stations.faults.yearly import yearly_direction_faults, yearly_faults
from xextang.stations.grids import is_grid
from xextang.stations.observations import (
    Observations,
    StatedRoles,
    as_numbers,
    find_angle,
    find_magnitude,
    quantity_of,
    tidy,
    with_station_ids,
)
from xextang.stations.peaks.layout import PEAK_TYPE, without_calm_spells
from xextang.stations.recording import stored
from xextang.stations.recording.decide import Tail, sign_variables
from xextang.stations.standard.record import as_measured, refuse_joined

_CHECK = Action("check", "ds.extang.check()")


def check(
    ds: xr.Dataset,
    *,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    crs: Any = None,
    tail: Tail = None,
) -> pd.DataFrame:
    """List what looks wrong in station data, without changing it.

    It looks for codes such as 999, impossible speeds (where the units are those of wind) and directions,
    outliers against neighbours, stations in other units, breaks, mistyped years, short and constant records,
    positions that are missing, swapped or shared, and records that look like a mix of types of storm.
    It notes the rounding and the censoring that `fit` will
    allow for. On (time, station) data it checks the values, years and positions, and leaves the rest for the
    maxima. A grid's cells are not compared with their neighbours.

    Parameters
    ----------
    magnitude, angle, crs, tail
        As in `fit`. Data with no direction needs no ``angle=False`` here.

    Returns
    -------
    pandas.DataFrame
        One row for each finding, worst first, with `severity`, `problem`, `variable`, `station`, `year`
        (or `time`), `value` and `advice`. `fit` refuses an "error", warns of a "warning", and handles a
        "note" by itself. An ensemble's series add `member`.

    Examples
    --------
    >>> import xextang
    >>> ds = xextang.demo.stations()
    >>> ds["speed"].loc[2000, "S07"] = 999
    >>> ds.extang.check()[["severity", "problem", "station", "year"]]
      severity        problem station  year
    0    error  sentinel code     S07  2000
    """
    ds, roles = as_station_data(ds, magnitude, crs), StatedRoles(magnitude, angle, crs)
    if _time_dim(ds) == "year" or MEMBER not in ds.dims:
        return findings_table(findings_in(ds, roles, tail), _time_dim(ds))
    tables = [
        findings_table(findings_in(ds.isel({MEMBER: index}, drop=True), roles, tail), "time").assign(
            member=label
        )
        for index, label in enumerate(ds[MEMBER].values)
    ]
    table = pd.concat([table for table in tables if len(table)] or tables[:1])
    return table.sort_values(
        "severity", key=lambda one: one.map(get_args(Severity).index), kind="stable", ignore_index=True
    )


def _time_dim(ds: xr.Dataset) -> str:
    return "time" if {"time", "station"} <= set(ds.dims) and "year" not in ds.dims else "year"


def findings_in(ds: xr.Dataset, roles: StatedRoles, tail: Tail) -> list[Finding]:
    """Return what `check` lists, worst first, in data as `as_station_data` lays it out."""
    magnitude, angle, crs = roles
    when = _time_dim(ds)
    named = {"speed": magnitude, "direction": angle}
    dataset = with_speed_and_direction(with_station_ids(ds) if when == "time" else tidy(ds, named), magnitude)
    names = [find_magnitude(dataset, magnitude)]
    if (name := find_angle(dataset, angle, names[0], quiet=True)) and not conventions.is_date(dataset[name]):
        names.append(name)
    for name in names:
        refuse_extra_dims(dataset[name], (when, "station"))
    values, *directions = (as_numbers(dataset[name].transpose(when, "station").compute()) for name in names)
    found, placed = _place(dataset, crs)
    if tail is not None or stored.SIGN not in dataset:
        dataset = dataset.drop_vars(stored.SIGN, errors="ignore").assign(sign_variables(values, tail))
    found += _joined(dataset, values)
    faults, quantity = _faults(dataset, as_measured(dataset, values).compute(), directions)
    found += keeping.left_out(values, faults, next(iter(directions), None))
    values = values.where(faults & OF_MAGNITUDES == 0)
    directions = [direction.where(faults == 0) for direction in directions]
    found += _findings(dataset, values, directions, placed, notes=True)
    if placed and not is_grid(dataset) and stored.sign_of(dataset) > 0 and PEAK_TYPE not in dataset:
        coordinates = placed[1].coordinates(positions_of(*placed))
        coded = values.copy(data=conventions.is_gap_code(values.values) | np.isinf(values.values))
        found += mixed_records(
            values.where(~coded).sel(station=placed[0]["station"].values), dataset, coordinates
        )
    if when == "year" and values.count():
        found += keeping.other_units(values, quantity, dataset)
    return _worst_first(found)


def _joined(dataset: xr.Dataset, values: xr.DataArray) -> Iterator[Finding]:
    try:
        refuse_joined(dataset, values)
    except InputError as error:
        nowhere = xr.DataArray(np.nan, name=values.name)
        yield Finding("error", "not on one reference", nowhere, nowhere.isnull(), error.args)


def _faults(
    dataset: xr.Dataset, values: xr.DataArray, directions: list[xr.DataArray]
) -> tuple[np.ndarray, Quantity]:
    """Return what `block_maxima` or `fit` would leave out, and what the magnitude is."""
    sign, faults = stored.sign_of(dataset), np.zeros(values.shape, np.int16)
    finite = values.where(np.isfinite(values))
    quantity = quantity_of(finite, sign) if finite.count() else Quantity()
    written = [one.values for one in directions if conventions.direction_limits(one)[1] == 360]
    if "year" in values.dims and not is_grid(dataset):
        faults = yearly_faults(finite.values, quantity, sign)
        faults |= yearly_direction_faults(written[0]) if written else 0
    elif "time" in values.dims and conventions.is_date(values["time"]):
        order = np.argsort(days := days_of(values.indexes["time"]), kind="stable")
        faults[order] = series_faults(values.values[order], days[order], quantity, sign)
        faults[order] |= (
            direction_faults(written[0][order], values.values[order], days[order]) if written else 0
        )
    return faults, quantity


def findings_table(found: list[Finding], when: str = "year") -> pd.DataFrame:
    """Return findings as the table of `check`, for data along the dim `when`."""
    columns = ["severity", "problem", "variable", "station", when, "value", "advice"]
    rows = [_rows(finding) for finding in found]
    table = (pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()).reindex(columns=columns)
    table = table if rows else table.astype(dict.fromkeys(("severity", "problem", "advice"), object))
    return table.astype({"year": "Int64"}) if when == "year" else table


def refuse_or_warn(observations: Observations, *, to_fit: bool = True, as_they_are: bool = False) -> None:
    """Raise on what cannot be data, and warn of what deserves a look.

    Only a fit needs much data. With `as_they_are`, the user has vouched for what only they can judge.
    """
    dataset = observations.dataset
    directions = [dataset[observations.angle_name]] if observations.angle_kind == "direction" else []
    placed = None if is_lone_series(dataset) else (dataset, observations.geometry)
    for finding in _worst_first(
        _findings(dataset, dataset[observations.magnitude_name], directions, placed, to_fit=to_fit)
    ):
        if finding.severity == "note":
            break
        message = *finding.message(), " ", _CHECK, " lists every finding."
        if finding.severity == "error" and not (as_they_are and finding.problem in findings.FOR_THE_USER):
            raise InputError(*message)
        warn(*message)


def _findings(
    dataset: xr.Dataset,
    values: xr.DataArray,
    directions: list[xr.DataArray],
    placed: tuple[xr.Dataset, Geometry] | None,
    *,
    to_fit: bool = True,
    notes: bool = False,
) -> Iterator[Finding]:
    """Yield every finding. `notes` adds those that take time and can only be notes."""
    values = without_calm_spells(values, dataset)
    plausible, sign = values.astype(np.result_type(values.dtype, np.float32)), stored.sign_of(dataset)
    for finding in findings.impossible_magnitudes(as_measured(dataset, values).compute(), sign):
        if finding.flagged.values.any():
            plausible = plausible.where(~finding.flagged)
        yield finding
    for direction in directions:
        yield from findings.odd_directions(direction)
    yield from findings.coded_covariates(dataset)
    yield from keeping.stray_years(values, dataset)
    if placed:
        yield from findings.unstated_degrees(*placed)
    # A grid has no instruments, and its cells differ from their neighbours as the terrain does.
    placed = None if is_grid(dataset) else placed
    if placed:
        yield from findings.odd_positions(*placed)
    if "year" not in values.dims:
        yield from blocks.gaps_beside_records(plausible, sign)
        return
    yield from (
        f for f in findings.odd_records(plausible, is_lone_series(dataset)) if to_fit or f.severity == "error"
    )
    if not plausible.count():
        return
    if to_fit:
        yield from blocks.blocks_of_several_years(plausible)
        yield from blocks.peaks_in_two_years(plausible, dataset)
        yield from keeping.other_tail(plausible, dataset)
        yield from keeping.part_years(plausible, dataset, are_weighed=notes or stored.EXPOSURE in dataset)
    if notes:
        yield from keeping.recording_notes(as_measured(dataset, plausible), directions)
    if placed:
        located, geometry = placed
        coordinates = geometry.coordinates(positions_of(located, geometry))
        plausible = plausible.sel(station=located["station"].values)
        yield from findings.outliers(plausible, dataset, located, coordinates)
        # A fit that was given no breaks has sought them already.
        has_stated = stored.NEXT_BREAK in dataset and stored.FOUND not in dataset[stored.NEXT_BREAK].attrs
        if to_fit and (notes or has_stated):
            yield from keeping.steps_in_records(plausible, dataset, coordinates)


def _place(dataset: xr.Dataset, crs: Any) -> tuple[list[Finding], tuple[xr.Dataset, Geometry] | None]:
    """What is wrong with the positions, and the stations that have a usable one."""
    if is_lone_series(dataset):
        return [], None
    found = []
    stations = dataset.drop_dims([dim for dim in dataset.dims if dim != "station"]).compute()
    usable = xr.ones_like(stations["station"], bool)
    lonlat = find_pair(stations, ("lon", "lat"))
    for name, limit in zip(lonlat or find_pair(stations, ("x", "y")) or (), (360, 90), strict=False):
        if stations[name].dims != ("station",) or stations[name].dtype.kind not in "iuf":
            continue
        axis = stations[name]
        missing, outside = axis.isnull(), abs(axis) > (limit if lonlat else np.inf)
        found.append(
            Finding("error", "missing position", axis, missing, "Give it, or leave the station out.")
        )
        advice = "Check that lon and lat are not swapped. Name projected positions x and y, with their CRS."
        found.append(Finding("error", "position out of range", axis, outside, advice))
        usable = usable & ~missing & ~outside
    if not usable.any():
        return found, None
    try:
        return found, locate(stations.isel(station=usable.values), crs)
    except InputError as error:
        nowhere = xr.DataArray(np.nan, name="position")
        return [*found, Finding("error", "no usable position", nowhere, nowhere.isnull(), error.args)], None


def _worst_first(found: Iterable[Finding]) -> list[Finding]:
    present = (finding for finding in found if finding.flagged.values.any())
    return sorted(present, key=lambda finding: get_args(Severity).index(finding.severity))


def _rows(finding: Finding) -> pd.DataFrame:
    flagged = finding.flagged
    indices = np.argwhere(flagged.values).T
    labels = {dim: flagged[dim].values[index] for dim, index in zip(flagged.dims, indices, strict=True)}
    return pd.DataFrame(labels | {"value": finding.values.values[flagged.values].astype(float)}).assign(
        severity=finding.severity,
        problem=finding.problem,
        variable=finding.values.name,
        advice=str(Message(*finding.parts)),
    )
