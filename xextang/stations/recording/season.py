"""The share of a year's risk that a block saw, given the season of the extremes."""

from collections.abc import Hashable

import xarray as xr

RISK_COVERAGE = "risk_coverage"
# A site's own dates count for as much as the network's season once it has this many.
_POOLED_YEARS = 24.0
_ROUNDS = 2


def risk_coverage(month_coverage: xr.DataArray, month_of_extreme: xr.DataArray) -> xr.DataArray:
    """Weigh each month's observed share by the chance that a site's yearly extreme falls in it. Stays lazy.

    `month_coverage` lies along (year, month, the sites' dims), with the block's months from 1 to 12 as
    labels. `month_of_extreme` lacks the dim month, and is NaN where a block has no extreme.

    A block that saw the share cₘ of each month has its extreme in month m with chance pₘcₘ / Σ pₖcₖ. The p
    of that likelihood is found for the network, and is then the prior of each site's.
    """
    # Variables are quicker, since nothing needs aligning.
    months, extreme = month_coverage.variable, month_of_extreme.variable
    labels = xr.Variable("month", month_coverage["month"].values)
    in_month, whole, dated = extreme == labels, months.mean("month") ** 6, months * extreme.notnull()
    sites = [dim for dim in in_month.dims if dim not in ("year", "month")]

    def seen(season: xr.Variable) -> xr.Variable:
        return (months * season).sum("month") / season.sum("month")

    def estimate(pooled: list[Hashable], prior: xr.Variable) -> xr.Variable:
        """Return the season, where `prior` holds imagined extremes of whole years in each month."""
        # Nearly whole years need no correction, so they make a good start.
        season = (in_month * whole).sum(pooled) + prior
        for _ in range(_ROUNDS):
            chances = dated / seen(season).clip(min=1e-3)
            season = (in_month.sum(pooled) + prior) / (chances.sum(pooled) + prior.sum("month"))
        return season / season.sum("month")

    # Half an extreme in each month keeps every month possible.
    network = estimate(["year", *sites], xr.full_like(labels, 0.5, float))
    share = seen(estimate(["year"], _POOLED_YEARS * network)).round(10)
    share = share.transpose(*extreme.dims)
    attrs = {"long_name": "share of the year's risk observed"}
    return xr.DataArray(share.data, month_of_extreme.coords, share.dims, RISK_COVERAGE, attrs)
