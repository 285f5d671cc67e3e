"""`eigenwatch replay`: a trace into a cluster's feature topics."""

from typing import Any

import click

from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import measure, require_longer
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._reading import reading_options
from eigenwatch_tools.logs import note, start_logging
from eigenwatch_tools.replay import Replay, require_unused, rows_of, slot_interval


@click.command("replay")
@click.argument("traces", metavar="TRACE...", nargs=-1, required=True)
@options.config_option(required=True)
@options.speed_option
@options.broker_option
@options.settings_options("slot", "label_column")
@reading_options
def command(traces: tuple[str, ...], config: ConfigFile, speed: float | None, **flags: Any) -> None:
    """Stream each node's features into its topic, then mark the end of the trace.

    TRACE is a packet capture, a Kyoto day file or a table of numbers; - is standard input.
    """
    start_logging()
    cluster, broker = options.configured(config, flags)
    trace = options.read_trace(traces, options.given_settings(flags, config), flags)
    train = cluster.settings.train
    if "-" not in traces:  # a live pipe must not be held back
        trace, slots = measure(trace, train + 1)
        require_longer(", ".join(traces), slots, train)
    replay = Replay(cluster, rows_of(trace, cluster), slot_interval(cluster, speed))
    tasks.run(require_unused(cluster, broker))
    tasks.run(replay.into_kafka(broker))
    require_longer(", ".join(traces), replay.slots, train)
    note(f"{replay.slots:,} slots sent to the {len(cluster.nodes)} nodes of cluster {cluster.name}.")
