"""Reads a cluster's output topics, for ever or until the replayed trace has been judged to its end."""

from collections.abc import AsyncIterator, Sequence

from aiokafka import AIOKafkaConsumer

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch._kafka.skip_log import SkipLog
from eigenwatch._wire.records import BadRecord, Record
from eigenwatch_tools.records import Document, UnknownNode, read_status

_BATCH = 500  # records


class Progress:
    """What the status topic says of the trace's end."""

    def __init__(self, cluster: Cluster) -> None:
        self.statuses: dict[str, Document] = {}
        self._skips = SkipLog()
        self._cluster = cluster

    def add(self, record: Record) -> None:
        try:
            status = read_status(record, self._cluster)
            self.statuses[status["node"]] = status
        except UnknownNode:
            pass
        except BadRecord as cause:
            self._skips.note(record, cause)

    @property
    def finished(self) -> bool:
        """Every node of the latest view has judged the trace to its end."""
        epoch = max((status["epoch"] for status in self.statuses.values()), default=0)
        done = [s for s in self.statuses.values() if s["epoch"] == epoch and s["state"] == "finished"]
        return bool(done) and len(done) >= done[0]["members"]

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
    rest: list[Record] = []
    async for record in kafka.read_up_to(consumer, await kafka.end_offsets(consumer, topics)):
        if record.topic != status:
            rest.append(record)
        if len(rest) == _BATCH:
            yield rest
            rest = []
    yield rest
