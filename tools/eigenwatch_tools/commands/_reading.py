"""The flags that say how to read a trace, shared by every command that takes one."""

from collections.abc import Mapping
from typing import Any

from eigenwatch._config.options import flag_of, parse_options
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands._flags import Command, flags_for
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import ReadOptions
from eigenwatch_tools.traces.model import READING
from eigenwatch_tools.traces.opening import ANY_FORMAT


def reading_options(command: Command) -> Command:
    """Adds the reading flags, and lists the trace formats where the command's docstring says `{formats}`."""
    command.__doc__ = (command.__doc__ or "").replace("{formats}", ANY_FORMAT)
    return flags_for(READING)(command)


def read_options(given: Mapping[str, Any], flags: Mapping[str, Any], *, judged: bool) -> ReadOptions:
    """`given` are the settings."""
    return ReadOptions(
        slot=given.get("slot"),
        label_column=given.get("label_column"),
        mask=given.get("mask_addresses", "none"),
        lateness=given.get("lateness"),
        judged=judged,
        known=flags.get("known", ()),
        **stated_reading(flags),
    )


def stated_reading(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The reading flags among a command's keyword arguments. They have no variables, since they suit one trace."""
    return parse_options(READING, {name: flags[name] for name in READING if flags.get(name)}, flag_of)


def with_stored_reading(flags: Mapping[str, Any], config: ConfigFile | None) -> dict[str, Any]:
    """The flags, filled in from a configuration, so that a cluster is fed as it was planned."""
    stated, stored = stated_reading(flags), config.reading if config else {}
    for name, value in stated.items():
        if stored.get(name, value) != value:
            note(f"{flag_of(name)} replaces the configuration's reading.{name}, which is {stored[name]!r}.")
    owners = (config and config.owners) or {}
    known = {one for node, names in owners.items() for name in names for one in (name, name.removeprefix(f"{node}/"))}
    return {**flags, **stored, **stated, "known": known}
