"""Results as plain text: rounded as their intervals warrant, with their units."""

import re
from collections.abc import Callable
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Message
from xextang.core.text import counted
from xextang.metadata.quantity import Quantity
from xextang.plot.style import capitalised, readable_units
from xextang.posterior.fitted import open_fit
from xextang.prediction.output import CLASS, CLIMATE, WINDS
from xextang.prediction.ratios import with_interval
from xextang.report.adjusted_values import AdjustedValues
from xextang.report.finding_groups import Findings
from xextang.report.parameter_table import convergence, parameter_table
from xextang.report.rounding import Estimate, rounded, significant
from xextang.report.terms import bearing, day_of_year
from xextang.stations.grids import is_grid
from xextang.stations.lookup import LIKE
from xextang.stations.recording.description import recording_in_words

_WIDTH = 100
# Each kind of column that is shown: its heading, and how a value is written.
_PLAIN: dict[str, tuple[str, Callable[[Any], str]]] = {
    r"years": ("years", str),
    r"record": ("record", significant),
    r"gumbel_(.+)": (r"Gumbel \1", significant),
    r"gev_(.+)": (r"GEV \1", significant),
    r"predictive_return_level_(.+)": (r"\1-year design", significant),
    r"recurrence_level_(.+)": (r"once in \1 years", significant),
    r"type_probability_([\d.e+]+)_(.+)": (r"\2 at \1 years", lambda value: f"{value:.0%}"),
    r"equal_risk_level": ("design (equal risk)", significant),
    r"c_dir": ("c_dir", lambda value: rounded(value, 2)),
    r"c_season": ("c_season", lambda value: rounded(value, 2)),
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
_ATTRIBUTED = {
    "event_level": "event",
    "event_return_period": "return period",
    "probability_ratio": "probability ratio",
    "intensity_change": "change in intensity",
    "relative_intensity_change": "relative change",
}


def levels_text(table: pd.DataFrame, labels: pd.DataFrame, quantity: Quantity, length: str = "") -> str:
    """Return the results in a table, after the `labels` of its rows. `length` is the unit of distances."""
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
    lines = [f"Levels of the {quantity.description}{in_units}{climate}"]
    if any("design" in heading for heading in shown):
        within = " in one sector or another" * ("c_dir" in table)
        lines.append(f"Design: the predictive level, which is passed{within} once in the period, on average")
    if any(name.startswith("type_probability_") for name in map(str, table)):
        lines.append("A type's share: the probability that it causes an exceedance of the design value")
    lines.append(f"Estimate: the posterior median ({interval:g}% interval)\n")
    return "\n".join([*lines, pd.DataFrame(shown).to_string(index=False)])


def attribution_text(table: pd.DataFrame, labels: pd.DataFrame) -> str:
    """Return the table of an attribution, after the `labels` of its rows."""
    shown, first = {name: column.to_numpy() for name, column in labels.items()}, table.iloc[0]
    for name, heading in _ATTRIBUTED.items():
        if name in table:
            units = readable_units(table.attrs["units"][name])
            if f"{name}_lower" in table:
                texts = [
                    with_interval(*row) for row in table[[f"{name}_lower", name, f"{name}_upper"]].values
                ]
            else:
                texts = [f"{value:.4g}" for value in table[name]]
            shown[f"{heading} ({units})" if units else heading] = np.array(texts)
    lines = [
        f"The event at {first['level_factual']}, against {first['level_counterfactual']}",
        f"Posterior medians ({100 * first['level_interval']:g}% intervals)\n",
    ]
    return "\n".join([*lines, pd.DataFrame(shown).to_string(index=False)])


def design_text(wind: pd.DataFrame, labels: pd.DataFrame) -> str:
    """Return the table of `design_wind`, after the `labels` of its rows; then any pressures by direction."""
    said, units = wind.attrs, wind.attrs["units"]
    shown = {name: column.to_numpy() for name, column in labels.items()}
    by_direction = shown | {
        f"{name.rpartition('_')[2]}°": list(map(significant, column))
        for name, column in wind.filter(regex=r"^peak_pressure_[\d.]+$").rename(columns=str).items()
    }
    if wind["design_height"].nunique() > 1 or wind["design_roughness"].nunique() > 1:
        shown["height (m)"] = wind["design_height"].map("{:g}".format).to_numpy()
        lengths = wind["design_roughness"].map("{:g} m".format)
        shown["terrain"] = wind["design_terrain"].where(wind["design_terrain"] != "", lengths).to_numpy()
    for name in WINDS:
        shown[f"{name.replace('_', ' ')} ({units[name]})"] = wind[name].map(significant).to_numpy()
    shown |= {"turbine class": wind[CLASS].to_numpy()} if CLASS in wind else {}
    season = f", {said['season']} only" * ("design_season" in wind)
    lines = [
        f"{said['title']}, for {said['return_period']:g} years{season}. "
        f"Height: {said['design_height']}. Terrain: {said['design_terrain']}",
        *wrap(f"{said['caution']} {said.get('pressure_factors', '')}", _WIDTH),
        "",
        pd.DataFrame(shown).to_string(index=False),
    ]
    if len(by_direction) > labels.shape[1]:
        heading = "Peak pressure (Pa) by the direction that the wind comes from, at equal risk"
        lines += ["", heading, pd.DataFrame(by_direction).to_string(index=False)]
    return "\n".join(lines)


def summary_text(fit: xr.Dataset, summary: pd.DataFrame) -> str:
    """Return what was fitted, the parameters in its `summary`, and whether the fit converged."""
    fitted = open_fit(fit, lazily=True)
    data = fitted.observations
    years = data.dataset["year"].values
    angle = f"with the {data.angle_kind} in {data.angle_name!r}" if data.angle_name else "without an angle"
    count = summary.attrs.get("cells", data.dataset.sizes["station"])
    sites = counted(count, "cell" if is_grid(data.dataset) else "station")
    what = f"{capitalised(data.quantity.description)} in {data.magnitude_name!r}"
    what += f" ({data.units or 'no units given'})"
    told = [*AdjustedValues(fitted).lines(), *filter(None, map(summary.attrs.get, ("lone_values", "blend")))]
    wrapped = (line for text in told for line in wrap(text, _WIDTH, subsequent_indent="  "))
    notes = *recording_in_words(data), *wrapped, *fitted.climate().values()
    if fitted.is_sample:
        sites += f" in {counted(summary.attrs['tiles'], 'tile')}"
        notes = *fitted.climate().values(), "Each interval also spans the differences between the tiles."
    table = parameter_table(fitted, summary).to_string(index_names=False, col_space=7)
    heading = f"{what}, {angle}: {sites}, {years[0]} to {years[-1]}"
    return "\n".join([heading, *notes, "", table, "", convergence(fitted)])


def findings_text(findings: Findings, worded: Callable[[Message], str]) -> str:
    """Return the first few findings of each kind, and their counts. `worded` gives the advice its words."""
    lines = []
    for group in findings.groups():
        lines.append(f"{group.severity}: {group.problem} ({group.count:,}): {group.variable!r}")
        for text in filter(None, [group.places, worded(group.advice)]):
            lines += wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
        lines.append("")
    severities = findings.table["severity"]
    counts = [counted((severities == kind).sum(), kind) for kind in ("error", "warning", "note")]
    return "\n".join([*lines, f"{', '.join(counts)}." if len(severities) else "Nothing looks wrong."])
