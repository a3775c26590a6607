"""`xextang summary`."""

from argparse import Namespace
from functools import partial

import pandas as pd
import xarray as xr

from xextang.cli import outputs
from xextang.cli.inputs import read_fit
from xextang.posterior.result import open_fit

_FORMATS = {"ess": "{:,.0f}", "r_hat": "{:.3f}", "widening": "{:.2f}"}


def run(arguments: Namespace) -> None:
    if arguments.out:
        outputs.check_suffix(arguments.out, outputs.TABLES, "A summary")
        outputs.check_targets([arguments.out], arguments.overwrite, [arguments.fit])
    table = print_summary(read_fit(arguments.fit), arguments.stations)
    if arguments.out:
        outputs.write(arguments.out, partial(outputs.save_table, table.reset_index()), arguments.overwrite)


def print_summary(fit: xr.Dataset, stations: bool = False) -> pd.DataFrame:
    """Print what was fitted, the parameters and whether the chains converged, and return the table."""
    fitted = open_fit(fit)
    data, record, sizes = fitted.observations, fitted.run, fitted.posterior.sizes
    years = data.dataset["year"].values
    angle = f"with the {data.angle_kind} in {data.angle_name!r}" if data.angle_name else "without an angle"
    print(
        f"{data.magnitude_name!r} ({data.units or 'no units given'}), {angle}: "
        f"{sizes['station']} stations, {years[0]} to {years[-1]}\n"
    )
    table = fit.extang.summary(stations=stations)
    formats = {name: _FORMATS.get(name, "{:.4g}").format for name in table}
    print(table.to_string(formatters=formats, index_names=False, col_space=9))
    verdict = "Converged" if record["converged"] else "NOT CONVERGED"
    rhat = "undefined" if record["rhat"] is None else f"{record['rhat']:.3f}"
    print(
        f"\n{verdict}: highest R-hat {rhat}, lowest bulk ESS {record['ess']:,.0f}. "
        f"Chains: {sizes['chain']} of {sizes['draw']:,} draws, seed {record['seed']}."
    )
    return table
