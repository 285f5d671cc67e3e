"""`eigenwatch retrain`: a new baseline."""

from typing import Any

import click

from eigenwatch_tools import tasks
from eigenwatch_tools.changes.following import in_force
from eigenwatch_tools.changes.ordering import retrain
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show, start_logging


@click.command("retrain")
@options.config_option(required=True)
@options.broker_option
def command(config: ConfigFile, **flags: Any) -> None:
    """Learn a new baseline from now on. Nothing is judged until it is whole."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    show(tasks.run(retrain(tasks.run(in_force(cluster, broker)), broker)))
