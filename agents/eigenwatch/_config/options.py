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
            raise InputError(f"{place(key)} is {value!r}, but {error}") from None
    return parsed


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        text = str(value).strip()
        if not (text.isascii() and text.isdigit() and len(text) < 19 and least <= int(text) <= most):
            raise ValueError(f"it must be a whole number from {least} to {most:,}")
        return int(text)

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
