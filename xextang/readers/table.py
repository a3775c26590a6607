"""Station data from a table."""

from pathlib import Path

import pandas as pd
import xarray as xr


def read_table(path: str | Path) -> xr.Dataset:
    """Read a tidy CSV file of one row per station and year."""
    table = pd.read_csv(path, dtype={"station": str})
    if "date" in table:
        table["date"] = pd.to_datetime(table["date"], format="ISO8601")
    by_station = table.groupby("station")
    fixed = [
        name
        for name in table.columns.difference(["station", "year", "speed", "direction", "date", "coverage"])
        if by_station[name].nunique().max() <= 1
    ]
    dataset = table.drop(columns=fixed).set_index(["year", "station"]).to_xarray()
    dataset["station"] = dataset["station"].to_numpy().astype(str)
    first = by_station[fixed].first()
    return dataset.assign_coords({name: ("station", first[name].to_numpy()) for name in fixed})
