import xarray as xr

import xextang
from tests.benchmarks.calls import public, real
from xextang.cli.parser import build_parser

# The first only downloads, and the second only states a model.
UNTIMED = {"fetch_meteofrance", "wind_model"}


def test_the_benchmark_has_every_public_call_and_command():
    accessor = xr.Dataset().extang
    methods = {name for name in vars(type(accessor)) if name[0] != "_"} - {"plot"}
    plots = {f"plot.{name}" for name in dir(accessor.plot) if name[0] != "_"}
    functions = {name for name in xextang.__all__ if name.islower() and callable(getattr(xextang, name))}
    (choices,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    timed = [*public.calls(public.Simulated(30, 20, 8000)), *real.calls()]
    wanted = methods | plots | functions | {f"xextang {name}" for name in choices}
    assert wanted - {name.split(",")[0] for name, _ in timed} == UNTIMED
