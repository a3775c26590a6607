"""A flag for each optional argument of a public function, made from its signature and its docstring.

A flag that is not given is None and is not passed on, so defaults live in the library alone.
"""

import ast
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from xextang.cli import values
from xextang.cli.signatures import Parameter, parameters
from xextang.core.errors import InputError

# These come from a command's files, from --out and from --variables, or have no meaning in a terminal.
_NO_FLAG = ("where", "model", "magnitude", "angle", "ax", "store")
#: The arguments whose flags have another name.
RENAMED = {"columns": "column", "covariates": "at", "groups": "group"}
# What a signature does not tell, as arguments of `add_argument`. A `note` is added to the help.
_SPECIAL: dict[str, dict[str, Any]] = {
    "covariates": {"const": values.number_or_list},
    "factual": {"action": "store", "type": values.moment, "metavar": "CLIMATE"},
    "attribute.level": {"action": "store", "type": float, "metavar": "NUMBER"},
    "hatch_extrapolation": {"metavar": "SHARE", "note": "; inf hatches nothing"},
    "min_coverage": {"metavar": "SHARE"},
    "missing": {"action": "extend", "nargs": "+", "metavar": "[NAME=]CODE", "note": "; NAME= for none"},
    "outline": {"type": values.path, "metavar": "SHAPES"},
    "parameters": {"nargs": "+", "metavar": "NAME"},
    "rounding": {"nargs": "+", "metavar": "PART=STEP"},
    "sheet": {"help": "the sheet to read, where a workbook has several tables"},
    "station": {"metavar": "ID", "help": "a station's id or name"},
    "terrain": {"metavar": "CATEGORY|M|COLUMN"},
    "units": {"action": "append", "metavar": "[NAME=]UNITS"},
    "usecols": {"nargs": "+", "metavar": "HEADING"},
    "year": {"type": int, "metavar": "YEAR"},
    "storm_peaks.by": {"metavar": "COLUMN", "help": "the column that labels each value's type of storm"},
    "storm_peaks.separation": {"action": "append", "type": values.of_type, "metavar": "[TYPE=]TIME"},
    "storm_peaks.threshold": {"action": "append", "type": values.of_type, "metavar": "[TYPE=]LEVEL"},
    "design_wind.height": {"type": values.number_or_text, "metavar": "M|COLUMN"},
    "report.height": {"type": values.number_or_text, "metavar": "M|COLUMN"},
    "near_tracks.within": {"metavar": "KM"},
    "block_maxima.sectors": {"type": values.count_or_month, "metavar": "N|month"},
}


def spelled(name: str) -> str:
    """Return the flag of an argument."""
    return f"--{RENAMED.get(name, name).replace('_', '-')}"


class Flags:
    """The flags of one command. The parsed arguments' `takes` names those that each function takes."""

    def __init__(self, parser: ArgumentParser) -> None:
        self.parser, self.names = parser, set[str]()
        self._group: Any = parser
        parser.set_defaults(takes={})

    def heading(self, title: str) -> None:
        self._group = self.parser.add_argument_group(title)

    @contextmanager
    def at_most_one(self) -> Iterator[None]:
        outer, self._group = self._group, self._group.add_mutually_exclusive_group()
        yield
        self._group = outer

    def add(self, name: str, metavar: str | tuple[str, ...] | None, help: str, **options: Any) -> None:
        """Add a flag by hand. With no `metavar` it is a switch."""
        shape = {"metavar": metavar} if metavar else {"action": "store_true"}
        options = {"dest": name, "default": None, "help": help.replace("%", "%%")} | shape | options
        self._group.add_argument(spelled(name), **options)
        self.names.add(name)

    def derive(self, *functions: str, only: Collection[str] = (), without: Collection[str] = ()) -> None:
        """Add the flags of these functions. One that the command has already is shared with them."""
        users: dict[str, list[str]] = {}
        for function in functions:
            names = {name: None for name in only or parameters(function) if name not in (*_NO_FLAG, *without)}
            self.parser.get_default("takes").setdefault(function, set()).update(names)
            users |= {name: [*users.get(name, []), function] for name in names if name not in self.names}
        for name, (first, *others) in users.items():
            one, special = parameters(first)[name], _SPECIAL.get(f"{first}.{name}", _SPECIAL.get(name, {}))
            text = _help(one) if len(functions) == 1 else _help_of_each(name, [first, *others])
            options: dict[str, Any] = {"metavar": None, "help": text}
            options |= special if "action" in special else _options(one) | special
            options["help"] += options.pop("note", "")
            if False not in one.choices:
                self.add(name, **options)
                continue
            with self.at_most_one():
                self.add(name, **options)
                self.add(f"no_{name}", None, f"turn {spelled(name)} off", dest=name, action="store_false")


