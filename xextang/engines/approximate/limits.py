"""Problems too large for the approximation, refused before any work is done."""

from dask.system import CPU_COUNT

from xextang.core.errors import Argument, InputError
from xextang.core.memory import GIGABYTE, fits_in_memory, memory_limit
from xextang.core.nested import held_warnings

MAX_STATIONS = 1_000_000
#: The work on a site grows with the square of the numbers that its likelihood depends on.
MAX_COMPONENTS = 20
DEFAULT_DRAWS, _FEWEST_DRAWS = 1000, 100
# With no number given, the draws of the three GEV fields take at most this many bytes.
_DEFAULT_BYTES = 2.4e9
#: The draws are made in so many tasks.
DRAW_TASKS = 8
# Bytes in each task, for a site's factors and the solver's vectors, and for the copies of each value.
_PER_SITE, _PER_VALUE = 9000, 80
# Bytes for each draw of five fields at a site.
_PER_DRAW = 40


def draws_per_chain(stations: int, chains: int, draws: int | None) -> int:
    """Return `draws`, or else enough for 1,000 in all, and fewer beyond 100,000 sites."""
    total = max(min(DEFAULT_DRAWS, int(_DEFAULT_BYTES / (24 * stations))), _FEWEST_DRAWS)
    return draws or -(-total // chains)


def task_memory(stations: int, years: int, draws: int) -> float:
    """Estimate the peak memory of one task in bytes, where the fit has `draws` in all."""
    return stations * (_PER_SITE + _PER_VALUE * years + _PER_DRAW * draws / DRAW_TASKS)


def memory_needed(stations: int, years: int, draws: int) -> float:
    """Estimate that of the whole fit, with a task on each core and as much again for what they share."""
    return (1 + min(CPU_COUNT, DRAW_TASKS)) * task_memory(stations, years, 0) + _PER_DRAW * stations * draws


def refuse_too_large(stations: int, years: int, chains: int, draws: int | None) -> None:
    """Raise an InputError that gives the estimate and the limit, if a fit cannot be done."""
    if held_warnings() is not None:  # A tile was cut to fit its worker, and takes only one core.
        return
    in_tiles = "Fit a grid in tiles, with ", Argument("store"), ". "
    if stations > MAX_STATIONS:
        raise InputError(
            f"{stations:,} sites are over the limit of {MAX_STATIONS:,}. ",
            *in_tiles,
            "Otherwise fit each region apart.",
        )
    total = chains * draws_per_chain(stations, chains, draws)
    needed = memory_needed(stations, years, total)
    if not fits_in_memory(needed):
        raise InputError(
            f"{total:,} draws at {stations:,} sites over {years:,} years need about "
            f"{needed / GIGABYTE:,.1f} GB of memory, and this machine's limit is "
            f"{memory_limit() / GIGABYTE:,.1f} GB. ",
            *in_tiles,
            "Otherwise fit fewer sites, or keep fewer draws with ",
            Argument("draws"),
            ".",
        )


def refuse_too_rich(components: int) -> None:
    """Raise an InputError if the likelihood of one site's magnitudes depends on too many numbers."""
    if components > MAX_COMPONENTS:
        raise InputError(
            f"With its terms in time and its breaks, a site has {components} parameters, and the "
            f"approximation's limit is {MAX_COMPONENTS}. Take some out, or use ",
            Argument("method", "mcmc"),
            ".",
        )
