"""The prior of one hyperparameter, as plain data."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

#: The families that a prior may come from, by their names in `scipy.stats`.
FAMILIES = ("gamma", "invgamma", "lognorm", "halfnorm", "expon", "uniform", "beta", "truncnorm")


@dataclass(frozen=True)
class Prior:
    """The distribution ``scipy.stats.<family>(*shapes, loc=loc, scale=scale)``."""

    family: str
    shapes: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    def support(self) -> tuple[float, float]:
        """Return the lowest and highest values."""
        bounded = {"uniform": (0.0, 1.0), "beta": (0.0, 1.0), "truncnorm": self.shapes}
        lower, upper = bounded.get(self.family, (0.0, math.inf))
        return self.loc + self.scale * lower, self.loc + self.scale * upper

    def cdf(self, values: list[float]) -> Any:
        """Return the distribution function, far sooner than the frozen distribution would."""
        from scipy import stats

        return getattr(stats, self.family).cdf(values, *self.shapes, loc=self.loc, scale=self.scale)

    def frozen(self) -> Any:
        """Return the frozen SciPy distribution."""
        return _frozen(self.family, tuple(self.shapes), self.loc, self.scale)


@lru_cache(256)
def _frozen(family: str, shapes: tuple[float, ...], loc: float, scale: float) -> Any:
    """SciPy writes a docstring for each frozen distribution, which takes longer than most uses of it."""
    from scipy import stats

    return getattr(stats, family)(*shapes, loc=loc, scale=scale)


#: A number is fixed; a prior is sampled, within the values that its parameter can take.
Hyperparameter = float | Prior
