"""Covariates' values in the form that formulas work on: floats, or text with None where missing."""

import difflib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.core.text import listing


def plain_values(values: Any, name: str) -> np.ndarray:
    """Return one covariate's values as a 1-D array of floats, or else of strings and None."""
    array = np.asarray(values).ravel()
    if array.dtype.kind in "fiub":
        return array.astype(float)
    if array.dtype.kind in "mMc":
        raise InputError(f"The covariate {name!r} has type {array.dtype}. Convert it to numbers.")
    codes, levels = pd.factorize(array.astype(object))
    if not any(isinstance(level, str | bytes) for level in levels):
        try:
            return np.array([*levels, np.nan], float)[codes]
        except (TypeError, ValueError):
            raise InputError(f"The covariate {name!r} holds neither numbers nor text. Convert it.") from None
    texts = [level.decode() if isinstance(level, bytes) else str(level) for level in levels]
    return np.array([*(text or None for text in texts), None], object)[codes]


def training_values(data: xr.Dataset, name: str, formula: str) -> tuple[str, np.ndarray]:
    """Return the dimension along which a covariate of the station data lies, and its values."""
    usable = [str(key) for key, value in data.variables.items() if value.dims in (("station",), ("year",))]
    if name not in usable:
        if name in data.variables:
            raise InputError(
                f"{name!r}, in the formula {formula!r}, has dims {data[name].dims}. "
                "A covariate lies along either station or year."
            )
        close = difflib.get_close_matches(name, usable, 1)
        raise InputError(
            f"The formula {formula!r} uses {name!r}, which is not in the data. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Add it with add_covariates, or choose from {listing(usable, 20)}."
        )
    dim, values = str(data[name].dims[0]), plain_values(data[name].values, name)
    missing = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
    if missing.any():
        raise InputError(
            f"The covariate {name!r} is missing or infinite at {dim} {listing(data[dim].values[missing])}. "
            f"Fill it in, drop those {dim}s, or take it out of the formula."
        )
    return dim, values


def warn_if_far(name: str, values: np.ndarray, known: np.ndarray, where: str, margin: float) -> None:
    """Warn of values that lie beyond the known ones by more than `margin` times their span."""
    if values.dtype.kind != "f" or known.dtype.kind != "f":
        return
    low, high = known.min(), known.max()
    beyond = np.nan_to_num(np.maximum(low - values, values - high), nan=0.0)
    if beyond.size and beyond.max() > margin * (high - low):
        warn(
            f"{name!r} reaches {values[beyond.argmax()]:g}, far outside {where} range of {low:g} to "
            f"{high:g}, so results there are an extrapolation. Check its units, and treat them with care."
        )
