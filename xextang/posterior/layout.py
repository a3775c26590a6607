"""The fit as a plain Dataset, which netCDF and zarr store without loss."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.core.version import VERSION
from xextang.engines.base import Statistic
from xextang.model.designs import Designs
from xextang.model.exposure import EXPOSURE_NAMES, Exposure
from xextang.model.parameters import is_on_logs, parameter_dims
from xextang.model.serial import to_json
from xextang.model.spec import Model
from xextang.posterior import checksums, compact, types
from xextang.posterior.fitted import (
    FORMAT,
    FORMAT_ATTR,
    MODEL_ATTR,
    OWN_PREFIX,
    RUN_ATTR,
    RUN_PREFIX,
    stretch_labels,
)
from xextang.posterior.storms import storage
from xextang.posterior.storms.widening import widen
from xextang.stations.blocks.reduction import MONTH_COVERAGE, MONTH_MAXIMUM
from xextang.stations.observations import Observations
from xextang.stations.recording import stored

_LONG_NAMES = {
    "mu": "GEV location",
    "sigma": "GEV scale",
    "xi": "GEV shape",
    "angle_east": "east component of the angle's latent mean",
    "angle_north": "north component of the angle's latent mean",
}


def storable(observations: Observations) -> Observations:
    """Return the observations with names, text and attributes that every file format takes."""
    data = observations.dataset
    if FORMAT_ATTR in data.attrs:  # A fit is being fitted again.
        data = types.data_of(data).drop_vars(EXPOSURE_NAMES, errors="ignore")
    renamed = {name: new for name in data.variables if (new := _file_name(name)) != name}
    if renamed:
        if taken := [name for name, new in renamed.items() if new in data.variables]:
            raise InputError(f"Files cannot store the name {listing(taken)}. Rename that variable.")
        warn(f"Files cannot store the name {listing(renamed)}, so the fit has {listing(renamed.values())}.")
    data = data.rename(renamed).copy()
    for name, variable in list(data.variables.items()):
        if variable.dtype.kind in "OT" and name not in data.dims:
            data[name] = variable.copy(data=_plain_cells(variable.values))
    return replace(
        observations,
        dataset=plain_attributes(data),
        magnitude_name=_file_name(observations.magnitude_name),
        angle_name=observations.angle_name and _file_name(observations.angle_name),
    )


def plain_attributes(data: xr.Dataset) -> xr.Dataset:
    """Return a copy whose attributes every file format takes."""
    data = data.copy()
    holders: list[Any] = [data, *data.variables.values()]
    for holder in holders:
        holder.attrs = {str(key): _plain_attribute(value) for key, value in holder.attrs.items()}
    return data


def _file_name(name: Hashable) -> str:
    return str(name).replace("/", "_")


def _plain_cells(values: np.ndarray) -> np.ndarray:
    cells, missing = values.astype(object), pd.isna(values.astype(object))
    if pd.api.types.infer_dtype(cells.ravel()) in ("integer", "floating", "mixed-integer-float", "boolean"):
        return np.where(missing, np.nan, cells).astype(float)
    return np.where(missing, "", np.frompyfunc(str, 1, 1)(cells)).astype(str)


def _plain_attribute(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    items = value if isinstance(value, list | tuple) and value else [value]
    if all(isinstance(item, int | float) and not isinstance(item, bool) for item in items):
        return value
    plain = value is None or isinstance(value, bool | list | tuple | dict)
    return json.dumps(value, default=str, skipkeys=True) if plain else str(value)


def entry_labels(model: Model, designs: Designs, observations: Observations) -> dict[str, list[str]]:
    """Return the labels along the last dim of each variable of draws that has one."""
    along = {f"{name}_term": design.labels for name, design in designs.items()}
    along["station"] = observations.dataset["station"].values.tolist()
    along["stretch"] = stretch_labels(observations)
    shapes = parameter_dims(model, designs, bool(along["stretch"]))
    return {name: along[dims[0]] for name, dims in shapes.items() if dims}


def refuse_clashes(model: Model, designs: Designs, observations: Observations) -> None:
    """Refuse data with a variable that the draws would overwrite."""
    dims = parameter_dims(model, designs, not observations.breaks.empty) | (
        storage.pattern_dims(designs) if model.shared_storms else {}
    )
    needed = {"chain", "draw", *dims, *(dim for names in dims.values() for dim in names)} - {"station"}
    needed |= {checksums.OF_DRAWS, *EXPOSURE_NAMES, *(OWN_PREFIX + name for name in dims)}
    if clashes := sorted(needed & set(observations.dataset.variables)):
        raise InputError(
            f"The data has the variable {listing(clashes)}, a name that the fit needs for its draws. "
            f"Rename it, as in ds.rename({clashes[0]}='my_{clashes[0]}')."
        )


def assemble(
    model: Model,
    designs: Designs,
    observations: Observations,
    draws: Mapping[str, np.ndarray],
    record: dict[str, Any],
    storm_patterns: Mapping[str, np.ndarray] | None = None,
    statistics: Mapping[str, Statistic] | None = None,
    exposure: Exposure | None = None,
) -> xr.Dataset:
    """Return the fit: the data, the draws (chain, draw, ...), the resolved model and the run's record."""
    data = observations.dataset
    chains, count = draws["mu"].shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(count)}
    coords |= {f"{name}_term": np.array(design.labels) for name, design in designs.items() if design.columns}
    if stretches := stretch_labels(observations):
        coords["stretch"] = np.array(stretches)
    corrected = _corrected(draws, storm_patterns or {}, model, designs, observations)
    variables: dict[str, Any] = {}
    for name, dims in parameter_dims(model, designs, bool(stretches)).items():
        attrs, dims = _attributes(name, model, observations), ("chain", "draw", *dims)
        variables[name] = (dims, corrected.get(name, draws[name]), attrs)
        if record.get("method") == "approximate" and dims[-1] == "station" and compact.is_large(draws[name]):
            compact.round_draws(variables[name][1])
            variables[name] += (dict(compact.ENCODING),)
        if name in corrected:
            label = f"{attrs['long_name']}, before the correction for shared storms"
            variables[OWN_PREFIX + name] = (dims, draws[name], attrs | {"long_name": label})
    of_draws = list(variables)
    if storm_patterns is not None:
        variables |= storage.as_variables(storm_patterns, designs)
    told = {
        f"{RUN_PREFIX}{name}": (tuple(_stored_dim(dim) for dim in dims), values, {"long_name": long_name})
        for name, (dims, values, long_name) in (statistics or {}).items()
    }
    variables |= told
    exposed = (exposure or Exposure()).named()
    variables |= {
        name: ("station", values, {"long_name": EXPOSURE_NAMES[name]}) for name, values in exposed.items()
    }
    run = {
        "version": VERSION,
        "storm_patterns": storm_patterns is not None,
        "corrected": list(corrected),
        "statistics": list(told),
        "exposure": list(exposed),
        **record,
        "magnitude": observations.magnitude_name,
        "quantity": asdict(observations.quantity),
        "weather": designs.weather,
        "angle": observations.angle_name,
        "crs": observations.geometry.crs,
        "years": data["year"].values.tolist(),
        "stations": data["station"].values.tolist(),
    }
    stations, text = data["station"].values.tolist(), to_json(model)
    fit = data.assign_coords(coords).assign(variables)
    fit = fit.assign_attrs(
        {FORMAT_ATTR: FORMAT, MODEL_ATTR: text, RUN_ATTR: json.dumps(run, allow_nan=False)}
    )
    fit.attrs.pop(checksums.ATTR, None)  # The data may be another fit's.
    fit = plain_text(fit)
    fit[checksums.OF_DRAWS] = checksums.of_draws(fit, of_draws, stations, text)
    used = {observations.magnitude_name, observations.angle_name, *observations.geometry.axes}
    used |= {*designs.site_covariates, *designs.year_covariates, *designs.optional_covariates}
    used |= {*stored.VARIABLES, *stored.peak_names(data), MONTH_MAXIMUM, MONTH_COVERAGE, *exposed}
    return checksums.with_data_checksums(fit, [str(name) for name in fit.variables if name in used], stations)


