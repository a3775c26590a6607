"""Each station's roughness length, from its series of gusts and mean speeds."""

import re
from typing import Any

import numpy as np
import xarray as xr

from xextang.codes.arguments import ROUGHEST, SMOOTHEST
from xextang.codes.catalogue import CODES, REFERENCE_HEIGHT
from xextang.codes.profiles import PEAK_SECONDS
from xextang.core.errors import Argument, InputError, warn
from xextang.core.text import counted, listing
from xextang.metadata.cf import decoded
from xextang.metadata.conventions import metres_per_second, place, units_of
from xextang.metadata.quantity import read_quantity
from xextang.stations.blocks import calendar
from xextang.stations.blocks.excluding import screen
from xextang.stations.blocks.sector_bins import MOST_SECTORS, sector_axis, sector_numbers
from xextang.stations.blocks.series import Series, find_series
from xextang.stations.faults.record import OF_MAGNITUDES, Fault
from xextang.stations.observations import choose_variable
from xextang.stations.standard.gust_factors import FEWEST_DAYS, HIGHEST_FACTOR, GustFactors
from xextang.stations.standard.stated import ELEMENTS, measurement, usual_variable

_EUROCODE = CODES["EN1991"]
# The share of the steps that are strong winds. A month's maximum is already the strongest of its days.
_STRONG_SHARE, _STRONG_MONTHS = 0.1, 0.5
# A mean that was read once in each step, which on average is the whole step's.
_SAMPLED = re.compile(r"on the hour|last \d+ minutes")


