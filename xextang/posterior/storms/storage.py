"""The storm patterns as variables of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import InputError
from xextang.model.designs import Designs
from xextang.model.parameters import FIELDS

DIM = "storm_pattern"


def pattern_dims(designs: Designs) -> dict[str, tuple[str, ...]]:
    """Return the dims of each variable of patterns. Its name is that of the draws it shifts, and _storms."""
    betas = {f"{name}_beta_storms": (DIM, f"{name}_term") for name in FIELDS if designs[name].columns}
    return {**{f"{name}_storms": (DIM, "station") for name in FIELDS}, **betas}


def as_variables(patterns: Mapping[str, np.ndarray], designs: Designs) -> dict[str, Any]:
    """Return the patterns as a fit holds them."""
    variables = {}
    for stored, dims in pattern_dims(designs).items():
        name = stored.removesuffix("_storms")
        label = f"patterns of the error that shared storms add to {name}, on its link's scale"
        variables[stored] = (dims, patterns[name], {"long_name": label})
    return variables


def read_patterns(fit: xr.Dataset, designs: Designs) -> dict[str, np.ndarray]:
    """Invert `as_variables`."""
    patterns = {f"{name}_beta": np.empty((fit.sizes.get(DIM, 0), 0)) for name in FIELDS}
    for stored, dims in pattern_dims(designs).items():
        if stored not in fit or set(fit[stored].dims) != set(dims) or not np.isfinite(fit[stored]).all():
            raise InputError(
                f"This fit lacks {stored!r} along {dims}, which its correction for shared storms needs. "
                "Use the fit as it was returned, or fit the data again."
            )
        patterns[stored.removesuffix("_storms")] = fit[stored].transpose(*dims).values
    return patterns
