"""Deciding how values were recorded, from the user's word and from the values themselves."""

from dataclasses import replace
from typing import Any

import numpy as np

from xextang.stations import stored
from xextang.stations.observations import DIMS, Observations


def with_recording(
    observations: Observations,
    *,
    rounding: Any = None,
    censor_below: Any = None,
    part_years: bool = False,
    breaks: Any = None,
    tail: str | None = None,
) -> Observations:
    """Return the observations with the variables of `stored` that these arguments of `fit` call for."""
    data = observations.dataset.drop_vars(stored.VARIABLES, errors="ignore")
    values, steps = observations.maxima, rounding or {}
    methods = data[observations.magnitude_name].attrs.get("cell_methods", "")
    if tail == "lower" or (tail is None and "minimum" in methods):
        data[stored.SIGN] = -1.0
    half = steps.get("magnitude", 0) / 2
    lower, upper = values - half, values + half
    if censor_below is not None and censor_below is not False:
        censored = values <= censor_below
        lower[censored], upper[censored] = -np.inf, censor_below + half
        if censor_below == 0:
            data[stored.FLOOR] = 0.0
    if (lower < upper).any():
        data[stored.LOWER], data[stored.UPPER] = (DIMS, lower), (DIMS, upper)
    if steps.get("angle") and observations.radians is not None:
        data[stored.CENTRE] = DIMS, np.degrees(observations.radians)
        data[stored.ARC] = DIMS, np.full(values.shape, float(steps["angle"]))
    if part_years:
        data[stored.EXPOSURE] = data["coverage"].where(data["coverage"] > 0, 1.0)
    if breaks is not None:
        ends, years = np.full(values.shape, np.nan), data["year"].values
        for station, year in sorted(zip(breaks["station"], breaks["year"], strict=True), reverse=True):
            ends[years < year, data.indexes["station"].get_loc(station)] = year
        ends[np.isnan(values)] = np.nan
        factor = np.nanmin(values) >= 0
        attrs = {"effect": "factor", "prior_sd": 0.5} if factor else {"effect": "offset", "prior_sd": 10.0}
        data[stored.NEXT_BREAK] = DIMS, ends, attrs
    return replace(observations, dataset=data)
