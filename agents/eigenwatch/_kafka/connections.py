"""One client's connections to the brokers, which no silent host can hold up.

aiokafka tries hosts one at a time, opens all connections under one lock, and waits 40 s for each. A shorter
timeout would cut off brokers that are only slow. So these rules replace that part of it:

- What any broker can answer is asked of several, and the first answer counts.
- While a request is overdue, the other brokers are asked who leads. Those questions have connections of their
  own, since a broker answers each connection in order.
- A request is given up early only when Kafka has dropped its broker, or elected another leader.
"""

import asyncio
import random
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from aiokafka import TopicPartition
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection, CloseReason, collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError, UnknownTopicOrPartitionError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.protocol.produce import ProduceRequest

from eigenwatch._kafka.racing import abandon, first_answer

Address = tuple[str, int]

_METADATA_GROUP = max(ConnectionGroup) + 1
_OVERDUE_SECONDS = 1.0  # an idle fetch takes half of this
_CHECK_SECONDS = 0.5
_REFRESH_SECONDS = 10.0  # a leader that is cut off from its cluster still answers fetches, with nothing
_BOOTSTRAP_AGAIN_SECONDS = 2.0
_FOR_LEADERS = (ProduceRequest, FetchRequest, OffsetRequest)

# Shared by the process, so that only its first client waits for a silent host.
_answered_at: dict[Address, float] = {}


@dataclass(frozen=True, eq=False)
class _Wait:
    node: int
    group: int
    since: float
    led: Collection[TopicPartition]  # what the broker led when it was asked, if it was asked as a leader

    @property
    def overdue(self) -> bool:
        return time.monotonic() - self.since > _OVERDUE_SECONDS


