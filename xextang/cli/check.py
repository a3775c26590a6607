"""`xextang check`."""

from argparse import Namespace
from functools import partial
from textwrap import fill
from typing import Any

import xarray as xr

from xextang.cli import inputs, options, outputs
from xextang.cli.data import is_series, read_fit_or_data, variable_names, yearly
from xextang.cli.remedies import for_terminal
from xextang.core.errors import InputError
from xextang.posterior.result import is_fit, open_fit
from xextang.report.findings import Findings
from xextang.report.terms import counted

_WIDTH = 100


def run(arguments: Namespace) -> None:
    if not arguments.breaks_out:
        options.refuse_unused(arguments, ["false_alarms"], "without --breaks-out")
    files = inputs.data_files(arguments.data)
    targets = [path for path in (arguments.out, arguments.breaks_out) if path]
    for path in targets:
        outputs.check_suffix(path, outputs.TABLES, "A table")
    if len({path.resolve() for path in targets}) < len(targets):
        raise InputError("--out and --breaks-out name the same file. Give each its own.")
    outputs.check_targets(targets, arguments.overwrite, [*files, *options.input_files(arguments)])

    data = read_fit_or_data(files, arguments)
    if is_fit(data):
        fitted = open_fit(data)
        findings = Findings.of_fit(fitted)
        data, names = fitted.observations.dataset, {"magnitude": fitted.observations.magnitude_name}
    else:
        if covariates := options.covariates(arguments):
            data = data.assign_attrs(options.given(arguments, "crs")).extang.add_covariates(**covariates)
        findings, data, names = _check(data, arguments)
    _print(findings, arguments)
    if arguments.out:
        outputs.write(arguments.out, partial(outputs.save_table, findings.table), arguments.overwrite)
    if errors := (findings.table["severity"] == "error").sum():
        raise InputError(f"The check found {counted(errors, 'error')}, which `xextang fit` would refuse.")
    if arguments.breaks_out:
        settings = options.given(arguments, "crs", "false_alarms")
        breaks = data.extang.find_breaks(magnitude=names["magnitude"], **settings)
        outputs.write(arguments.breaks_out, partial(outputs.save_table, breaks), arguments.overwrite)


def _check(data: xr.Dataset, arguments: Namespace) -> tuple[Findings, xr.Dataset, dict[str, Any]]:
    """Check a series, and then its yearly extremes. Return the findings, those extremes and their names."""
    settings, series = options.given(arguments, "crs", "tail"), None
    if is_series(data) and "station" in data.dims:
        names = variable_names(arguments)
        names["angle"] = False if names["angle"] == "date" else names["angle"]
        series = Findings.of(data, "time", **names, **settings)
        if (series.table["severity"] == "error").any():
            return series, data, names
    data, names = yearly(data, arguments)
    findings = Findings.of(data, **names, **settings)
    return findings if series is None else findings.with_series(series), data, names


def _print(findings: Findings, arguments: Namespace) -> None:
    for group in findings.groups():
        print(f"{group.severity}: {group.problem} ({group.count:,}): {group.variable!r}")
        for text in filter(None, [group.places, for_terminal(group.advice, arguments)]):
            print(fill(text, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False))
        print()
    counts = [
        counted((findings.table["severity"] == kind).sum(), kind) for kind in ("error", "warning", "note")
    ]
    print(f"{', '.join(counts)}." if len(findings.table) else "Nothing looks wrong.")
