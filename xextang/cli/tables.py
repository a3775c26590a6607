"""Tables for a terminal: rounded as their intervals warrant, with their units."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from xextang.metadata.quantity import Quantity
from xextang.plot.style import readable_units
from xextang.prediction.output import CLIMATE
from xextang.report.rounding import Estimate, rounded, significant
from xextang.report.terms import bearing, day_of_year
from xextang.stations.lookup import LIKE

# Each kind of column that is shown: its heading, and how a value is written.
_PLAIN: dict[str, tuple[str, Callable[[Any], str]]] = {
    r"years": ("years", str),
    r"record": ("record", significant),
    r"gumbel_(.+)": (r"Gumbel \1", significant),
    r"gev_(.+)": (r"GEV \1", significant),
    r"predictive_return_level_(.+)": (r"\1-year design", significant),
    r"equal_risk_level": ("design (equal risk)", significant),
    r"c_dir": ("c_dir", lambda value: rounded(value, 2)),
    r"exceedance_probability_(.+)": (r"P(\1)", lambda value: significant(value, 2)),
    r"direction_mode": ("main direction", bearing),
    r"season_mode": ("main date", day_of_year),
    r"distance_to_station": ("to a station", lambda value: significant(value, 2)),
    r"extrapolation": ("extrapolation", lambda value: f"{value:.0%}" if value > 0 else ""),
    r"like_station": ("like station", str),
}
_WITH_INTERVALS = {
    r"return_level_([\d.e+]+)": r"\1-year estimate",
    r"level": "own estimate",
    r"factor": "factor",
}


def print_levels(table: pd.DataFrame, labels: pd.DataFrame, quantity: Quantity, length: str = "") -> None:
    """Print the results in a table, after the `labels` of its rows. `length` is the unit of distances."""
    shown = {name: column.to_numpy() for name, column in labels.items()}
    for name in map(str, table):
        for pattern, heading in _WITH_INTERVALS.items():
            if (found := re.fullmatch(pattern, name)) and f"{name}_lower" in table:
                rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
                rounding = Estimate.warranted if name == "factor" else Estimate.level
                shown[found.expand(heading)] = [str(rounding(*row)) for row in rows]
        for pattern, (heading, write) in _PLAIN.items():
            if (found := re.fullmatch(pattern, name)) and (name != LIKE or table[name].any()):
                unit = f" ({length})" if length and name == "distance_to_station" else ""
                shown[found.expand(heading) + unit] = list(map(write, table[name]))
    interval = 100 * table["level_interval"].iloc[0]
    in_units = f", in {units}" if (units := readable_units(quantity.units)) else ""
    stated = {word: f"level_{key}" for word, key in CLIMATE.items()}
    climate = "".join(f", {word} {table[name].iloc[0]}" for word, name in stated.items() if name in table)
    print(f"Levels of the {quantity.description}{in_units}{climate}")
    if any("design" in heading for heading in shown):
        within = " in one sector or another" * ("c_dir" in table)
        print(f"Design: the predictive level, which is passed{within} once in the period, on average")
    print(f"Estimate: the posterior median ({interval:g}% interval)\n")
    print(pd.DataFrame(shown).to_string(index=False))
