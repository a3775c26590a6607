"""The paper's simulation study. Start it, or resume it, with ``python -m xextang.paper.study TABLE``."""

import argparse
import os
import sys
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from xextang.core.arguments import whole_number
from xextang.core.errors import Argument, InputError
from xextang.core.files import atomic
from xextang.core.progress import progress_bar
from xextang.core.workers import workers
from xextang.paper.configurations import CONFIGURATIONS
from xextang.paper.replicate import STATIONS, YEARS, Replicate, run_replicate, study_model

__all__ = ["run_study", "study_model"]

_KEY = list(Replicate._fields)
_REPLICATES, _DRAWS = 20, 1000


def run_study(
    path: str | os.PathLike[str],
    *,
    configurations: Sequence[str] = tuple(CONFIGURATIONS),
    stations: Sequence[int] = STATIONS,
    years: Sequence[int] = YEARS,
    replicates: int = _REPLICATES,
    draws: int = _DRAWS,
    scheduler: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Add to a CSV file the replicates that it lacks, and return its table.

    Each replicate is one dask task. The file is replaced atomically after each setting, so an interruption
    costs one setting at most. `scheduler` and `progress` are as in ``fit``.
    """
    path = Path(path).expanduser().resolve()
    replicates, draws = whole_number(replicates, "replicates", 1), whole_number(draws, "draws", 10)
    settings = product(
        _chosen(configurations, tuple(CONFIGURATIONS), "configurations"),
        _chosen(stations, STATIONS, "stations"),
        _chosen(years, YEARS, "years"),
    )
    rows = _read(path)
    wanted = [[Replicate(*setting, index) for index in range(replicates)] for setting in settings]
    done = [rows[one] for setting in wanted for one in setting if one in rows]
    if others := {row["draws"] for row in done} - {draws}:
        raise InputError(
            f"{path} has these settings with {min(others)} draws, not {draws}. "
            "Resume with that number of draws, or choose another file."
        )
    with (
        workers(draws, scheduler, replicates) as run_all,
        progress_bar(progress, total=len(wanted) * replicates, initial=len(done), unit=" replicates") as bar,
    ):
        for setting in wanted:
            if missing := [one for one in setting if one not in rows]:
                rows |= zip(missing, run_all([partial(run_replicate, one) for one in missing]), strict=True)
                _write(pd.DataFrame([rows[one] for one in sorted(rows)]), path)
                bar.update(len(missing))
    return pd.read_csv(path)


def _chosen(given: Sequence[Any], known: tuple[Any, ...], name: str) -> list[Any]:
    if isinstance(given, str | int) or not len(given) or not set(given) <= set(known):
        raise InputError(
            Argument(name, given), f" is not in the study. Give a list of some of {list(known)}."
        )
    return [value for value in known if value in given]


def _read(path: Path) -> dict[Replicate, Any]:
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"The folder {path.parent} is absent or read-only. Choose another.")
    if not path.exists():
        return {}
    try:
        table = pd.read_csv(path)
        keys = [Replicate(*key) for key in table[_KEY].itertuples(index=False)]
        is_ours = len(set(keys)) == len(keys) and table[[*_KEY, "draws"]].notna().all(axis=None)
    except (OSError, ValueError, KeyError):
        is_ours = False
    if not is_ours:
        raise InputError(f"{path} is not a table of this study. It was left as it is: choose another file.")
    return dict(zip(keys, table.to_dict("records"), strict=True))


def _write(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as draft:
        table.to_csv(draft, index=False, float_format="%.3g")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the study from the command line."""
    parser = argparse.ArgumentParser(
        prog="python -m xextang.paper.study",
        description="Run the paper's simulation study. The same command resumes it after an interruption.",
    )
    parser.add_argument("path", metavar="TABLE", help="the CSV file of results, one row per replicate")
    for name, known in (("configurations", tuple(CONFIGURATIONS)), ("stations", STATIONS), ("years", YEARS)):
        parser.add_argument(
            f"--{name}", nargs="+", type=type(known[0]), choices=known, default=known, help="default: all"
        )
    parser.add_argument("--replicates", type=int, default=_REPLICATES, help="default: %(default)s a setting")
    parser.add_argument("--draws", type=int, default=_DRAWS, help="default: %(default)s a replicate")
    parser.add_argument("--scheduler", help="threads (default), processes, synchronous, or dask's address")
    options = parser.parse_args(arguments)
    try:
        table = run_study(**vars(options))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes the study.")
    print(f"{options.path} holds {len(table)} replicates. Coverage of the 95% intervals at the stations:")
    coverage = table.groupby("configuration")[["coverage_mu", "coverage_sigma", "coverage_xi"]].mean()
    print(coverage.round(3).to_string())


if __name__ == "__main__":
    main()
