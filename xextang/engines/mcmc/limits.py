"""Problems too large to fit, refused before any work is done."""

from xextang.core.errors import InputError

MAX_STATIONS = 3000
# Per chain: covariances, their factors and proposals; and copies of the data and the latent vectors.
_MATRICES, _TABLES = 30, 20
# Per draw and station: five parameters, held twice while blocks of draws are joined.
_VALUES = 10
_GIGABYTE = 1e9


def memory_needed(stations: int, years: int, chains: int, draws: int) -> float:
    """Estimate a fit's peak memory in bytes, with `draws` stored per chain."""
    return 8.0 * chains * stations * (_MATRICES * stations + _TABLES * years + _VALUES * draws)


def refuse_too_large(stations: int, years: int, chains: int, draws: int) -> None:
    """Raise an InputError that gives the estimate and the limit, if a fit cannot be done."""
    needed = memory_needed(stations, years, chains, draws) / _GIGABYTE
    if stations > MAX_STATIONS:
        raise InputError(
            f"{stations:,} stations are over the limit of {MAX_STATIONS:,}: covariance matrices are dense, "
            f"so time grows with the cube of the stations, and this fit would need about {needed:,.0f} GB "
            "of memory. Fit each region apart, or keep the stations with the longest records."
        )
    if needed > 1:
        # This knows a container's limit too; small fits skip its slow import.
        from distributed.system import MEMORY_LIMIT

        if needed > MEMORY_LIMIT / _GIGABYTE:
            raise InputError(
                f"{chains:,} chains of {draws:,} draws at {stations:,} stations over {years:,} years "
                f"need about {needed:,.1f} GB of memory, and this machine's limit is "
                f"{MEMORY_LIMIT / _GIGABYTE:,.1f} GB. Use fewer chains, draws or stations."
            )
