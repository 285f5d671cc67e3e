"""Runs with no broker: the Faust agents on in-memory channels, or the same mathematics in one place."""

import asyncio
import time
from collections.abc import Callable, Iterator

from eigenwatch._config.cluster import Cluster
from eigenwatch._monitor.central import run_central
from eigenwatch._node.node import Node
from eigenwatch._values.events import Event
from eigenwatch._values.slots import Run
from eigenwatch._wire import results
from eigenwatch._wire.records import Record
from eigenwatch_tools.alerts.following import Progress
from eigenwatch_tools.replay import Replay
from eigenwatch_tools.runs.files import Totals
from eigenwatch_tools.tasks import unless_failing

Output = Callable[[Record], None]


def central(cluster: Cluster, runs: Iterator[Run], interval: float, output: Output) -> Totals:
    started, slots = time.monotonic(), cluster.settings.first_slot

    def paced() -> Iterator[Run]:
        nonlocal slots
        for run in runs:
            step = 1 if interval else max(len(run.values), 1)
            for start in range(run.first, run.stop, step):
                slots = start + step
                if (wait := started + slots * interval - time.monotonic()) > 0:
                    time.sleep(wait)
                yield run.between(start, slots)

    def emit(event: Event) -> None:
        for record in results.encode(event, cluster.topics):
            output(Record(record.topic, 0, record.value))

    run_central(cluster, paced(), emit)
    return Totals(slots, time.monotonic() - started)


async def embedded(cluster: Cluster, replay: Replay, output: Output) -> Totals:
    # Faust takes a while to load, and a central run has no need of it.
    from eigenwatch._worker.agents import hosting
    from eigenwatch._worker.memory_bus import MemoryBus

    progress, finished = Progress(cluster), asyncio.Event()

    results_topics = {cluster.topics.verdicts, *map(cluster.topics.alerts, cluster.nodes)}

    def sort(record: Record) -> None:
        if record.topic == cluster.topics.status:
            progress.add(record)
            if progress.finished:
                finished.set()
        elif record.topic in results_topics:
            output(record)

    bus = MemoryBus(sort)
    async with hosting([Node(cluster, name, time.monotonic()) for name in cluster.nodes], bus) as failure:
        await unless_failing(finished.wait(), replay.into(bus.send), failure)
        seconds = time.monotonic() - replay.started
    return Totals(replay.slots, seconds, progress.total("link_messages"), progress.total("link_bytes"))
