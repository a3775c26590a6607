"""Covariance matrices between the stations."""

import numpy as np

from xextang.core.compiled.factors import cholesky
from xextang.core.compiled.fastmath import fast_exp
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.data import NUGGET, NUGGET_BY, RANGE, SILL, SMOOTHNESS, ProcessData
from xextang.processes.families import JITTER
from xextang.processes.tables import curve_for, fill_correlations


@shared_kernel
def fill_covariance(process: ProcessData, values: np.ndarray, out: np.ndarray) -> None:
    """Fill the lower triangle of `out` with the covariance that the hyperparameters `values` give."""
    curve = curve_for(process.table, values[SMOOTHNESS])
    fill_correlations(curve, process.distances, values[RANGE], values[SILL], out)
    offset, design = process.nugget_offset, process.nugget_design
    for s in range(len(out)):
        log_factor = offset[s]
        for term in range(len(design)):
            log_factor += values[NUGGET_BY + term] * design[term, s]
        out[s, s] = values[SILL] * (1 + JITTER) + values[NUGGET] * fast_exp(log_factor)


@kernel
def fill_shares(process: ProcessData, values: np.ndarray, out: np.ndarray) -> None:
    """Do as `fill_covariance` where the nugget is a share of 1. The sill in `values` is set to the rest."""
    values[SILL] = 1 - values[NUGGET]
    fill_covariance(process, values, out)


@shared_kernel
def factor_process(process: ProcessData, values: np.ndarray, root: np.ndarray) -> float:
    """Fill `root` with that of the covariance, and return its log determinant, or NaN if there is none."""
    fill_covariance(process, values, root)
    return cholesky(root) if values[SILL] + values[NUGGET] > 0 else 0.0
