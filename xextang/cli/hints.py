"""The library's messages give their remedies in Python. This adds what to do at a terminal."""

import re
from typing import Any

# Arguments that the options spell otherwise.
_OPTIONS = {
    "angle=False": "--variables MAGNITUDE",
    "angle=": "--variables MAGNITUDE ANGLE",
    "magnitude=": "--variables MAGNITUDE [ANGLE]",
    "columns=": "--column NAME=HEADING",
    "dayfirst=": "--dayfirst or --no-dayfirst",
    "overwrite=": "--overwrite",
}
# Remedies that are calls, by a pattern of their wording.
_CALLS = {
    r"with add_covariates": "add_covariates is --covariate NAME=FILE",
    r"make_grid\(\.\.\., (\w+)=": r"add it with --covariate \1=FILE",
    r"needs '(\w+)' at each point": r"add a column, or --covariate \1=FILE",
    r"points have no CRS": "give it with --crs",
    r"(grid has|raster for \S+ has) no CRS|Set its true CRS": "set it with gdal_translate -a_srs",
    r"shapes for \S+ have no CRS": "set it with ogr2ogr -a_srs",
    r"read_file\(path, layer=": "copy one layer to a file of its own, with ogr2ogr",
    r"sites as a DataFrame": "give single sites with --points",
    r"attrs\['units'\] to 'radians'": "end the column's heading with (radians) or (degrees)",
    r"code for a missing value\. Set it to NaN": "list a table's codes with --missing",
    r"\bat point \d": "point 0 is the first row",
}


def with_hints(message: str, options: dict[str, Any]) -> str:
    """Return a message, followed by the terminal's form of each remedy in it."""
    hints = [found.expand(hint) for pattern, hint in _CALLS.items() if (found := re.search(pattern, message))]
    # What stands inside make_grid(..., name=raster) is a covariate, not an argument.
    for found in re.finditer(r"(?<![\w-])(?<!\.\.\., )(angle=False|([a-z_]+)=)", message):
        if found[1] in _OPTIONS:
            hints.append(f"{found[1]} is {_OPTIONS[found[1]]}")
        elif found[2] in options:
            hints.append(f"{found[1]} is --{found[2].replace('_', '-')}")
    return f"{message} (Here, {'; '.join(dict.fromkeys(hints))}.)" if hints else message
