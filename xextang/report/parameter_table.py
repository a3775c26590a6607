"""A fit's parameters and its convergence, for people."""

import pandas as pd

from xextang.metadata.conventions import units_of
from xextang.model.parameters import is_on_logs
from xextang.plot.style import readable_units
from xextang.posterior.fitted import Fitted
from xextang.report.rounding import MISSING, Estimate

_DIAGNOSTICS = {"ess": ("ESS", "{:,.0f}"), "r_hat": ("R-hat", "{:.3f}"), "widening": ("Widening", "{:.2f}")}


def parameter_table(fitted: Fitted, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the table of `summary` as text, each row rounded as its interval warrants, with its units."""
    estimates = [Estimate.warranted(*row) for row in summary[["median", "lower_95", "upper_95"]].to_numpy()]
    columns = {
        "Median": [estimate.median for estimate in estimates],
        "95% interval": [estimate.interval for estimate in estimates],
        "Units": [_units(fitted, label) for label in summary.index],
    }
    for name, (heading, form) in _DIAGNOSTICS.items():
        # R-hat and ESS say nothing of the approximation, whose draws form no chain.
        if name in summary and (name == "widening" or fitted.run["method"] == "mcmc"):
            columns[heading] = [MISSING if pd.isna(value) else form.format(value) for value in summary[name]]
    return pd.DataFrame(columns, summary.index)


def _units(fitted: Fitted, label: str) -> str:
    for kind, one in fitted.types.items():
        if label.startswith(f"{kind}: "):
            return _units(one, label.removeprefix(f"{kind}: "))
    name, _, term = label.removesuffix("]").partition("[")
    data, units = fitted.dataset, readable_units(fitted.observations.units)
    if not name.endswith("_beta"):
        return readable_units(units_of(data[name])) if name in data else ""
    field = name.removesuffix("_beta")
    if field not in ("mu", "sigma") or is_on_logs(fitted.model, field) or not units:
        return ""
    if term == "year" or term.startswith("maximum(year -"):
        return f"{units} per year"
    per = readable_units(units_of(data[term])) if term in data.variables else ""
    return units if term == "Intercept" else f"{units} per {per or 'unit'}"


def convergence(fitted: Fitted) -> str:
    """Return the verdict on a fit, with the figures behind it."""
    if fitted.types:
        return " ".join(f"{name}: {convergence(one)}" for name, one in fitted.types.items())
    run, sizes = fitted.run, fitted.posterior.sizes
    verdict, seed = "Converged" if run.get("converged", True) else "NOT CONVERGED", run.get("seed")
    if run["method"] != "mcmc":
        return f"{verdict}: approximate method, {sizes['chain'] * sizes['draw']:,} draws, seed {seed}."
    rhat = "undefined" if run.get("rhat") is None else f"{run['rhat']:.3f}"
    return (
        f"{verdict}: highest R-hat {rhat}, lowest bulk ESS {run.get('ess', 0):,.0f}. "
        f"MCMC chains: {sizes['chain']} of {sizes['draw']:,} draws, seed {seed}."
    )
