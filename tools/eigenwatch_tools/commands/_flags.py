"""Turns declarations of options into click flags. It imports little, so that `features` starts quickly."""

import csv
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from eigenwatch._config.durations import format_duration, parse_duration
from eigenwatch._config.options import Option, flag_of, name_list, switch

Command = TypeVar("Command", bound=Callable[..., Any])


def flags_for(options: Mapping[str, Option], *only: str) -> Callable[[Command], Command]:
    """A flag for each option named, or for all. The command gets each value unparsed, and None or () if absent."""

    def decorate(command: Command) -> Command:
        for name in reversed(only or list(options)):
            option = options[name]
            text, default, is_list = option.help, option.default, option.parse is name_list
            if default is not None and "Default" not in text:
                text += f" Default: {format_duration(default) if option.parse is parse_duration else default}."
            split = (lambda _context, _parameter, lists: split_names(*lists)) if is_list else None
            if option.parse is switch:
                flag = click.option(flag_of(name), is_flag=True, default=None, help=text)
            else:
                flag = click.option(flag_of(name), metavar=option.metavar, help=text, multiple=is_list, callback=split)
            command = flag(command)
        return command

    return decorate


def split_names(*lists: str) -> tuple[str, ...]:
    """The names in comma-separated lists. A name that holds a comma is quoted, as in CSV."""
    rows = csv.reader([line for names in lists for line in names.splitlines()], skipinitialspace=True)
    return tuple(name.strip() for row in rows for name in row)
