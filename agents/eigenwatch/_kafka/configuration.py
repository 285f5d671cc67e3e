"""Reads the members topic for the configuration that a cluster is to run."""

from aiokafka import AIOKafkaConsumer

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._node.history import History
from eigenwatch._wire import orders
from eigenwatch._wire.records import BadRecord


async def read_history(cluster: Cluster, broker: kafka.Broker) -> History:
    history, skips, topic = History(cluster.name), SkipLog(), cluster.topics.members
    async with kafka.consumer(broker, [topic]) as consumer:
        history.end = (await kafka.end_offsets(consumer, [topic]))[topic]
        async for record in kafka.read_up_to(consumer, {topic: history.end}):
            try:
                if record.offset < history.end:
                    history.add(record)
            except BadRecord as cause:
                skips.note(record, cause)
    return history


async def next_applied(cluster: Cluster, broker: kafka.Broker, history: History) -> Cluster:
    """Waits for a configuration that is applied after `history`, and brings that up to date."""
    consumer: AIOKafkaConsumer
    async with kafka.consumer(broker, [cluster.topics.members]) as consumer:
        consumer.seek(*kafka.partitions([cluster.topics.members]), history.end)
        while True:
            for record in await kafka.fetch(consumer):
                history.end = record.offset + 1
                try:
                    if record.key == orders.APPLIED:
                        history.applied = orders.decode_configuration(record, cluster.name)
                        return history.applied
                except BadRecord:
                    continue  # the nodes count and log it
