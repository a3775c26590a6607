"""Ensembles as station data: each member adds its years."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import simplify
from xextang.metadata.names import find_variable, standard_name

MEMBER = "member"
_MEMBER_NAME = re.compile(
    r"((ens|ensemble)_?)?(members?|mem|runs?|reali[sz]ations?|replicates?|simulations?|number)(_?(id|no|number))?"
    r"|ens|ensembles?|variant_(label|id)"
)


def member_dims(dataset: xr.Dataset) -> list[str]:
    """Return the dims that hold replicates of one climate, as their names or their levels' names say."""
    timed = {dim for v in dataset.variables.values() if {"year", "time"} & set(v.dims) for dim in v.dims}
    found = []
    for dim in (str(dim) for dim in dataset.dims if dim in timed - {"station", "year", "time"}):
        names = dim, *getattr(dataset.indexes.get(dim), "names", ())
        is_named = any(_MEMBER_NAME.fullmatch(simplify(str(name))) for name in names)
        if is_named or standard_name(dataset[dim].variable) == "realization":
            found.append(dim)
    return found


def with_one_member_dim(dataset: xr.Dataset) -> xr.Dataset:
    """Return the data with any members along `member`, labelled by text."""
    for dim in list(dataset.dims):
        index = dataset.indexes.get(dim)
        if isinstance(index, pd.MultiIndex) and {"year", "time"} & set(index.names) and index.is_unique:
            dataset = dataset.unstack([dim])
    if not (dims := member_dims(dataset)):
        return dataset
    for dim in dims:
        if isinstance(index := dataset.indexes.get(dim), pd.MultiIndex):
            dataset = dataset.reset_index(dim).assign_coords(
                {dim: ["_".join(map(str, row)) for row in index]}
            )
    places = np.indices([dataset.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    # Zarr gives text of no fixed width, which NumPy casts only by way of objects.
    labels = [
        one.astype(object) if one.dtype.kind == "T" else one for one in (dataset[dim].values for dim in dims)
    ]
    parts = [own.astype(str)[at] for own, at in zip(labels, places, strict=True)]
    dataset = dataset.drop_vars([*dims, MEMBER], errors="ignore")
    if len(dims) > 1:
        dataset = dataset.isel({dim: xr.Variable("row", at) for dim, at in zip(dims, places, strict=True)})
    if (dim := "row" if len(dims) > 1 else dims[0]) != MEMBER:
        dataset = dataset.rename_dims({dim: MEMBER})
    return dataset.assign_coords({MEMBER: ["_".join(row) for row in zip(*parts, strict=True)]})


def without_copies(dataset: xr.Dataset) -> xr.Dataset:
    """Keep once what describes the sites, which `xarray.concat` copies to every member.

    Along `year` an altitude would pass for a covariate that a new site need not give.
    """
    single = {
        name: variable.isel({MEMBER: 0})
        for name, variable in dataset.variables.items()
        if MEMBER in variable.dims and "year" not in variable.dims and variable.ndim > 1 and variable.size
    }
    return dataset.assign(
        {name: v for name, v in single.items() if v.broadcast_equals(dataset.variables[name])}
    )


def stack_members(dataset: xr.Dataset, magnitude: Any) -> xr.Dataset:
    """Put each member's years along `year`, whose labels then repeat."""
    years, members = dataset.sizes["year"], dataset.sizes[MEMBER]
    if dataset["year"].to_index().has_duplicates:
        raise InputError("A year appears more than once. Keep one maximum for each year and member.")
    year, copy = np.divmod(np.arange(years * members), members)
    rows = {"year": xr.Variable("row", year), MEMBER: xr.Variable("row", copy)}
    stacked = dataset.drop_vars(["year", MEMBER], errors="ignore").isel(rows).rename_dims(row="year")
    labels = {
        "year": dataset["year"].values[year],
        MEMBER: ("year", dataset[MEMBER].values.astype(str)[copy]),
    }
    return _without_years_not_run(stacked.assign_coords(labels), magnitude)


def _without_years_not_run(dataset: xr.Dataset, magnitude: Any) -> xr.Dataset:
    """Leave out the years that only pad a short member: they have no value, and lack a covariate."""
    yearly = {name: v for name, v in dataset.variables.items() if "year" in v.dims and name != "year"}
    lacking = [v.isnull().values for v in yearly.values() if v.ndim == 1]
    if not np.any(lacking):
        return dataset
    name = magnitude if isinstance(magnitude, str) and magnitude in yearly else find_variable(yearly, "speed")
    values = [yearly[name]] if name else [v for key, v in yearly.items() if key in dataset.data_vars]
    values = [v for v in values if "station" in v.dims] or values
    seen = np.any([v.notnull().any(set(v.dims) - {"year"}).values for v in values], axis=0)
    return dataset.isel(year=seen | ~np.any(lacking, axis=0)) if seen.any() else dataset
