"""Options that several commands share. A flag beats the configuration file, which beats a variable."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from eigenwatch._config.cluster import Cluster, Revision
from eigenwatch._config.options import given_options, variable_of
from eigenwatch._config.settings import PINNED, SETTINGS
from eigenwatch._kafka.clients import Broker
from eigenwatch._kafka.security import SECURITY, secure
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile, anchored, read_config
from eigenwatch_tools.cluster.owners_file import read_owners
from eigenwatch_tools.commands._flags import Command, flags_for
from eigenwatch_tools.commands._reading import read_options
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import Note, Trace, open_trace

settings_options = flags_for(SETTINGS)
security_options = flags_for(SECURITY)


def config_option(*, required: bool) -> Callable[[Command], Command]:
    text = "The cluster's configuration, from `eigenwatch init`." if required else "Take settings from this file."
    return click.option(
        "--config",
        metavar="FILE",
        envvar="EIGENWATCH_CONFIG",
        required=required,
        callback=lambda _context, _parameter, path: None if path is None else read_config(Path(path)),
        help=text,
    )


owners_option = click.option(
    "--owners",
    metavar="FILE",
    callback=lambda _context, _parameter, path: None if path is None else read_owners(Path(path)),
    help="Which node owns which features: NODE,FEATURE lines, or TOML. Default: they are dealt out.",
)


def broker_option(command: Command) -> Command:
    """The flags that `broker_of` and `configured` read."""
    text = "Kafka's address. Default: the configuration's."
    return click.option("--broker", metavar="HOST:PORT", help=text)(security_options(command))


def group_option(text: str) -> Callable[[Command], Command]:
    return click.option("--group", metavar="NAME", envvar="EIGENWATCH_GROUP", callback=_parse_group, help=text)


def _parse_group(_context: click.Context, _parameter: click.Parameter, name: str | None) -> str | None:
    if name and not re.fullmatch(r"\w[\w.-]{0,248}", name, re.ASCII):
        raise InputError(f"--group is {name!r:.80}, but it must be a name of letters, digits, '.', '_' and '-'")
    return name or None


def _parse_speed(_context: click.Context, _parameter: click.Parameter, text: str) -> float | None:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speed is {text!r}, but it must be a positive number or max")
    return None if speed == math.inf else speed


speed_option = click.option(
    "--speed",
    metavar="X|max",
    default="max",
    envvar="EIGENWATCH_SPEED",
    callback=_parse_speed,
    help="Times the trace's own pace. Default: max.",
)


def given_settings(flags: Mapping[str, Any], config: ConfigFile | None) -> dict[str, Any]:
    return given_options(SETTINGS, flags, config.settings if config else {}, os.environ)


def chosen(flag: str | None, in_file: str | None, name: str) -> str | None:
    return flag or in_file or os.environ.get(variable_of(name))


def configured(config: ConfigFile, flags: Mapping[str, Any]) -> tuple[Cluster, Broker]:
    """The cluster that a command works on, and its broker."""
    revision = Revision(local={name: value for name, value in config.settings.items() if name not in PINNED})
    cluster = replace(config.cluster(given_settings(flags, config)), revision=revision)
    return cluster, broker_of(flags.get("broker"), config, flags)


def broker_of(flag: str | None, config: ConfigFile | None, flags: Mapping[str, Any]) -> Broker:
    given = given_options(SECURITY, flags, config.security if config else {}, os.environ)
    choices = {name: given[name] for name in SECURITY if given.get(name)}  # an empty value cancels a weaker source's
    return Broker(address_of(flag, config), secure(anchored(choices, Path()), os.environ))


def stated_security(flags: Mapping[str, Any], config: ConfigFile | None) -> dict[str, str]:
    """The choices of the flags and the file, without the variables: what `init` writes down."""
    return anchored(given_options(SECURITY, flags, config.security if config else {}, {}), Path())


def address_of(flag: str | None, config: ConfigFile | None) -> str:
    address = chosen(flag, config.broker if config else None, "broker")
    if not address:
        raise InputError("no broker is named: give --broker HOST:PORT")
    return address


def known_nodes(cluster: Cluster, names: Sequence[str]) -> tuple[str, ...]:
    """Those named, or all if none is."""
    for name in names:
        if name not in cluster.owners:
            known = ", ".join(cluster.nodes[:5]) + ", ..." * (len(cluster.nodes) > 5)
            raise InputError(f"cluster {cluster.name} has no node {name!r}; it has {known}")
    return tuple(dict.fromkeys(names)) or cluster.nodes


def hosted_nodes(cluster: Cluster, shard: str | None, names: Sequence[str]) -> tuple[str, ...]:
    """A shard's nodes, those named, or all."""
    if (place := parse_shard(shard, names)) is None:
        return known_nodes(cluster, names)
    if place[0] >= len(cluster.nodes):
        raise InputError(f"--shard {shard} would host nothing: the cluster has only {len(cluster.nodes)} nodes")
    return cluster.nodes[place[0] :: place[1]]


def parse_shard(shard: str | None, names: Sequence[str]) -> tuple[int, int] | None:
    if not shard:
        return None
    if names:
        raise InputError("give --shard or the names of nodes, not both")
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", shard)
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard is {shard!r}, but it must be I/N with I from 0 to N - 1, such as 0/2")
    return int(match[1]), int(match[2])


def read_trace(paths: Sequence[str], given: Mapping[str, Any], flags: Mapping[str, Any], notes: Note = note) -> Trace:
    return open_trace(paths, read_options(given, flags, judged=True), notes)