def roughness(
    ds: xr.Dataset,
    gust: str = "speed",
    mean: str = "mean_speed",
    averaging: Any = None,
    *,
    height: Any = None,
    sectors: int | None = None,
) -> xr.DataArray:
    """Estimate each station's roughness length z₀ in metres, from its gust factors in strong winds.

    Rougher ground makes a wind gustier. The length is the one at which EN 1991-1-4 gives the measured ratio
    of gust to mean; beyond its category III, the ratio's excess over 1 follows the turbulence's intensity.
    Gaps and false values are left out. A station with too few strong winds takes the network's median.

    Parameters
    ----------
    gust, mean : str
        The series of each month's, day's, hour's or 10 minutes' highest gust and highest mean speed. Their
        units may differ. The mean's averaging time is in its metadata, or else 10 minutes.
    averaging, height : optional
        The gust's averaging time, such as ``"0.5s"``, and the anemometer's height in metres, in any form that
        `standardise` takes. By default they are in the metadata, or else 3 s and 10 m.
    sectors : int, optional
        Give a length in each of this many sectors of the gust's direction, the first centred on north. One
        with few strong winds is drawn towards the station's own value.

    Returns
    -------
    xarray.DataArray
        Along ``station``, and with `sectors` along ``sector``, as `standardise` takes it. Its attributes
        give the averaging times and the height, and ``assumed`` names what nothing stated.
    """
    if "time" not in ds.dims:
        raise InputError("roughness needs series along 'time'. Call it before block_maxima or storm_peaks.")
    if sectors is not None and not (isinstance(sectors, int | np.integer) and 2 <= sectors <= MOST_SECTORS):
        raise InputError(
            Argument("sectors", sectors), f" is not understood. Give a number from 2 to {MOST_SECTORS}."
        )
    names = [choose_variable(ds, "speed", name) for name in (gust, mean)]
    series = find_series(ds, names[0], None if sectors else False), find_series(ds, names[1], False)
    times = series[0].dataset.indexes["time"]
    step = calendar.step_seconds(times, None)
    (gusts, degrees), (means, _) = (_screened(one, step) for one in series)
    if sectors and degrees is None:
        raise InputError(Argument("sectors", sectors), f" needs the direction of {gust!r}, as 'direction'.")
    if read_quantity(gusts).code or read_quantity(means).code:
        raise InputError("The speeds are already standardised. Give them as they were measured.")

    days = calendar.days_of(times)
    seconds, metres, assumed = _measurement(decoded(ds).sortby("time"), gusts, means, averaging, height)
    mean_seconds = _mean_seconds(means, days)
    assumed += ["mean_averaging"] * (mean_seconds is None)
    mean_seconds = mean_seconds or _EUROCODE.averaging
    if (longest := np.nanmax(seconds)) > mean_seconds / 10:
        raise InputError(
            f"{gust!r}, over {longest:g} s, is no gust beside {mean!r}, over {mean_seconds:g} s. Give the "
            "gust's own time, as in ",
            Argument("averaging", "3s"),
            ".",
        )

    numbers = np.zeros(gusts.shape, np.int64)
    if sectors and degrees is not None:
        stamps = calendar.as_datetime64(times).astype("datetime64[s]").astype(np.int64)
        numbers = sector_numbers(degrees.values, stamps, sectors)
    share = _STRONG_SHARE if (step or np.inf) <= calendar.DAY else _STRONG_MONTHS
    estimator = GustFactors(days // 1, mean_seconds, sectors or 0, share)
    by_station = zip(*_in_metres_per_second(gusts, means), numbers, seconds, metres, strict=True)
    lengths = np.array([estimator.lengths(*one) for one in by_station])
    _fill(lengths, gusts["station"].values)
    # A low mast must stand clear of the obstacles that its length stands for.
    lowest = np.fmin.reduce(metres, axis=1, keepdims=True)
    limits = np.where(lowest < REFERENCE_HEIGHT, 0.999 * lowest / ELEMENTS, ROUGHEST)
    lengths = np.minimum(lengths, limits).clip(SMOOTHEST)

    attrs = {"long_name": "roughness length, from gust factors", "units": "m"}
    attrs |= {"gust_averaging": _span(seconds, "s"), "mean_averaging": f"{mean_seconds:g} s"}
    attrs["height"] = _span(metres, "m")
    attrs["assumed"] = ", ".join(f"{key} of {attrs[key]}" for key in attrs if key in assumed) or "nothing"
    result = xr.DataArray(
        lengths[:, 0], {"station": gusts["station"].variable}, "station", "roughness", attrs
    )
    if sectors:
        result = result.expand_dims(sector=sectors, axis=1).copy(data=lengths[:, 1:])
        result = result.assign_coords(sector=sector_axis(sectors))
    return result


def _screened(series: Series, step: float | None) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return a speed and any direction along (station, time), without the values that cannot be right."""
    data = series.dataset
    speed = data[series.magnitude]
    if set(speed.dims) - {"station", "time"}:
        raise InputError(
            f"{series.magnitude!r} lies along {listing(speed.dims)}. Give series along 'time' and 'station'."
        )
    screened = screen(series, 1, None, step)
    assert screened is not None

    def kept(name: str, faults: Fault) -> xr.DataArray:
        found = screened.kept(data[name], faults).assign_attrs(data[name].attrs).rename(name)
        if "station" not in found.dims:
            found = found.expand_dims("station" if "station" in found.coords else {"station": ["1"]})
        return found.transpose("station", "time").compute()

    return kept(series.magnitude, OF_MAGNITUDES), kept(
        series.direction, ~Fault(0)
    ) if series.direction else None


def _measurement(
    data: xr.Dataset, gusts: xr.DataArray, means: xr.DataArray, averaging: Any, height: Any
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return each gust's averaging time and height, and the attributes of those that nothing stated."""
    masts = {read_quantity(one).height for one in (gusts, means)} - {None}
    if height is None and len(masts) > 1:
        raise InputError(f"{gusts.name!r} and {means.name!r} are at different heights. Give one mast's.")
    if averaging is None:
        averaging = usual_variable(data, "averaging") or read_quantity(gusts).averaging
    if height is None:
        height = usual_variable(data, "height") or next(iter(masts), None)
    given = {
        "averaging": PEAK_SECONDS if averaging is None else averaging,
        "height": REFERENCE_HEIGHT if height is None else height,
        "roughness": SMOOTHEST,
    }
    found = []
    for argument, values in zip(
        given, measurement(data, str(gusts.name), _EUROCODE, given)[:2], strict=False
    ):
        if "sector" in values.dims:
            raise InputError(Argument(argument), " lies along 'sector'. Give one value for all directions.")
        found.append(values.set_dims(gusts.sizes).values)
        if (lacking := gusts.notnull() & np.isnan(found[-1])).any():
            raise InputError(Argument(argument), f" has no value at {place(lacking)}. Give one.")
    return found[0], found[1], ["gust_averaging"] * (averaging is None) + ["height"] * (height is None)


def _span(values: np.ndarray, units: str) -> str:
    return " to ".join(dict.fromkeys(f"{end(values):g}" for end in (np.nanmin, np.nanmax))) + f" {units}"


def _mean_seconds(means: xr.DataArray, days: np.ndarray) -> float | None:
    seconds = read_quantity(means).averaging
    is_of_step = seconds is None and str(means.attrs.get("cell_methods")).strip() == "time: mean"
    if len(days) > 1 and (is_of_step or _SAMPLED.search(str(means.attrs.get("long_name")))):
        seconds = round(np.median(np.diff(days)) * calendar.DAY)
    if seconds and seconds > calendar.HOUR:
        raise InputError(
            f"{means.name!r} stands for the mean of {seconds / calendar.HOUR:.3g} hours, so its ratio to the "
            "highest gust tells of the weather, and not of the ground. Name the highest mean over 10 minutes "
            "or an hour with ",
            Argument("mean"),
            ".",
        )
    return seconds


def _in_metres_per_second(gusts: xr.DataArray, means: xr.DataArray) -> list[np.ndarray]:
    """Return both speeds, if they can be a gust and its mean. One without units has the other's."""
    speeds = []
    for one in (gusts, means):
        units = units_of(one) or units_of(gusts) or units_of(means) or "m/s"
        if not (size := metres_per_second(units)):
            raise InputError(f"{units!r} are not the units of a speed. Name a gust and a mean speed.")
        speeds.append(one.values.astype(float) * size)
    both = (speeds[0] > 0) & (speeds[1] > 0)
    usual = np.median(speeds[0][both] / speeds[1][both]) if both.any() else None
    if usual is not None and not 1 < usual < HIGHEST_FACTOR:
        raise InputError(
            f"{gusts.name!r} is usually {usual:.2g} times {means.name!r}, where a gust is 1.2 to 2.5 times "
            "its mean. Check which is which, and the attribute 'units' of each."
        )
    return speeds


def _fill(lengths: np.ndarray, stations: np.ndarray) -> None:
    """Give the network's median to the stations that have no length."""
    lacking = np.isnan(lengths[:, 0])
    if lacking.all():
        raise InputError(
            f"No station has both a gust and a mean in strong winds on {FEWEST_DAYS} days. Give longer "
            "series, or give standardise a terrain's category."
        )
    if lacking.any():
        lengths[lacking] = usual = np.median(lengths[~lacking, 0])
        warn(
            f"The network's roughness, {usual:.2g} m, stands in at {counted(lacking.sum(), 'station')} "
            f"with too few strong winds that have both a gust and a mean: {listing(stations[lacking], 20)}."
        )
