"""`eigenwatch node`: a worker."""

import logging
import os
from contextlib import suppress
from typing import Any

import click

from eigenwatch._config.cluster import Cluster
from eigenwatch._config.options import given_options
from eigenwatch._config.settings import SETTINGS
from eigenwatch._kafka.clients import Broker
from eigenwatch._kafka.configuration import read_history
from eigenwatch._worker.assignment import Assignment
from eigenwatch._worker.http import parse_address
from eigenwatch._worker.worker import serve
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import log_option, start_logging
from eigenwatch_tools.tuning import release_memory_regularly, tune_process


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
    names = tuple(dict.fromkeys(names + named))
    with_variables = given_options(SETTINGS, flags, config.settings, os.environ)
    variables = {name: value for name, value in with_variables.items() if name not in config.settings}
    assignment = Assignment(
        cluster, options.parse_shard(shard, names), names, given_options(SETTINGS, flags, {}, {}), variables
    )
    try:
        options.hosted_nodes(cluster, shard, names)
    except InputError:
        # Its file is only a start: what counts is the configuration that has been applied, if there is one.
        if not _has_been_applied(cluster, broker):
            raise
    tune_process()
    release_memory_regularly()
    with suppress(KeyboardInterrupt):
        tasks.run(serve(assignment, broker, parse_address(http) if http else None))


def _has_been_applied(cluster: Cluster, broker: Broker) -> bool:
    with suppress(InputError):
        return tasks.run(read_history(cluster, broker)).applied is not None
    return False
