"""From summaries to a published result, for a fit in memory or one in tiles."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xextang.posterior.fitted import Fitted
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.output import published
from xextang.prediction.tiled import of_whole_fit
from xextang.prediction.tiles import SiteSummary, summarised
from xextang.prediction.where import checked_sites


def evaluate(
    fitted: Fitted,
    predictor: Predictor,
    where: Any,
    summaries: Sequence[SiteSummary],
    *,
    on_own_grid: bool = True,
) -> xr.Dataset:
    """Return the summaries at `where`: lazy on a raster, and computed at points and the fit's own sites.

    A fitted grid's own cells give rasters, unless `on_own_grid` is false. Those of a fit in tiles are lazy.
    """
    if fitted.is_sample or (fitted.whole is not None and where is not None):
        assert on_own_grid or where is not None
        return published(of_whole_fit(fitted, predictor, where, summaries), fitted, predictor.sample.count)
    result = summarised(fitted, predictor, checked_sites(fitted, where), summaries, at_stations=where is None)
    return published(result, fitted, predictor.sample.count, at_stations=where is None and on_own_grid)
