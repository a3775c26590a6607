"""σ in proportion to μ at new sites, where sites differ widely in size, as rivers do.

The model's fields are independent, so a new site could draw a brook's μ with a great river's σ, and have
no flood at all in a third of its years. Each draw's process of log σ is therefore regressed on log μ over the
stations, and only what that leaves is kriged, with σ's covariance scaled to match. This derives from the
index-flood method, in which sites share one distribution up to a factor (Hosking and Wallis 1997, ch. 1).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xextang.model.parameters import log_link
from xextang.prediction.drawing.sample import PosteriorSample
from xextang.prediction.kernels import sums
from xextang.processes.kriging.draws import ProcessDraws

# Sites differ widely where log μ has this standard deviation beyond what σ's formula can follow.
_WIDE = 0.25
_SPARE_STATIONS, _JUDGED_DRAWS = 4, 20


@dataclass(frozen=True)
class Proportion:
    """A regression of σ's process on σ's own columns, a constant and log μ, for each draw."""

    coefficients: np.ndarray  # (sample, term + 1)
    slope: np.ndarray  # (sample,), of log μ
    rest: ProcessDraws

    @classmethod
    def find(cls, sample: PosteriorSample, sigma: Callable[[], ProcessDraws]) -> "Proportion | None":
        """Fit it to σ's process by least squares, if both links are logs and the sites differ widely."""
        mu, columns = sample.draws["mu"], sample.designs["sigma"].at_stations
        on_logs = log_link(sample.model, "mu") and log_link(sample.model, "sigma")
        varies = sample.draws["sigma_sill"].any() or sample.draws["sigma_nugget"].any()
        if not on_logs or not varies or len(columns) < columns.shape[1] + _SPARE_STATIONS:
            return None
        _take_out(judged := np.log(mu[:_JUDGED_DRAWS], order="F"), columns)
        if judged.std() <= _WIDE:
            return None
        process = sigma()
        size, rest = np.log(mu, order="F"), process.values[0]
        of_size, of_process = _take_out(size, columns), _take_out(rest, columns)
        whole = _products(rest, rest)
        slope = _products(size, rest) / _products(size, size)
        rest -= np.multiply(size, slope[:, None], out=size)
        freedom = len(columns) - columns.shape[1]
        share = _products(rest, rest) / np.maximum(whole, 1e-300) * freedom / (freedom - 1)
        left = replace(process, values=rest[None], sill=share * process.sill, nugget=share * process.nugget)
        return cls(of_process - slope[:, None] * of_size, slope, left)

    def at(self, mu: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the regression at sites with these `mu` and `columns`, each by site, as (site, sample)."""
        return sums.regression(_with_constant(columns), self.coefficients, self.slope * np.log(mu))


def _take_out(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Subtract from each row its least-squares fit on the columns, and return the coefficients."""
    columns = _with_constant(columns)
    coefficients = values @ np.linalg.pinv(columns, rtol=1e-11).T
    sums.into_residuals(values.T, False, columns, coefficients)
    return coefficients


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each sample's dot product. Unlike `vecdot`, this reads the memory in its own order."""
    return np.einsum("ds,ds->d", first, second)


def _with_constant(columns: np.ndarray) -> np.ndarray:
    return np.column_stack([columns, np.ones(len(columns))])
