"""Carries alert records from their topics to the sinks.

Each sink has a reader of its own. One that is down stops reading, so its backlog stays in Kafka and the
others go on. The group is given the offsets of the sink that is furthest behind.
"""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch_tools import tasks
from eigenwatch_tools.alerts.following import Progress, follow
from eigenwatch_tools.alerts.group import Offsets, bookmark
from eigenwatch_tools.alerts.records import Document, SeenIds, read_alert
from eigenwatch_tools.alerts.sink import Sink

_AT_ONCE = 100  # records
_LAST_COMMIT_SECONDS = 5.0


async def deliver(
    cluster: Cluster,
    broker: kafka.Broker,
    nodes: Sequence[str],
    sinks: Sequence[Sink],
    *,
    group: str | None,
    from_start: bool,
    until_end: bool,
) -> None:
    topics = [cluster.topics.alerts(node) for node in nodes]
    async with bookmark(broker, topics, group) as mark:
        starts = await mark.starts(from_start)
        await mark.save(starts)  # or a restart before the first alert would begin at a later end
        # All meet the same bad records, so only the first logs them.
        couriers = [_Courier(sink, starts, SkipLog() if sink is sinks[0] else None) for sink in sinks]

        def taken_by_all() -> Offsets:
            return {topic: min(courier.taken[topic] for courier in couriers) for topic in topics}

        runs = [asyncio.ensure_future(courier.run(cluster, broker, until_end)) for courier in couriers]
        try:
            await tasks.unless_failing(asyncio.wait(runs), *runs, mark.keep_saving(taken_by_all))
        finally:
            with suppress(TimeoutError):  # with the broker away, the last records are delivered again next time
                async with asyncio.timeout(_LAST_COMMIT_SECONDS):
                    await mark.save(taken_by_all())


class _Courier:
    def __init__(self, sink: Sink, starts: Offsets, skips: SkipLog | None) -> None:
        self.taken = dict(starts)
        self._read = dict(starts)
        self._sink, self._skips, self._seen = sink, skips, SeenIds()

    async def run(self, cluster: Cluster, broker: kafka.Broker, until_end: bool) -> None:
        topics = list(self._read)
        try:
            async with kafka.consumer(broker, topics + [cluster.topics.status] * until_end) as consumer:
                if self._sink.recalls:
                    await self._recall(consumer)
                for topic, offset in self._read.items():
                    consumer.seek(TopicPartition(topic, 0), offset)
                async for records in follow(consumer, cluster, topics, Progress(cluster) if until_end else None):
                    await self._pass_on(records)
            self._sink.flush()
            self._settle()
        finally:
            await self._sink.close()

    async def _recall(self, consumer: AIOKafkaConsumer) -> None:
        async for record in kafka.read_up_to(consumer, self._read):
            if record.offset < self._read.get(record.topic, 0):
                with suppress(BadRecord):
                    self._sink.recall(read_alert(record.value))
        await consumer.seek_to_beginning()  # the status topic was read along

    async def _pass_on(self, records: list[Record]) -> None:
        for start in range(0, len(records), _AT_ONCE):
            some = records[start : start + _AT_ONCE]
            if alerts := list(self._new_alerts(some)):
                await self._sink.take(alerts)
            self._read |= {record.topic: record.offset + 1 for record in some}
            self._settle()
        await self._sink.tick()
        self._settle()

    def _new_alerts(self, records: list[Record]) -> Iterator[Document]:
        for record in records:
            try:
                alert = read_alert(record.value)
            except BadRecord as cause:
                if self._skips:
                    self._skips.note(record, cause)
                continue
            if self._seen.is_new(alert):
                yield alert

    def _settle(self) -> None:
        if not self._sink.holding:
            self.taken = dict(self._read)
