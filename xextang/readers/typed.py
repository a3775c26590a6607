"""The cells of tables that store types: Excel, Parquet and DataFrames."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.readers.header import SAMPLE_ROWS, Header, Wanted, find_header
from xextang.readers.sheet import Column, Sheet, refuse_cells
from xextang.readers.sources import refuse_size

MAX_WORKBOOK_BYTES = 1_000_000_000
# A true number 1.234 is written 1.2340, so that its point cannot be taken to group thousands.
_THREE_DECIMALS = r"\.\d{3}$"

SheetNames = str | int | Sequence[str | int] | None


def frame_sheet(frame: pd.DataFrame, source: str) -> Sheet:
    """A DataFrame's cells. An index that says more than the row's number is a column too."""
    if hasattr(frame, "to_crs"):
        points = (frame.to_crs(4326) if frame.crs else frame).geometry
        frame = pd.DataFrame(frame.drop(columns=points.name)).assign(lon=points.x, lat=points.y)
    index = frame.index
    levels = [
        (name or "", index.get_level_values(level))
        for level, name in enumerate(index.names)
        if name not in frame.columns and (name or not pd.api.types.is_integer_dtype(index))
    ]
    named = [*levels, *frame.items()]
    if not named:
        raise InputError(f"{source} has no columns. Check how it was made.")
    return Sheet(
        source=source,
        names=[" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in named],
        columns=[_column(values) for _, values in named],
        lines=np.arange(1, len(frame) + 1, dtype=np.int32),
        typed=True,
    )


def _column(values: pd.Series | pd.Index) -> Column:
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:  # Lists and the like cannot be hashed.
        codes, distinct = pd.factorize(values.map(str))
    if isinstance(distinct.dtype, np.dtype) and distinct.dtype.kind in "iuf":
        texts = pa.array(distinct, from_pandas=True).cast(pa.string()).fill_null("")
        texts = pc.replace_substring_regex(texts, _THREE_DECIMALS, r"\00")
    else:
        texts = pa.array([_text(value) for value in distinct], pa.string())
    return Column(texts, codes.astype(np.int32))


def _text(value: Any) -> str:
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else re.sub(_THREE_DECIMALS, r"\g<0>0", str(value))
    if isinstance(value, datetime.timedelta):
        return "{:02.0f}:{:02.0f}".format(*divmod(value.total_seconds() / 60, 60))
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()


def read_parquet(content: bytes, path: Path) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        refuse_cells(str(path), file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    except pa.ArrowException as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Get it again.") from error
    return frame_sheet(frame, str(path))


def read_workbook(content: bytes, path: Path, wanted: Wanted, sheet: SheetNames) -> list[Sheet]:
    """The named sheets, or else the only visible one that has the wanted header."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_size(path, sum(member.file_size for member in archive.infolist()), MAX_WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips, which hold no data.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return [
                _worksheet(page, formulas[page.title], header, f"{path}, sheet {page.title!r}")
                for page, header in _choose(values.worksheets, path, wanted, sheet)
            ]
    except InputError:
        raise
    except (LookupError, ValueError, SyntaxError, TypeError, OSError) as error:
        raise InputError(f"{path} is no readable workbook ({error}). Save it as .xlsx or CSV.") from error


def _choose(pages: list[Any], path: Path, wanted: Wanted, sheet: SheetNames) -> list[tuple[Any, Header]]:
    titles = [page.title for page in pages]
    if sheet is None:
        chosen = [page for page in pages if page.sheet_state == "visible"]
    else:
        lookup = {**dict(enumerate(pages)), **dict(zip(titles, pages, strict=True))}
        names = [sheet] if isinstance(sheet, str | int) else list(sheet)
        if unknown := [name for name in names if name not in lookup]:
            raise InputError(f"{path} has no sheet {listing(unknown)}. Give sheet= one of {listing(titles)}.")
        chosen = [lookup[name] for name in names]
    headers = [find_header(list(islice(_rows(page), SAMPLE_ROWS)), wanted) for page in chosen]
    found = [(page, header) for page, header in zip(chosen, headers, strict=True) if header]
    if not found or (sheet is not None and len(found) < len(chosen)):
        raise InputError(f"{path} has no table with a header in {listing(p.title for p in chosen)}. Add one.")
    if sheet is None:
        # A cover sheet may have a lone "Date", but no more of the known names.
        best = max((header.is_wanted, header.score[1] > 1) for _, header in found)
        found = [(page, header) for page, header in found if (header.is_wanted, header.score[1] > 1) == best]
        if len(found) > 1:
            raise InputError(
                f"{path} has tables in the sheets {listing(page.title for page, _ in found)}. Choose one, or "
                f"a list of them, as in sheet={found[0][0].title!r}."
            )
    return found


def _cells(page: Any) -> Iterator[Sequence[Any]]:
    # Some programs write wrong dimensions, at which openpyxl would stop reading.
    page.reset_dimensions()
    return page.iter_rows()


def _rows(page: Any) -> Iterator[list[str]]:
    return ([_cell_text(cell) for cell in row] for row in _cells(page))


def _cell_text(cell: Any) -> str:
    text = _text(cell.value)
    # An id stored as a number keeps its leading zeros only in the cell's format.
    if text.isdigit() and re.fullmatch("00+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text


def _worksheet(page: Any, with_formulas: Any, header: Header, source: str) -> Sheet:
    rows, blanks = [], set()
    for number, row in enumerate(_cells(page)):
        rows.append([_cell_text(cell) for cell in row])
        blanks |= {
            (number, index)
            for index, cell in enumerate(row)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
        }
    for number, row in enumerate(_cells(with_formulas) if blanks else ()):
        for index, cell in enumerate(row):
            if cell.data_type == "f" and (number, index) in blanks:
                raise InputError(
                    f"{source}, cell {cell.coordinate} has a formula whose value was never computed. "
                    "Open the workbook in a spreadsheet and save it."
                )
    body = rows[header.data_row :]
    refuse_cells(source, len(body) * len(header.names))
    return Sheet(
        source=source,
        names=header.names,
        columns=[
            Column.of([row[index] if index < len(row) else "" for row in body])
            for index in range(len(header.names))
        ],
        lines=np.arange(header.data_row + 1, len(rows) + 1, dtype=np.int32),
        preamble=rows[: header.row],
        units=header.units,
        title=page.title,
        typed=True,
    )
