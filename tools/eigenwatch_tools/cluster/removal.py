"""Finds and deletes a cluster's topics, those of retired nodes and links too.

A cluster's name may have dots, so a topic's name can be read in several ways: `a.link.b.status` is a link of cluster
`a`, or the status topic of cluster `a.link.b`. Such a topic is spared if the other cluster exists.
"""

import re
from collections.abc import Collection, Sequence

from aiokafka.errors import TopicAuthorizationFailedError, UnknownTopicOrPartitionError

from eigenwatch._config.cluster import Cluster
from eigenwatch._kafka import clients as kafka
from eigenwatch.errors import InputError, RunError
from eigenwatch_tools.cluster import topic_admin
from eigenwatch_tools.cluster.topic_plan import topic_settings

_ENDINGS = ("(?:members|verdicts|status)", r"(?:features|alerts|state)\.[\w-]+", r"link\.[\w-]+\.[\w-]+")


def own_topics(cluster: Cluster, listed: Collection[str]) -> list[str]:
    readings = {topic: _clusters_of(topic) for topic in listed}
    others = {name for names in readings.values() if cluster.name not in names for name in names}
    planned = topic_settings(cluster)
    return sorted(
        topic for topic, names in readings.items() if topic in planned or (cluster.name in names and not names & others)
    )


def _clusters_of(topic: str) -> set[str]:
    return {match[1] for ending in _ENDINGS if (match := re.fullmatch(rf"(.+)\.{ending}", topic, re.ASCII))}


async def find_topics(cluster: Cluster, broker: kafka.Broker) -> list[str]:
    async with kafka.admin(broker) as admin:
        listed = set(await admin.list_topics())
    # The broker leaves forbidden topics out of its list, and they must not pass for deleted.
    await kafka.require_allowed(broker, "Describe", topic_settings(cluster).keys() - listed)
    return own_topics(cluster, listed)


async def delete_topics(topics: Sequence[str], broker: kafka.Broker) -> None:
    async with kafka.admin(broker) as admin:
        refusals = await topic_admin.delete(admin, topics)
        refused = {topic: one for topic, one in refusals.items() if one.kind is not UnknownTopicOrPartitionError}
        for topic, refusal in sorted(refused.items()):
            left = f"{len(refused):,} of the {len(topics):,} topics are left"
            if refusal.kind is TopicAuthorizationFailedError:
                raise InputError(
                    f"this client is not authorized to delete topic {topic}, and {left}: "
                    "`eigenwatch acls --role operator` prints the ACLs to add"
                )
            raise RunError(f"the broker would not delete topic {topic} ({refusal.message}), and {left}")
        if not await topic_admin.comes_to_list(admin, lambda listed: listed.isdisjoint(topics)):
            raise RunError(
                "the broker still lists some of the topics. It may be creating them again for a worker or a collector: "
                "stop those, and run this again"
            )
