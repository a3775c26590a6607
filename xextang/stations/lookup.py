"""Finding a station: by its id or its name, or as the one that a point stands for."""

from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.metadata.geometry import is_lone_series
from xextang.stations.grids import is_grid
from xextang.stations.observations import Observations, station_id

#: The column of points, and the coordinate of results, that names the station whose results a point has.
LIKE = "like_station"
# In km. Positions that state no unit of length must coincide.
_SAME_PLACE, _COINCIDENT = 0.1, 1e-9
_MOST_AT_ONE_PLACE = 8


def station_label(ds: xr.Dataset, index: int) -> str:
    """Return "Calais (62548002)", "Station S07", or for a grid's row and column "Cell 12_40"."""
    label, names = str(ds.variables["station"].values[index]), ds.variables.get("name")
    name = names.values[index] if names is not None and names.dims == ("station",) else ""
    if isinstance(name, str) and name not in ("", label):
        return f"{name} ({label})"
    if is_lone_series(ds) and label == "1":
        return "The series"
    return f"{'Cell' if is_grid(ds) else 'Station'} {label}"


def station_index(ds: xr.Dataset, wanted: str, source: str = "") -> int:
    """Return the index of the station with this id, or this name in any letter case."""
    ids = ds["station"].values.tolist()
    if wanted in ids:
        return ids.index(wanted)
    has_names = "name" in ds.variables and ds["name"].dims == ("station",)
    names = [name if isinstance(name, str) else "" for name in ds["name"].values] if has_names else []
    found = [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise InputError(f"Stations {listing(ids[i] for i in found)} are all called {wanted!r}. Give the id.")
    if not found:
        labels = [*ids, *names]
        close = [label for label in labels if wanted.casefold() in label.casefold()]
        close = close or get_close_matches(wanted, labels) or ids
        raise InputError(
            f"There is no station {wanted!r}{source}. Give an id or a name, such as {listing(close, 4)}."
        )
    return found[0]


def like_stations(
    observations: Observations,
    has_length: bool,
    exposed: np.ndarray,
    points: xr.Dataset,
    coordinates: np.ndarray,
) -> np.ndarray:
    """Return the index of the station that each point stands for, or −1 for a new site.

    It is the one that ``like_station`` names, or else the nearest within 100 m. Of several at one place, a
    station is itself, and a point takes the longest record. On a grid, a point anywhere in one of the
    `exposed` cells takes that cell, of which the neighbours say nothing.
    """
    data, lengths = observations.dataset, np.isfinite(observations.maxima).sum(axis=0)
    placed = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
    ranks = list(range(1, min(_MOST_AT_ONE_PLACE, len(lengths)) + 1))
    reach = _SAME_PLACE * has_length + _COINCIDENT
    tree = KDTree(observations.coordinates)
    distances, near = tree.query(coordinates[placed], ranks, distance_upper_bound=reach)
    near = np.where(np.isfinite(distances), near, -1)
    merit = lengths[near].astype(float)
    if "station" in points.dims:
        merit[data["station"].values[near] == points["station"].values[placed, None]] = np.inf
    merit[distances > distances[:, :1] + _COINCIDENT] = -1
    like = np.full(len(coordinates), -1)
    like[placed] = near[np.arange(len(near)), merit.argmax(axis=1)]
    if is_grid(data) and len(exposed):
        distance, cell = tree.query(coordinates[placed])
        spacing = tree.query(observations.coordinates[cell], [2])[0][:, 0]
        inside = np.isin(cell, exposed) & (distance < spacing)
        like[placed[inside]] = cell[inside]
    named = named_stations(data, np.broadcast_to(points.variables.get(LIKE, ""), like.shape))
    return np.where(named >= 0, named, like)


def named_stations(ds: xr.Dataset, cells: np.ndarray) -> np.ndarray:
    """Return the index of the station that each cell of ``like_station`` names, or −1 where it is empty."""
    texts = ["" if pd.isna(cell) else station_id(cell).strip() for cell in cells]
    # A spreadsheet drops an id's leading zeros.
    ids = ds["station"].values.tolist() if any(texts) else []
    padded = {label.lstrip("0"): label for label in ids if label.isdigit()} | {label: label for label in ids}
    source = f" in this fit, as {LIKE!r} has it"
    found = {text: station_index(ds, padded.get(text, text), source) for text in dict.fromkeys(texts) if text}
    return np.array([found.get(text, -1) for text in texts])
