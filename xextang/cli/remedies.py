"""The remedies of the library's messages, in the words of a terminal."""

from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

from xextang.cli.flags import RENAMED, spelled
from xextang.cli.parser import option_names
from xextang.cli.values import typed
from xextang.core.errors import Action, Argument, Message, Remedy

_CRS_TOOLS = {"points": "--crs", "raster": "gdal_translate -a_srs", "shapes": "ogr2ogr -a_srs"}
#: The words for each kind of Action, from its details.
ACTIONS: dict[str, Callable[[Mapping[str, Any]], str]] = {
    "add_covariate": lambda details: f"--covariate {details.get('name') or 'NAME'}=FILE",
    "add_terrain": lambda _: "--relief FILE",
    "block_maxima": lambda _: "`xextang fit`, which does so by itself",
    "check": lambda _: "`xextang check`",
    "standardise": lambda _: "`xextang fit --code EN1991`, or ASCE7 or IEC61400",
    "storm_peaks": lambda _: "them with --by COLUMN or --tracks FILE",
    "choose_layer": lambda _: "ogr2ogr or gdal_translate, into a file of its own",
    "cover_area": lambda _: "--region",
    "find_breaks": lambda _: "`xextang check --breaks-out FILE`",
    "give_points": lambda _: "with --points",
    "mark_missing": lambda _: "--missing CODE",
    "reader": lambda details: f"--reader {details['name']}",
    "roughness": lambda _: "a column mean_speed in daily or monthly files",
    "select": lambda details: f"--select {details['dim']}= and",
    "select_region": lambda _: "Ask for maps or for --points, or select a region in Python",
    "set_angle_units": lambda _: "(radians) or (degrees) at the end of the column's heading",
    "set_units": lambda _: "--units m/s",
    "set_crs": lambda details: _CRS_TOOLS[details.get("what", "points")],
}


def for_terminal(message: object, arguments: Namespace) -> str:
    """Return an error or a warning, with each of its remedies as an option or a command."""
    if not isinstance(message, Message):
        return str(message)
    return message.worded(lambda remedy: terminal_words(remedy, arguments))


def terminal_words(remedy: Remedy, arguments: Namespace) -> str:
    """Return what to type. A remedy that has no option says that it is for Python."""
    words = None
    if isinstance(remedy, Argument):
        words = _option(remedy, arguments)
    elif isinstance(remedy, Action) and remedy.kind in ACTIONS:
        words = ACTIONS[remedy.kind](remedy.details)
    return f"{remedy} (in Python)" if words is None else words


def _option(argument: Argument, arguments: Namespace) -> str | None:
    name, value = argument.name, argument.value
    if name in ("magnitude", "variable") and "variables" in arguments:
        return f"--variables {'MAGNITUDE' if value is ... else typed(value)}"
    if name == "angle" and value is not False:
        magnitude = (getattr(arguments, "variables", None) or ["MAGNITUDE"])[0]
        return f"--variables {typed(magnitude)} {'ANGLE' if value is ... else typed(value)}"
    if name in ("start", "end"):
        return f"--change {name.upper()}" if value is ... else f"--change with the {name} {typed(value)}"
    if name == "store":
        return "--out FIT.zarr"
    if name not in option_names():
        return None
    flag = spelled(name)
    if name in RENAMED:  # These take one NAME=VALUE at a time.
        pairs = [typed({key: item}) for key, item in value.items()] if isinstance(value, Mapping) else []
        return " ".join(f"{flag} {pair}" for pair in pairs or ["NAME=VALUE"])
    if name == "missing" and isinstance(value, Mapping):  # A code may hold a comma, so each stands alone.
        codes = {key: item if isinstance(item, list) else [item] for key, item in value.items()}
        value = [{key: code} for key in codes for code in codes[key] or [""]]
    if value is False:
        return spelled(f"no_{name}")
    return flag if value is ... or value is True or value is None else f"{flag} {typed(value)}"
