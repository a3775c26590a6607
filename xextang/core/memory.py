"""The memory that work may plan for."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

GIGABYTE = 1e9
_ROOT = Path("/")


def memory_limit() -> float:
    """Return the least of the machine's, the container's and the shell's limits, in bytes."""
    return float(min(_fixed_limit(_ROOT), *_shell_limits(), sys.maxsize))


def fits_in_memory(needed: float) -> bool:
    """Say whether this many bytes can be had."""
    return needed <= memory_limit()


@cache
def _fixed_limit(root: Path) -> int:
    """Return the machine's memory, or less if this process's cgroup, or any above it, has a limit."""
    limits, mount = [psutil.virtual_memory().total], root / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            # Version 1 names its controllers, and version 2 does not.
            names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
            group = Path(path.lstrip("/"))
            for file in (
                mount / controllers / one / name for one in (group, *group.parents) for name in names
            ):
                with suppress(OSError, ValueError):  # No limit is written "max".
                    limits.append(int(file.read_text()))
    return min(limits)


def _shell_limits() -> Iterator[int]:
    """Yield `ulimit -m`, and what is left of `-v` and `-d`, of which the libraries alone take much."""
    if sys.platform != "win32":
        import resource

        kinds = {resource.RLIMIT_RSS: "", resource.RLIMIT_AS: "vms", resource.RLIMIT_DATA: "data"}
        for kind, used in kinds.items():
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - getattr(psutil.Process().memory_info(), used, 0), 1)
