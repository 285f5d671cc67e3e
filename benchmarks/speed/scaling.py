"""Bytes and memory for each node as the cluster grows. Each run takes a new seed."""

import gc
import itertools
import sys
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np

from benchmarks.speed import traffic
from benchmarks.speed.figures import Figure
from benchmarks.speed.queued import QueuedCluster
from eigenwatch._node.node import Node
from eigenwatch._values.slots import Run
from eigenwatch_tools.cluster.planning import plan

_TRAIN, _JUDGED = 300, 420
_SETTINGS = {"train": _TRAIN, "window": 300, "hop": 60, "slot": 0.2}  # one refit in `train` slots, as at 25 ms

_seeds = itertools.count()


def measure(data: Path, scratch: Path, quick: bool) -> list[Figure]:
    many, seed = 300 if quick else 1000, next(_seeds)
    (few_bytes, few_memory), (many_bytes, many_memory) = _cost(100, seed), _cost(many, seed)
    return [
        Figure(
            f"{what} at {many:,} nodes",
            f"{large / 1e3:,.2f} kB",
            f"at 100: {small / 1e3:,.2f} kB",
            large / small,
            f"≤ {target}",
            large <= target * small,
        )
        for what, large, small, target in (
            ("bytes a slot on each used link", many_bytes, few_bytes, 1.2),
            ("memory of each node", many_memory, few_memory, 1.5),
        )
    ]


def _cost(count: int, seed: int) -> tuple[float, float]:
    """Bytes on a link for each slot after training, and what a node holds at the end."""
    slots = traffic.low_rank(_TRAIN + _JUDGED, count, seed)
    queued = QueuedCluster(plan("speed", traffic.names(slots), {**_SETTINGS, "nodes": count}))
    queued.feed([Run.of(0, slots[:_TRAIN])], _TRAIN)
    trained = queued.link_bytes
    queued.feed([Run.of(_TRAIN, slots[_TRAIN:])], _JUDGED)
    sizes = [_size(node, queued.cluster) for node in queued.nodes[:: count // 10]]
    return (queued.link_bytes - trained) / (2 * (count - 1)) / _JUDGED, float(np.mean(sizes))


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
