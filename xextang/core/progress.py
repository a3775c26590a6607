"""The one progress bar."""

import sys
from importlib.util import find_spec
from typing import Any


def _in_notebook() -> bool:
    return "ipykernel.zmqshell" in sys.modules


def _is_shown(show: bool | None) -> bool:
    return _in_notebook() or (sys.stderr is not None and sys.stderr.isatty()) if show is None else show


def progress_bar(show: bool | None, **options: Any) -> Any:
    """Return a tqdm bar. With `show=None` it is silent except in a terminal or a notebook."""
    show = _is_shown(show)
    # tqdm's widget warns where ipywidgets is missing, and its text bar works in notebooks too.
    if show and _in_notebook() and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm  # type: ignore[assignment]
    return tqdm(disable=not show, **options)


def tell(show: bool | None, text: str) -> None:
    """Say why there is a wait, wherever a progress bar would be shown."""
    if _is_shown(show) and sys.stderr is not None:
        from tqdm import tqdm

        tqdm.write(text, sys.stderr)