def plain_text(fit: xr.Dataset) -> xr.Dataset:
    """Return the fit with its text as objects, since Zarr has no settled form for text of a fixed width."""
    text = {
        key: (v.dims, v.values.astype(object), v.attrs)
        for key, v in fit.variables.items()
        if v.dtype.kind == "U"
    }
    coords = {key: text.pop(key) for key in fit.coords if key in text}
    return fit.assign_coords(coords).assign(text)


def _corrected(
    draws: Mapping[str, np.ndarray],
    patterns: Mapping[str, np.ndarray],
    model: Model,
    designs: Designs,
    observations: Observations,
) -> dict[str, np.ndarray]:
    """Return the variables of draws that the correction for shared storms changes, as it leaves them."""
    if not patterns:
        return {}
    total = draws["mu"][..., 0].size
    own = {f"{name}_beta": np.empty((total, 0)) for name in designs}
    own |= {name: values.reshape(total, *values.shape[2:]) for name, values in draws.items()}
    return {
        name: values.reshape(draws[name].shape)
        for name, values in widen(own, np.arange(total), patterns, model, designs, observations.sign).items()
        if not np.array_equal(values, own[name])
    }


def _stored_dim(dim: str) -> str:
    return dim if dim in ("chain", "draw", "station") else f"{RUN_PREFIX}{dim}"


def _attributes(name: str, model: Model, observations: Observations) -> dict[str, str]:
    owner, _, setting = name.partition("_")
    units = observations.units
    if owner == "break":
        stretches = observations.magnitudes.stretches
        if stretches is not None and stretches.kind == "factor":
            return {"long_name": "log of the factor on mu and sigma before a break", "units": "1"}
        return {"long_name": "offset on mu before a break"} | ({"units": units} if units else {})
    if setting.endswith("beta"):
        owner = owner if setting == "beta" else f"the log of {owner}'s nugget"
        return {"long_name": f"coefficients of {owner}, per unit of each term"}
    if setting.startswith("slope") and not setting.endswith("range"):
        return {"long_name": f"{name.replace('_', ' ')}, on the link's scale per unit of the time term"}
    if setting.endswith("range"):
        geometry = observations.geometry
        units = "" if geometry.kind == "plane" and "units" not in observations.dataset["x"].attrs else "km"
    elif owner not in ("mu", "sigma") or setting == "smoothness" or (setting and is_on_logs(model, owner)):
        units = "1"
    elif setting and units:
        units = f"({units})^2"
    return {"long_name": _LONG_NAMES.get(name, name.replace("_", " "))} | ({"units": units} if units else {})
