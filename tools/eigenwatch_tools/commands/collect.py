"""`eigenwatch collect`: one site's traffic into its node's feature topic."""

import logging
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from eigenwatch._config.options import given_options
from eigenwatch._config.settings import SETTINGS
from eigenwatch._worker.http import parse_address
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.collect.collector import collect
from eigenwatch_tools.collect.model import Request
from eigenwatch_tools.collect.outbox import open_outbox
from eigenwatch_tools.collect.sources import OPTIONS, kind_of
from eigenwatch_tools.collect.state import default_root
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import flags_for
from eigenwatch_tools.commands._reading import read_options, with_stored_reading
from eigenwatch_tools.logs import log_option, start_logging
from eigenwatch_tools.traces.model import FLOW_OPTIONS, READING
from eigenwatch_tools.tuning import tune_process

_UNITS = {"kb": 10**3, "mb": 10**6, "gb": 10**9}


def _parse_size(_context: click.Context, _parameter: click.Parameter, text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,9}) ?([kmg]b)", text.strip().lower())
    if not match or not int(match[1]):
        raise InputError(f"--spool-size is {text!r}, but it must be a size such as 500kB, 100MB or 2GB")
    return int(match[1]) * _UNITS[match[2]]


@click.command("collect")
@click.argument("paths", metavar="[SOURCE]...", nargs=-1)
@options.config_option(required=True)
@click.option("--node", "names", metavar="NAME", required=True, multiple=True, help="The site to feed.")
@flags_for(OPTIONS)
@flags_for(READING, "inner", *FLOW_OPTIONS)
@click.option(
    "--state",
    metavar="DIR",
    type=Path,
    envvar="EIGENWATCH_STATE",
    help="Where the spool and what is usual outlast a restart. Default: ~/.local/state/eigenwatch.",
)
@click.option(
    "--spool-size",
    metavar="SIZE",
    default="100MB",
    envvar="EIGENWATCH_SPOOL_SIZE",
    callback=_parse_size,
    help="How much may wait for the broker before the oldest is dropped. Default: 100MB.",
)
@click.option(
    "--http",
    metavar="HOST:PORT",
    envvar="EIGENWATCH_HTTP",
    help="Where /healthz, /readyz and /metrics are served. Default: 127.0.0.1:9465, or a free port if that is taken.",
)
@log_option
@options.broker_option
@flags_for(SETTINGS, "mask_addresses", "lateness")
def command(
    paths: tuple[str, ...],
    config: ConfigFile,
    names: tuple[str, ...],
    state: Path | None,
    spool_size: int,
    http: str | None,
    **flags: Any,
) -> None:
    """Feed one site of a cluster that `init --sites` made, until stopped.

    SOURCE is a folder of rotating captures or flow logs, which is followed as it grows; or - for standard input, or
    files, which are read to their end. After a restart it goes on where it was, and while the broker is down slots
    wait on disk.
    """
    start_logging(logging.INFO)
    cluster, broker = options.configured(config, flags)
    nodes, address = options.known_nodes(cluster, names), parse_address(http) if http else None
    given = given_options(OPTIONS, {name: flags[name] for name in OPTIONS if flags[name] != ()}, {}, {})
    reading = read_options(options.given_settings(flags, config), with_stored_reading(flags, config), judged=True)
    request = Request(paths, given, reading, broker)
    kind = kind_of(request, nodes)
    tune_process()
    with suppress(KeyboardInterrupt), ExitStack() as held:
        root = state or default_root()
        outboxes = [held.enter_context(open_outbox(cluster, node, root, spool_size)) for node in nodes]
        tasks.run(collect(cluster.name, broker, outboxes, kind, request, address))
