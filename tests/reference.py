"""The reference problem: the paper's Models 0 and 3 with every prior stated."""

from dataclasses import replace

from scipy import stats

from xextang import Angle, Field, Model

PLACE, REACH = "dlon + dlat + alt_km", stats.gamma(2, scale=100)


def field(formula, means, sds, sill_scale):
    sill = stats.invgamma(2, scale=sill_scale)
    return Field(formula, link="identity", beta=stats.norm(means, sds), sill=sill, range=REACH, nugget=0)


def angle(east, beta):
    shape = {"variance": stats.gamma(2, scale=0.5), "correlation": stats.uniform(-1, 2)}
    return Angle(east, PLACE, beta=beta, range=REACH, nugget=0, site_effect=False, **shape)


MODEL_0 = Model(
    mu=field("alt_km", [25, 0], [20, 20], 10),
    sigma=field(PLACE, [3, 0, 0, 0], [5, 2, 2, 5], 0.3),
    xi=field("1", 0, 0.5, 0.005),
    angle=angle(PLACE, stats.norm(0, 5)),
    shared_storms=False,
)
MODEL_3 = replace(
    MODEL_0, angle=angle("q(0.95) + q(0.99)", (stats.norm([0, 2, -2], [5, 0.5, 0.5]), stats.norm(0, 5)))
)


def draws_of(fit, parameter):
    """Return the (chain, draw) values of a parameter named as in a reference table: ``mu[01089001]``."""
    name, _, label = parameter.removesuffix("]").partition("[")
    draws = fit[name].transpose("chain", "draw", ...)
    return (draws.sel({draws.dims[2]: label}) if label else draws).values
