"""Kafka's requests about topics, in batches, with plain answers."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, for_code
from aiokafka.protocol.admin import AlterConfigsRequest

from eigenwatch_tools.cluster.topic_plan import TopicSettings

_AT_ONCE = 200
_SET_ON_TOPIC = 1  # Kafka's code for where a setting comes from
_CHECK_INTERVAL = "log.retention.check.interval.ms"


class Refusal(NamedTuple):
    kind: type[KafkaError]
    message: str


@dataclass
class Existing:
    partitions: int
    replicas: int
    settings: dict[str, str] | None = None  # None if the ACLs hide them
    overrides: dict[str, str] = field(default_factory=dict)  # those set on the topic, not taken from the broker


async def describe(admin: AIOKafkaAdminClient, topics: Iterable[str]) -> dict[str, Existing]:
    """Those of the topics that exist. It asks for all, since a broker may create a topic that is asked for by name."""
    wanted = set(topics)
    found = {
        one["topic"]: Existing(len(one["partitions"]), max((len(p["replicas"]) for p in one["partitions"]), default=1))
        for one in await admin.describe_topics()
        if one["topic"] in wanted
    }
    for batch in _batches(found):
        (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in batch])
        for code, _, _, name, entries in response.resources:
            if code == 0:
                found[name].settings = {key: value for key, value, *_ in entries}
                found[name].overrides = {key: value for key, value, _, source, *_ in entries if source == _SET_ON_TOPIC}
    return found


async def retention_check_seconds(admin: AIOKafkaAdminClient) -> float | None:
    """One broker's, or None if it does not tell."""
    node = str((await admin.describe_cluster())["controller_id"])
    try:
        async with asyncio.timeout(5):
            (response,) = await admin.describe_configs(
                [ConfigResource(ConfigResourceType.BROKER, node, {_CHECK_INTERVAL: None})]
            )
    except (KafkaError, TimeoutError):
        return None
    values = [value for *_, entries in response.resources for key, value, *_ in entries if key == _CHECK_INTERVAL]
    return int(values[0]) / 1000 if values and values[0] else None


async def create(
    admin: AIOKafkaAdminClient, topics: Mapping[str, TopicSettings], replicas: int, *, dry_run: bool
) -> dict[str, Refusal]:
    """Each gets one partition, since order is what the nodes rely on."""
    refused: dict[str, Refusal] = {}
    for batch in _batches(topics):
        new = [NewTopic(name, 1, replicas, topic_configs=_as_text(topics[name])) for name in batch]
        response = await admin.create_topics(new, validate_only=dry_run)
        refused |= {name: _refusal(code, message) for name, code, message in response.topic_errors if code}
    return refused


async def alter(
    admin: AIOKafkaAdminClient, topics: Mapping[str, TopicSettings], *, dry_run: bool
) -> dict[str, Refusal]:
    """Replaces all of each topic's overrides. aiokafka's own method has no dry run."""
    refused: dict[str, Refusal] = {}
    for batch in _batches(topics):
        resources = [(ConfigResourceType.TOPIC, name, list(_as_text(topics[name]).items())) for name in batch]
        response = await admin._send_request(AlterConfigsRequest(resources, validate_only=dry_run))
        refused |= {name: _refusal(code, message) for code, message, _, name in response.resources if code}
    return refused


async def delete(admin: AIOKafkaAdminClient, topics: Iterable[str]) -> dict[str, Refusal]:
    refused: dict[str, Refusal] = {}
    for batch in _batches(topics):
        response = await admin.delete_topics(batch)
        refused |= {name: _refusal(code, None) for name, code in response.topic_error_codes if code}
    return refused


async def comes_to_list(admin: AIOKafkaAdminClient, wanted: Callable[[set[str]], bool]) -> bool:
    """Whether the broker's list of topics is as wanted within half a minute."""
    for _ in range(300):
        if wanted(set(await admin.list_topics())):
            return True
        await asyncio.sleep(0.1)
    return False


def _batches(topics: Iterable[str]) -> Iterator[list[str]]:
    names = list(topics)
    return (names[start : start + _AT_ONCE] for start in range(0, len(names), _AT_ONCE))


def _as_text(settings: TopicSettings) -> dict[str, str]:
    return {key: str(value) for key, value in settings.items()}


def _refusal(code: int, message: str | None) -> Refusal:
    return Refusal(for_code(code), " ".join((message or for_code(code).message).split()))
