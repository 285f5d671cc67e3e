"""Reads a cluster's output topics, for ever or until the replayed trace has been judged to its end."""

from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer

from eigenwatch._cluster import Cluster
from eigenwatch._wire.records import BadRecord, Record, load
from eigenwatch._worker import kafka


class Progress:
    """What the status topic says of the trace's end."""

    def __init__(self, cluster: Cluster) -> None:
        self.statuses: dict[str, dict[str, object]] = {}
        self._nodes = set(cluster.nodes)

    def add(self, record: Record) -> None:
        with suppress(BadRecord):
            status = load(record.value)
            if isinstance(node := status.get("node"), str) and node in self._nodes:
                self.statuses[node] = status

    @property
    def finished(self) -> bool:
        return {node for node, status in self.statuses.items() if status.get("state") == "finished"} == self._nodes

    def total(self, counter: str) -> int:
        return sum(count for status in self.statuses.values() if isinstance(count := status.get(counter), int))


async def follow(
    consumer: AIOKafkaConsumer, cluster: Cluster, topics: Sequence[str], progress: Progress | None
) -> AsyncIterator[list[Record]]:
    """The records of `topics` as they come, and an empty list now and then.

    With `progress`, the consumer must have the status topic too. A node says that it has finished only
    once its alerts are stored, so the topics' ends at that moment hold everything.
    """
    status = cluster.topics.status
    while progress is None or not progress.finished:
        records = await kafka.fetch(consumer)
        for record in records:
            if record.topic == status and progress is not None:
                progress.add(record)
        yield [record for record in records if record.topic != status]
    async for record in kafka.read_up_to(consumer, await kafka.end_offsets(consumer, topics)):
        if record.topic != status:
            yield [record]
