"""`eigenwatch silence`: planned work."""

from typing import Any

import click

from eigenwatch._config.durations import parse_duration
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.changes.following import in_force
from eigenwatch_tools.changes.ordering import silence
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show, start_logging


@click.command("silence")
@options.config_option(required=True)
@click.option("--for", "length", metavar="TIME", help="How long from now, such as 2h. It replaces an earlier silence.")
@click.option("--end", is_flag=True, help="End the silence now.")
@click.option("--node", "named", metavar="NAME", multiple=True, help="Only this node's incidents. May be repeated.")
@options.broker_option
def command(config: ConfigFile, length: str | None, end: bool, named: tuple[str, ...], **flags: Any) -> None:
    """Mark new incidents as silenced for a while: sinks pass them over, and nothing is learnt from them."""
    start_logging()
    if end == (length is not None):
        raise InputError("give either --for TIME, such as --for 2h, or --end")
    try:
        seconds = 0.0 if length is None else parse_duration(length)
    except ValueError as error:
        raise InputError(f"--for is {length!r}, but {error}") from None
    cluster, broker = options.configured(config, flags)
    cluster = tasks.run(in_force(cluster, broker))
    for node in options.known_nodes(cluster, named) if named else [None]:
        show(tasks.run(silence(cluster, broker, node, seconds)))
