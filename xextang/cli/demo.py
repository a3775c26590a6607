"""`xextang demo`."""

import sys
import warnings
from argparse import Namespace
from functools import partial

import pandas as pd

from xextang import demo
from xextang.cli import outputs
from xextang.cli.flags import given, given_to
from xextang.cli.plot import save
from xextang.cli.predict import write_maps
from xextang.core.errors import DataWarning
from xextang.core.workers import scheduled
from xextang.gis.export.netcdf import save_netcdf
from xextang.gis.terrain.covariates import add_terrain
from xextang.model.wind import wind_model
from xextang.plot import style
from xextang.report.terminal import summary_text

# Invented places, on the simulated relief.
_SITES = {
    "name": ["Atlantic headland", "Midland plain", "Eastern summit"],
    "lon": [-9.42, -7.75, -6.42],
    "lat": [52.98, 53.42, 52.96],
}


def run(arguments: Namespace) -> None:
    folder, overwrite = arguments.out, arguments.overwrite
    fit_path, picture, report = folder / "fit.nc", folder / "map.png", folder / "report.html"
    outputs.check_targets([fit_path, picture, report, *sorted(folder.glob("*.tif"))], arguments)

    relief, outline = demo.relief(), demo.outline()
    stations = add_terrain(demo.stations(), relief)
    title = stations.attrs["title"]
    print(f"{title}: nothing here was measured.", flush=True)
    print(
        "Fitting. The first run also compiles the sampler, which takes half a minute or so.\n",
        file=sys.stderr,
    )
    fit = stations.extang.fit(wind_model(), seed=1, **given_to(arguments, "fit"))
    print(summary_text(fit, fit.extang.summary(stations=False)), end="\n\n")
    outputs.write(fit_path, partial(save_netcdf, fit), overwrite)
    print("Some peaks and valleys are unlike every station. The maps hatch them; see extrapolation.tif.\n")
    with scheduled(arguments.scheduler), warnings.catch_warnings():
        # The line above says it once, and no units need checking here.
        warnings.filterwarnings("ignore", ".*far outside the stations' range", DataWarning)
        grid = add_terrain(demo.grid(), relief)
        maps = fit.extang.predict(grid).assign_attrs(title=title).compute()
        write_maps(maps, folder, **given(arguments, "overwrite", "progress"))
        with style.offscreen():
            ax = maps.extang.plot.map(return_period=50, outline=outline, stations=stations)
        ax.set_title(f"Simulated gusts on a simulated relief\n{ax.get_title()}")
        save(ax.figure, picture, overwrite)
        sites = add_terrain(pd.DataFrame(_SITES), relief)
        fit.extang.report(report, sites, grid=grid, outline=outline, title=title, overwrite=overwrite)
    print(f"Wrote {report}\n\nOpen the report in a browser: {report.absolute()}")
