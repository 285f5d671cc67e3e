"""A worker: some nodes' agents, connected to Kafka, until it is stopped. A new configuration starts them anew."""

import asyncio
import gc
import logging
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer

from eigenwatch._config import node_topics
from eigenwatch._config.cluster import Cluster
from eigenwatch._config.settings import Scope
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.configuration import next_applied, read_history
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._node.history import History
from eigenwatch._node.node import Node
from eigenwatch._state.pieces import Pieces
from eigenwatch._wire import orders
from eigenwatch._wire.records import MAX_RECORD_BYTES, BadRecord
from eigenwatch._worker.agents import hosting
from eigenwatch._worker.assignment import Assignment
from eigenwatch._worker.http import Hosted, serving
from eigenwatch._worker.kafka_bus import KafkaBus

log = logging.getLogger("eigenwatch")

_FETCH_BYTES = 8 << 20  # a backlog comes in chunks of this size
_RETRY_SECONDS = 2.0


async def serve(assignment: Assignment, broker: kafka.Broker, http: tuple[str, int] | None) -> None:
    hosted = Hosted(assignment.cluster)
    history = await read_history(assignment.cluster, broker)
    await _restore(hosted, assignment, broker, history, switching=False)
    async with serving(hosted, http):
        await _host(hosted, broker, history)
        while True:
            try:
                history = await read_history(hosted.cluster, broker)
                await _restore(hosted, assignment, broker, history, switching=True)
                await _host(hosted, broker, history)
            except kafka.BrokerUnreachable as error:  # only at the first start does this point to a mistake
                log.warning("%s; trying again", error)
                await asyncio.sleep(_RETRY_SECONDS)


async def _restore(
    hosted: Hosted, assignment: Assignment, broker: kafka.Broker, history: History, *, switching: bool
) -> None:
    """Make the nodes of the configuration in force, from their saved state."""
    cluster = assignment.under(history.applied)
    if switching:
        log.info("switching to the configuration that was applied")
    elif _essence(cluster) != _essence(assignment.cluster):
        log.warning("running the configuration that was last applied, which differs from this worker's own")
    names, topics = assignment.hosted(cluster), cluster.topics
    saved: dict[str, Pieces] = defaultdict(Pieces)
    skips, skipped, wanted = SkipLog(), Counter[str](), list(map(topics.state, names))
    if wanted:
        async with kafka.consumer(broker, wanted, fetch_max_bytes=_FETCH_BYTES) as consumer:
            async for record in kafka.read_up_to(consumer, await kafka.end_offsets(consumer, wanted)):
                try:
                    saved[record.topic].add(record)
                except BadRecord as cause:
                    skipped[record.topic] += 1
                    skips.note(record, cause)
    now, nonce = time.monotonic(), secrets.randbits(20)
    nodes = [Node(cluster, name, now, saved[topics.state(name)], history, nonce, switching=switching) for name in names]
    for node in nodes:
        node.status.bad_records += skipped[topics.state(node.name)]
    hosted.cluster, hosted.nodes = cluster, nodes


def _essence(cluster: Cluster) -> object:
    return cluster.settings.binding(Scope.AGREED), dict(cluster.owners), cluster.edges, dict(cluster.revision.local)


async def _host(hosted: Hosted, broker: kafka.Broker, history: History) -> None:
    """Until another configuration is applied."""
    cluster, nodes, names = hosted.cluster, hosted.nodes, [node.name for node in hosted.nodes]
    if not nodes:
        log.warning("the applied configuration gives this worker no node; waiting for one that does")
        await next_applied(cluster, broker, history)
        return
    async with (
        kafka.consumers(broker, node_topics.read_together(cluster, names), fetch_max_bytes=_FETCH_BYTES) as consumers,
        kafka.producer(broker, node_topics.written(cluster, names)) as producer,
    ):
        await _seek(consumers, nodes, {cluster.topics.members: history.end})
        started = orders.encode_configuration(cluster, orders.STARTED)
        if _is_news(cluster, nodes, history) and len(started.value) <= MAX_RECORD_BYTES:
            await (await kafka.send(producer, started))
        async with hosting(nodes, KafkaBus(consumers, producer)) as end:
            gc.unfreeze()
            gc.collect()
            gc.freeze()  # keep start-up objects out of garbage collection, whose pauses would delay rounds
            log.info("hosting %d of the %d nodes of cluster %s", len(nodes), len(cluster.nodes), cluster.name)
            await end


def _is_news(cluster: Cluster, nodes: Sequence[Node], history: History) -> bool:
    """A worker with no saved state may be a new site's, which was started before its `apply`."""
    if history.applied is not None or history.started is None:
        return history.applied is None
    return _essence(history.started) != _essence(cluster) and any(node.status.warm_up == 1 for node in nodes)


async def _seek(consumers: Sequence[AIOKafkaConsumer], nodes: Sequence[Node], positions: dict[str, int]) -> None:
    """Find the link topics' ends before any node says Present, so that no message of the new epoch is skipped."""
    readers = {node.feature_topic: node for node in nodes}
    for consumer in consumers:
        places = list(consumer.assignment())
        offsets = await kafka.end_offsets(consumer, [place.topic for place in places]) | positions
        if features := [place for place in places if place.topic in readers]:
            for place, first in (await consumer.beginning_offsets(features)).items():
                node = readers[place.topic]
                node.expect(offsets[place.topic])
                node.begin_at(first)
                offsets[place.topic] = node.first_offset
        for place in places:
            consumer.seek(place, offsets[place.topic])
