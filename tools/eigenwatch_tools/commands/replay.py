"""`eigenwatch replay`: a trace into a cluster's feature topics."""

from typing import Any

import click

from eigenwatch._config.settings import SETTINGS
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import measure, require_longer
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._flags import flags_for
from eigenwatch_tools.commands._reading import reading_options, with_stored_reading
from eigenwatch_tools.commands._setup import read_known_good
from eigenwatch_tools.logs import note, start_logging
from eigenwatch_tools.replay import AlreadyFed, Replay, require_unused, runs_of, slot_interval


@click.command("replay")
@click.argument("traces", metavar="[TRACE]...", nargs=-1)
@options.config_option(required=True)
@options.speed_option
@click.option("--if-unused", is_flag=True, help="If the cluster has been fed already, do nothing and succeed.")
@options.broker_option
@flags_for(SETTINGS, "slot", "label_column", "baseline_from", "mask_addresses")
@reading_options
def command(traces: tuple[str, ...], config: ConfigFile, speed: float | None, if_unused: bool, **flags: Any) -> None:
    """Stream each node's features into its topic, then mark the end of the trace.

    TRACE is {formats}; - is standard input. A cluster with
    --baseline-from is first sent that trace. With no TRACE it is sent only that, and then waits for your collectors.
    """
    start_logging()
    flags = with_stored_reading(flags, config)
    cluster, broker = options.configured(config, flags)
    given, source = options.given_settings(flags, config), ", ".join(traces)
    if flags["baseline_from"] and "baseline_from" not in config.settings:
        raise InputError(f"{config.path}: the cluster has no separate baseline: give --baseline-from to `init`")
    known_good, _ = read_known_good(given, flags)
    if not traces and known_good is None:
        raise InputError("give a TRACE to replay")
    trace = options.read_trace(traces, given, flags) if traces else None
    if trace is not None and "-" not in traces:  # a live pipe must not be held back
        trace, slots = measure(trace, cluster.settings.train + 1)
        require_longer(source, slots, cluster.settings)
    runs = runs_of(trace, cluster, known_good)
    replay = Replay(cluster, runs, slot_interval(cluster, speed), mark_end=trace is not None)
    try:
        tasks.run(require_unused(cluster, broker))
    except AlreadyFed:
        if not if_unused:
            raise
        note(f"Cluster {cluster.name} has already been fed, so nothing is sent.")
        return
    tasks.run(replay.into_kafka(broker))
    require_longer(source, replay.slots, cluster.settings)
    sent = replay.slots - cluster.settings.first_slot
    note(f"{sent:,} slots sent to the {len(cluster.nodes)} nodes of cluster {cluster.name}.")
