"""Options that several commands share. A flag beats the configuration file, which beats a variable."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any

import click

from eigenwatch._cluster import Cluster
from eigenwatch._settings import SETTINGS, parse_settings, written
from eigenwatch._worker.kafka import Broker
from eigenwatch.errors import InputError
from eigenwatch_tools.cluster.config_file import ConfigFile, read_config
from eigenwatch_tools.commands._reading import Command, read_options
from eigenwatch_tools.logs import note
from eigenwatch_tools.traces import Trace, open_trace


def settings_options(*names: str) -> Callable[[Command], Command]:
    """A flag for each named setting, or for all."""

    def decorate(command: Command) -> Command:
        for name in reversed(names or SETTINGS):
            setting = SETTINGS[name]
            text = setting.metadata["help"]
            if setting.default not in (None, MISSING) and "Default" not in text:
                text += f" Default: {written(name, setting.default)}."
            command = click.option(_flag(name), metavar=setting.metadata["metavar"], help=text)(command)
        return command

    return decorate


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


broker_option = click.option("--broker", metavar="HOST:PORT", help="Kafka's address. Default: the configuration's.")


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
    from_flags = {name: flags[name] for name in SETTINGS if flags.get(name) is not None}
    given = (config.settings if config else {}) | parse_settings(from_flags, _flag)
    variables = {name: os.environ.get(_variable(name)) for name in SETTINGS if name not in given}
    return parse_settings({name: value for name, value in variables.items() if value}, _variable) | given


def chosen(flag: str | None, in_file: str | None, name: str) -> str | None:
    return flag or in_file or os.environ.get(_variable(name))


def configured(config: ConfigFile, flags: Mapping[str, Any]) -> tuple[Cluster, Broker]:
    """The cluster that a command works on, and its broker."""
    return config.cluster(given_settings(flags, config)), broker_of(flags.get("broker"), config)


def broker_of(flag: str | None, config: ConfigFile | None) -> Broker:
    address = chosen(flag, config.broker if config else None, "broker")
    if not address:
        raise InputError("no broker is named: give --broker HOST:PORT")
    return Broker(address)


def known_nodes(cluster: Cluster, names: Sequence[str]) -> tuple[str, ...]:
    """Those named, or all if none is."""
    for name in names:
        if name not in cluster.owners:
            known = ", ".join(cluster.nodes[:5]) + ", ..." * (len(cluster.nodes) > 5)
            raise InputError(f"cluster {cluster.name} has no node {name!r}; it has {known}")
    return tuple(dict.fromkeys(names)) or cluster.nodes


def read_trace(paths: Sequence[str], given: Mapping[str, Any], flags: Mapping[str, Any], quiet: bool = False) -> Trace:
    reading = read_options(given.get("slot"), given.get("label_column"), flags)
    return open_trace(paths, reading, (lambda _: None) if quiet else note)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _variable(name: str) -> str:
    return f"EIGENWATCH_{name.upper()}"
