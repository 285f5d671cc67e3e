"""Topics as plain aiokafka sees and makes them."""

import asyncio
from contextlib import asynccontextmanager

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from support import wait_until


@asynccontextmanager
async def _admin(address):
    client = AIOKafkaAdminClient(bootstrap_servers=address)
    await client.start()
    try:
        yield client
    finally:
        await client.close()


def _ask(address, question):
    async def ask():
        async with _admin(address) as client:
            return await question(client)

    return asyncio.run(ask())


def listed(address, prefix):
    return {topic for topic in _ask(address, lambda admin: admin.list_topics()) if topic.startswith(prefix)}


def make(address, topics, partitions=1):
    """`topics` has the settings of each."""
    new = [NewTopic(topic, partitions, 1, topic_configs=settings) for topic, settings in topics.items()]
    assert not any(code for _, code, _ in _ask(address, lambda admin: admin.create_topics(new)).topic_errors)
    wait_until(lambda: listed(address, "") >= topics.keys())


def settings_of(address, topic):
    (answer,) = _ask(address, lambda admin: admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)]))
    return {key: value for key, value, *_ in answer.resources[0][4]}


def replicas_of(address, prefix):
    described = _ask(address, lambda admin: admin.describe_topics())
    return {len(one["partitions"][0]["replicas"]) for one in described if one["topic"].startswith(prefix)}


def as_first_released(name, node="n0"):
    """The topics of a cluster of one node, from before there were byte limits."""
    return {
        f"{name}.verdicts": {"retention.ms": "172800000", "segment.ms": "21600000"},
        f"{name}.members": {"cleanup.policy": "compact", "segment.ms": "3600000", "min.compaction.lag.ms": "21600000"},
        f"{name}.status": {"cleanup.policy": "compact", "segment.ms": "600000"},
        f"{name}.features.{node}": {"retention.ms": "604800000", "segment.ms": "86400000"},
        f"{name}.alerts.{node}": {"retention.ms": "2592000000", "segment.ms": "604800000"},
        f"{name}.state.{node}": {
            "cleanup.policy": "compact",
            "segment.bytes": "2097152",
            "min.cleanable.dirty.ratio": "0.1",
        },
    }
