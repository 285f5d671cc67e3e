"""The flags that say how to read a trace, shared by every command that takes one."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from eigenwatch_tools.traces import ReadOptions

Command = TypeVar("Command", bound=Callable[..., Any])

# Click options, each named after the field of ReadOptions that it sets.
_OPTIONS: tuple[Callable[[Any], Any], ...] = ()


def reading_options(command: Command) -> Command:
    """Add the reading flags, apart from `--slot` and `--label-column`, which are a cluster's settings too."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_options(slot: float | None, label_column: str | None, flags: Mapping[str, Any]) -> ReadOptions:
    """Pick the reading flags out of a command's keyword arguments."""
    chosen = {field.name: flags[field.name] for field in fields(ReadOptions) if field.name in flags}
    return replace(ReadOptions(**chosen), slot=slot, label_column=label_column)
