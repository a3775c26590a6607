"""The share of a year's risk that a block saw, given the season of the extremes."""

import xarray as xr

RISK_COVERAGE = "risk_coverage"
# A site's own dates count for as much as the network's season once it has this many.
_POOLED_YEARS = 24.0
_ROUNDS = 3


def risk_coverage(month_coverage: xr.DataArray, month_of_extreme: xr.DataArray) -> xr.DataArray:
    """Weigh each month's observed share by the chance that a site's yearly extreme falls in it. Stays lazy.

    `month_coverage` lies along (year, month, the sites' dims), with the block's months from 1 to 12 as
    labels. `month_of_extreme` lacks the dim month, and is NaN where a block has no extreme.

    A block that saw the share cₘ of each month has its extreme in month m with chance pₘcₘ / Σ pₖcₖ. The p
    of that likelihood is found for the network, and is then the prior of each site's.
    """
    dated = month_of_extreme.notnull()
    counts = (month_of_extreme == month_coverage["month"]).sum("year")
    sites = [dim for dim in counts.dims if dim != "month"]

    def seen(season: xr.DataArray) -> xr.DataArray:
        return (month_coverage * season).sum("month") / season.sum("month")

    season = xr.ones_like(month_coverage["month"], float)
    for _ in range(_ROUNDS):
        chances = (month_coverage * dated / seen(season).clip(min=1e-3)).sum("year")
        # Half an extreme in each month keeps every month possible.
        season = (counts.sum(sites) + 0.5) / (chances.sum(sites) + 0.5 * season.size)
    season = (counts + _POOLED_YEARS * season) / (chances + _POOLED_YEARS)
    share = seen(season).round(10).transpose(*month_of_extreme.dims).rename(RISK_COVERAGE)
    return share.drop_attrs().assign_attrs(long_name="share of the year's risk observed")
