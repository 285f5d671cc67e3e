"""Faust topics on real Kafka.

Faust's own consumer is built around a consumer group, which nodes have no use for: each partition has a fixed
reader that knows its own position. So plain aiokafka consumers fetch, and hand the records to Faust's
conductor. That spares rebalances, commits, and the wait for a killed member's session to end.
"""

import asyncio
from collections.abc import Awaitable, Sequence
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from faust.types import TP, AppT, ChannelT, Message

from eigenwatch._kafka.clients import send
from eigenwatch._node.node import Node
from eigenwatch._wire.records import Outgoing, Record


class _WholeRecord(faust.Schema):  # type: ignore[type-arg]
    """Agents get bytes with their topic and offset. Nothing is decoded before the node has checked it."""

    def loads_key(self, app: AppT, message: Message, **_: Any) -> None:
        return None

    def loads_value(self, app: AppT, message: Message, **_: Any) -> Record:
        return Record(message.topic, message.offset, message.value or b"", message.key)


class KafkaBus:
    def __init__(self, consumers: Sequence[AIOKafkaConsumer], producer: AIOKafkaProducer) -> None:
        self._consumers = consumers
        self._readers = {place.topic: consumer for consumer in consumers for place in consumer.assignment()}
        self._producer = producer
        self._adjusted: dict[str, tuple[bool, int]] = {}
        self._passed_on: dict[str, int] = {}  # by feature topic: one past the last record that went to its node
        self._log_ends: dict[str, int] = {}

    def channel(self, app: faust.App, node: Node) -> ChannelT[Any]:
        self._passed_on[node.feature_topic] = node.first_offset
        return app.topic(*node.topics, schema=_WholeRecord(), acks=False)

    async def pump(self, app: faust.App) -> None:
        await app.topics.on_partitions_assigned({TP(topic, 0) for topic in self._readers})
        pumps = [asyncio.ensure_future(self._pump(app, consumer)) for consumer in self._consumers]
        try:
            await asyncio.gather(*pumps)
        finally:
            for pump in pumps:
                pump.cancel()

    async def _pump(self, app: faust.App, consumer: AIOKafkaConsumer) -> None:
        features = [place for place in consumer.assignment() if place.topic in self._passed_on]
        while True:
            for partition, records in (await consumer.getmany(timeout_ms=1000)).items():
                place = TP(*partition)
                for record in records:
                    message = Message(
                        *place, record.offset, record.timestamp / 1000, record.timestamp_type, None,
                        record.key, record.value, None, tp=place, generation_id=app.consumer_generation_id,
                    )  # fmt: skip
                    await app.topics.on_message(message)
                if records and partition.topic in self._passed_on:
                    self._passed_on[partition.topic] = records[-1].offset + 1
            for partition in features:
                await self._find_log_end(consumer, partition)

    async def _find_log_end(self, consumer: AIOKafkaConsumer, place: TopicPartition) -> None:
        """Commit markers and aborted records take up offsets, but never reach the node. It must not await them."""
        if (end := consumer.last_stable_offset(place)) is not None:
            passed_on = self._passed_on[place.topic]
            self._log_ends[place.topic] = (
                passed_on if end <= passed_on or await consumer.position(place) >= end else end
            )

    async def send(self, record: Outgoing) -> Awaitable[object]:
        return await send(self._producer, record)

    def report_log_end(self, node: Node) -> None:
        if (end := self._log_ends.get(node.feature_topic)) is not None:
            node.expect(end)

    def pause_or_resume(self, node: Node) -> None:
        """Every fetch names and decodes every partition that is not paused, so unused links are paused too."""
        if self._adjusted.get(node.name) == (wanted := (node.full, node.epoch)):
            return
        self._adjusted[node.name] = wanted
        paused = node.idle_links | ({node.feature_topic} if node.full else set())
        for topic in node.topics:
            consumer = self._readers[topic]
            (consumer.pause if topic in paused else consumer.resume)(TopicPartition(topic, 0))
