"""A dask worker that is short of memory pauses, or is killed and restarted, and work on it never ends."""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from xextang.core.errors import InputError
from xextang.core.memory import GIGABYTE, fits_in_memory, memory_limit
from xextang.core.nested import held_warnings

# What a worker holds once it has loaded the libraries and the compiled code.
_BASE = 0.35 * GIGABYTE
# By default, a worker starts no task beyond this share of its limit.
_PAUSE_SHARE = 0.8
_LOOK_SECONDS, _LOOKS_WHILE_PAUSED = 3, 4
# The numbers of two of glibc's options.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_LOCK = threading.Lock()
_REMEDY = "Give each worker more memory, as with LocalCluster(memory_limit='2GB'), or start fewer workers."


def _workers(client: Any) -> list[dict[str, Any]]:
    return list(client.scheduler_info(n_workers=-1)["workers"].values())


def refuse_small_workers(needed: float, client: Any = None) -> None:
    """Raise if no worker of the client, by default the active one, has room for a task of `needed` bytes."""
    if client is None and "distributed" in sys.modules:
        from distributed import default_client

        try:
            client = default_client()
        except ValueError:
            return
    limits = [worker.get("memory_limit") or float("inf") for worker in _workers(client)] if client else []
    least = (_BASE + needed) / _PAUSE_SHARE
    if limits and max(limits) < least:
        raise InputError(
            f"The cluster's workers have {max(limits) / GIGABYTE:.2g} GB of memory each, and this work needs "
            f"at least {least / GIGABYTE:.2g} GB. {_REMEDY}"
        )


def room_here(needed: float) -> int:
    """Return how many processes with a task of `needed` bytes this machine holds. Raise if no task fits."""
    if held_warnings() is None and not fits_in_memory(needed):
        raise InputError(
            f"A task needs about {needed / GIGABYTE:.2g} GB of memory, and this machine's limit is "
            f"{memory_limit() / GIGABYTE:.2g} GB. Raise that limit, or use a cluster."
        )
    return max(int(memory_limit() / (_BASE + needed)), 1)


@contextmanager
def room_for(needed: float) -> Iterator[None]:
    """Wait until this process has room for one more task of `needed` bytes, however many threads it has."""
    with _LOCK:
        slots = _slots(needed)
    with slots, _reusing_memory():
        yield


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Let glibc keep freed arrays for the next, for a while.

    Dask's workers have it hand each back at once, and a tile's fit then takes half as long again.
    """
    usual = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not usual.isdecimal() or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_MMAP_THRESHOLD, 2**25)
    libc.mallopt(_TRIM_THRESHOLD, 2**26)
    try:
        yield
    finally:
        libc.mallopt(_MMAP_THRESHOLD, 2**17)
        libc.mallopt(_TRIM_THRESHOLD, int(usual))
        libc.malloc_trim(0)


@cache
def _slots(needed: float) -> threading.Semaphore:
    from distributed import get_worker

    limit = memory_limit()
    with suppress(ValueError):
        limit = get_worker().memory_manager.memory_limit or limit
    return threading.Semaphore(max(int((_PAUSE_SHARE * limit - _BASE) / needed), 1))


def finished(client: Any, futures: Sequence[Any]) -> Iterator[Any]:
    """Yield each future as it ends. Raise its error, or an InputError if the workers run out of memory."""
    from distributed import KilledWorker, wait

    pending, looks = set(futures), 0
    while pending:
        try:
            with client.as_current():
                ended, pending = wait(pending, timeout=_LOOK_SECONDS, return_when="FIRST_COMPLETED")
        except TimeoutError:
            states = {worker.get("status") for worker in _workers(client)}
            # A worker pauses while it compiles or runs a large task, and that task still goes on.
            is_stuck = states == {"paused"} and not any(client.call_stack().values())
            looks = looks + 1 if is_stuck else 0
            if looks >= _LOOKS_WHILE_PAUSED:
                raise InputError(
                    f"All the cluster's workers have paused for lack of memory. {_REMEDY}"
                ) from None
            continue
        for future in ended:
            if isinstance(error := future.exception(), KilledWorker):
                raise InputError(
                    f"The workers died again and again, most likely for lack of memory. {_REMEDY}"
                ) from error
            if error is not None:
                raise error
            yield future
