"""Writing files whole or not at all, and never over another without leave."""

import csv
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from xextang.core.errors import InputError
from xextang.core.text import listing

TABLES, VECTORS = (".csv", ".xlsx"), (".gpkg", ".geojson")
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_suffix(path: Path, allowed: Sequence[str], what: str) -> None:
    if path.suffix.lower() not in allowed:
        endings = listing(allowed, len(allowed))
        raise InputError(f"{what} cannot be written as {str(path)!r}. End the name with one of {endings}.")


def check_targets(paths: Iterable[Path], overwrite: bool, inputs: Iterable[Any] = ()) -> None:
    """Refuse, before any long work, files that must not or cannot be written."""
    sources = {Path(source).resolve() for source in inputs if isinstance(source, str | Path)}
    for path in paths:
        if path.resolve() in sources:
            raise InputError(f"{path} is also an input of this command. Choose another --out.")
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file would go. Choose another --out.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(
                f"{path} already exists. Pass --overwrite to replace it, or choose another --out."
            )
        home = next(folder for folder in path.absolute().parents if folder.exists())
        if not home.is_dir() or not os.access(home, os.W_OK | os.X_OK):
            raise InputError(f"{home} is not a folder that you can write to. Choose another --out.")


def write(path: Path, save: Callable[[Path], Any], overwrite: bool) -> None:
    """Have `save` write a draft, which takes the file's place only when it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".xextang-", dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        save(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        # The file may have appeared during the work.
        check_targets([path], overwrite)
        draft.replace(path)
    print(f"Wrote {path}")


def save_table(table: pd.DataFrame, path: Path) -> None:
    """Save a table as CSV or Excel, in which text stays text."""
    if path.suffix.lower() == ".xlsx":
        _save_workbook(table, path)
        return
    safe = table.map(_not_a_formula).rename(columns=_not_a_formula)
    text = safe.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Excel reads accents only after a byte order mark.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _not_a_formula(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _save_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        try:
            table.to_excel(writer, index=False)
        except IllegalCharacterError as error:
            raise InputError(
                f"Excel cannot hold a control character: {str(error)!r}. Write a .csv."
            ) from None
        for row in writer.book.active.iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"
