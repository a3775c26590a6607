"""The errors and warnings that users see."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """The input can be used, but something in it deserves a look."""


class ConvergenceWarning(UserWarning):
    """The chains have not converged, so the fit's results cannot be trusted yet."""