def _options(one: Parameter) -> dict[str, Any]:
    """Return the arguments of `add_argument` that a parameter's type calls for."""
    types, many = one.types, one.types & {"ArrayLike", "Collection", "Iterable", "Sequence"}
    words = [choice for choice in one.choices if isinstance(choice, str)]
    if words and not types & {"str", "int", "float"}:
        return {"choices": words, "metavar": "|".join(words)}
    if "Mapping" in types:
        read = values.numbers if many else values.number if types & {"float", "Any"} else str
        return {"action": values.Named, "const": read, "metavar": "NAME=VALUE"}
    if types & {"PathLike", "DataFrame"} and "int" not in types:
        return {"type": values.path, "metavar": "FILE"}
    if types & {"float", "int", "ArrayLike"} and "str" not in types:
        whole = not types & {"float", "ArrayLike"}
        count = "+" if many else None
        return {"type": int if whole else float, "metavar": "N" if whole else "NUMBER", "nargs": count}
    if "bool" in types and "str" not in types:
        return {} if one.default is False else {"action": BooleanOptionalAction}
    return {"metavar": one.name.rpartition("_")[2].upper()}


def _help(one: Parameter) -> str:
    """Return a description's first sentence, and the one that gives the default or else its value."""
    first, *rest = (
        re.sub(r"^[A-Z](?![A-Z])", lambda letter: letter[0].lower(), sentence.removesuffix("."))
        for sentence in re.split(r"(?<=\.) (?=[A-Z`])", one.description)
    )
    defaults = [sentence for sentence in rest if sentence.startswith(("by default", "the default"))]
    if one.default is not False and one.default not in (None, (), ""):
        defaults.append(f"default: {'yes' if one.default is True else values.typed(one.default)}")
    text = first.removeprefix("whether to ") + (f" ({defaults[0]})" if defaults else "")
    return re.sub(r"`+(.*?)`+", lambda code: _as_typed(code[1]), text)


def _help_of_each(name: str, functions: list[str]) -> str:
    """Return the help of a flag that several functions share: each text, after those that it is for."""
    users: dict[str, list[str]] = {}
    for function in functions:
        label = function.removeprefix("read_").replace("_", "-")
        users.setdefault(_help(parameters(function)[name]), []).append(label)
    return ". ".join(f"{', '.join(labels)}: {text}" for text, labels in users.items())


def _as_typed(code: str) -> str:
    with suppress(ValueError, SyntaxError):
        return values.typed(ast.literal_eval(code))
    return code


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of these flags that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def given_to(arguments: Namespace, function: str) -> dict[str, Any]:
    """Return the arguments of a function that flags gave."""
    return given(arguments, *sorted(arguments.takes[function]))


def refuse_unused(arguments: Namespace, names: Iterable[str], reason: str) -> None:
    """Refuse flags that would otherwise be ignored."""
    if unused := sorted(map(spelled, given(arguments, *names))):
        raise InputError(f"{', '.join(unused)} cannot be used {reason}. Leave it out.")
