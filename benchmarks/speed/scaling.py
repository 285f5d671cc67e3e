"""Bytes and memory for each node as the cluster grows. Real nodes, with a queue in place of Kafka."""

import gc
import sys
from collections import defaultdict, deque
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from eigenwatch._node.node import Node
from eigenwatch._values.slots import Run
from eigenwatch._wire.features import encode_run
from eigenwatch._wire.records import Outgoing, Record
from eigenwatch_tools.cluster.planning import plan

_SETTINGS = {"train": 300, "window": 300, "hop": 60, "slot": 0.2}  # one refit in `train` slots, as at 25 ms
_JUDGED = 420


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    many = 300 if quick else 1000
    (few_bytes, few_memory), (many_bytes, many_memory) = _cost(100), _cost(many)
    return [
        Figure(
            f"{what} at {many:,} nodes",
            f"{large / 1e3:,.1f} kB",
            f"at 100: {small / 1e3:,.1f} kB",
            large / small,
            "≤ 1.5",
            large <= 1.5 * small,
        )
        for what, large, small in (
            ("bytes a slot on each used link", many_bytes, few_bytes),
            ("memory of each node", many_memory, few_memory),
        )
    ]


def _cost(count: int) -> tuple[float, float]:
    """Bytes on a link for each slot after training, and what a node holds at the end."""
    train = int(_SETTINGS["train"])
    slots = traffic.low_rank(train + _JUDGED, count)
    cluster = plan("speed", traffic.names(slots), {**_SETTINGS, "nodes": count})
    nodes = [Node(cluster, name, 0.0) for name in cluster.nodes]
    readers = defaultdict(list)
    for node in nodes:
        for topic in node.topics:
            readers[topic].append(node)

    def deliver(records: list[Outgoing]) -> int:
        queue = deque(records)
        while queue:
            record = queue.popleft()
            for node in readers.get(record.topic, ()):
                queue += node.receive(Record(record.topic, 0, record.value, record.key), 0.0)
        return sum(node.status.link_bytes for node in nodes)

    def features(start: int, stop: int) -> list[Outgoing]:
        columns = np.split(slots[start:stop], count, axis=1)
        return [
            Outgoing(node.feature_topic, encode_run(node.name, cluster.owners[node.name], Run.of(start, own)))
            for node, own in zip(nodes, columns, strict=True)
        ]

    deliver([record for node in nodes for record in node.tick(0.0)])
    trained = deliver(features(0, train))
    sent = deliver(features(train, len(slots))) - trained
    assert all(node.status.slot == len(slots) for node in nodes)
    sample = nodes[:: count // 10]
    return sent / (2 * (count - 1)) / _JUDGED, float(np.mean([_size(node, cluster) for node in sample]))


def _size(node: Node, configuration: object) -> int:
    """All that a node can reach, as if no other node shared any of it. The configuration and code are left out."""
    seen, size = {id(configuration)}, 0
    unseen: list[object] = [node]
    while unseen:
        item = unseen.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            size += sys.getsizeof(item)
            unseen += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return size
