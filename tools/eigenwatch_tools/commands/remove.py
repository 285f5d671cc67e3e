"""`eigenwatch remove`: delete a cluster's topics."""

import sys
from typing import Any

import click

from eigenwatch.errors import InputError, RunError
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.differences import listed
from eigenwatch_tools.cluster.removal import delete_topics, find_topics
from eigenwatch_tools.cluster.topic_plan import topic_settings
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import note, start_logging


@click.command("remove")
@options.config_option(required=True)
@click.option("--yes", is_flag=True, help="Do not ask.")
@options.broker_option
def command(config: ConfigFile, yes: bool, **flags: Any) -> None:
    """Delete the cluster's topics, with its baseline and alerts, after asking. Safe to repeat.

    Stop its workers and collectors first. The configuration file stays.
    """
    start_logging()
    cluster, broker = options.configured(config, flags)
    where = f"Cluster {cluster.name} at {broker.address}"
    if not (topics := tasks.run(find_topics(cluster, broker))):
        note(f"{where} has no topics.")
        return
    if not yes:
        if not (sys.stdin and sys.stdin.isatty()):
            raise InputError(
                f"there is no terminal to ask at: give --yes to delete {len(topics):,} topics of {cluster.name}"
            )
        note(f"{where} has {len(topics):,} topics, which hold its features, baseline and alerts.")
        if retired := sorted(set(topics) - topic_settings(cluster).keys()):
            note(f"Among them are these of retired nodes and links: {listed(retired)}.")
        if not click.confirm("Delete them for good?", err=True):
            raise RunError("nothing was deleted")
    tasks.run(delete_topics(topics, broker))
    note(f"{where}: {len(topics)} topics deleted.")
