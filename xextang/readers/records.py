"""Rows of parsed values, from one file or several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from xextang.core.errors import InputError

Values = Any  # An array of floats or of dates, or a pandas Categorical of texts.


@dataclass
class Records:
    """One value of each variable for each row. `sources` gives each file's name and its rows' lines."""

    station: pd.Categorical
    values: dict[str, Values]
    sources: list[tuple[str, NDArray[np.int32]]]
    attrs: dict[str, dict[str, str]] = field(default_factory=dict)

    def source_of(self, rows: Any) -> Any:
        return np.searchsorted(np.cumsum([len(lines) for _, lines in self.sources]), rows, side="right")

    def place(self, row: int) -> str:
        index = self.source_of(row)
        source, lines = self.sources[index]
        return f"{source}, line {lines[row - sum(len(lines) for _, lines in self.sources[:index])]}"


def categorical(texts: Sequence[str | None], codes: NDArray[np.integer]) -> pd.Categorical:
    """Rows of text from each row's index into `texts`, which may repeat."""
    ranks, distinct = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(
        ranks.astype(np.int32)[codes], pd.Index(distinct, object), validate=False
    )


def join(parts: Sequence[Records]) -> Records:
    """The rows of several files. A variable that a file lacks is missing in its rows."""
    if len(parts) == 1:
        return parts[0]
    joined = Records(union_categoricals([part.station for part in parts]), {}, [])
    joined.sources = [source for part in parts for source in part.sources]
    for name in dict.fromkeys(name for part in parts for name in part.values):
        holders = [part for part in parts if name in part.values and pd.notna(part.values[name]).any()]
        units = {part.attrs.get(name, {}).get("units"): part.sources[0][0] for part in holders}
        if len(units) > 1:
            stated = " and ".join(
                f"{unit or 'no stated units'} in {source}" for unit, source in units.items()
            )
            raise InputError(f"{name!r} has {stated}. Give all files the same units; units= states them.")
        joined.attrs[name] = holders[0].attrs.get(name, {}) if holders else {}
        columns = [part.values.get(name, np.full(len(part.station), np.nan)) for part in parts]
        if any(isinstance(column, pd.Categorical) for column in columns):
            joined.values[name] = union_categoricals([_as_text(column) for column in columns])
        else:
            dtype = next((column.dtype for column in columns if column.dtype.kind == "M"), float)
            joined.values[name] = np.concatenate([column.astype(dtype, copy=False) for column in columns])
    return joined


def _as_text(values: Values) -> pd.Categorical:
    if isinstance(values, pd.Categorical):
        return values
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return categorical([None if pd.isna(v) else str(v).removesuffix(".0") for v in distinct], codes)
