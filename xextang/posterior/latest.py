"""The latest fit of each station Dataset, kept beside the object and for as long as it lives."""

import weakref

import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.posterior.fitted import FORMAT_ATTR, is_fit
from xextang.posterior.region import is_tiled

# By the Dataset's id, since Datasets cannot be hashed: a copy of its data when fitted, and the fit.
_latest: dict[int, tuple[xr.Dataset, xr.Dataset]] = {}


def snapshot(dataset: xr.Dataset) -> xr.Dataset:
    """Return a copy of what a fit reads. Lazy variables stay lazy."""
    yearly = [variable.dims for variable in dataset.variables.values() if "year" in variable.dims]
    read = {"year", "station", *(dim for dims in yearly for dim in dims)} if yearly else set(dataset.dims)
    return dataset.drop_dims(set(dataset.dims) - read).copy(deep=True)


def remember(dataset: xr.Dataset, before: xr.Dataset, fit: xr.Dataset) -> None:
    """Record `fit` as the latest of `dataset`, whose snapshot at the fit's start was `before`."""
    if id(dataset) not in _latest:
        weakref.finalize(dataset, _latest.pop, id(dataset), None)
    _latest[id(dataset)] = before, fit.copy()


def fit_of(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset if it is a fit, and otherwise the latest fit of that same object."""
    if is_tiled(dataset) or is_fit(dataset) or (id(dataset) not in _latest and FORMAT_ATTR in dataset.attrs):
        return dataset
    if id(dataset) not in _latest:
        raise InputError(
            "This dataset is not a fit, and has not been fitted (a copy or a selection is another dataset). "
            "Call fit = ds.extang.fit() first, and use this method on what it returns."
        )
    before, fit = _latest[id(dataset)]
    now = dataset.variables
    changed = [
        name for name, old in before.variables.items() if name not in now or not old.identical(now[name])
    ]
    if str(before.attrs.get("crs")) != str(dataset.attrs.get("crs")):
        changed.append("crs")
    if changed:
        raise InputError(
            f"{listing(changed)} changed since this dataset was fitted. "
            "Fit it again, or use the Dataset that ds.extang.fit() returned."
        )
    return fit
