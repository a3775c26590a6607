"""What users write to state a model."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, Protocol

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.model.formula import parse_formula
from xextang.model.hyperprior import Prior
from xextang.model.priors import Gaussian, Support, coefficients, hyperparameter, is_number
from xextang.processes.families import FAMILIES

_POSITIVE, _VARIANCE = Support(0), Support(0, low_closed=True)
_SHAPE = Support(-1, 1)


class Distribution(Protocol):
    """A frozen `scipy.stats` distribution."""

    def rvs(self) -> Any: ...


# What the parts are given. They hold it in a checked form, so their constructors are typed apart.
Setting = float | Distribution | Prior | None
Coefficients = Distribution | Gaussian | None


class _Part:
    """A part of a model, which checks its settings once and shows only those that were given."""

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_hyperparameters(self, **supports: Support) -> None:
        for name, support in supports.items():
            self._set(name, hyperparameter(getattr(self, name), f"{type(self).__name__}'s {name}", support))

    def _check_covariance(self, covariance: Any, smoothness: Any) -> None:
        if not isinstance(covariance, str) or covariance not in FAMILIES:
            raise InputError(
                Argument("covariance", covariance), f" is unknown. Use one of {', '.join(FAMILIES)}."
            )
        limits = FAMILIES[covariance].smoothness
        if limits is None and smoothness not in (None, 1):
            smooth = [name for name, family in FAMILIES.items() if family.smoothness]
            raise InputError(
                f"The {covariance} covariance has no smoothness. Leave it out, or use {listing(smooth)}."
            )
        self._check_hyperparameters(
            range=_POSITIVE, smoothness=Support(0, limits.highest if limits else 1, high_closed=True)
        )

    def _check_nugget_by(self: Any) -> None:
        self._set("nugget_beta", coefficients(self.nugget_beta, f"{type(self).__name__}'s nugget_beta"))
        if self.nugget_by is None:
            if self.nugget_beta is not None:
                raise InputError("nugget_beta has no use without nugget_by. Give both, or neither.")
            return
        _check_formula(self.nugget_by)
        if self.nugget == 0:
            raise InputError("A nugget that is fixed at 0 cannot follow nugget_by. Leave one of them out.")

    def __repr__(self: Any) -> str:
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


def _check_formula(text: Any, *, angle: bool = False) -> None:
    if not isinstance(text, str):
        raise InputError(f'A formula is text, such as "lat + alt", not {text!r}.')
    parse_formula(text, angle=angle)


@dataclass(frozen=True, repr=False, kw_only=True)
class _ExponentialProcess(_Part):
    sill: Any = None
    range: Any = None
    nugget: Any = None

    if TYPE_CHECKING:

        def __init__(
            self, *, sill: Setting = None, range: Setting = None, nugget: Setting = None
        ) -> None: ...

    def __post_init__(self) -> None:
        self._check_hyperparameters(sill=_VARIANCE, range=_POSITIVE, nugget=_VARIANCE)


class Slope(_ExponentialProcess):
    """How a trend varies in space: a Gaussian process with an exponential covariance.

    Each setting is None, a number or a prior, as in `Field`.

    Parameters
    ----------
    sill, nugget
        The variances of its spatial and local parts, on the link's scale per unit of the time term.
    range
        The distance over which it decorrelates, in km.
    """


@dataclass(frozen=True, repr=False)
class Field(_Part):
    """One GEV parameter over space: a regression plus a Gaussian process.

    Each of `sill`, `range`, `smoothness` and `nugget` is None (a default prior scaled to the data),
    a number (fixed), or a frozen `scipy.stats` distribution (its prior) of one of the families gamma,
    invgamma, lognorm, halfnorm, expon, uniform, beta and truncnorm.

    Parameters
    ----------
    formula
        The regression, such as ``"lat + log(alt + 10)"``.
    link
        ``"identity"`` or ``"log"``. None means log for sigma and identity for xi. For mu it means log
        where the quantity cannot be negative, unless `beta`, `sill` or `nugget` is given in its units.
    covariance
        ``"exponential"``, ``"powered_exponential"`` or ``"matern"``.
    beta
        The coefficients' prior, ``scipy.stats.norm(means, sds)``: scalar or one per term, in the
        covariates' own units. ``scipy.stats.multivariate_normal`` works too.
    sill
        The variance of the process, on the link's scale.
    range
        The distance over which the process decorrelates, in km.
    smoothness
        In (0, 2] for the powered exponential covariance, and in (0, 10] for the Matérn.
    nugget
        The variance of what is particular to one site, added to the sill.
    nugget_by
        A formula that the nugget's logarithm follows, such as ``"log(ruggedness + 20)"``. `nugget` is then
        its value where the terms take their mean over the stations.
    nugget_beta
        The prior of that formula's coefficients, as `beta`. It has no intercept.
    varying
        A time term, such as ``"year"``, whose coefficient has its own Gaussian process over space. It joins
        the formula if it is not there. Only the approximate engine fits it.
    slope
        A `Slope`, to set that process's hyperparameters.

    Examples
    --------
    >>> Field("alt", sill=0, nugget=0)  # a plain regression
    Field(formula='alt', sill=0.0, nugget=0.0)
    """

    formula: str = "1"
    _: KW_ONLY
    link: str | None = None
    covariance: str = "exponential"
    beta: Any = None
    sill: Any = None
    range: Any = None
    smoothness: Any = None
    nugget: Any = None
    nugget_by: str | None = None
    nugget_beta: Any = None
    varying: str | None = None
    slope: Any = None

    if TYPE_CHECKING:

        def __init__(
            self,
            formula: str = "1",
            *,
            link: Literal["identity", "log"] | None = None,
            covariance: str = "exponential",
            beta: Coefficients = None,
            sill: Setting = None,
            range: Setting = None,
            smoothness: Setting = None,
            nugget: Setting = None,
            nugget_by: str | None = None,
            nugget_beta: Coefficients = None,
            varying: str | None = None,
            slope: Slope | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        _check_formula(self.formula)
        if self.link not in (None, "identity", "log"):
            raise InputError(f'link={self.link!r} is unknown. Use "identity", "log" or None.')
        self._check_covariance(self.covariance, self.smoothness)
        self._check_hyperparameters(sill=_VARIANCE, nugget=_VARIANCE)
        self._set("beta", coefficients(self.beta, "Field's beta"))
        self._check_nugget_by()
        if self.varying is not None:
            _check_formula(self.varying)
        elif self.slope is not None:
            raise InputError("slope has no use without varying. Give both, or neither.")
        if not isinstance(self.slope, Slope | None):
            raise InputError(f"Field's slope is None or a Slope, not {self.slope!r}.")


@dataclass(frozen=True, repr=False, kw_only=True)
class SiteEffect(_ExponentialProcess):
    """What is lasting and particular to a place in the angle's mean, such as a valley's wind.

    It is a bivariate Gaussian process with an exponential covariance. Each setting is None, a number or a
    prior, as in `Field`.

    Parameters
    ----------
    sill, nugget
        The variances of its spatial and local parts, as multiples of the yearly covariance T.
    range
        The distance over which it decorrelates, in km.
    nugget_by, nugget_beta
        A formula that the nugget's logarithm follows, and its coefficients' prior, as in `Field`.
    """

    nugget_by: str | None = None
    nugget_beta: Any = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            sill: Setting = None,
            range: Setting = None,
            nugget: Setting = None,
            nugget_by: str | None = None,
            nugget_beta: Coefficients = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_nugget_by()


@dataclass(frozen=True, repr=False)
class Angle(_Part):
    """The angle of each maximum: the direction of a latent Gaussian vector (east, north).

    Each hyperparameter is None, a number or a prior, as in `Field`.

    Parameters
    ----------
    east, north
        Formulas for the vector's mean. Besides covariates they may use ``mu``, ``sigma``, ``xi``,
        ``q(0.95)`` (a GEV quantile) and ``event`` (the normal score of that year's maximum).
    covariance, range, smoothness
        The dependence between sites within one year, as in `Field`.
    beta
        The coefficients' prior, as in `Field`: one for both formulas, or a pair (east, north).
    variance
        The east component's variance, τ. The north component's is 1.
    correlation
        The correlation between the components, ρ.
    nugget
        The share of the variance that is independent between sites, in [0, 1).
    site_effect
        True, False or a `SiteEffect`.
    """

    east: str = "1"
    north: str = "1"
    _: KW_ONLY
    covariance: str = "exponential"
    beta: Any = None
    variance: Any = None
    correlation: Any = None
    range: Any = None
    smoothness: Any = None
    nugget: Any = None
    site_effect: Any = True

    if TYPE_CHECKING:

        def __init__(
            self,
            east: str = "1",
            north: str = "1",
            *,
            covariance: str = "exponential",
            beta: Coefficients | Sequence[Coefficients] = None,
            variance: Setting = None,
            correlation: Setting = None,
            range: Setting = None,
            smoothness: Setting = None,
            nugget: Setting = None,
            site_effect: bool | SiteEffect = True,
        ) -> None: ...

    def __post_init__(self) -> None:
        _check_formula(self.east, angle=True)
        _check_formula(self.north, angle=True)
        self._check_covariance(self.covariance, self.smoothness)
        self._check_hyperparameters(
            variance=_POSITIVE, correlation=Support(-1, 1), nugget=Support(0, 1, low_closed=True)
        )
        if self.beta is not None:
            pair = self.beta if isinstance(self.beta, tuple | list) else (self.beta, self.beta)
            if len(pair) != 2:
                raise InputError(f"Angle's beta is one prior or a pair (east, north), not {len(pair)}.")
            self._set("beta", tuple(coefficients(prior, "Angle's beta") for prior in pair))
        if self.site_effect is True:
            self._set("site_effect", SiteEffect())
        elif self.site_effect is not False and not isinstance(self.site_effect, SiteEffect):
            raise InputError(f"site_effect is True, False or a SiteEffect, not {self.site_effect!r}.")


@dataclass(frozen=True, repr=False)
class Model(_Part):
    """GEV maxima whose parameters vary over space, and the angle at which each occurs.

    Parameters
    ----------
    mu, sigma
        The GEV location and scale: each a `Field`, or its formula. They may change over time, through
        ``year`` and covariates along ``year``.
    xi
        The GEV shape, positive for a heavy tail: a `Field`, its formula, or a number that fixes it.
    angle
        An `Angle`, or one formula for both its components. False fits magnitudes alone.
    shared_storms
        Whether results carry the uncertainty that comes from stations sharing their storms.

    Examples
    --------
    >>> Model(mu="alt", xi=0).mu
    Field(formula='alt')
    """

    mu: Any = "1"
    sigma: Any = "1"
    xi: Any = "1"
    angle: Any = "1"
    shared_storms: bool = True

    if TYPE_CHECKING:

        def __init__(
            self,
            mu: str | Field = "1",
            sigma: str | Field = "1",
            xi: str | Field | float = "1",
            angle: str | Angle | Literal[False] = "1",
            shared_storms: bool = True,
        ) -> None: ...

    def __post_init__(self) -> None:
        for name in ("mu", "sigma", "xi"):
            self._set(name, _field(getattr(self, name), name))
        if getattr(self.xi, "varying", None):
            raise InputError("Only mu and sigma may change over time. Take varying out of xi.")
        if isinstance(self.angle, str):
            self._set("angle", Angle(self.angle, self.angle))
        elif self.angle is not False and not isinstance(self.angle, Angle):
            raise InputError(f"angle is a formula, an Angle or False, not {self.angle!r}.")
        if self.shared_storms not in (True, False):
            raise InputError(f"shared_storms is True or False, not {self.shared_storms!r}.")
        self._set("shared_storms", bool(self.shared_storms))


def _field(value: Any, name: str) -> Field | float:
    if isinstance(value, str):
        return Field(value)
    if isinstance(value, Field):
        return value
    if name == "xi" and is_number(value):
        if value not in _SHAPE:
            raise InputError(
                Argument("xi", value), f" is outside {_SHAPE}. Give a value within it, or a formula."
            )
        return float(value)
    raise InputError(
        f'{name} is a formula such as "1" or "lat + alt", or a Field, not {value!r}. '
        "Only xi can be fixed by a number."
    )
