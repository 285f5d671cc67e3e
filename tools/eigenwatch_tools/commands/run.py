"""`eigenwatch run`: nodes, replay, alerts and report in one command."""

import secrets
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from eigenwatch._kafka.clients import Broker, require_reachable
from eigenwatch.errors import InputError
from eigenwatch_tools import tasks
from eigenwatch_tools.broker import LocalBroker
from eigenwatch_tools.cluster.config_file import ConfigFile
from eigenwatch_tools.cluster.planning import describe
from eigenwatch_tools.commands import _options as options
from eigenwatch_tools.commands._setup import set_up, setup_options
from eigenwatch_tools.commands._sites import Sites, paths_of, site_option
from eigenwatch_tools.logs import note, show, start_logging
from eigenwatch_tools.outputs import require_inputs_spared
from eigenwatch_tools.replay import Replay, runs_of, slot_interval
from eigenwatch_tools.report import write_report
from eigenwatch_tools.runs import in_process
from eigenwatch_tools.runs.files import FILES, RunFiles
from eigenwatch_tools.runs.on_kafka import on_kafka
from eigenwatch_tools.tuning import tune_process


@click.command("run")
@click.argument("traces", metavar="[TRACE]...", nargs=-1)
@site_option
@click.option("--out", metavar="DIR", type=Path, required=True, help="The folder for the results and the report.")
@click.option(
    "--broker",
    metavar="embedded|local|HOST:PORT",
    help="No Kafka, a real one started for this run, or yours. Default: embedded.",
)
@options.security_options
@click.option(
    "--workers",
    metavar="W",
    type=click.IntRange(1),
    default=2,
    envvar="EIGENWATCH_WORKERS",
    help="Worker processes, on Kafka. Default: 2.",
)
@click.option("--central", is_flag=True, help="Do the same mathematics in one place, with no agents.")
@click.option("--cluster", "name", metavar="NAME", help="The start of the topics' names. Default: a new one.")
@options.speed_option
@setup_options
def command(
    traces: tuple[str, ...],
    sites: Sites,
    out: Path,
    broker: str | None,
    workers: int,
    central: bool,
    name: str | None,
    speed: float | None,
    config: ConfigFile | None,
    **flags: Any,
) -> None:
    """Replay a trace through a cluster, print its alerts and write a report.

    TRACE is {formats}; - is standard input.
    """
    start_logging()
    tune_process()
    if central and broker not in (None, "embedded"):
        raise InputError("--central uses no broker: leave out one of --central and --broker")
    paths = paths_of(traces, sites)
    require_inputs_spared([*paths, flags["baseline_from"]], out, FILES)
    broker = options.chosen(broker, config.broker if config else None, "broker") or "embedded"
    name = options.chosen(name, None, "cluster") or f"run-{secrets.token_hex(4)}"
    cluster, trace, known_good = set_up(name, traces, sites, config, flags)
    runs, interval = runs_of(trace, cluster, known_good), slot_interval(cluster, speed)
    with (
        _kafka("embedded" if central else broker, lambda: options.broker_of(broker, config, flags)) as kafka,
        RunFiles(out, cluster, show) as files,
    ):
        note(describe(cluster))
        if central:
            totals = in_process.central(cluster, runs, interval, files.add)
        elif kafka is None:
            totals = tasks.run(in_process.embedded(cluster, Replay(cluster, runs, interval), files.add))
        else:
            workers = min(workers, len(cluster.nodes))
            totals = tasks.run(on_kafka(cluster, kafka, workers, out, Replay(cluster, runs, interval), files.add))
    files.write_summary(totals, paths)
    note(
        f"{totals.slots:,} slots, {files.windows:,} windows and {files.incidents:,} incidents "
        f"in {totals.seconds:.1f} s. The report is {write_report(out)}"
    )


@contextmanager
def _kafka(choice: str, yours: Callable[[], Broker]) -> Iterator[Broker | None]:
    """The security settings are read only for a broker of the user's."""
    if choice == "embedded":
        yield None
    elif choice == "local":
        with tempfile.TemporaryDirectory(prefix="eigenwatch-kafka-") as data:
            local = LocalBroker(Path(data), note=note)
            try:
                local.start()
                yield Broker(local.address)
            finally:
                local.kill()  # its data goes too, so a clean shutdown would be wasted time
    else:
        broker = yours()
        tasks.run(require_reachable(broker))
        yield broker
