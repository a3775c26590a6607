"""`xextang demo`."""

import sys
from argparse import Namespace
from functools import partial

from xextang import demo
from xextang.cli import outputs
from xextang.cli.predict import scheduled, write_maps
from xextang.cli.summary import print_summary
from xextang.model.spec import Model


def run(arguments: Namespace) -> None:
    folder, overwrite = arguments.out, arguments.overwrite
    fit_path, picture = folder / "fit.nc", folder / "map.png"
    outputs.check_targets([fit_path, picture, *sorted(folder.glob("*.tif"))], overwrite)

    stations = demo.stations()
    print(f"{stations.attrs['title']}: nothing here was measured.", flush=True)
    print("Fitting. The first run also compiles the sampler, which takes a minute or so.\n", file=sys.stderr)
    model = Model(mu="lon + lat + alt", angle="lon + lat")
    fit = stations.extang.fit(model, seed=1, progress=arguments.progress, scheduler=arguments.scheduler)
    print_summary(fit)
    print()
    outputs.write(fit_path, fit.to_netcdf, overwrite)
    with scheduled(arguments.scheduler):
        maps = fit.extang.predict(demo.grid()).assign_attrs(title=stations.attrs["title"]).compute()
        write_maps(maps, arguments)

    import matplotlib

    matplotlib.use("agg")
    ax = maps.extang.plot.map("return_level", return_period=50, outline=demo.outline(), stations=stations)
    ax.set_title(f"Simulated gusts on a simulated relief\n{ax.get_title()}")
    outputs.write(picture, partial(ax.figure.savefig, dpi=150), overwrite)
