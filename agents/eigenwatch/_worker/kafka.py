"""Kafka clients, opened the same way by every command, with one clear message when that fails."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Iterable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, KafkaTimeoutError

from eigenwatch._wire.records import Outgoing, Record
from eigenwatch.errors import InputError

_CONNECT_SECONDS = 6.0


@dataclass(frozen=True)
class Broker:
    address: str  # HOST:PORT, or several with commas between

    def __post_init__(self) -> None:
        for server in self.address.split(","):
            match = re.fullmatch(r"\s*(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})\s*", server)
            if not match or not 0 < int(match[2]) < 65536:
                raise InputError(f"the broker is {self.address!r}, but it must be HOST:PORT")

    def client_options(self) -> dict[str, Any]:
        return {
            "bootstrap_servers": [server.strip() for server in self.address.split(",")],
            "client_id": "eigenwatch",
        }


@asynccontextmanager
async def _opened(broker: Broker, client: Any) -> AsyncIterator[Any]:
    try:
        try:
            await asyncio.wait_for(client.start(), _CONNECT_SECONDS)
        except (KafkaError, OSError) as error:
            raise InputError(
                f"no Kafka broker answers at {broker.address}: check the address, and that it runs"
            ) from error
        yield client
    finally:
        # Closing waits for what is unsent, which a broker that is down would never take.
        closing = asyncio.ensure_future(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())
        await asyncio.wait([closing], timeout=3)
        closing.cancel()


@asynccontextmanager
async def admin(broker: Broker) -> AsyncIterator[AIOKafkaAdminClient]:
    async with _opened(broker, AIOKafkaAdminClient(**broker.client_options())) as client:
        yield client


@asynccontextmanager
async def producer(broker: Broker) -> AsyncIterator[AIOKafkaProducer]:
    """Idempotent, so it keeps order and retries through an outage."""
    client = AIOKafkaProducer(**broker.client_options(), enable_idempotence=True, max_request_size=1_048_576)
    async with _opened(broker, client):
        yield client


@asynccontextmanager
async def consumer(broker: Broker, topics: Iterable[str], **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """Assigned to `topics`, at their start."""
    options = {"auto_offset_reset": "earliest", "enable_auto_commit": False} | options
    async with _opened(broker, AIOKafkaConsumer(**broker.client_options(), **options)) as client:
        wanted = list(topics)
        if missing := sorted(set(wanted) - await client.topics()):
            raise InputError(f"the broker at {broker.address} has no topic {missing[0]}: run `eigenwatch init` first")
        # aiokafka leaves a partition out of the next long poll once its records have waited this long unread.
        # The default of 0.1 s lets one busy moment of the loop stall a link for a whole poll.
        client._fetcher._prefetch_backoff = 60.0
        client.assign(partitions(wanted))
        await client._client.force_metadata_update()
        yield client


def partitions(topics: Iterable[str]) -> list[TopicPartition]:
    return [TopicPartition(topic, 0) for topic in topics]


async def end_offsets(client: AIOKafkaConsumer, topics: Iterable[str]) -> dict[str, int]:
    return {place.topic: offset for place, offset in (await client.end_offsets(partitions(topics))).items()}


async def fetch(client: AIOKafkaConsumer, seconds: float = 0.5) -> list[Record]:
    batches = await client.getmany(timeout_ms=int(1000 * seconds))
    return [Record(r.topic, r.offset, r.value or b"", r.key) for records in batches.values() for r in records]


async def read_up_to(client: AIOKafkaConsumer, ends: Mapping[str, int]) -> AsyncIterator[Record]:
    """Records until each of these topics has been read to the given offset."""
    unread = dict(ends)
    while unread := {t: end for t, end in unread.items() if await client.position(TopicPartition(t, 0)) < end}:
        for record in await fetch(client):
            yield record


async def send(client: AIOKafkaProducer, record: Outgoing) -> Awaitable[object]:
    """Queue a record, however long the queue stays full. Gives what to await to know that it is stored."""
    while True:
        try:
            stored: Awaitable[object] = await client.send(record.topic, record.value, record.key, partition=0)
        except KafkaTimeoutError:
            continue
        return stored


async def require_reachable(broker: Broker) -> None:
    async with admin(broker):
        pass
