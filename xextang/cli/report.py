"""`xextang report`."""

from argparse import Namespace

from xextang.cli import inputs, options, outputs, places

_CELLS = 19_000
_CONTENT = ("return_periods", "interval", "outline", "title", "credit", "details", "overwrite")


def run(arguments: Namespace) -> None:
    outputs.check_suffix(arguments.out, (".html", ".htm"), "A report")
    outputs.check_targets([arguments.out], arguments.overwrite, options.input_files(arguments))
    places.refuse_wrong_kind(arguments)
    fit = inputs.read_fit(arguments.fit)
    with places.scheduled(arguments.scheduler):
        where, grid = places.named_points(arguments), places.named_grid(fit, arguments, _CELLS)
        if where is None and grid is None:
            options.refuse_unused(arguments, ("crs", "covariate", "bathymetry"), "at the fitted stations")
        settings = options.scenario(arguments) | options.given(arguments, *_CONTENT)
        print(f"Wrote {fit.extang.report(arguments.out, where, grid=grid, **settings)}")
