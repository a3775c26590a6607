"""Running a command, and turning whatever goes wrong into one message and an exit status."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from xextang.cli.parser import build_parser
from xextang.cli.remedies import for_terminal
from xextang.core.errors import InputError
from xextang.core.history import command_line, step

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    # The libraries make many lasting objects as they load, which the collector would search again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    arguments = build_parser().parse_args(argv)
    seen = set()

    def report(kind: str, message: object) -> None:
        text = f"xextang: {kind}: {for_terminal(message, arguments)}"
        if text not in seen:
            seen.add(text)
            print(text, file=sys.stderr)

    for stream in (sys.stdout, sys.stderr):
        # A terminal that lacks ξ or a station's accent must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    typed = command_line(["xextang", *(sys.argv[1:] if argv is None else argv)])
    with warnings.catch_warnings(), step(typed):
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