class Connections(AIOKafkaClient):  # type: ignore[misc]
    _waits: set[_Wait]
    _opening: dict[tuple[int, int], asyncio.Task[None]]
    _background: set[asyncio.Future[Any]]
    _responsive: int | None  # the broker that last won a race
    _in_touch: bool  # the last request for metadata was answered
    _closed: bool
    _sync_task: asyncio.Task[Any] | None

    @classmethod
    def take_over(cls, client: AIOKafkaClient) -> Self:
        """Changes `client` in place, because aiokafka makes it itself and hands it to several of its parts."""
        client.__class__ = cls
        assert isinstance(client, cls)
        client._waits, client._opening, client._background = set(), {}, set()
        client._responsive, client._in_touch, client._closed = None, True, False
        client._metadata_max_age_ms = 1000 * _REFRESH_SECONDS
        return client

    @property
    def bootstrap_addresses(self) -> list[Address]:
        return [(host, port) for host, port, _ in collect_hosts(self._bootstrap_servers, randomize=False)]

    @property
    def broker_addresses(self) -> dict[int, Address]:
        return {broker.nodeId: (broker.host, broker.port) for broker in self.cluster.brokers()}

    async def bootstrap(self) -> None:
        """Returns with a connection to one broker, at the address that the cluster gives for it."""
        if self._sync_task is not None:
            return
        seeds = sorted(self.bootstrap_addresses, key=_longest_unheard_last)
        seed, metadata = await first_answer(seeds, lambda seed: self._ask_once(seed, MetadataRequest([]), keep=True))
        _answered_at[seed] = time.monotonic()
        self.cluster.update_metadata(metadata)
        brokers = self.broker_addresses
        nodes = sorted(brokers, key=lambda node: _longest_unheard_last(brokers[node]))
        self._responsive, _ = await first_answer(nodes, self._require_ready)
        _answered_at[brokers[self._responsive]] = time.monotonic()
        self._sync_task = self._in_background(self._md_synchronizer())
        self._in_background(self._watch())

    def get_random_node(self) -> Any:
        """aiokafka calls this where any broker will do."""
        return self._responsive if self.cluster.broker_metadata(self._responsive) else super().get_random_node()

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        with self._waiting(node_id, group, as_leader=isinstance(request, _FOR_LEADERS)):
            return await super().send(node_id, request, group=group)

    async def close(self) -> None:
        self._stop_tasks()
        await super().close()

    def abort(self) -> None:
        """Ends every connection at once, and drops what is unsent."""
        self._stop_tasks()
        for node, group in list(self._conns):
            self._disconnect(node, group)

    def _stop_tasks(self) -> None:
        self._closed = True
        for task in self._background:
            task.cancel()

    def _in_background(self, work: Any) -> asyncio.Task[Any]:
        task: asyncio.Task[Any] = asyncio.ensure_future(work)
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        return task

    # Connecting

    async def _get_conn(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False) -> Any:
        key = (node_id, group)
        if not self._connected(key) and not self._closed:
            if key not in self._opening:
                self._opening[key] = self._in_background(self._open(node_id, group))
                self._opening[key].add_done_callback(lambda _: self._opening.pop(key))
            await asyncio.wait([self._opening[key]])
        return self._conns[key] if self._connected(key) else None

    def _connected(self, key: tuple[int, int]) -> bool:
        return key in self._conns and self._conns[key].connected()

    async def _require_ready(self, node: int) -> None:
        if not await self.ready(node):
            raise KafkaConnectionError(f"broker {node} does not answer")

    async def _open(self, node: int, group: int) -> None:
        with self._waiting(node, group), suppress(KafkaError, OSError):
            if address := self.broker_addresses.get(node):
                self._conns[node, group] = await self._connect(address)
                return
        if group != _METADATA_GROUP:
            self.force_metadata_update()

    async def _connect(self, address: Address) -> AIOKafkaConnection:
        return await create_conn(
            *address,
            client_id=self._client_id,
            request_timeout_ms=self._request_timeout_ms,
            max_idle_ms=self._connections_max_idle_ms,
            on_close=self._on_connection_closed,
            security_protocol=self._security_protocol,
            ssl_context=self._ssl_context,
            sasl_mechanism=self._sasl_mechanism,
            sasl_plain_username=self._sasl_plain_username,
            sasl_plain_password=self._sasl_plain_password,
        )

    def _disconnect(self, node: int, group: int) -> None:
        """Its requests fail with an error that aiokafka retries."""
        if opening := self._opening.get((node, group)):
            opening.cancel()
        if self._connected((node, group)):
            connection = self._conns[node, group]
            transport = connection._writer.transport
            connection.close(CloseReason.SHUTDOWN)
            transport.abort()  # closing alone waits until the peer has taken what is buffered

    # Metadata

    async def _ask_once(self, address: Address, request: Any, *, keep: bool = False) -> Any:
        """With `keep`, a connection that proves to be to a broker's own address stays, which saves a login."""
        connection = await self._connect(address)
        try:
            metadata = _with_brokers(await connection.send(request))
            for node, host, port, *_ in metadata.brokers if keep else ():
                if (host, port) == address:
                    self._conns.setdefault((node, ConnectionGroup.DEFAULT), connection)
            return metadata
        finally:
            if connection not in self._conns.values():
                connection.close()

    async def ask_any(self, request: Any) -> Any:
        """The first answer to a request for metadata. Brokers that have kept this client waiting are asked last."""

        async def ask(host: int | Address) -> Any:
            if isinstance(host, tuple):  # the last resort, for when every broker has moved
                await asyncio.sleep(_BOOTSTRAP_AGAIN_SECONDS)
                return await self._ask_once(host, request)
            # A request that loses the race runs on, so that a dead connection still meets its timeout.
            asking = self._in_background(self.send(host, request, group=_METADATA_GROUP))
            asking.add_done_callback(abandon)
            return _with_brokers(await asyncio.shield(asking))

        brokers = self.broker_addresses
        late = {wait.node for wait in self._waits if wait.overdue or wait.group == _METADATA_GROUP}
        hosts: list[int | Address] = [*sorted(brokers, key=lambda node: (node in late, random.random()))]
        hosts += [seed for seed in self.bootstrap_addresses if seed not in brokers.values()]
        host, answer = await first_answer(hosts, ask, ask_again=True)
        self._responsive = None if isinstance(host, tuple) else host
        return answer

    async def _metadata_update(self, cluster_metadata: ClusterMetadata, topics: Collection[str] | None) -> bool:
        request = MetadataRequest(list(topics) if topics else None, allow_auto_topic_creation=False)
        try:
            async with asyncio.timeout(self._request_timeout_ms / 1000):
                metadata = await self.ask_any(request)
        except (KafkaError, TimeoutError):
            self._in_touch = False
        else:
            self._in_touch = True
            cluster_metadata.update_metadata(metadata)
        # While a leader is missing, aiokafka asks again with no pause.
        if not self._in_touch or any(self._lacks_leader(topic) for topic in topics or ()):
            await asyncio.sleep(self._retry_backoff)
        return self._in_touch

    def _lacks_leader(self, topic: str) -> bool:
        return self.cluster.leader_for_partition(TopicPartition(topic, 0)) in (None, -1)

    async def _wait_on_metadata(self, topic: str) -> Any:
        """A topic is unknown only if a broker says so, and not because none has answered."""
        while True:
            try:
                return await super()._wait_on_metadata(topic)
            except UnknownTopicOrPartitionError:
                if self._in_touch:
                    raise UnknownTopicOrPartitionError(topic) from None

    # Leaving a hung broker

    @contextmanager
    def _waiting(self, node: int, group: int, *, as_leader: bool = False) -> Iterator[None]:
        led = self.cluster.partitions_for_broker(node) if as_leader else None
        self._waits.add(wait := _Wait(node, group, time.monotonic(), led or ()))
        try:
            yield
        finally:
            self._waits.remove(wait)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            awaited = [wait for wait in self._waits if wait.overdue and wait.group != _METADATA_GROUP]
            if any(self.broker_addresses.keys() - {wait.node} for wait in awaited):
                await self.force_metadata_update()
            for wait in [wait for wait in self._waits if wait.overdue and self._is_in_vain(wait)]:
                self._disconnect(wait.node, wait.group)

    def _is_in_vain(self, wait: _Wait) -> bool:
        if self.cluster.broker_metadata(wait.node) is None:
            return True
        return any(self.cluster.leader_for_partition(place) not in (wait.node, None, -1) for place in wait.led)


def _longest_unheard_last(address: Address) -> float:
    return -_answered_at.get(address, 0.0)


def _with_brokers(metadata: Any) -> Any:
    if not metadata.brokers:
        raise KafkaConnectionError("the broker is starting or stopping, and names no brokers")
    return metadata
