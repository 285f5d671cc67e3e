"""`eigenwatch accept`: an incident was normal traffic."""

from typing import Any

import click

from eigenwatch_tools import tasks
from eigenwatch_tools.changes.following import in_force
from eigenwatch_tools.changes.ordering import accept
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show, start_logging


@click.command("accept")
@click.argument("incident")
@options.config_option(required=True)
@options.broker_option
def command(incident: str, config: ConfigFile, **flags: Any) -> None:
    """Learn INCIDENT, such as residual-5680, as normal, and resolve it as accepted."""
    start_logging()
    cluster, broker = options.configured(config, flags)
    show(tasks.run(accept(tasks.run(in_force(cluster, broker)), broker, incident)))
