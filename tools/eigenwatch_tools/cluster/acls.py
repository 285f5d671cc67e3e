"""The least that each role must be allowed on a cluster's topics. Read and Write each imply Describe."""

from collections.abc import Iterable, Sequence
from itertools import chain

from eigenwatch._config import node_topics
from eigenwatch._config.cluster import Cluster
from eigenwatch_tools.cluster.topic_setup import topic_settings

Grants = dict[str, list[str]]  # topics or groups by Kafka's name for the operation


def for_worker(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    reads = chain(map(cluster.topics.state, nodes), *node_topics.read_together(cluster, nodes))
    return _grants(Read=reads, Write=node_topics.written(cluster, nodes))


def for_init(cluster: Cluster) -> Grants:
    every_topic = topic_settings(cluster)
    return _grants(Create=every_topic, Describe=every_topic)


def for_feeder(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    """Replay, or a collector."""
    return _grants(Write=map(cluster.topics.features, nodes))


def for_alert_reader(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    return _grants(Read=[*map(cluster.topics.alerts, nodes), cluster.topics.status])


def for_dashboard(cluster: Cluster) -> Grants:
    """Enough for `status` too."""
    return _grants(Read=[*map(cluster.topics.alerts, cluster.nodes), cluster.topics.status, cluster.topics.verdicts])


def for_alert_group(group: str) -> Grants:
    """Consumer groups, not topics: Read lets a reader fetch and commit the group's offsets."""
    return _grants(Read=[group])


def _grants(**topics: Iterable[str]) -> Grants:
    return {operation: sorted(set(names)) for operation, names in topics.items()}
