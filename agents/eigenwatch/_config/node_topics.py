"""The topics that a worker's nodes read and write."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from eigenwatch._config.cluster import Cluster
from eigenwatch._consensus import topology
from eigenwatch._consensus.tree import TreeRole

_FEW = 24  # topics, which one consumer handles as well as several
_LEVELS = 3  # of the tree that get consumers of their own; deeper ones share them in turn


def written(cluster: Cluster, names: Sequence[str]) -> list[str]:
    topics = cluster.topics
    links = [topics.link(name, peer) for name in names for peer in cluster.neighbours[name]]
    return [
        *links,
        *map(topics.alerts, names),
        *map(topics.state, names),
        topics.members,
        topics.verdicts,
        topics.status,
    ]


def read_together(cluster: Cluster, names: Sequence[str]) -> list[list[str]]:
    """What the nodes read as they run, in groups that are busy at the same moments.

    Every fetch names and decodes all of its consumer's partitions, at the broker too. So each group gets a consumer.
    The groups suit the tree of the whole cluster, and are merely slower for another.
    """
    inputs, links = [cluster.topics.members, *map(cluster.topics.features, names)], defaultdict(list)
    for name in names:
        for peer in cluster.neighbours[name]:
            links[_stage(cluster, peer, name)].append(cluster.topics.link(peer, name))
    groups = [inputs, *links.values()]
    return groups if sum(map(len, groups)) > _FEW else [list(chain(*groups))]


def _stage(cluster: Cluster, sender: str, receiver: str) -> tuple[int, int] | None:
    """The two ends' levels in the tree; None for a link outside it, and under gossip."""
    roles = topology.roles(cluster.settings.consensus, tuple(sorted(cluster.nodes)), cluster.edges)
    first, second = roles[sender], roles[receiver]
    if isinstance(first, TreeRole) and isinstance(second, TreeRole) and sender in second.peers:
        return first.depth % _LEVELS, second.depth % _LEVELS
    return None
