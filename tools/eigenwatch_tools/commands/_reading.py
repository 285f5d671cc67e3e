"""The flags that say how to read a trace, shared by every command that takes one."""

import csv
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import click

from eigenwatch._kafka.security import flag_of
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.reading_choices import CHOICES, parse_reading
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import ReadOptions, Trace, open_trace
from eigenwatch_tools.traces.model import Note

Command = TypeVar("Command", bound=Callable[..., Any])


def _names_option(flag: str, text: str) -> Callable[[Any], Any]:
    def split(_context: click.Context, _parameter: click.Parameter, lists: tuple[str, ...]) -> tuple[str, ...]:
        rows = csv.reader([line for names in lists for line in names.splitlines()], skipinitialspace=True)
        return tuple(name.strip() for row in rows for name in row)

    return click.option(flag, metavar="NAME,...", multiple=True, callback=split, help=text)


# Click options, each named after the field of ReadOptions that it sets.
_OPTIONS: tuple[Callable[[Any], Any], ...] = (
    _names_option("--columns", "Only these columns of a table are features: names, or patterns such as 'eth*'."),
    _names_option("--exclude", "These columns of a table are no features."),
    _names_option("--counters", "These columns are cumulative counters, to be turned into rates."),
    click.option("--time-column", metavar="NAME", help="A table's column of times. Default: found by name or content."),
    click.option("--decimal", metavar="point|comma", help="A table's decimal mark; the other one groups digits."),
    click.option("--encoding", metavar="NAME", help="A table's encoding, such as cp1251. Default: detected."),
)


def reading_options(command: Command) -> Command:
    """Add the reading flags, apart from `--slot` and `--label-column`, which are a cluster's settings too."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def read_options(slot: float | None, label_column: str | None, flags: Mapping[str, Any]) -> ReadOptions:
    """Pick the reading flags out of a command's keyword arguments."""
    chosen = {field.name: flags[field.name] for field in fields(ReadOptions) if flags.get(field.name) is not None}
    chosen |= stated_reading(flags)
    return replace(ReadOptions(**chosen), slot=slot, label_column=label_column)


def stated_reading(flags: Mapping[str, Any]) -> dict[str, Any]:
    return parse_reading({name: flags[name] for name in CHOICES if flags.get(name)}, flag_of)


def with_stored_reading(flags: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """The flags, filled in from a configuration, so that a cluster is fed as it was planned."""
    stated = stated_reading(flags)
    for name, value in stated.items():
        if stored.get(name, value) != value:
            note(f"{flag_of(name)} replaces the configuration's reading.{name}, which is {stored[name]!r}.")
    return {**flags, **stored, **stated}


def open_as_told(paths: Sequence[str], options: ReadOptions, say: Note) -> Trace:
    """Refuses a flag that the trace's format would pass over."""
    trace = open_trace(paths, options, say)
    for name in CHOICES:
        if trace.kind != "table" and name != "encoding" and getattr(options, name):
            raise InputError(f"{paths[0]}: {flag_of(name)} is for tables, and this is none")
    return trace
