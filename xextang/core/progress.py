"""The one progress bar."""

import sys
from importlib.util import find_spec
from typing import Any


def progress_bar(show: bool | None, **options: Any) -> Any:
    """Return a tqdm bar. With `show=None` it is silent except in a terminal or a notebook."""
    in_notebook = "ipykernel.zmqshell" in sys.modules
    if show is None:
        show = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    # tqdm's widget warns where ipywidgets is missing, and its text bar works in notebooks too.
    if show and in_notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm  # type: ignore[assignment]
    return tqdm(disable=not show, **options)
