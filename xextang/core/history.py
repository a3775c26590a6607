"""The calls that made a dataset, and the files that they read, with no folder's name.

The record travels in an attribute, from each call's arguments to its result.
"""

import hashlib
import inspect
import json
import os
import re
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field, is_dataclass
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

#: The attribute, which holds JSON: each call in turn, with the names and the SHA-256 of its files,
#: and the number of values that it left out for their flags.
HISTORY = "xextang_history"
# These change no result, but for the seed, which results state themselves whether it was given or picked.
_UNRECORDED = ("seed", "progress", "scheduler", "checkpoint", "store", "overwrite")
_MOST_HASHED_BYTES, _MOST_ITEMS = 4_000_000_000, 24
_SHAPEFILE_PARTS = (".dbf", ".prj")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass
class Call:
    """The files that a call read, as (name, checksum), and how many values it left out for their flags."""

    files: list[tuple[str, str]] = field(default_factory=list)
    flagged: int = 0


@dataclass
class _Step:
    call: str
    calls: dict[str, Call] = field(default_factory=dict)
    paths: dict[Path, None] = field(default_factory=dict)

    def add(self, text: str, call: Call) -> None:
        known = self.calls.get(text, Call())
        self.calls[text] = Call(
            list(dict.fromkeys(known.files + call.files)), max(known.flagged, call.flagged)
        )


_step: ContextVar[_Step | None] = ContextVar("step", default=None)


@contextmanager
def step(call: str) -> Iterator[_Step]:
    """Record a call. The outermost, such as a command line, stands for those within it."""
    current = _step.get() or _Step(call)
    token = _step.set(current)
    try:
        yield current
    finally:
        _step.reset(token)


def reading(path: Path) -> Path:
    """Note that the call in hand reads this file."""
    if current := _step.get():
        parts = map(path.with_suffix, _SHAPEFILE_PARTS) if path.suffix == ".shp" else ()
        current.paths |= dict.fromkeys([path.absolute(), *filter(Path.exists, parts)])
    return path


def leaving_flagged(count: int) -> None:
    """Note that the call in hand leaves out so many values for their flags."""
    if current := _step.get():
        current.calls.setdefault(current.call, Call()).flagged += int(count)


def noting(text: str) -> None:
    """Note what the call in hand took for an argument that was left out."""
    if current := _step.get():
        current.add(text, Call())


def recorded(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function add its call and its files to the history of its result."""
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        named = dict(zip(signature.parameters, args, strict=False)) | kwargs
        shown = [_shown(value) for value in args[:1] if not hasattr(value, "dims")]
        shown += [
            f"{name}={_shown(value)}"
            for name, value in list(named.items())[bool(args) :]
            if name not in _UNRECORDED and value is not None
        ]
        with step(f"{function.__name__}({', '.join(shown)})") as current:
            for value in named.values():
                _inherit(current, value)
            result = function(*args, **kwargs)
            return stamped(result) if hasattr(result, "attrs") else result

    return wrapper


def stamped(result: Any) -> Any:
    """Give a new Dataset or DataFrame the history so far."""
    steps = [{"call": text, **asdict(call)} for text, call in history().items()]
    result.attrs = {**result.attrs, HISTORY: json.dumps(steps, ensure_ascii=False)}
    return result


def history() -> dict[str, Call]:
    """Return the calls so far, the one in hand last."""
    current = _step.get()
    assert current is not None
    current.add(current.call, Call([(path.name, _checksum(path)) for path in current.paths]))
    return dict(sorted(current.calls.items(), key=lambda item: item[0] == current.call))


def history_of(holder: object) -> dict[str, Call]:
    """Return the history in an object's attributes. One that was edited beyond reading is empty."""
    try:
        return {
            str(one["call"]): Call(
                [(str(name), str(sha)) for name, sha in one["files"]], int(one.get("flagged", 0))
            )
            for one in json.loads(getattr(holder, "attrs", {})[HISTORY])
        }
    except (KeyError, TypeError, ValueError):
        return {}


def command_line(words: Iterable[str]) -> str:
    """Return a command as it was typed, with files by their names alone, and no cluster's address."""
    typed = shlex.join("=".join(map(_without_folders, word.split("="))) for word in words)
    return re.sub(r" --sch\w*[ =]\S+", "", typed)


def _inherit(current: _Step, value: object) -> None:
    """Take over an argument's history, and the file from which xarray opened it."""
    for text, call in history_of(value).items():
        current.add(text, call)
    source = value.encoding.get("source") if hasattr(value, "dims") and hasattr(value, "encoding") else None
    listed = {name for call in current.calls.values() for name, _ in call.files}
    if isinstance(source, str) and Path(source).name not in listed and Path(source).exists():
        reading(Path(source))


def _checksum(path: Path) -> str:
    if not path.is_file():
        return "none: not a plain file"
    status = path.stat()
    if status.st_size > _MOST_HASHED_BYTES:
        return f"none: it has {status.st_size:,} bytes"
    return _sha256(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _sha256(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_folders(text: str) -> str:
    """Units such as m/s and formulas such as alt/1000 stay whole."""
    *folders, name = re.split(r"[/\\]", text.rstrip("/\\"))
    is_path = re.search(r"^([/~]|\.\.?/|\w:\\)|\.[A-Za-z]\w*$|[*?]$", text)
    # An output is not there yet, but the first of its folders is.
    return name if folders and (is_path or os.path.exists(folders[0])) else text  # noqa: PTH110


def _shown(value: Any) -> str:
    """Return an argument as it could be typed, or the kind of what is too large for that."""
    if isinstance(value, os.PathLike):
        return repr(Path(value).name)
    if isinstance(value, str):
        return repr(_without_folders(value))
    if type(value).__module__ == "numpy" and value.size <= _MOST_ITEMS:
        value = value.tolist()
    if value is None or isinstance(value, int | float | range) or is_dataclass(value):
        return repr(value)
    if isinstance(value, dict) and len(value) <= _MOST_ITEMS:
        return "{" + ", ".join(f"{_shown(key)}: {_shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple) and len(value) <= _MOST_ITEMS:
        return f"[{', '.join(map(_shown, value))}]"
    return f"<{type(value).__name__}>"
