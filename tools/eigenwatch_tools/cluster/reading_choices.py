"""The choices of how to read a table, checked alike as flags and in a configuration's [reading] table."""

from collections.abc import Callable, Mapping
from typing import Any

from eigenwatch.errors import InputError
from eigenwatch_tools.traces.decoding import require_encoding

LISTS = ("columns", "exclude", "counters")
CHOICES = (*LISTS, "time_column", "decimal", "encoding")


def parse_reading(raw: Mapping[str, Any], place: Callable[[str], str]) -> dict[str, Any]:
    """`place` says where a key was written, for the error."""
    parsed = {}
    for key, value in raw.items():
        name = key.replace("-", "_")
        if name not in CHOICES:
            raise InputError(f"{place(key)} is not a setting; there are {', '.join(CHOICES)}")
        if name in LISTS:
            if not isinstance(value, list | tuple) or not all(isinstance(item, str) and item for item in value):
                raise InputError(f"{place(key)} must be a list of names, none of them empty")
        elif not isinstance(value, str):
            raise InputError(f"{place(key)} must be text in quotes")
        elif name == "encoding":
            require_encoding(value, place(key))
        elif name == "decimal" and value not in ("point", "comma"):
            raise InputError(f"{place(key)} is {value!r}, but it must be point or comma")
        parsed[name] = tuple(value) if name in LISTS else value
    return parsed
