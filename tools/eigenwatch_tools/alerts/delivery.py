"""Carries alert records from their topics to the sinks.

Each sink has a reader of its own. One that is down stops reading, so its backlog stays in Kafka and the
others go on. The group is given the offsets of the sink that is furthest behind.
"""

import asyncio
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, TopicPartition

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch_tools import tasks
from eigenwatch_tools.alerts.following import Progress, follow
from eigenwatch_tools.alerts.group import Offsets, group_offsets
from eigenwatch_tools.alerts.sinks._base import Sink
from eigenwatch_tools.recent import Recent
from eigenwatch_tools.records import Document, read_alert

_AT_ONCE = 100  # records
_LAST_COMMIT_SECONDS = 5.0
_REMEMBERED_IDS = 200_000


@dataclass
class Delivered:
    """How far one sink has got. A later delivery in this process goes on from there."""

    taken: Offsets = field(default_factory=dict)  # up to which it has passed records on
    first_copies: Recent[int] = field(default_factory=lambda: Recent(_REMEMBERED_IDS))  # each id's offset


async def deliver(
    cluster: Cluster,
    broker: kafka.Broker,
    nodes: Sequence[str],
    sinks: Sequence[Sink],
    *,
    group: str | None,
    from_start: bool,
    until_end: bool,
    delivered: defaultdict[int, Delivered],
) -> None:
    """`delivered` has an entry for each sink's place."""
    topics = [cluster.topics.alerts(node) for node in nodes]
    async with group_offsets(broker, topics, group) as offsets:
        # A topic that is new since the last call is a new node's, which may have fired already.
        starts = await offsets.starts(from_start or bool(delivered))
        # Every reader meets the same bad records, so only the first logs them.
        readers = [
            _SinkReader(sink, starts, None if place else SkipLog(), delivered[place])
            for place, sink in enumerate(sinks)
        ]

        def taken_by_all() -> Offsets:
            return {topic: min(reader.taken[topic] for reader in readers) for topic in topics}

        await offsets.save(taken_by_all())  # otherwise a restart before the first alert would skip what came meanwhile
        runs = [asyncio.ensure_future(reader.run(cluster, broker, until_end)) for reader in readers]
        try:
            await tasks.unless_failing(asyncio.wait(runs), *runs, offsets.keep_saving(taken_by_all))
        finally:
            with suppress(TimeoutError):  # if the broker is down, the next run delivers the last records again
                async with asyncio.timeout(_LAST_COMMIT_SECONDS):
                    await offsets.save(taken_by_all())


class _SinkReader:
    """Reads the alert topics for one sink. `taken` has the offsets up to which the sink has passed records on."""

    def __init__(self, sink: Sink, starts: Offsets, skips: SkipLog | None, delivered: Delivered) -> None:
        self._read = {topic: delivered.taken.setdefault(topic, start) for topic, start in starts.items()}
        self.taken, self._first_copies = delivered.taken, delivered.first_copies
        self._sink, self._skips = sink, skips

    async def run(self, cluster: Cluster, broker: kafka.Broker, until_end: bool) -> None:
        topics = list(self._read)
        self._sink.begin(len(topics))
        try:
            async with kafka.consumer(broker, topics + [cluster.topics.status] * until_end) as consumer:
                if self._sink.recalls:
                    await self._recall(consumer)
                for topic, offset in self._read.items():
                    consumer.seek(TopicPartition(topic, 0), offset)
                async for records in follow(consumer, cluster, topics, Progress(cluster) if until_end else None):
                    await self._pass_on(records)
            self._sink.flush()
            await self._sink.tick()
            self._advance_taken()
        finally:
            await self._sink.close()

    async def _recall(self, consumer: AIOKafkaConsumer) -> None:
        async for record in kafka.read_up_to(consumer, self._read):
            if record.offset < self._read.get(record.topic, 0):
                with suppress(BadRecord):
                    if self._is_wanted(alert := read_alert(record)):
                        self._sink.recall(alert)
        await consumer.seek_to_beginning()  # the status topic was consumed too, and is needed from its start

    async def _pass_on(self, records: list[Record]) -> None:
        for start in range(0, len(records), _AT_ONCE):
            some = records[start : start + _AT_ONCE]
            if alerts := list(self._new_alerts(some)):
                await self._sink.take(alerts)
            self._read |= {record.topic: record.offset + 1 for record in some}
            self._advance_taken()
        await self._sink.tick()
        self._advance_taken()

    def _new_alerts(self, records: list[Record]) -> Iterator[Document]:
        for record in records:
            try:
                alert = read_alert(record)
            except BadRecord as cause:
                if self._skips:
                    self._skips.note(record, cause)
                continue
            # A node that restarts may send its latest alerts again.
            if self._is_wanted(alert) and self._first_copies.setdefault(alert["id"], record.offset) == record.offset:
                yield alert

    def _is_wanted(self, alert: Document) -> bool:
        return self._sink.takes_silenced or not alert.get("silenced")

    def _advance_taken(self) -> None:
        if not self._sink.holding:
            self.taken |= self._read
