"""`eigenwatch alerts`: follow a cluster's alerts."""

from contextlib import suppress
from typing import Any

import click
import orjson

from eigenwatch._cluster import Cluster
from eigenwatch._wire.records import BadRecord
from eigenwatch._worker import kafka
from eigenwatch._worker.skips import SkipLog
from eigenwatch_tools import tasks
from eigenwatch_tools.alerts.following import Progress, follow
from eigenwatch_tools.alerts.lines import incident_line
from eigenwatch_tools.alerts.records import Gatherer, SeenIds, read_alert
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show, start_logging

_PATIENCE = 2.0  # seconds that a line waits for the last nodes' records


@click.command("alerts")
@options.config_option(required=True)
@click.option("--node", "named", metavar="NAME", multiple=True, help="Only this node's alerts. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print each record, one a line.")
@click.option("--from-start", is_flag=True, help="Begin with the oldest alert that is kept, not with the next.")
@click.option("--until-end", is_flag=True, help="Exit when the replayed trace has been judged to its end.")
@options.broker_option
def command(
    config: ConfigFile, named: tuple[str, ...], as_json: bool, from_start: bool, until_end: bool, **flags: Any
) -> None:
    """Follow alerts: a line for each incident when it fires, and another when it resolves."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    with suppress(KeyboardInterrupt):
        tasks.run(_print(cluster, broker, options.known_nodes(cluster, named), as_json, from_start, until_end))


async def _print(
    cluster: Cluster,
    broker: kafka.Broker,
    nodes: tuple[str, ...],
    as_json: bool,
    from_start: bool,
    until_end: bool,
) -> None:
    topics = [cluster.topics.alerts(node) for node in nodes]
    skips = SkipLog()
    seen, incidents = SeenIds(), Gatherer(len(nodes), lambda records: show(incident_line(records)))
    async with kafka.consumer(broker, topics + [cluster.topics.status] * until_end) as consumer:
        if not from_start:
            await consumer.seek_to_end(*kafka.partitions(topics))
        async for records in follow(consumer, cluster, topics, Progress(cluster) if until_end else None):
            for record in records:
                try:
                    alert = read_alert(record.value)
                except BadRecord as cause:
                    skips.note(record, cause)
                    continue
                if not seen.is_new(alert):
                    continue
                if as_json:
                    show(orjson.dumps(alert).decode())
                else:
                    incidents.add((alert["incident"], alert["state"]), alert)
            incidents.flush(older_than=_PATIENCE)
    incidents.flush()
