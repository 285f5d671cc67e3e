"""The least that each role must be allowed on a cluster's topics. Read, Write and Delete imply Describe."""

from collections.abc import Iterable, Sequence
from itertools import chain

from eigenwatch._config import node_topics
from eigenwatch._config.cluster import Cluster
from eigenwatch_tools.cluster.topic_plan import topic_settings

Grants = dict[str, list[str]]  # topics or groups by Kafka's name for the operation


def for_worker(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    reads = chain(map(cluster.topics.state, nodes), *node_topics.read_together(cluster, nodes))
    return _grants(Read=reads, Write=node_topics.written(cluster, nodes))


def for_init(cluster: Cluster) -> Grants:
    every_topic = topic_settings(cluster)
    return _grants(Create=every_topic, Describe=every_topic)


def for_operator(cluster: Cluster) -> Grants:
    """For apply, silence, accept, retrain and remove."""
    topics, every_topic = cluster.topics, topic_settings(cluster)
    return _grants(
        Read=[topics.members, topics.status, *map(topics.alerts, cluster.nodes)],
        Write=[topics.members],
        Describe=map(topics.features, cluster.nodes),
        Create=every_topic,
        Delete=every_topic,
        DescribeConfigs=every_topic,
        AlterConfigs=every_topic,
    )


def for_feeder(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    """Replay, or a collector."""
    return _grants(Write=map(cluster.topics.features, nodes))


def for_alert_reader(cluster: Cluster, nodes: Sequence[str]) -> Grants:
    return _grants(Read=[*map(cluster.topics.alerts, nodes), cluster.topics.status, cluster.topics.members])


def for_dashboard(cluster: Cluster) -> Grants:
    """Enough for `status` too."""
    return _grants(Read=[*for_alert_reader(cluster, cluster.nodes)["Read"], cluster.topics.verdicts])


def for_alert_group(group: str) -> Grants:
    """Consumer groups, not topics: Read lets a reader fetch and commit the group's offsets."""
    return _grants(Read=[group])


def _grants(**topics: Iterable[str]) -> Grants:
    return {operation: sorted(set(names)) for operation, names in topics.items()}
