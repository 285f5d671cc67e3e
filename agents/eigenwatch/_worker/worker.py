"""A worker: some nodes' agents, connected to Kafka, until it is stopped."""

import logging
import time
from collections.abc import Sequence

from eigenwatch._cluster import Cluster
from eigenwatch._node.node import Node
from eigenwatch._worker import kafka
from eigenwatch._worker.agents import hosting
from eigenwatch._worker.kafka_bus import KafkaBus

log = logging.getLogger("eigenwatch")


async def serve(cluster: Cluster, broker: kafka.Broker, names: Sequence[str]) -> None:
    nodes = [Node(cluster, name, time.monotonic()) for name in names]
    topics = {topic for node in nodes for topic in node.topics}
    async with (
        kafka.consumer(broker, topics) as consumer,
        kafka.producer(broker) as producer,
        hosting(nodes, KafkaBus(consumer, producer)) as failure,
    ):
        log.info("hosting %d of the %d nodes of cluster %s", len(nodes), len(cluster.nodes), cluster.name)
        await failure
