"""Sends an operator's record, and waits until the nodes' statuses show that it has taken effect."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._wire.records import BadRecord, Outgoing
from eigenwatch.errors import RunError
from eigenwatch_tools.dashboard.statuses import fetch_stamped
from eigenwatch_tools.records import Document, read_status

_STORE_SECONDS = 30.0
_WAIT_SECONDS = 45.0
_ALIVE_SECONDS = 25.0  # two statuses missed
_AT_WORK = ("judging", "learning", "finished")


class Nodes:
    """What the nodes say of themselves."""

    def __init__(self, cluster: Cluster, broker: kafka.Broker, consumer: AIOKafkaConsumer) -> None:
        self.statuses: dict[str, Document] = {}
        self._cluster, self._broker, self._consumer = cluster, broker, consumer
        self._heard_at = 0.0

    @property
    def slot(self) -> int:
        """The furthest that a node of the configuration in force has reported."""
        current = [one for one in self.statuses.values() if one.get("revision", 0) == self._cluster.revision.number]
        return max((one["slot"] for one in current), default=self._cluster.settings.first_slot)

    async def read(self) -> None:
        for record, written_at in await fetch_stamped(self._consumer):
            self._heard_at = max(self._heard_at, written_at)
            with suppress(BadRecord):
                status = read_status(record, self._cluster)
                self.statuses[status["node"]] = status

    async def send(self, record: Outgoing, field: str) -> Document | None:
        """The status of a node whose `field` has reached the record's number. None if no node says so in time."""
        try:
            async with asyncio.timeout(_STORE_SECONDS), kafka.producer(self._broker, [record.topic]) as producer:
                number = (await producer.send_and_wait(record.topic, record.value, record.key, partition=0)).offset + 1
        except TimeoutError:
            raise RunError(f"the broker at {self._broker.address} did not confirm the change: try again") from None
        return await self.wait_for(lambda status: status.get(field, 0) >= number)

    async def wait_for(self, done: Callable[[Document], bool]) -> Document | None:
        deadline = time.monotonic() + _WAIT_SECONDS * (time.time() - self._heard_at < _ALIVE_SECONDS)
        while True:
            for status in self.statuses.values():
                if status["state"] in _AT_WORK and done(status):
                    return status
            if time.monotonic() >= deadline:
                return None
            await self.read()


@asynccontextmanager
async def watching(cluster: Cluster, broker: kafka.Broker) -> AsyncIterator[Nodes]:
    topic = cluster.topics.status
    async with kafka.consumer(broker, [topic]) as consumer:
        nodes, end = Nodes(cluster, broker, consumer), (await kafka.end_offsets(consumer, [topic]))[topic]
        while await consumer.position(*kafka.partitions([topic])) < end:
            await nodes.read()
        yield nodes


def outcome(status: Document | None, done: str) -> str:
    """`done` may name `{slot}`."""
    if status is None:
        return "It is stored, but no node has confirmed it yet. It takes effect as soon as the workers run."
    return done.replace("{slot}", str(status["slot"] if status.get("changed_at") is None else status["changed_at"]))
