"""The likelihood that the GEV fields answer to."""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_mean import gev_evidence
from xextang.engines.mcmc.gev_likelihood import gev_log_likelihood, parameters_in, pull_back
from xextang.engines.mcmc.records import MU, SIGMA, XI, Angles, Margins


@kernel
def log_likelihood(m: Margins, a: Angles, position: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood of the maxima and of the angles' latent values, and fill its gradient.

    The angle's coefficients and site effect are integrated out, so redraw them after the fields move.
    """
    gradient.fill(0.0)
    total = gev_log_likelihood(m, position, gradient)
    if total > -math.inf and (a.coupled[MU] or a.coupled[SIGMA] or a.coupled[XI]):
        years, size = m.maxima.shape
        table, slopes = np.empty((3, size)), np.zeros((3, size))
        parameters_in(m, position, years - 1, table)
        total += gev_evidence(a, table, slopes)
        pull_back(m, years - 1, table, slopes, gradient)
    return total
