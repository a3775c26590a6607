"""Tables for a terminal: rounded as their intervals warrant, with their units."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from xextang.plot.style import readable_units
from xextang.report.rounding import Estimate, significant
from xextang.report.terms import bearing, day_of_year

# Each kind of column that is shown: its heading, and how a value is written.
_PLAIN: dict[str, tuple[str, Callable[[Any], str]]] = {
    r"years": ("years", str),
    r"record": ("record", significant),
    r"gumbel_(.+)": (r"Gumbel \1", significant),
    r"gev_(.+)": (r"GEV \1", significant),
    r"equal_risk_level": ("equal risk", significant),
    r"exceedance_probability_(.+)": (r"P(\1)", lambda value: significant(value, 2)),
    r"direction_mode": ("main direction", bearing),
    r"season_mode": ("main date", day_of_year),
    r"distance_to_station": ("to a station", lambda value: significant(value, 2)),
    r"extrapolation": ("extrapolation", lambda value: f"{value:.0%}" if value > 0 else ""),
}
_WITH_INTERVALS = {r"return_level_([\d.e+]+)": r"\1-year level", r"level": "level", r"factor": "factor"}


def print_levels(table: pd.DataFrame, labels: pd.DataFrame, units: str, length: str = "") -> None:
    """Print the results in a table, after the `labels` of its rows. `length` is the unit of distances."""
    shown = {name: column.to_numpy() for name, column in labels.items()}
    for name in map(str, table):
        for pattern, heading in _WITH_INTERVALS.items():
            if (found := re.fullmatch(pattern, name)) and f"{name}_lower" in table:
                rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
                rounding = Estimate.warranted if name == "factor" else Estimate.level
                shown[found.expand(heading)] = [str(rounding(*row)) for row in rows]
        for pattern, (heading, write) in _PLAIN.items():
            if found := re.fullmatch(pattern, name):
                unit = f" ({length})" if length and name == "distance_to_station" else ""
                shown[found.expand(heading) + unit] = list(map(write, table[name]))
    interval = 100 * table["level_interval"].iloc[0]
    in_units = f" in {readable_units(units)}" if readable_units(units) else ""
    print(f"Levels{in_units}: the posterior median ({interval:g}% interval)\n")
    print(pd.DataFrame(shown).to_string(index=False))
