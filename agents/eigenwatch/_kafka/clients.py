"""Kafka clients, opened the same way by every command, with one clear message when that fails."""

import asyncio
import math
import re
import time
from collections.abc import AsyncIterator, Awaitable, Iterable, Iterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.cluster import ClusterMetadata
from aiokafka.errors import (
    ClusterAuthorizationFailedError,
    KafkaError,
    KafkaTimeoutError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
)

from eigenwatch._kafka.connections import Connections
from eigenwatch._kafka.diagnosis import why_refused
from eigenwatch._kafka.permissions import Operation, forbidden
from eigenwatch._kafka.security import Security
from eigenwatch._wire.records import Outgoing, Record
from eigenwatch.errors import InputError

_CONNECT_SECONDS = 6.0
_START_SECONDS = 30.0  # once a broker has answered: a distant one takes long to give a producer its id
_CONTROLLER_ATTEMPTS = 10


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

    async def _send_to_controller(self, request: Any) -> Any:
        """aiokafka would keep to a controller that is silent, even after the cluster has named another."""
        connections = self._client
        for _ in range(_CONTROLLER_ATTEMPTS):
            if (known := connections.cluster.controller) and await connections.ready(known.nodeId):
                break
            await connections.force_metadata_update()
        return await super()._send_to_controller(request)


class _Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Explains a refused read where it happens. Further out, a producer would take it for a refused write."""

    def __init__(self, broker: Broker, topics: list[str], **options: Any) -> None:
        super().__init__(**broker.client_options(), **options)
        self._broker, self._whole_topics = broker, topics
        self._unchecked = True
        self._client.cluster.add_listener(self._note_metadata)

    def _note_metadata(self, _: ClusterMetadata) -> None:
        self._unchecked = True

    async def getmany(self, *arguments: Any, **options: Any) -> Any:
        if self._unchecked:  # partitions can be added at any time
            _require_one_partition(self._broker, self._client.cluster, self._whole_topics)
            self._unchecked = False
        with _explaining_denials(self._broker, "read"):
            return await super().getmany(*arguments, **options)


class _Producer(AIOKafkaProducer):  # type: ignore[misc]
    """Keeps its records through an outage of any length. It gives up only on a topic that has been deleted."""

    def __init__(self, broker: Broker, **options: Any) -> None:
        super().__init__(**broker.client_options(), enable_idempotence=True, max_request_size=1_048_576, **options)
        self._broker = broker
        # aiokafka drops a batch whose partition has had no leader for the request timeout, even when idempotent.
        self._message_accumulator._batch_ttl = math.inf
        self._missing_since: dict[str, float] = {}
        self.client.cluster.add_listener(self._fail_if_deleted)

    def _fail_if_deleted(self, cluster: ClusterMetadata) -> None:
        now, queued = time.monotonic(), {place.topic for place in self._message_accumulator._batches}
        self._missing_since = {topic: self._missing_since.get(topic, now) for topic in queued - cluster.topics()}
        for topic, since in self._missing_since.items():
            if now - since > self._request_timeout_ms / 1000:  # one answer may come from a broker that is behind
                denied = topic in cluster.unauthorized_topics
                error = TopicAuthorizationFailedError if denied else UnknownTopicOrPartitionError
                self._message_accumulator.fail_all(error(topic))

    async def send(self, topic: str, *arguments: Any, **options: Any) -> Any:
        if len(await self.partitions_for(topic)) > 1:
            _require_one_partition(self._broker, self.client.cluster, [topic])
        return await super().send(topic, *arguments, **options)


def _require_one_partition(broker: Broker, cluster: ClusterMetadata, topics: Iterable[str]) -> None:
    for topic in topics:
        if (count := len(cluster.partitions_for_topic(topic) or ())) > 1:
            raise InputError(
                f"topic {topic} at {broker.address} has {count} partitions, but it must have one to keep its "
                "records in order: delete it, and run `eigenwatch init` to make it again"
            )


@asynccontextmanager
async def _opened(broker: Broker, client: Any) -> AsyncIterator[Any]:
    connections = Connections.take_over(_connections(client))
    try:
        await _start(broker, client, connections)
        yield client
    finally:
        # Closing waits for what is unsent, which a broker that is down would never take.
        closing = asyncio.ensure_future(client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())
        try:
            await asyncio.wait([closing], timeout=3)
        finally:
            closing.cancel()
            connections.abort()
            if isinstance(client, AIOKafkaProducer) and client._sender.sender_task:
                client._sender.sender_task.cancel()


async def _start(broker: Broker, client: Any, connections: Connections) -> None:
    try:
        async with asyncio.timeout(_CONNECT_SECONDS):
            await connections.bootstrap()
        async with asyncio.timeout(_START_SECONDS):
            await client.start()
            return
    except (KafkaError, OSError) as error:
        if _denial_in(error):
            raise
    # Brokers name their own addresses, and a certificate may cover the given one but not those.
    named = list(connections.broker_addresses.values())
    if cause := await why_refused(named or connections.bootstrap_addresses, broker.security):
        raise InputError(cause)
    if named and not set(named) & set(connections.bootstrap_addresses):
        host, port = named[0]
        raise BrokerUnreachable(
            f"no Kafka broker answers at {host}:{port}, where the one at {broker.address} sends its clients: "
            "check its advertised.listeners"
        )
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
    client = _Producer(broker, **options)
    with _explaining_denials(broker, "write"):
        async with _opened(broker, client):
            await _require(client, "Write", topics := list(topics))
            if topics:  # or the first record to each, such as a first alert, would wait for its metadata
                await client.client.set_topics(topics)
                _require_one_partition(broker, client.client.cluster, topics)
            yield client


@asynccontextmanager
async def consumer(broker: Broker, topics: Iterable[str], **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """Assigned to `topics`, at their start.

    It reads only committed records. An offset may hold a commit marker or an aborted record, so only the
    consumer's position, and never the last record's offset, tells whether a topic has been read to its end.
    """
    defaults = {"auto_offset_reset": "earliest", "enable_auto_commit": False, "isolation_level": "read_committed"}
    wanted = list(topics)
    async with _opened(broker, _Consumer(broker, wanted, **defaults | options)) as client:
        if missing := sorted(set(wanted) - await client.topics()):
            with _explaining_denials(broker, "read"):  # the broker leaves forbidden topics out of its list
                await _require(client, "Describe", missing)
            raise InputError(f"the broker at {broker.address} has no topic {missing[0]}: run `eigenwatch init` first")
        # aiokafka leaves a partition out of the next long poll once its records have waited this long unread.
        # The default of 0.1 s lets one busy moment of the loop stall a link for a whole poll.
        client._fetcher._prefetch_backoff = 60.0
        client.assign(partitions(wanted))
        await client._client.force_metadata_update()
        _require_one_partition(broker, client._client.cluster, wanted)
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


async def last_record(client: AIOKafkaConsumer, topic: str, end: int) -> Record | None:
    """The last one before offset `end`. It looks ever further back, past commit markers and aborted records."""
    place = TopicPartition(topic, 0)
    first, step, last = (await client.beginning_offsets([place]))[place], 2, None
    while last is None and end > first:
        client.seek(place, start := max(first, end - step))
        async for record in read_up_to(client, {topic: end}):
            if record.topic == topic and record.offset < end:
                last = record
        end, step = start, 16 * step
    return last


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
