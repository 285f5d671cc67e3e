"""`eigenwatch broker`: a local Kafka in the foreground."""

from contextlib import suppress
from pathlib import Path

import click

from eigenwatch_tools.broker import LocalBroker
from eigenwatch_tools.logs import note


@click.command("broker")
@click.option("--port", type=click.IntRange(1, 65535), default=9092, show_default=True, help="Loopback port.")
@click.option(
    "--data",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    help="Folder for the topics and the log. Started again on it, the broker keeps its data.",
)
def command(port: int, data: Path) -> None:
    """Run a single-node Apache Kafka on loopback until stopped.

    Needs Java 17 or later, and Maven to fetch Kafka the first time. Prints its address once it answers.
    """
    with suppress(KeyboardInterrupt), LocalBroker(data, port, note=note) as broker:
        note(f"Kafka is ready and logs to {broker.log}. Ctrl-C stops it.")
        click.echo(broker.address)
        broker.wait()
