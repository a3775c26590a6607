"""From parsed options to the library's arguments."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from xextang.core.errors import InputError


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of these options that were set, so that the defaults live in the library alone."""
    return {name: value for name in names if (value := getattr(arguments, name)) not in (None, [])}


def refuse_unused(arguments: Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse options that would otherwise be ignored."""
    if unused := [f"--{name.replace('_', '-')}" for name in given(arguments, *names)]:
        raise InputError(f"{', '.join(unused)} cannot be used {reason}. Leave it out.")


def by_name(pairs: list[tuple[str, str]], option: str) -> dict[str, str]:
    """Return a repeated NAME=VALUE option as a mapping."""
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{option} gives {repeated[0]!r} more than once. Keep one.")
    return dict(pairs)


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def covariates(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `add_covariates`."""
    return {name: number_or_text(text) for name, text in by_name(arguments.covariate, "--covariate").items()}
