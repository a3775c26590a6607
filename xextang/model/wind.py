"""The model that is recommended for wind."""

from scipy import stats

from xextang.model.spec import Angle, Distribution, Field, Model, SiteEffect

# Each term, and the standard deviation of its coefficient's prior. The priors are in the covariates' own
# units, so a term that a network cannot tell, such as the sea's far inland, stays small. Terms are centred,
# and heights go through arcsinh, which keeps a summit from outweighing all other stations.
_GUST = {
    "center(arcsinh(height_3km / 50))": 0.1,
    "center(arcsinh(height_15km / 50))": 0.05,
    "center(sea)": 0.25,
    "center(log(ruggedness + 20))": 0.05,
    "center(alt / 1000)": 0.1,
}
# Neighbours say less of a site that is rugged, coastal, or far above or below its surroundings.
_NUGGET = {"log(ruggedness + 20)": 0.7, "abs(arcsinh(height_1km / 50))": 0.7, "sea": 1.5}
_DIRECTION = {
    "center(lon)": 0.1,
    "center(lat)": 0.15,
    "center(sea)": 0.5,
    "center(log(ruggedness + 20))": 0.25,
    "arcsinh(slope_east / 10)": 0.4,
    "arcsinh(slope_north / 10)": 0.4,
    "arcsinh(local_slope_east / 10)": 0.3,
    "arcsinh(local_slope_north / 10)": 0.3,
}


def wind_model() -> Model:
    """The model that is recommended for gusts and their direction. It has no settings.

    It needs `lon`, `lat`, and `add_terrain`'s covariates at the stations and wherever it predicts. Exposure
    multiplies the gusts, so μ and σ both have a log link, and the speed may be in any unit.

    Examples
    --------
    >>> import xextang
    >>> xextang.wind_model().mu.link
    'log'
    """
    direction, beta = _regression(_DIRECTION, 0.0, 3.0)
    valleys = SiteEffect(nugget_by="log(ruggedness + 20)", nugget_beta=stats.norm(0.0, 1.0))
    return Model(_gust(3.5), _gust(1.5), angle=Angle(direction, direction, beta=beta, site_effect=valleys))


def _gust(level: float) -> Field:
    formula, beta = _regression(_GUST, level, 2.0)
    nugget_beta = stats.norm(0.0, list(_NUGGET.values()))
    return Field(formula, link="log", beta=beta, nugget_by=" + ".join(_NUGGET), nugget_beta=nugget_beta)


def _regression(terms: dict[str, float], level: float, doubt: float) -> tuple[str, Distribution]:
    """A formula and its coefficients' prior, given the intercept's mean and standard deviation."""
    return " + ".join(terms), stats.norm([level] + [0.0] * len(terms), [doubt, *terms.values()])
