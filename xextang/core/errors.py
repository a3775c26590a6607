"""The errors and warnings that users see.

A message is a sequence of text and remedies. `str()` words the remedies for Python, and the command line
words them with its flags:

    InputError("Several variables could be the speed. Choose one, as in ", Argument("magnitude", "gust"), ".")
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from xextang.core.nested import held_warnings


@dataclass(frozen=True)
class Argument:
    """A remedy: give this argument, with this value if there is one."""

    name: str
    value: Any = ...

    def __str__(self) -> str:
        return f"{self.name}={'' if self.value is ... else repr(self.value)}"


@dataclass(frozen=True)
class Action:
    """A remedy that is more than an argument: its `kind`, its words in Python, and what it applies to."""

    kind: str
    python: str
    details: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.python


Remedy = Argument | Action
Part = str | Remedy


class Message(Exception):
    """An error or a warning whose arguments are the parts of its message."""

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """The remedies that the message names."""
        return tuple(part for part in self.args if isinstance(part, Remedy))

    def worded(self, word: Callable[[Remedy], str]) -> str:
        """Return the message, with each remedy in the words that `word` gives it."""
        return "".join(word(part) if isinstance(part, Remedy) else str(part) for part in self.args)

    def __str__(self) -> str:
        return self.worded(str)


class InputError(Message, ValueError):
    """The data or an argument cannot be used. The message names the place and the remedy."""


class DataWarning(Message, UserWarning):
    """The input can be used, but something in it deserves a look."""


class ConvergenceWarning(Message, UserWarning):
    """The engine has not converged, or its approximation is poor, so the fit's results cannot be trusted."""


def warn(*parts: Part, category: type[Warning] = DataWarning) -> None:
    """Warn at the line of the user's code that led here."""
    if (held := held_warnings()) is not None:
        return held.append(category(*parts))
    package = __name__.partition(".")[0]
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    warnings.warn(category(*parts), stacklevel=level)
