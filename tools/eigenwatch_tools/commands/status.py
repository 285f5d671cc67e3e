"""`eigenwatch status`: each node at a glance."""

import time
from typing import Any

import click
import orjson

from eigenwatch_tools import tasks
from eigenwatch_tools.changes.following import in_force
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.dashboard.statuses import read_statuses
from eigenwatch_tools.dashboard.table import status_table
from eigenwatch_tools.logs import show, start_logging


@click.command("status")
@options.config_option(required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with all that each node reports.")
@options.broker_option
def command(config: ConfigFile, as_json: bool, **flags: Any) -> None:
    """Show each node's state, lag and warm-up."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    view = tasks.run(read_statuses(tasks.run(in_force(cluster, broker)), broker)).view(time.time())
    show(orjson.dumps(view).decode() if as_json else status_table(view))
