"""`eigenwatch dashboard`: the live page."""

import logging
from contextlib import suppress
from typing import Any

import click

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka.clients import Broker
from eigenwatch._worker.http import parse_address
from eigenwatch_tools import tasks
from eigenwatch_tools.changes.following import following
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.dashboard.live_view import LiveView
from eigenwatch_tools.dashboard.reader import Reader
from eigenwatch_tools.dashboard.server import serving
from eigenwatch_tools.logs import log_option, start_logging

log = logging.getLogger("eigenwatch")


@click.command("dashboard")
@options.config_option(required=True)
@click.option(
    "--http",
    metavar="HOST:PORT",
    envvar="EIGENWATCH_HTTP",
    default="127.0.0.1:8080",
    help="Where to serve the page. It has no login. Default: 127.0.0.1:8080.",
)
@log_option
@options.broker_option
def command(config: ConfigFile, http: str, **flags: Any) -> None:
    """Serve a live, read-only page of the cluster until stopped."""
    start_logging(logging.INFO)
    host, port = parse_address(http)
    cluster, broker = options.configured(config, flags)
    with suppress(KeyboardInterrupt):
        tasks.run(following(cluster, broker, lambda current: _serve(current, broker, host, port)))


async def _serve(cluster: Cluster, broker: Broker, host: str, port: int) -> None:
    live = LiveView(cluster)
    async with serving(live, host, port) as url:
        log.info("the dashboard of cluster %s is at %s", cluster.name, url)
        await Reader(cluster, broker, live).run()
