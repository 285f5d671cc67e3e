"""`eigenwatch alerts`: follow a cluster's alerts, and pass them on."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from eigenwatch_tools import tasks
from eigenwatch_tools.alerts.alertmanager import Alertmanager
from eigenwatch_tools.alerts.delivery import deliver
from eigenwatch_tools.alerts.group import group_option
from eigenwatch_tools.alerts.sink import Sink
from eigenwatch_tools.alerts.syslog import Syslog
from eigenwatch_tools.alerts.terminal import IncidentLines, JsonLines
from eigenwatch_tools.alerts.webhook import Webhook
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._reading import Command
from eigenwatch_tools.logs import log_option, start_logging


def _sink_option(name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(f"--{name}", metavar=metavar, envvar=f"EIGENWATCH_{name.upper()}", help=text)


@click.command("alerts")
@options.config_option(required=True)
@click.option("--node", "named", metavar="NAME", multiple=True, help="Only this node's alerts. May be repeated.")
@click.option("--json", "as_json", is_flag=True, help="Print each record, one a line.")
@click.option("--from-start", is_flag=True, help="Begin with the oldest alert that is kept, not with the next.")
@click.option("--until-end", is_flag=True, help="Exit when the replayed trace has been judged to its end.")
@group_option("Resume where this consumer group stopped. --from-start then counts only the first time.")
@_sink_option("webhook", "URL", "Also POST each record here, as JSON.")
@_sink_option("syslog", "ADDRESS", "Also log each record to HOST:PORT (UDP), udp://, tcp:// or a socket's path.")
@_sink_option("alertmanager", "URL", "Also keep one alert for each incident in this Alertmanager.")
@click.option(
    "--alertmanager-hold",
    "hold",
    metavar="SECONDS",
    type=click.IntRange(0, 86_400),
    default=60,
    envvar="EIGENWATCH_ALERTMANAGER_HOLD",
    help="The least time that an alert fires there. Keep it above the route's group_wait. Default: 60.",
)
@options.broker_option
@log_option
def command(
    config: ConfigFile,
    named: tuple[str, ...],
    as_json: bool,
    from_start: bool,
    until_end: bool,
    group: str | None,
    webhook: str | None,
    syslog: str | None,
    alertmanager: str | None,
    hold: int,
    **flags: Any,
) -> None:
    """Follow alerts: a line for each incident when it fires, and another when it resolves."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    nodes = options.known_nodes(cluster, named)
    sinks: list[Sink] = [JsonLines() if as_json else IncidentLines(len(nodes))]
    if webhook:
        sinks.append(Webhook(webhook, cluster.name))
    if syslog:
        sinks.append(Syslog(syslog, cluster.name))
    if alertmanager:
        sinks.append(Alertmanager(alertmanager, cluster.name, hold))
    with suppress(KeyboardInterrupt):
        tasks.run(deliver(cluster, broker, nodes, sinks, group=group, from_start=from_start, until_end=until_end))
