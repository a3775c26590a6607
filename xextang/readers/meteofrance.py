"""Météo-France's climatological files: monthly (MENSQ), daily (Q) and hourly (H)."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.readers.agency import AgencyTable, Element, Floats, bearings, find_element, to_dataset
from xextang.readers.dates import Times
from xextang.readers.records import Records, categorical
from xextang.readers.sources import Paths, find_files
from xextang.readers.times import read_times

_STEPS = {"AAAAMM": "monthly", "AAAAMMJJ": "daily", "AAAAMMJJHH": "hourly"}
_POSITIONS = {"name": "NOM_USUEL", "lon": "LON", "lat": "LAT", "alt": "ALTI"}
_WINDS = {
    "FXI": Element("FXI", "highest gust at 10 m", "DXI", "direction of the gust"),
    "FXI3S": Element("FXI3S", "highest 3-second gust at 10 m", "DXI3S", "direction of the gust"),
    "FXY": Element("FXY", "highest 10-minute mean wind at 10 m", "DXY"),
    "FF": Element("FF", "10-minute mean wind at 10 m, on the hour", "DD"),
}
_RAINS = {
    "monthly": Element("RRAB", "highest rain in a day, from 06 to 06 UTC"),
    "daily": Element("RR", "rain in the day, from 06 to 06 UTC"),
    "hourly": Element("RR1", "rain in the hour"),
}
# In monthly files, the columns for the day of each maximum and for the number of days observed.
_DAYS = {
    "FXIAB": ("FXIDAT", "NBFXI"),
    "FXI3SAB": ("FXI3SDAT", "NBFXI3S"),
    "FXYAB": ("FXYABDAT", "NBFXY"),
    "RRAB": ("RRABDAT", "NBRR"),
}
_DOUBTFUL = 2


def read_meteofrance(
    paths: Paths,
    variable: Literal["wind", "rain"] = "wind",
    *,
    element: str | None = None,
    keep_doubtful: bool = False,
) -> xr.Dataset:
    """Read Météo-France's monthly, daily or hourly files, as published.

    Parameters
    ----------
    paths : path, pattern or list of them
        Files of one time step: ``MENSQ_*``, ``Q_*_RR-T-Vent`` or ``H_*``.
    variable : {"wind", "rain"}
        Stations that never measured it are left out.
    element : {"FXI", "FXI3S", "FXY", "FF"}, optional
        The wind to read: the gust (the default), the 3-second gust, the highest 10-minute mean, or
        the 10-minute mean on the hour.
    keep_doubtful : bool
        Whether to keep values with quality code 2. By default they are missing, with a warning.

    Returns
    -------
    xarray.Dataset
        With dims (time, station): ``speed`` in m/s and ``direction``, or ``rain`` in mm. A calm has no
        direction. Monthly files also give each maximum's ``date`` and each month's ``coverage``.
    """
    if variable not in ("wind", "rain"):
        raise InputError(f"variable={variable!r} is not known. Give 'wind' or 'rain'.")
    if variable == "rain" and element is not None:
        raise InputError("element= chooses among winds. Leave it out for variable='rain'.")
    wind = find_element(_WINDS, element or "FXI", "Météo-France") if variable == "wind" else None
    elements = {step: _at_step(wind, step) if wind else rain for step, rain in _RAINS.items()}

    files = find_files(paths)
    parts, steps, doubts = [], {}, list[str]()
    for path in files:
        table = _open(path, list(elements.values()))
        step_code = next((code for code in _STEPS if code in table.index), None)
        if step_code is None:
            raise InputError(f"{path} is not monthly, daily or hourly: it has no column of {list(_STEPS)}.")
        steps[_STEPS[step_code]] = path
        if len(steps) > 1:
            mix = " and ".join(f"{file} is {step}" for step, file in steps.items())
            raise InputError(f"{mix}. Read files of one time step together.")
        chosen = elements[_STEPS[step_code]]
        if chosen.code not in table.index:
            raise InputError(f"{path} has no column {chosen.code}. Choose another file, variable or element.")
        if _keep_measuring_stations(table, chosen):
            parts.append(_records(table, step_code, chosen, None if keep_doubtful else doubts))
    if not parts:
        raise InputError(
            f"No station in {files[0]}{' or the other files' * (len(files) > 1)} measured the {variable} "
            f"({chosen.code}). Choose other files, or another variable= or element=."
        )
    if doubts:
        warn(
            f"Météo-France marks {len(doubts)} values as doubtful (quality code 2), first at {doubts[0]}. "
            "They are taken as missing; keep_doubtful=True keeps them."
        )
    return to_dataset(parts, "Météo-France")


def _at_step(wind: Element, step: str) -> Element:
    return (
        replace(wind, code=f"{wind.code}AB", direction=f"{wind.direction}AB") if step == "monthly" else wind
    )


def _open(path: Path, elements: list[Element]) -> AgencyTable:
    measured = {code for element in elements for code in (element.code, element.direction) if code}
    days = {code for name in measured for code in _DAYS.get(name, ())}
    codes = {*_STEPS, *_POSITIONS.values(), *measured, *days, *(f"Q{code}" for code in measured)}
    return AgencyTable(path, "Météo-France", "NUM_POSTE", codes)


def _keep_measuring_stations(table: AgencyTable, element: Element) -> bool:
    station = table.sheet.columns[table.index["NUM_POSTE"]].codes
    rows = np.isin(station, np.unique(station[~np.isnan(table.numbers(element.code))]))
    table.sheet = table.sheet.take(rows)
    return bool(rows.any())


def _records(table: AgencyTable, step_code: str, element: Element, doubts: list[str] | None) -> Records:
    """`doubts` collects the places of doubtful values, which are then left out."""

    def trusted(code: str) -> Floats:
        values = table.numbers(code)
        if doubts is not None:
            doubtful = (table.numbers(f"Q{code}") == _DOUBTFUL) & ~np.isnan(values)
            doubts.extend(map(table.sheet.place, np.flatnonzero(doubtful).tolist()))
            values[doubtful] = np.nan
        return values

    reader = table.reader(station="NUM_POSTE", time=step_code)
    ids = reader.stations()
    # A spreadsheet drops the leading zero of departments 01 to 09.
    station = categorical([text.zfill(8) for text in ids.categories], ids.codes)
    magnitude = trusted(element.code)
    values = {element.name: magnitude, **read_times(reader)}
    if element.direction:
        values["direction"] = bearings(trusted(element.direction), magnitude)
    if element.code in _DAYS:
        values |= _within_month(table, element, values["time"], ~np.isnan(magnitude))
    for name, code in _POSITIONS.items():
        if code in table.index:
            values[name] = reader.variable(table.index[code], name)[0]
    attrs = element.attrs() | {"alt": {"units": "m"}}
    return Records(station, values, [(table.sheet.source, table.sheet.lines)], attrs)


def _within_month(
    table: AgencyTable, element: Element, months: Times, known: np.ndarray
) -> dict[str, np.ndarray]:
    day, observed = map(table.numbers, _DAYS[element.code])
    length = pd.DatetimeIndex(months).days_in_month.to_numpy()
    elapsed = np.where(known & (day >= 1) & (day <= length), day - 1, np.nan)
    # A maximum that comes without a count of days is taken as that of a whole month.
    share = np.minimum(np.where(np.isnan(observed), 1, observed / length), 1)
    return {"date": months + elapsed.astype("timedelta64[D]"), "coverage": np.where(known, share, 0)}
