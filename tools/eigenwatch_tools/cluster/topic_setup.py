"""Creates a cluster's topics. Each has one partition, since order is what the nodes rely on."""

import asyncio

from aiokafka.admin import NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import RunError

_MINUTE, _HOUR, _DAY = 60_000, 3_600_000, 86_400_000
_AT_ONCE = 200


def topic_settings(cluster: Cluster) -> dict[str, dict[str, int | str]]:
    topics = cluster.topics
    plan: dict[str, dict[str, int | str]] = {
        topics.verdicts: {"retention.ms": 2 * _DAY, "segment.ms": 6 * _HOUR},
        # A roll call must stay whole until every node has read it.
        topics.members: {"cleanup.policy": "compact", "segment.ms": _HOUR, "min.compaction.lag.ms": 6 * _HOUR},
        topics.status: {"cleanup.policy": "compact", "segment.ms": 10 * _MINUTE},
    }
    for node, peers in cluster.neighbours.items():
        plan[topics.features(node)] = {"retention.ms": 7 * _DAY, "segment.ms": _DAY}
        plan[topics.alerts(node)] = {"retention.ms": 30 * _DAY, "segment.ms": 7 * _DAY}
        # Small segments, compacted eagerly: a worker reads all of this when it starts.
        plan[topics.state(node)] = {
            "cleanup.policy": "compact",
            "segment.bytes": 2 << 20,
            "min.cleanable.dirty.ratio": "0.1",
        }
        for peer in peers:
            # A consensus message is of use for one round only.
            plan[topics.link(node, peer)] = {"retention.ms": 5 * _MINUTE, "segment.ms": 5 * _MINUTE}
    return plan


async def create_topics(cluster: Cluster, broker: kafka.Broker) -> int:
    """Creates those that are missing, and gives their count. One that a rival created meanwhile is not counted."""
    async with kafka.admin(broker) as admin:
        existing = set(await admin.list_topics())
        replicas = min(3, len((await admin.describe_cluster())["brokers"]))
        missing = [
            NewTopic(name, 1, replicas, topic_configs={key: str(value) for key, value in settings.items()})
            for name, settings in topic_settings(cluster).items()
            if name not in existing
        ]
        created = 0
        for start in range(0, len(missing), _AT_ONCE):
            for name, code, message in (await admin.create_topics(missing[start : start + _AT_ONCE])).topic_errors:
                if code not in (0, TopicAlreadyExistsError.errno):
                    raise RunError(f"the broker would not create topic {name}: {message or for_code(code).message}")
                created += code == 0
        names = [topic.name for topic in missing]
        for _ in range(300):
            if set(names) <= set(await admin.list_topics()):
                await _until_served(broker, names)
                return created
            await asyncio.sleep(0.1)
    raise RunError(f"the broker at {broker.address} accepted the topics, but does not list them")


async def _until_served(broker: kafka.Broker, topics: list[str]) -> None:
    """A broker lists a topic well before it has made its files. Nodes that started then would stall."""
    if topics:
        async with kafka.consumer(broker, [], request_timeout_ms=600_000, retry_backoff_ms=300) as consumer:
            await kafka.end_offsets(consumer, topics)


async def fit_topics(cluster: Cluster, broker: kafka.Broker, *, dry_run: bool) -> list[str]:
    """Creates the topics that are missing. Gives lines to print."""
    if not dry_run:
        created = await create_topics(cluster, broker)
        return [f"{created} topics created."] * bool(created)
    async with kafka.admin(broker) as admin:
        missing = topic_settings(cluster).keys() - set(await admin.list_topics())
    return [f"{len(missing)} topics would be created."] * bool(missing)
