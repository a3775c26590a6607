"""The priors of hyperparameters, on the unconstrained scale on which they are sampled.

That scale is the logit of a value's place between its bounds, or the logarithm of its height above the lower
one, or the value itself where it has no bound.
"""

import math

import numpy as np

from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.data import NUGGET, SILL
from xextang.model.hyperprior import FAMILIES as _STATED

#: What users may state, and the normal prior of a whitened coefficient.
FAMILIES = (*_STATED, "norm")
GAMMA, INVGAMMA, LOGNORM, EXPON, UNIFORM, BETA, NORMAL = (
    FAMILIES.index(name) for name in ("gamma", "invgamma", "lognorm", "expon", "uniform", "beta", "norm")
)
#: The prior of the value in one slot: an index into FAMILIES, SciPy's parameters, and the value's bounds.
PRIOR = np.dtype(
    [
        *((name, "i8") for name in ("slot", "family")),
        *((name, "f8") for name in ("a", "b", "loc", "scale", "lower", "upper")),
    ]
)


@shared_kernel
def constrain(priors: np.ndarray, point: np.ndarray, values: np.ndarray) -> float:
    """Fill the sampled slots of `values` from a point, and return its log prior up to a constant."""
    total = 0.0
    for i in range(len(priors)):
        prior = priors[i]
        if prior.family == NORMAL:
            values[prior.slot] = point[i]
            total -= 0.5 * point[i] * point[i]
            continue
        width = prior.upper - prior.lower
        height = math.exp(point[i])
        total += point[i]
        if width < math.inf:
            total -= 2 * math.log1p(height)
            height = width * height / (1 + height)
        value = values[prior.slot] = prior.lower + height
        if not prior.lower < value < prior.upper:
            return -math.inf
        x, a, family = (value - prior.loc) / prior.scale, prior.a, prior.family
        if family == GAMMA:
            total += (a - 1) * math.log(x) - x
        elif family == INVGAMMA:
            total -= (a + 1) * math.log(x) + 1 / x
        elif family == LOGNORM:
            total -= math.log(x) * (1 + 0.5 * math.log(x) / (a * a))
        elif family == EXPON:
            total -= x
        elif family == BETA:
            total += (a - 1) * math.log(x) + (prior.b - 1) * math.log1p(-x)
        elif family != UNIFORM:  # a half or truncated normal
            total -= 0.5 * x * x
    return total


@kernel
def can_scale(priors: np.ndarray, values: np.ndarray) -> bool:
    """Say whether a process varies, and each of its sill and nugget is sampled or 0."""
    fixed = int(values[SILL] > 0) + int(values[NUGGET] > 0)
    for i in range(len(priors)):
        fixed -= int(priors[i].slot == SILL or priors[i].slot == NUGGET)
    return fixed == 0 and values[SILL] + values[NUGGET] > 0


@kernel
def scale_variances(priors: np.ndarray, factor: float, point: np.ndarray, values: np.ndarray) -> float:
    """Multiply the sill and the nugget by factor², and return the log prior ratio of their logarithms."""
    total = -constrain(priors, point, values)
    for i in range(len(priors)):
        prior = priors[i]
        if prior.slot == SILL or prior.slot == NUGGET:
            old, lower, upper = values[prior.slot], prior.lower, prior.upper
            new = old * factor * factor
            if not lower < new < upper:
                return -math.inf
            point[i] = math.log((new - lower) / (upper - new if upper < math.inf else 1.0))
            total += math.log(new / (new - lower) + new / (upper - new))
            total -= math.log(old / (old - lower) + old / (upper - old))
    return total + constrain(priors, point, values)
