"""From parsed options to the library's arguments."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from xextang.core.errors import InputError


def spelled(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of these options that were set, so that the defaults live in the library alone."""
    return {name: value for name in names if (value := getattr(arguments, name)) not in (None, [])}


def refuse_unused(arguments: Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse options that would otherwise be ignored."""
    if unused := [spelled(name) for name in given(arguments, *names)]:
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


def number(text: str, option: str) -> float:
    value = number_or_text(text)
    if isinstance(value, str):
        raise InputError(f"{option} has {text!r} where a number should be. Give one, such as 1.5.")
    return value


def numbers_by_name(pairs: list[tuple[str, str]], option: str) -> dict[str, float]:
    """Return a repeated NAME=NUMBER option as a mapping."""
    return {name: number(text, option) for name, text in by_name(pairs, option).items()}


def covariates(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `add_covariates`."""
    return {name: number_or_text(text) for name, text in by_name(arguments.covariate, "--covariate").items()}


def scenario(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments that say for which year or climate to predict, and with which draws."""
    at = {"covariates": numbers_by_name(arguments.at, "--at")} if arguments.at else {}
    return given(arguments, "year", "draws", "seed") | at


def input_files(arguments: Namespace) -> list[Any]:
    """Return the files that the options name, none of which may be written over."""
    paths = [value for name, value in vars(arguments).items() if not name.endswith("out")]
    named = [value for _, value in getattr(arguments, "covariate", [])]
    return [*(path for path in paths if isinstance(path, Path)), *named]
