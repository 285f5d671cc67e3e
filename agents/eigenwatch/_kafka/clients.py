"""Kafka clients, opened the same way by every command, with one clear message when that fails."""

import asyncio
import re
from collections.abc import AsyncIterator, Awaitable, Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import collect_hosts
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    KafkaError,
    KafkaTimeoutError,
    TopicAuthorizationFailedError,
)

from eigenwatch._kafka.diagnosis import why_refused
from eigenwatch._kafka.permissions import Operation, forbidden
from eigenwatch._kafka.security import Security
from eigenwatch._wire.records import Outgoing, Record
from eigenwatch.errors import InputError

_CONNECT_SECONDS = 6.0


class BrokerUnreachable(InputError):
    """Nothing answered. Unlike a refusal, this may pass."""


@dataclass(frozen=True)
class Broker:
    address: str  # HOST:PORT, or several with commas between
    security: Security = field(default_factory=Security)

    def __post_init__(self) -> None:
        if "@" in self.address:  # not quoted, since it may hold a password
            raise InputError("the broker must be HOST:PORT, with no user or password in it: give --sasl-username")
        for server in self.address.split(","):
            match = re.fullmatch(r"\s*(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})\s*", server)
            if not match or not 0 < int(match[2]) < 65536:
                raise InputError(f"the broker is {self.address!r}, but it must be HOST:PORT")

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.address.split(",")]

    def client_options(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.servers, "client_id": "eigenwatch", **self.security.client_options()}


class _Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    """Raises a missing ACL as the other clients do. aiokafka's own leaves it in the response."""

    async def create_topics(self, new_topics: list[NewTopic], *arguments: Any, **options: Any) -> Any:
        if hidden := await forbidden(self._client, "Describe", (topic.name for topic in new_topics)):
            raise TopicAuthorizationFailedError(hidden)
        response = await super().create_topics(new_topics, *arguments, **options)
        if denied := [name for name, code, *_ in response.topic_errors if code == TopicAuthorizationFailedError.errno]:
            raise TopicAuthorizationFailedError(denied)
        return response


class _Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Explains a refused read where it happens. Further out, a producer would take it for a refused write."""

    def __init__(self, broker: Broker, **options: Any) -> None:
        super().__init__(**broker.client_options(), **options)
        self._broker = broker

    async def getmany(self, *arguments: Any, **options: Any) -> Any:
        with _explaining_denials(self._broker, "read"):
            return await super().getmany(*arguments, **options)


@asynccontextmanager
async def _opened(broker: Broker, client: Any) -> AsyncIterator[Any]:
    try:
        await _start(broker, client)
        yield client
    finally:
        # Closing waits for what is unsent, which a broker that is down would never take.
        closing = asyncio.ensure_future(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())
        await asyncio.wait([closing], timeout=3)
        closing.cancel()


async def _start(broker: Broker, client: Any) -> None:
    connections = _connections(client)
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            await client.start()
            if broker.security.tls is None:
                return
            # Brokers name their own addresses, and a certificate may cover the given one but not those.
            for known in connections.cluster.brokers():
                if await connections.ready(known.nodeId):
                    return
    except (KafkaError, OSError) as error:
        if _denial_in(error):
            raise
    servers = [(known.host, known.port) for known in connections.cluster.brokers()]
    servers = servers or [(host, port) for host, port, _ in collect_hosts(broker.servers, randomize=False)]
    if cause := await why_refused(servers, broker.security):
        raise InputError(cause)
    raise BrokerUnreachable(f"no Kafka broker answers at {broker.address}: check the address, and that it runs")


def _connections(client: Any) -> Any:
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


def _denial_in(error: BaseException | None) -> BaseException | None:
    while error and not isinstance(error, TopicAuthorizationFailedError | ClusterAuthorizationFailedError):
        error = error.__cause__
    return error


@contextmanager
def _explaining_denials(broker: Broker, action: str) -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        if (denial := _denial_in(error)) is None:
            raise
        topics = sorted(topic for named in denial.args for topic in ([named] if isinstance(named, str) else named))
        what = f"topic {topics[0]}" + f" and {len(topics) - 1} more" * (len(topics) > 1) if topics else "any topic"
        user = broker.security.choices.get("sasl_username")
        who = f"user {user!r}" if user else "this client"
        raise InputError(
            f"{who} is not authorized to {action} {what} at {broker.address}: `eigenwatch acls` prints the ACLs to add"
        ) from None


async def _require(client: Any, operation: Operation, topics: Iterable[str]) -> None:
    if denied := await forbidden(_connections(client), operation, topics):
        raise TopicAuthorizationFailedError(denied)


@asynccontextmanager
async def admin(broker: Broker) -> AsyncIterator[AIOKafkaAdminClient]:
    with _explaining_denials(broker, "describe and create"):
        async with _opened(broker, _Admin(**broker.client_options())) as client:
            yield client


@asynccontextmanager
async def producer(broker: Broker, topics: Iterable[str] = (), **options: Any) -> AsyncIterator[AIOKafkaProducer]:
    """Idempotent, so it keeps order and retries through an outage. It must be allowed to write `topics`."""
    client = AIOKafkaProducer(**broker.client_options(), enable_idempotence=True, max_request_size=1_048_576, **options)
    with _explaining_denials(broker, "write"):
        async with _opened(broker, client):
            await _require(client, "Write", topics := list(topics))
            if topics:  # or the first record to each, such as a first alert, would wait for its metadata
                await client.client.set_topics(topics)
            yield client


@asynccontextmanager
async def consumer(broker: Broker, topics: Iterable[str], **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """Assigned to `topics`, at their start."""
    options = {"auto_offset_reset": "earliest", "enable_auto_commit": False} | options
    async with _opened(broker, _Consumer(broker, **options)) as client:
        wanted = list(topics)
        if missing := sorted(set(wanted) - await client.topics()):
            with _explaining_denials(broker, "read"):  # the broker leaves forbidden topics out of its list
                await _require(client, "Describe", missing)
            raise InputError(f"the broker at {broker.address} has no topic {missing[0]}: run `eigenwatch init` first")
        # aiokafka leaves a partition out of the next long poll once its records have waited this long unread.
        # The default of 0.1 s lets one busy moment of the loop stall a link for a whole poll.
        client._fetcher._prefetch_backoff = 60.0
        client.assign(partitions(wanted))
        await client._client.force_metadata_update()
        yield client


@asynccontextmanager
async def consumers(
    broker: Broker, groups: Iterable[Iterable[str]], **options: Any
) -> AsyncIterator[list[AIOKafkaConsumer]]:
    """One for each group of topics. They close side by side, since each may wait for a broker that is down."""
    stacks = [(AsyncExitStack(), topics) for topics in groups]
    try:
        yield [await stack.enter_async_context(consumer(broker, topics, **options)) for stack, topics in stacks]
    finally:
        await asyncio.gather(*(stack.aclose() for stack, _ in stacks))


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


async def require_allowed(broker: Broker, operation: Operation, topics: Iterable[str]) -> None:
    async with admin(broker) as client:
        with _explaining_denials(broker, operation.lower()):
            await _require(client, operation, topics)


async def require_reachable(broker: Broker) -> None:
    async with admin(broker):
        pass
