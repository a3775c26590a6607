"""The `xextang` command."""

from xextang.cli.entry import main

__all__ = ["main"]
