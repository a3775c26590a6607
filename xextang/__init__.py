"""Maps of spatial extremes and their direction, as an xarray extension."""

from importlib import import_module
from typing import Any

from xextang import accessor as accessor
from xextang.core.errors import ConvergenceWarning, DataWarning, InputError

__version__ = "0.1.0"

# Loaded on first use, so that importing the package costs little more than xarray.
_HOMES = {
    "Angle": "model.spec",
    "Field": "model.spec",
    "Model": "model.spec",
    "SiteEffect": "model.spec",
    "compare": "assessment.waic",
    "fetch_meteofrance": "readers.fetch",
    "make_grid": "gis.grid",
    "read_ghcnd": "readers.ghcnd",
    "read_knmi": "readers.knmi",
    "read_meteofrance": "readers.meteofrance",
    "read_table": "readers.table",
}
_SUBPACKAGES = ("demo", "paper")

__all__ = ["ConvergenceWarning", "DataWarning", "InputError", *_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"xextang.{name}")
    if name in _HOMES:
        return getattr(import_module(f"xextang.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'xextang' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
