"""Streams a trace into the nodes' feature topics: each node is sent its own columns and no others."""

import asyncio
import itertools
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress

from tqdm import tqdm

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._values.slots import Run
from eigenwatch._wire.features import encode_end, encode_run
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError
from eigenwatch_tools.traces import Trace

Send = Callable[[Outgoing], Awaitable[Awaitable[object] | None]]

_VALUES_PER_RECORD = 16_000
_FINDINGS_PER_RECORD = 200  # each takes up to 3 kB
_SECONDS_PER_RECORD = 0.2  # when paced: a record for each short slot would swamp the workers


class AlreadyFed(InputError):
    """The cluster's feature topics hold slots already."""


def runs_of(trace: Trace | None, cluster: Cluster, known_good: Trace | None = None) -> Iterator[Run]:
    """Every slot that the cluster is to get, from its first, with the columns in the cluster's order."""
    parts = [] if trace is None else [_runs(trace, cluster, _columns(trace, cluster, "the trace"), 0)]
    if known_good is not None:
        columns = _columns(known_good, cluster, "the known-good trace")
        parts.insert(0, _before_zero(_runs(known_good, cluster, columns, cluster.settings.first_slot)))
    return itertools.chain(*parts)


def _columns(trace: Trace, cluster: Cluster, what: str) -> list[int]:
    place = {name: column for column, name in enumerate(trace.features)}
    for name in cluster.features:
        if name not in place:
            raise InputError(f"{what} has no feature {name!r}, which the cluster expects")
    for name in sorted(place.keys() - set(cluster.features)):
        raise InputError(f"{what} has a feature {name!r}, which no node owns")
    return [place[name] for name in cluster.features]


def _runs(trace: Trace, cluster: Cluster, columns: list[int], first: int) -> Iterator[Run]:
    """Shows a progress bar where there is a terminal."""
    # A trace from one place has one column of findings, which every node gets.
    places = [list(trace.sites).index(node) if trace.sites else 0 for node in cluster.nodes]
    with tqdm(total=trace.total_bytes, desc="replay", unit="B", unit_scale=True, disable=None, leave=False) as bar:
        for run in trace.runs:
            findings = None if run.findings is None else run.findings[:, places]
            yield Run.of(first, run.values[:, columns], run.times, findings)
            first += len(run)
            bar.update(trace.bytes_read() - bar.n)


def _before_zero(runs: Iterator[Run]) -> Iterator[Run]:
    for run in runs:
        yield run.between(run.first, min(run.stop, 0))
        if run.stop >= 0:
            return


def slot_interval(cluster: Cluster, speed: float | None) -> float:
    """Seconds between slots; 0 at full speed."""
    if speed is None:
        return 0.0
    if cluster.settings.slot is None:
        raise InputError("the trace has no times, so it has no pace: give --slot, or --speed max")
    return cluster.settings.slot / speed


def in_records(run: Run, most_slots: int) -> Iterator[Run]:
    """Parts that each fit into a record."""
    if run.findings is not None and any(run.findings.flat):
        most_slots = min(most_slots, _FINDINGS_PER_RECORD)
    for start in range(run.first, run.stop, most_slots):
        yield run.between(start, min(start + most_slots, run.stop))


def slots_a_record(interval: float) -> int:
    """For slots that come this many seconds apart."""
    return max(1, round(_SECONDS_PER_RECORD / interval))


def feature_records(cluster: Cluster, run: Run) -> list[Outgoing]:
    """A record for each node, with its own columns."""
    records, start = [], 0
    for place, (node, features) in enumerate(cluster.owners.items()):
        findings = None if run.findings is None else run.findings[:, place : place + 1]
        own = Run(run.first, run.values[:, start : start + len(features)], run.times, findings)
        records.append(Outgoing(cluster.topics.features(node), encode_run(node, features, own)))
        start += len(features)
    return records


class Replay:
    def __init__(self, cluster: Cluster, runs: Iterator[Run], interval: float, *, mark_end: bool = True) -> None:
        self.slots = cluster.settings.first_slot  # the next slot's number, and in the end the trace's length
        self._mark_end = mark_end
        self.started = 0.0
        self._cluster = cluster
        self._runs = runs
        self._interval = interval
        self._run_length = max(1, _VALUES_PER_RECORD // (1 + max(map(len, cluster.owners.values()))))
        if interval:
            self._run_length = min(self._run_length, slots_a_record(interval))

    async def into(self, send: Send) -> None:
        """Sends the whole trace and its end mark. Only one run is in flight, which bounds memory."""
        self.started = time.monotonic()
        async for run in _read_in_thread(self._runs):
            for part in in_records(run, self._run_length):
                records = feature_records(self._cluster, part)
                self.slots = part.stop
                await asyncio.sleep(self.started + self.slots * self._interval - time.monotonic())
                await _send_all(send, records)
        if self._mark_end:
            topic_of, nodes = self._cluster.topics.features, self._cluster.nodes
            await _send_all(send, [Outgoing(topic_of(node), encode_end(node, self.slots)) for node in nodes])

    async def into_kafka(self, broker: kafka.Broker) -> None:
        async with kafka.producer(broker, map(self._cluster.topics.features, self._cluster.nodes)) as producer:
            await self.into(lambda record: kafka.send(producer, record))


async def _send_all(send: Send, records: list[Outgoing]) -> None:
    receipts = [await send(record) for record in records]
    await asyncio.gather(*filter(None, receipts))


async def require_unused(cluster: Cluster, broker: kafka.Broker) -> None:
    """A second trace's slots would be taken for late repeats of the first's, and dropped."""
    topics = [cluster.topics.features(node) for node in cluster.nodes]
    if await _were_fed(broker, topics):
        raise AlreadyFed(
            f"cluster {cluster.name} has already been fed, and takes only one trace: "
            "make another with `eigenwatch init --cluster NAME`"
        )


async def _were_fed(broker: kafka.Broker, topics: list[str]) -> bool:
    """Aborted records do not count. Expired ones do, and so do those of a transaction that is still open."""
    async with kafka.consumer(broker, topics, isolation_level="read_uncommitted") as consumer:
        written = await kafka.end_offsets(consumer, topics)
    if not any(written.values()):
        return False
    async with kafka.consumer(broker, topics) as consumer:
        starts = await consumer.beginning_offsets(kafka.partitions(topics))
        if any(starts.values()) or await kafka.end_offsets(consumer, topics) != written:
            return True
        async for _ in kafka.read_up_to(consumer, written):
            return True
    return False


async def _read_in_thread(runs: Iterator[Run]) -> AsyncIterator[Run]:
    """Reading may block on a pipe for ever, so it gets a daemon thread and not the loop's executor."""
    loop = asyncio.get_running_loop()
    queue: asyncio.Queue[Run | Exception | None] = asyncio.Queue(1)

    def put(item: Run | Exception | None) -> None:
        asyncio.run_coroutine_threadsafe(queue.put(item), loop).result()

    def read() -> None:
        with suppress(RuntimeError, CancelledError):  # the loop has gone
            try:
                for item in runs:
                    put(item)
            except Exception as error:
                put(error)
            else:
                put(None)

    threading.Thread(target=read, daemon=True).start()
    while (item := await queue.get()) is not None:
        if isinstance(item, Exception):
            raise item
        yield item
