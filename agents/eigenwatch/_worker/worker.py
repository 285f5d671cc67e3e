"""A worker: some nodes' agents, connected to Kafka, until it is stopped."""

import gc
import logging
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from eigenwatch._config import node_topics
from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._node.node import Node
from eigenwatch._state.pieces import Pieces
from eigenwatch._wire import members
from eigenwatch._wire.records import BadRecord
from eigenwatch._worker.agents import hosting
from eigenwatch._worker.http import serving
from eigenwatch._worker.kafka_bus import KafkaBus

log = logging.getLogger("eigenwatch")

_FETCH_BYTES = 8 << 20  # a backlog comes in chunks of this size


async def serve(cluster: Cluster, broker: kafka.Broker, names: Sequence[str], http: tuple[str, int] | None) -> None:
    nodes, members_offset = await _restore(cluster, broker, names)
    async with (
        kafka.consumers(broker, node_topics.read_together(cluster, names), fetch_max_bytes=_FETCH_BYTES) as consumers,
        kafka.producer(broker, node_topics.written(cluster, names)) as producer,
    ):
        # Find the link topics' ends before any node says Present, so that no message of the new epoch is skipped.
        positions: dict[str, int] = {}
        for consumer in consumers:
            positions |= await kafka.end_offsets(consumer, [place.topic for place in consumer.assignment()])
        positions[cluster.topics.members] = members_offset
        for node in nodes:
            node.expect(positions[node.feature_topic])
            positions[node.feature_topic] = node.first_offset
        for consumer in consumers:
            for place in consumer.assignment():
                consumer.seek(place, positions[place.topic])
        async with serving(cluster, nodes, http), hosting(nodes, KafkaBus(consumers, producer)) as failure:
            gc.freeze()  # keep start-up objects out of garbage collection, whose pauses would delay rounds
            log.info("hosting %d of the %d nodes of cluster %s", len(nodes), len(cluster.nodes), cluster.name)
            await failure


async def _restore(cluster: Cluster, broker: kafka.Broker, names: Sequence[str]) -> tuple[list[Node], int]:
    """The nodes with their saved state, and the offset at which they go on reading the members topic."""
    topics = cluster.topics
    saved: dict[str, Pieces] = defaultdict(Pieces)
    epoch, skips, skipped = 0, SkipLog(), Counter[str]()
    wanted = [topics.members, *map(topics.state, names)]
    async with kafka.consumer(broker, wanted, fetch_max_bytes=_FETCH_BYTES) as consumer:
        ends = await kafka.end_offsets(consumer, wanted)
        async for record in kafka.read_up_to(consumer, ends):
            try:
                if record.topic != topics.members:
                    saved[record.topic].add(record)
                elif record.offset < ends[topics.members]:
                    message = members.decode(record.key, record.value)
                    epoch = max(epoch, message.epoch if message.fingerprint == cluster.fingerprint else 0)
            except BadRecord as cause:
                skipped[record.topic] += 1
                skips.note(record, cause)
    now, nonce = time.monotonic(), secrets.randbits(20)
    nodes = [Node(cluster, name, now, saved[topics.state(name)], epoch, nonce) for name in names]
    for node in nodes:
        node.status.bad_records += skipped[topics.state(node.name)]
    return nodes, ends[topics.members]
