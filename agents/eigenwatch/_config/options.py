"""An option is declared once. Its flag, its key in the configuration file and its variable all follow from that."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from eigenwatch.errors import InputError

Parser = Callable[[Any], Any]  # raises a ValueError that says what the value must be


@dataclass(frozen=True)
class Option:
    parse: Parser
    metavar: str
    help: str
    default: Any = None
    secret: bool = False  # the value may hold a password, so no message quotes it


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def variable_of(name: str) -> str:
    return f"EIGENWATCH_{name.upper()}"


def parse_options(options: Mapping[str, Option], raw: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    """Check the values from one source. `place` says where a key was written, for the error."""
    parsed = {}
    for key, value in raw.items():
        name = key.replace("-", "_")
        if name not in options:
            hints = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, options, 1))
            raise InputError(f"{place(key)} is not a setting{hints}")
        try:
            parsed[name] = options[name].parse(value)
        except ValueError as error:
            said = "is not valid:" if options[name].secret else f"is {value!r}, but"
            raise InputError(f"{place(key)} {said} {error}") from None
    return parsed


def given_options(
    options: Mapping[str, Option], flags: Mapping[str, Any], in_file: Mapping[str, Any], environment: Mapping[str, str]
) -> dict[str, Any]:
    """The values that were given. A flag beats the file, which is parsed already, and the file beats a variable."""
    from_flags = {name: flags[name] for name in options if flags.get(name) is not None}
    given = {**in_file, **parse_options(options, from_flags, flag_of)}
    variables = {name: value for name in options if name not in given and (value := environment.get(variable_of(name)))}
    return parse_options(options, variables, variable_of) | given


def text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise ValueError("it must be text in quotes")
    return value


def switch(value: Any) -> bool:
    """As a flag it takes no value."""
    if not isinstance(value, bool):
        raise ValueError("it must be true or false")
    return value


def name_list(value: Any) -> tuple[str, ...]:
    """A list in the file. As a flag it is separated by commas, and may be repeated."""
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) and item for item in value):
        raise ValueError("it must be a list of names, none of them empty")
    return tuple(value)


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        digits = str(value).strip()
        if not (digits.isascii() and digits.isdigit() and len(digits) < 19 and least <= int(digits) <= most):
            raise ValueError(f"it must be a whole number from {least} to {most:,}")
        return int(digits)

    return parse


def between(low: float, high: float) -> Parser:
    def parse(value: Any) -> float:
        try:
            number = float(str(value))
        except ValueError:
            number = math.nan
        if not low < number < high:
            raise ValueError(f"it must be a number between {low:,} and {high:,}")
        return number

    return parse


def one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        if value not in choices:
            raise ValueError(f"it must be {', '.join(choices[:-1])} or {choices[-1]}")
        return str(value)

    return parse
