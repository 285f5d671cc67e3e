"""`eigenwatch node`: a worker."""

import logging
from contextlib import suppress
from typing import Any

import click

from eigenwatch._worker.http import parse_address
from eigenwatch._worker.worker import serve
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import log_option, start_logging
from eigenwatch_tools.tuning import tune_process


@click.command("node")
@click.argument("names", metavar="[NODE]...", nargs=-1)
@options.config_option(required=True)
@click.option("--shard", metavar="I/N", envvar="EIGENWATCH_SHARD", help="Host share I (from 0) of N of the nodes.")
@click.option("--node", "named", metavar="NAME", multiple=True, help="Host this node. May be repeated.")
@click.option(
    "--http",
    metavar="HOST:PORT",
    envvar="EIGENWATCH_HTTP",
    help="Where /healthz, /readyz and /metrics are served. Default: 127.0.0.1:9464, or a free port if that is taken.",
)
@log_option
@options.broker_option
@options.settings_options
def command(
    names: tuple[str, ...],
    config: ConfigFile,
    shard: str | None,
    named: tuple[str, ...],
    http: str | None,
    **flags: Any,
) -> None:
    """Host nodes until stopped: a shard, those named, or all."""
    start_logging(logging.INFO)
    cluster, broker = options.configured(config, flags)
    hosted = options.hosted_nodes(cluster, shard, names + named)
    tune_process()
    with suppress(KeyboardInterrupt):
        tasks.run(serve(cluster, broker, hosted, parse_address(http) if http else None))
