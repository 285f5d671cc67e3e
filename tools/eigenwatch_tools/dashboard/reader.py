"""Keeps the live view up to date from Kafka, through outages."""

import asyncio
import logging
import time
from typing import NoReturn

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError
from eigenwatch_tools.dashboard.live_view import LiveView
from eigenwatch_tools.dashboard.statuses import fetch_stamped

log = logging.getLogger("eigenwatch")

# How far back it starts, in records, so that a long history does not make the start slow.
PAST_VERDICTS = 100_000
_PAST_ALERTS = 40_000  # shared out among the nodes' topics

_PROBE_EVERY = 2.0  # seconds
_TIMEOUT = 5.0
_RETRY_AFTER = 1.0


class Reader:
    def __init__(self, cluster: Cluster, broker: kafka.Broker, live: LiveView) -> None:
        self._broker, self._live = broker, live
        topics = cluster.topics
        self._most_history = {topics.alerts(node): _PAST_ALERTS // len(cluster.nodes) for node in cluster.nodes}
        self._most_history[topics.verdicts] = PAST_VERDICTS
        self._topics = [topics.status, *self._most_history]
        self._positions: dict[str, int] = {}

    async def run(self) -> NoReturn:
        """Fails only if the first connection does, which points to a mistake and not to an outage."""
        while True:
            try:
                async with kafka.consumer(self._broker, self._topics) as consumer:
                    await self._read(consumer)
            except (InputError, KafkaError, OSError) as error:
                if not self._positions:
                    raise
                if self._live.trouble is None:
                    log.warning("lost the broker at %s; trying again", self._broker.address)
                explained = isinstance(error, InputError) and not isinstance(error, kafka.BrokerUnreachable)
                self._live.trouble = str(error) if explained else "it does not answer"
            await asyncio.sleep(_RETRY_AFTER)

    async def _read(self, consumer: AIOKafkaConsumer) -> NoReturn:
        ends = await self._seek(consumer)
        if self._live.trouble is not None:
            log.info("the broker is back")
        self._live.trouble, self._live.catching_up = None, True
        probed_at = time.monotonic()
        while True:
            for record, written_at in await fetch_stamped(consumer):
                self._live.add(record, written_at)
                self._positions[record.topic] = record.offset + 1
            if self._live.catching_up:
                self._live.catching_up = any(self._positions[topic] < end for topic, end in ends.items())
            # To a consumer, a broker that is down looks just like a quiet one.
            if time.monotonic() - probed_at >= _PROBE_EVERY:
                async with asyncio.timeout(_TIMEOUT):
                    shrunk = self._were_recreated(await kafka.end_offsets(consumer, self._topics))
                if shrunk:
                    ends = await self._seek(consumer)
                probed_at = time.monotonic()
            await asyncio.sleep(0)  # a fetch that finds records waiting does not yield

    async def _seek(self, consumer: AIOKafkaConsumer) -> dict[str, int]:
        """Resumes each topic, skipping the older part of a long backlog. Returns the topics' end offsets."""
        try:
            async with asyncio.timeout(3 * _TIMEOUT):
                starts = await consumer.beginning_offsets(kafka.partitions(self._topics))
                ends = await kafka.end_offsets(consumer, self._topics)
        except TimeoutError:
            raise kafka.BrokerUnreachable(f"the broker at {self._broker.address} stopped answering") from None
        if self._were_recreated(ends):
            log.warning("the topics were made anew; forgetting what they held")
            self._positions.clear()
            self._live.clear()
        for place, start in starts.items():
            topic, end = place.topic, ends[place.topic]
            self._positions[topic] = max(start, end - self._most_history.get(topic, end), self._positions.get(topic, 0))
            consumer.seek(place, self._positions[topic])
        return ends

    def _were_recreated(self, ends: dict[str, int]) -> bool:
        return any(position > ends[topic] for topic, position in self._positions.items())
