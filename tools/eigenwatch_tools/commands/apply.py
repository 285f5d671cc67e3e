"""`eigenwatch apply`: move a running cluster to a changed configuration."""

from dataclasses import replace
from typing import Any

import click

from eigenwatch_tools import tasks
from eigenwatch_tools.changes.applying import apply
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.logs import show, start_logging


@click.command("apply")
@options.config_option(required=True)
@click.option("--dry-run", is_flag=True, help="Say what would change and what would be kept, and change nothing.")
@click.option(
    "--workers",
    metavar="N",
    type=click.IntRange(1, 10_000),
    help="Share the nodes among N workers, whatever the N in their --shard I/N. Default: as each was started.",
)
@options.broker_option
def command(config: ConfigFile, dry_run: bool, workers: int | None, **flags: Any) -> None:
    """Move the cluster to this file's settings, nodes, features and links, and say what is kept.

    Workers switch by themselves, and from then on run what was last applied, whatever their own file says.
    """
    start_logging()
    cluster, broker = options.configured(config, flags)
    tasks.run(
        apply(replace(cluster, revision=replace(cluster.revision, workers=workers)), broker, show, dry_run=dry_run)
    )
