"""What the CF conventions ask of a dataset that we make, so that any way of saving it conforms."""

import xarray as xr

from xextang.core.version import VERSION

CONVENTIONS = "CF-1.11"
_CRS = "spatial_ref"


def described(dataset: xr.Dataset, title: str) -> xr.Dataset:
    """Return a copy with CF's attributes. A title, a history or a name that it already has is kept."""
    result = dataset.copy()
    own = {key: value for key, value in result.attrs.items() if value is not None}
    result.attrs = {"title": title, "history": f"Made by xextang {VERSION}"} | own
    result.attrs["Conventions"] = CONVENTIONS
    for name, variable in result.variables.items():
        if not {"long_name", "standard_name"} & set(variable.attrs):
            variable.attrs["long_name"] = str(name).replace("_", " ")
        if variable.dims == (name,) and variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = None
        if variable.dtype.kind in "mM":
            variable.attrs.setdefault("units_metadata", "leap_seconds: none")
        if _CRS in result.coords and name in result.data_vars and variable.ndim:
            # As an attribute, the CRS stays among the coordinates, and so survives reopening and selecting.
            variable.encoding.pop("grid_mapping", None)
            variable.attrs["grid_mapping"] = _CRS
    return result
