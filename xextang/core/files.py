"""The one way to disk: a file is replaced whole, or left as it was."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# On Windows a virus scanner or an indexer holds a new file for a moment.
_TRIES, _PAUSE_SECONDS = 5, 0.1
# What a killed process left is removed by a later write, once no live one can own it.
_ABANDONED_SECONDS = 7 * 24 * 3600


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a new name beside `path` to write to, and move that file onto `path` if the body ends well.

    The name keeps the suffix, by which drivers know a format. It lies in the same folder, so the move is
    atomic and the file gets the folder's usual permissions. A link at `path` is followed, and stays.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{target.stem[:40]}.partial-"
    _remove_abandoned(target.parent, prefix)
    partial = target.with_name(f"{prefix}{secrets.token_hex(6)}{target.suffix}")
    try:
        yield partial
        with partial.open("rb+") as file:  # A full disk may show only now.
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, partial)
        _replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    with suppress(OSError):
        for file in folder.glob(".*.partial-*"):
            if file.name.startswith(prefix) and time.time() - file.stat().st_mtime > _ABANDONED_SECONDS:
                file.unlink()


def _replace(partial: Path, target: Path) -> None:
    for tries_left in reversed(range(_TRIES)):
        try:
            partial.replace(target)
            return
        except PermissionError as error:
            if not tries_left:
                reason = "It cannot be replaced; close it in any program that has it open"
                raise PermissionError(error.errno, reason, str(target)) from None
            time.sleep(_PAUSE_SECONDS)
