"""Running a command, and turning whatever goes wrong into one message and an exit status."""

import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from xextang.cli.parser import build_parser
from xextang.errors import InputError

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130

# The library's messages name its own arguments. Those that the options spell otherwise:
_OPTIONS = {
    "angle=False": "--variables MAGNITUDE",
    "angle=": "--variables MAGNITUDE ANGLE",
    "magnitude=": "--variables MAGNITUDE [ANGLE]",
    "columns=": "--column NAME=HEADING",
    "dayfirst=": "--dayfirst or --no-dayfirst",
    "overwrite=": "--overwrite",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    seen = set()

    def report(kind: str, message: object) -> None:
        text = f"xextang: {kind}: {_with_options(str(message), vars(arguments))}"
        if text not in seen:
            seen.add(text)
            print(text, file=sys.stderr)

    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks ξ or a station's accent must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            import_module(f"xextang.cli.{arguments.command}").run(arguments)
            sys.stdout.flush()
        except InputError as error:
            report("error", error)
            return _BAD_INPUT
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough. Python would flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _FAILED
        except OSError as error:
            report("error", f"{error}. Check the path, its permissions and the free space.")
            return _FAILED
        except MemoryError:
            report("error", "Out of memory. Use fewer draws, or a smaller problem.")
            return _FAILED
        except KeyboardInterrupt:
            resumes = getattr(arguments, "checkpoint", None)
            report(
                "interrupted", "the same command resumes the fit." if resumes else "no file is half written."
            )
            return _INTERRUPTED
    return 0


def _with_options(message: str, options: dict[str, Any]) -> str:
    """Add the options that stand for the Python arguments which a message names."""
    hints = {}
    for found in re.finditer(r"(?<![\w-])(angle=False|([a-z_]+)=)", message):
        if found[1] in _OPTIONS:
            hints[found[1]] = _OPTIONS[found[1]]
        elif found[2] in options:
            hints[found[1]] = f"--{found[2].replace('_', '-')}"
    if not hints:
        return message
    return f"{message} (Here, {'; '.join(f'{name} is {option}' for name, option in hints.items())}.)"
