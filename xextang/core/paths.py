"""Telling paths from objects in memory, and vector files from other files."""

import os
from pathlib import Path
from typing import Any

from xextang.core.errors import InputError
from xextang.core.history import reading

_VECTOR_SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".zip", ".fgb", ".kml", ".gml", ".gdb")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_vector_file(source: Any) -> bool:
    return is_path(source) and Path(source).suffix.lower() in _VECTOR_SUFFIXES


def existing_path(source: Any) -> Path:
    """A local path that exists, absolute so that it means the same to lazy tasks."""
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(f"There is no file {str(source)!r}. Check the path.")
    return reading(path.absolute())
