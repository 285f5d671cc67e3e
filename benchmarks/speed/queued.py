"""Real nodes in one process, with a queue in place of Kafka. They send the same bytes."""

from collections import defaultdict, deque
from collections.abc import Iterable

from eigenwatch._config.cluster import Cluster
from eigenwatch._node.node import Node
from eigenwatch._values.slots import Run
from eigenwatch._wire.records import Outgoing, Record
from eigenwatch_tools.replay import feature_records, in_records


class QueuedCluster:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self.feature_bytes = cluster, 0
        self.nodes = [Node(cluster, name, 0.0) for name in cluster.nodes]
        self._readers = defaultdict(list)
        for node in self.nodes:
            for topic in node.topics:
                self._readers[topic].append(node)
        self._deliver([record for node in self.nodes for record in node.tick(0.0)])

    @property
    def link_bytes(self) -> int:
        return sum(node.status.link_bytes for node in self.nodes)

    def feed(self, runs: Iterable[Run], slots_a_record: int) -> None:
        """Each record is judged before the next one comes."""
        for run in runs:
            for part in in_records(run, slots_a_record):
                records = feature_records(self.cluster, part)
                self.feature_bytes += sum(len(record.value) for record in records)
                self._deliver(records)
            if any(node.status.slot != run.stop for node in self.nodes):
                raise RuntimeError(f"the nodes have not reached slot {run.stop}")

    def _deliver(self, records: list[Outgoing]) -> None:
        queue = deque(records)
        while queue:
            record = queue.popleft()
            for node in self._readers.get(record.topic, ()):
                queue += node.receive(Record(record.topic, 0, record.value, record.key), 0.0)
