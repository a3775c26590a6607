"""The errors and warnings that users see."""

import sys
import warnings


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """The input can be used, but something in it deserves a look."""


class ConvergenceWarning(UserWarning):
    """The chains have not converged, so the fit's results cannot be trusted yet."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
