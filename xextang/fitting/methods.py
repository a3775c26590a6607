"""Which engine fits a model."""

from typing import TYPE_CHECKING, Literal, get_args

from xextang.core.errors import Argument, InputError
from xextang.engines.base import Engine, Settings
from xextang.model.formula import parse_formula
from xextang.model.parameters import FIELDS
from xextang.model.spec import Model

if TYPE_CHECKING:
    from xextang.engines.approximate.survey import Survey

Method = Literal["auto", "mcmc", "approximate"]
#: Beyond this, "auto" takes the approximation.
MOST_STATIONS_FOR_MCMC = 400


def choose_method(method: object, model: Model, settings: Settings, suits_mcmc: bool) -> Method:
    """Return "mcmc" or "approximate". Where nothing else settles "auto", `suits_mcmc` does."""
    if not isinstance(method, str) or method not in get_args(Method):
        raise InputError(
            Argument("method", method), f" is unknown. Use one of {', '.join(get_args(Method))}."
        )
    given = [name for name in ("warmup", "checkpoint") if getattr(settings, name) is not None]
    terms = _gev_terms(model)
    varying = [name for name in FIELDS if getattr(getattr(model, name), "varying", None)]
    varying = varying or ["mu"] * model.varying
    if varying and (terms or given or method == "mcmc"):
        other = f"the angle's term {terms[0]}" if terms else Argument(given[0]) if given else None
        raise InputError(
            f"The trend of {varying[0]} varies in space, which only the approximate engine fits, while ",
            other or Argument("method", "mcmc"),
            " needs MCMC. Leave one of them out.",
        )
    if method == "approximate" and terms:
        raise InputError(
            f"Only MCMC can fit GEV terms in the angle, such as {terms[0]}. Take them out, or use ",
            Argument("method", "mcmc"),
            ".",
        )
    if method == "approximate" and given:
        raise InputError(
            Argument(given[0]), " is for MCMC alone. Leave it out, or use ", Argument("method", "mcmc"), "."
        )
    if method == "mcmc" or terms or given:
        return "mcmc"
    return "approximate" if method == "approximate" or varying or not suits_mcmc else "mcmc"


def _gev_terms(model: Model) -> list[str]:
    formulas = (model.angle.east, model.angle.north) if model.angle else ()
    factors = (factor for text in formulas for term in parse_formula(text, angle=True) for factor in term)
    return [factor.label for factor in factors if factor.feature not in ("one", "event")]


def engine_for(method: Method, survey: "Survey | None" = None) -> Engine:
    """Return a method's engine. Each is imported only when it is used."""
    if method == "mcmc":
        from xextang.engines.mcmc.engine import McmcEngine

        return McmcEngine()
    from xextang.engines.approximate.engine import ApproximateEngine

    return ApproximateEngine(survey)
