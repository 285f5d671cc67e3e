"""Streams a trace into the nodes' feature topics: each node is sent its own columns and no others."""

import asyncio
import itertools
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress

import numpy as np
from tqdm import tqdm

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._values.arrays import Array
from eigenwatch._wire.features import encode_end, encode_run
from eigenwatch._wire.records import Outgoing
from eigenwatch.errors import InputError
from eigenwatch_tools.traces import Trace

Send = Callable[[Outgoing], Awaitable[Awaitable[object] | None]]
Rows = tuple[Array, Array | None]  # values and times

_VALUES_PER_RECORD = 16_000
_SECONDS_PER_RECORD = 0.25  # when paced: a record for each short slot would swamp the workers


class AlreadyFed(InputError):
    """The cluster's feature topics hold slots already."""


def rows_of(trace: Trace | None, cluster: Cluster, known_good: Trace | None = None) -> Iterator[Rows]:
    """Every slot that the cluster is to get, from its first, with the columns in the cluster's order."""
    parts = [] if trace is None else [_rows(trace, _columns(trace, cluster, "the trace"))]
    if known_good is not None:
        columns = _columns(known_good, cluster, "the known-good trace")
        parts.insert(0, _first(cluster.settings.train, _rows(known_good, columns)))
    return itertools.chain(*parts)


def _columns(trace: Trace, cluster: Cluster, what: str) -> list[int]:
    place = {name: column for column, name in enumerate(trace.features)}
    for name in cluster.features:
        if name not in place:
            raise InputError(f"{what} has no feature {name!r}, which the cluster expects")
    for name in sorted(place.keys() - set(cluster.features)):
        raise InputError(f"{what} has a feature {name!r}, which no node owns")
    return [place[name] for name in cluster.features]


def _rows(trace: Trace, columns: list[int]) -> Iterator[Rows]:
    """Shows a progress bar where there is a terminal."""
    with tqdm(total=trace.total_bytes, desc="replay", unit="B", unit_scale=True, disable=None, leave=False) as bar:
        for run in trace.runs:
            yield run.values[:, columns], run.times
            bar.update(trace.bytes_read() - bar.n)


def _first(count: int, rows: Iterator[Rows]) -> Iterator[Rows]:
    for values, times in rows:
        yield values[:count], None if times is None else times[:count]
        if (count := count - len(values)) <= 0:
            return


def slot_interval(cluster: Cluster, speed: float | None) -> float:
    """Seconds between slots; 0 at full speed."""
    if speed is None:
        return 0.0
    if cluster.settings.slot is None:
        raise InputError("the trace has no times, so it has no pace: give --slot, or --speed max")
    return cluster.settings.slot / speed


class Replay:
    def __init__(self, cluster: Cluster, rows: Iterator[Rows], interval: float, *, mark_end: bool = True) -> None:
        self.slots = cluster.settings.first_slot  # the next slot's number, and in the end the trace's length
        self._mark_end = mark_end
        self.started = 0.0
        self._cluster = cluster
        self._rows = rows
        self._interval = interval
        self._run_length = max(1, _VALUES_PER_RECORD // (1 + max(map(len, cluster.owners.values()))))
        if interval:
            self._run_length = max(1, min(self._run_length, round(_SECONDS_PER_RECORD / interval)))

    async def into(self, send: Send) -> None:
        """Sends the whole trace and its end mark. Only one run is in flight, which bounds memory."""
        self.started = time.monotonic()
        async for values, times in _read_in_thread(self._rows):
            for start in range(0, len(values), self._run_length):
                rows = slice(start, start + self._run_length)
                records = self._encode(values[rows], None if times is None else times[rows])
                self.slots += len(values[rows])
                await asyncio.sleep(self.started + self.slots * self._interval - time.monotonic())
                await self._send_all(send, records)
        if self._mark_end:
            await self._send_all(send, {node: encode_end(node, self.slots) for node in self._cluster.nodes})

    async def into_kafka(self, broker: kafka.Broker) -> None:
        async with kafka.producer(broker) as producer:
            await self.into(lambda record: kafka.send(producer, record))

    def _encode(self, values: Array, times: Array | None) -> dict[str, bytes]:
        owners = self._cluster.owners
        cuts = np.cumsum([len(features) for features in owners.values()])[:-1]
        return {
            node: encode_run(node, features, self.slots, own, times)
            for (node, features), own in zip(owners.items(), np.split(values, cuts, axis=1), strict=True)
        }

    async def _send_all(self, send: Send, records: dict[str, bytes]) -> None:
        topics = self._cluster.topics
        receipts = [await send(Outgoing(topics.features(node), value)) for node, value in records.items()]
        await asyncio.gather(*filter(None, receipts))


async def require_unused(cluster: Cluster, broker: kafka.Broker) -> None:
    """A second trace's slots would be taken for late repeats of the first's, and dropped."""
    topics = [cluster.topics.features(node) for node in cluster.nodes]
    async with kafka.consumer(broker, topics) as consumer:
        if any((await kafka.end_offsets(consumer, topics)).values()):
            raise AlreadyFed(
                f"cluster {cluster.name} has already been fed, and takes only one trace: "
                "make another with `eigenwatch init --cluster NAME`"
            )


async def _read_in_thread(rows: Iterator[Rows]) -> AsyncIterator[Rows]:
    """Reading may block on a pipe for ever, so it gets a daemon thread and not the loop's executor."""
    loop = asyncio.get_running_loop()
    queue: asyncio.Queue[Rows | Exception | None] = asyncio.Queue(1)

    def put(item: Rows | Exception | None) -> None:
        asyncio.run_coroutine_threadsafe(queue.put(item), loop).result()

    def read() -> None:
        with suppress(RuntimeError, CancelledError):  # the loop has gone
            try:
                for item in rows:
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
