"""`eigenwatch alerts`: follow a cluster's alerts, and pass them on."""

import os
from collections import defaultdict
from contextlib import suppress
from typing import Any

import click

from eigenwatch._config.cluster import Cluster
from eigenwatch_tools import tasks
from eigenwatch_tools.alerts.delivery import Delivered, deliver
from eigenwatch_tools.alerts.sinks import SINK_OPTIONS, chosen_sinks
from eigenwatch_tools.alerts.sinks.terminal import IncidentLines, JsonLines
from eigenwatch_tools.changes.following import following
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import flags_for
from eigenwatch_tools.logs import log_option, start_logging


@click.command("alerts")
@options.config_option(required=True)
@click.option("--node", "named", metavar="NAME", multiple=True, help="Only this node's alerts. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print each record, one a line.")
@click.option("--from-start", is_flag=True, help="Begin with the oldest alert that is kept, not with the next.")
@click.option("--until-end", is_flag=True, help="Exit when the replayed trace has been judged to its end.")
@options.group_option("Resume where this consumer group stopped. --from-start then counts only the first time.")
@flags_for(SINK_OPTIONS)
@options.broker_option
@log_option
def command(
    config: ConfigFile,
    named: tuple[str, ...],
    as_json: bool,
    from_start: bool,
    until_end: bool,
    group: str | None,
    **flags: Any,
) -> None:
    """Follow alerts: a line for each incident when it fires, and another when it resolves."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    options.known_nodes(cluster, named)
    chosen_sinks(cluster.name, flags, os.environ)  # so that a wrong option is refused before Kafka is asked
    delivered = defaultdict[int, Delivered](Delivered)

    async def follow(current: Cluster) -> None:
        nodes = tuple(dict.fromkeys(named)) or current.nodes
        terminal = JsonLines() if as_json else IncidentLines(len(nodes))
        sinks = [terminal, *chosen_sinks(cluster.name, flags, os.environ)]
        await deliver(
            current, broker, nodes, sinks, group=group, from_start=from_start, until_end=until_end, delivered=delivered
        )

    with suppress(KeyboardInterrupt):
        tasks.run(follow(cluster) if named else following(cluster, broker, follow))
