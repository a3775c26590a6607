"""Users' priors, checked and turned into plain data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xextang.core.arguments import is_number
from xextang.core.errors import Argument, InputError
from xextang.model.hyperprior import FAMILIES, Hyperparameter, Prior


@dataclass(frozen=True)
class ValidRange:
    """The values that a hyperparameter can take. A fixed one may equal an end that is closed."""

    low: float
    high: float = math.inf
    low_closed: bool = False
    high_closed: bool = False

    def __contains__(self, value: float) -> bool:
        ends = (self.low_closed and value == self.low) or (self.high_closed and value == self.high)
        return ends or self.low < value < self.high

    def __str__(self) -> str:
        return f"{'(['[self.low_closed]}{self.low:g}, {self.high:g}{')]'[self.high_closed]}"


@dataclass(frozen=True)
class Gaussian:
    """The prior of a formula's coefficients, in the covariates' own units."""

    mean: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, mean: Any, covariance: Any) -> "Gaussian":
        """Build one from arrays."""
        rows = np.asarray(covariance, float).tolist()
        return cls(tuple(np.asarray(mean, float).tolist()), tuple(map(tuple, rows)))

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean (term,) and the covariance (term, term)."""
        size = len(self.mean)
        return np.array(self.mean, float), np.array(self.covariance, float).reshape(size, size)


def _parameters(frozen: Any) -> dict[str, Any]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: given[name] for name in names}


def _family(value: Any) -> str | None:
    return getattr(getattr(value, "dist", None), "name", None)


def hyperparameter(value: Any, name: str, support: ValidRange) -> Hyperparameter | None:
    """Check None, a number or a frozen SciPy distribution as the setting of one hyperparameter."""
    if value is None:
        return None
    if is_number(value):
        if value not in support:
            raise InputError(
                Argument(name, value), f" is outside {support}. Give a value within it, or None."
            )
        return float(value)
    if (family := _family(value)) is not None:
        parameters = list(_parameters(value).values())
        if any(np.ndim(parameter) for parameter in parameters):
            raise InputError(f"The prior of {name} has arrays as parameters. Give single numbers.")
        *shapes, loc, scale = map(float, parameters)
        value = Prior(family, tuple(shapes), loc, scale)
    if not isinstance(value, Prior) or value.family not in FAMILIES:
        raise InputError(
            f"{name} must be None, a number, or a frozen scipy.stats distribution such as "
            f"stats.gamma(2, 0, 100), of the families {', '.join(FAMILIES)}; not {family or value!r}."
        )
    with np.errstate(all="ignore"):
        mass = np.diff(value.cdf([support.low, support.high]))[0]
    if not mass > 1e-6:
        raise InputError(
            f"The prior of {name}, {value}, is invalid or gives no weight to {support}, where {name} lies. "
            "Check its parameters."
        )
    return value


def coefficients(value: Any, name: str) -> Gaussian | None:
    """Check None or a frozen SciPy normal distribution as the prior of a formula's coefficients."""
    if value is None:
        return None
    if _family(value) == "norm":
        try:
            means, sds = np.broadcast_arrays(*np.atleast_1d(*_parameters(value).values()))
            value = Gaussian.of(means, np.diag(sds * np.abs(sds)))
        except (ValueError, TypeError):
            raise InputError(f"{name} needs as many standard deviations as means, or just one.") from None
    elif type(value).__name__ == "multivariate_normal_frozen":
        value = Gaussian.of(value.mean, value.cov)
    if not isinstance(value, Gaussian):
        raise InputError(f"{name} must be None or scipy.stats.norm(means, sds), not {value!r}.")
    try:
        mean, covariance = value.arrays()
        proper = np.isfinite(mean).all() and np.isfinite(np.linalg.cholesky(covariance)).all()
    except ValueError:
        proper = False
    if not proper:
        raise InputError(f"{name} needs a finite mean and a positive, finite standard deviation per term.")
    return value
